"""What a user does, in Chromium. The fixtures fail a test on any console error."""

import os
import re
import subprocess
import sys
from contextlib import closing

import pytest
from playwright.sync_api import expect

from lazysmc_service.store.tokens import Tokens
from tests.dashboard.form import press, settings, start, unfold, upload
from tests.service.conftest import serving

HOSTILE = "<img src=x onerror=alert(1)>"
FLOW = "year,volume,rain\n1871,1120,3\n1872,1160,4\n1873,963,2\n"

server = pytest.fixture(serving, scope="module", name="server")  # these tests count its jobs, and kill it


def wait_for_points(page, count):
    """Until the first plot's longest line has that many."""
    page.wait_for_function(
        """count => Math.max(...(document.querySelector(".plot")?.data ?? [])
            .filter(trace => trace.line)
            .map(trace => trace.y.length)) === count""",
        arg=count,
    )


def row(page, job):
    return page.locator(f"[data-job='{job}']")


def test_signing_in(stranger, server, expected_errors):
    expected_errors.append("status of 401")
    page = stranger
    assert "script-src 'self';" in page.goto("/#/jobs").headers["content-security-policy"]
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("did not accept")
    page.get_by_label("Token").fill(server.token)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Jobs", exact=True)).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()
    page.goto(f"/#token={server.token}")
    expect(page.get_by_role("heading", name=re.compile("^(New job|Jobs)$"))).to_be_visible()
    assert server.token not in page.url


def test_from_a_file_to_its_samples(page, server, expected_errors):
    expected_errors.append("status of 422")
    page.goto("/#/new")
    upload(page, HOSTILE, FLOW.replace("rain", HOSTILE))
    expect(page.get_by_text("3 steps from 1871 to 1873")).to_be_visible()
    expect(page.get_by_role("cell", name="1160")).to_be_visible()
    assert page.locator("main img").count() == 0

    page.get_by_label("All models").select_option("local_level")
    settings(page, "bootstrap", particles=30)
    page.locator("#param-noise_variance").fill("-1")
    press(page)
    expect(page.locator("#param-noise_variance-fault")).to_have_text("Must be more than 0.")
    page.locator("#param-noise_variance").fill("9000")
    page.get_by_role("radio", name="volume").check()
    page.reload()
    expect(page.get_by_role("radio", name="volume")).to_be_checked()

    job = start(page)
    spec = server.finished(job)["spec"]
    assert (spec["params"]["noise_variance"], spec["columns"], spec["particles"]) == (9000, ["volume"], 30)
    page.goto(f"/#/jobs/{job}/posterior")
    with page.expect_download() as download:
        page.get_by_role("button", name=re.compile("samples.*JSON", re.I)).first.click()
    assert download.value.path().read_bytes() == server.http.get(f"/v1/jobs/{job}/samples").content
    assert page.locator("main img").count() == 0

    page.goto("/#/jobs")
    expect(row(page, job)).to_contain_text(HOSTILE)
    assert page.locator("main img").count() == 0


def test_the_code_that_is_shown_submits_the_same_job(page, server):
    page.goto("/#/new")
    page.get_by_label("All models").select_option("pcfg")
    unfold(page)
    grammar = "S -> 'a' [0.5] | \"$b\" [0.5]\n"
    page.locator("#param-grammar").fill(grammar)
    page.locator("#param-keep_parses").select_option("yes")
    page.get_by_label("Particles", exact=True).fill("5")
    page.get_by_role("button", name="Use simulated data").click()
    expect(page.get_by_text("2 of them distinct")).to_be_visible()

    environment = os.environ | {"LAZYSMC_TOKEN": server.token, "no_proxy": "*"}
    for language, command in (("curl", ["sh", "-c"]), ("Python", [sys.executable, "-c"])):
        page.get_by_role("button", name=language).click()
        code = page.locator("#request").text_content()
        ran = subprocess.run([*command, code], env=environment, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
    for job in server.http.get("/v1/jobs?limit=2").json()["jobs"]:
        assert job["spec"]["params"] == {"grammar": grammar, "keep_parses": True}
        assert job["spec"]["particles"] == 5


def test_a_model_of_tokens_gets_text_that_looks_like_a_table(page, server):
    page.goto("/#/new")
    page.get_by_label("All models").select_option("pcfg")
    unfold(page)
    page.locator("#param-grammar").fill("S -> '1' [0.4] | '1' ',' S [0.6]")
    page.get_by_label("Particles", exact=True).fill("20")
    upload(page, "one + one.txt", "1 , 1\n1 , 1 , 1\n1\n")
    expect(page.get_by_text("9 tokens, 2 of them distinct")).to_be_visible()
    assert server.finished(start(page))["progress"]["steps"] == 9


def test_the_plot_grows_before_the_job_ends(page, server, gate):
    job = server.submit("gated", **gate.job)
    page.goto(f"/#/jobs/{job}")
    wait_for_points(page, 3)
    assert server.job(job)["status"] == "running"
    gate.open()
    wait_for_points(page, 6)


def test_cancel_run_again_and_delete(page, server):
    job = server.submit("slow", data=[1.5] * 9000, particles=2, seed=7)
    page.goto("/#/jobs")
    expect(row(page, job)).to_contain_text(re.compile(r"\d+%, about .* left"))
    row(page, job).get_by_role("button", name="Cancel").click()
    expect(row(page, job)).to_contain_text("cancelled")

    row(page, job).get_by_role("button", name="Run again").click()
    again = start(page)
    first, second = (server.http.get(f"/v1/jobs/{one}/request").json() for one in (job, again))
    assert first == second
    assert second["data"] == [1.5] * 9000
    server.http.post(f"/v1/jobs/{again}/cancel")

    page.goto("/#/jobs")
    page.on("dialog", lambda dialog: dialog.accept())
    row(page, job).get_by_role("button", name="Delete").click()
    expect(row(page, job)).to_have_count(0)
    assert server.http.get(f"/v1/jobs/{job}").status_code == 404


def test_a_failed_job_shows_its_cause_and_line(page, server):
    job = server.run("faulty", params={"fault": "raises"}, data=[1] * 5, particles=2)
    page.goto("/#/jobs")
    expect(row(page, job["id"])).to_contain_text("division by zero")
    row(page, job["id"]).get_by_role("link").click()
    expect(page.locator("main")).to_contain_text(re.compile(rf"troubles\.py\D+{job['error']['line']}"))
    expect(page.locator("main")).to_contain_text("division by zero")


def test_comparing_two_jobs(page, server):
    jobs = [server.run("local_level", data=data, particles=20, seed=1) for data in ([1100, 900], [700, 1300])]
    page.goto("/#/jobs")
    for job in jobs:
        row(page, job["id"]).get_by_role("checkbox").check()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator(".plot .marks").first).to_be_visible()
    for job in jobs:
        expect(page.locator("main")).to_contain_text(f"{abs(job['result']['log_evidence']):.2f}")


def test_the_list_turns_pages(page, server):
    jobs = [server.submit("weighted", data=[1], particles=1) for _ in range(51)]
    page.goto("/#/jobs")
    expect(page.locator("[data-job]")).to_have_count(50)
    expect(row(page, jobs[0])).to_have_count(0)
    page.get_by_role("button", name="Older").click()
    expect(page.locator("[data-job]").first).to_have_attribute("data-job", jobs[0])


def test_a_restart_loses_nothing(page, server, gate, expected_errors):
    expected_errors.append("net::ERR_")
    job = server.submit("gated", **gate.job)
    page.goto(f"/#/jobs/{job}")
    wait_for_points(page, 3)
    server.kill()
    expect(page.get_by_text("The server is not answering. This page")).to_be_visible()
    wait_for_points(page, 3)

    gate.open()
    server._settings["port"] = int(server.url.rpartition(":")[2])
    server.start()
    wait_for_points(page, 6)
    expect(page.locator("#offline")).to_be_hidden()
    page.reload()
    wait_for_points(page, 6)


def test_a_refusal_by_the_server_stands_beside_its_field(page, expected_errors):
    expected_errors.append("status of 422")
    page.goto("/#/new")
    page.get_by_label("All models").select_option("mot")
    unfold(page)
    page.locator("#param-upper").fill('[1, "far"]')
    page.get_by_role("button", name="Use simulated data").click()
    expect(page.locator("#param-upper-fault")).to_contain_text("number")
    expect(page.locator("#param-upper")).to_be_focused()


def test_a_named_token_runs_a_named_job_and_sees_no_other(stranger, server):
    page, other = stranger, server.submit("local_level", data=[1000], particles=5)
    with closing(Tokens(server.state / "lazysmc.sqlite")) as tokens:
        page.goto(f"/#token={tokens.add('lab')}")
    upload(page, "flow.csv", "year,volume\n1871,1120\n1872,1160\n1873,963\n")
    settings(page, "bootstrap", name="1871", particles=50)
    job = start(page)
    wait_for_points(page, 3)
    assert [server.job(job)[field] for field in ("owner", "name")] == ["lab", "1871"]
    page.goto("/#/jobs")
    expect(row(page, job)).to_be_visible()
    expect(row(page, other)).to_have_count(0)


def test_a_download_that_a_proxy_has_cut_is_not_saved(page, server):
    job = server.run("local_level", data=[1120, 1160], particles=30)["id"]
    saved = []
    page.on("download", lambda download: saved.append(download))

    def cut(route):
        route.fulfill(body=b"".join(route.fetch().body().splitlines(keepends=True)[:10]))

    page.route("**/samples*", cut, times=1)
    page.goto(f"/#/jobs/{job}/posterior")
    button = page.get_by_role("button", name=re.compile("samples.*JSON", re.I)).first
    button.click()
    expect(page.get_by_text("The download was cut short")).to_be_visible()
    with page.expect_download() as download:
        button.click()
    assert len(saved) == 1 and len(download.value.path().read_text().splitlines()) == 30


def test_a_job_says_that_it_waits_for_its_cluster(page, server, gate):
    job = server.submit("gated", **gate.job)
    gate.worker()
    page.goto(f"/#/jobs/{job}")
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    waiting = server.job(job) | {"waiting": "the cluster has no workers"}
    page.route(f"**/jobs/{job}?history=false", lambda route: route.fulfill(json=waiting), times=2)
    expect(notice := page.get_by_text("The job waits, since the cluster has no workers.")).to_be_visible()
    expect(notice).to_be_hidden()

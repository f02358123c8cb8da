"""The list of jobs, and the comparison that it leads to."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from lazysmc_service.store.tokens import Tokens
from tests.dashboard.plots import plot, traces
from tests.service.harness import wait_for

FLOWS = [1120, 1160, 963, 1210, 1160, 1160, 813, 1230]
FIT = {"priors": {"noise_variance": "Gamma(2, 7000)"}, "sweeps": 20}


def compare(page, *jobs):
    page.goto("/#/compare/" + ",".join(job["id"] for job in jobs))
    expect(page.locator(".compared tbody tr")).to_have_count(len(jobs))
    expect(page.locator("[aria-busy]")).to_have_count(0)
    return page.locator("main")


def figure(job):
    return f"{job['result']['log_evidence']:.2f}"


def test_only_a_job_with_an_evidence_shows_one(page, server):
    def run(name, **fields):
        return server.run("local_level", **{"name": name, "data": FLOWS, "particles": 30, "seed": 1} | fields)

    chain, gibbs = run("trial chain", **FIT), run("trial Gibbs", method="particle-gibbs", sweeps=4, seed=2)
    likeliest = run("trial maximum", estimate=["noise_variance"], starts=1, iterations=3, profile_points=0)
    narrow, wide = run("trial narrow", params={"noise_variance": 50}), run("trial wide")
    jobs = [chain, gibbs, likeliest, narrow, wide]
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("/#/jobs?search=trial")
    rows = [page.locator(f"[data-job='{job['id']}']") for job in jobs]
    expect(rows[0]).to_contain_text(f"{len(chain['result']['warnings'])} warning")
    assert [row.locator(".number").inner_text() for row in rows] == ["", "", "", figure(narrow), figure(wide)]
    for row in rows:
        row.get_by_role("checkbox").press("Space")
    page.keyboard.press("Enter")

    expect(page.locator(".verdict")).to_contain_text("Of D and E, E has the highest")
    expect(page.locator("[aria-busy]")).to_have_count(0)
    cells = page.locator("td[data-label='Log evidence']").all_inner_texts()
    assert [cell.split()[0] for cell in cells] == ["none"] * 3 + [figure(narrow), figure(wide)]
    expect(page.get_by_text(f"log likelihood at the estimate is {figure(likeliest)} for C")).to_be_visible()
    points = {name: trace["x"] for name, trace in traces(page, "Log evidence").items()}
    assert points == {
        "D: trial narrow": [narrow["result"]["log_evidence"]],
        "E: trial wide": [wide["result"]["log_evidence"]],
    }
    assert [*traces(page, "Log evidence relative to D")] == [*points]
    for letter, job in zip("ABCDE", jobs, strict=True):
        own = page.get_by_role("region", name=f"{letter}: {job['name']}").locator(".warning")
        expect(own).to_have_count(len(job["result"]["warnings"]))

    parameter = page.locator("figure", has_text="D holds it at 50")
    drawn = {trace.get("name"): trace for trace in parameter.locator(".plot").evaluate("plot => plot.data")}
    assert drawn["C: trial maximum"]["x"] == [likeliest["result"]["estimate"]["noise_variance"]]
    histograms = server.http.get(f"/v1/jobs/{chain['id']}/posterior").json()["histograms"]
    assert drawn["A: trial chain"]["x"][1:] == next(
        x["edges"] for x in histograms if x["name"] == "noise_variance"
    )
    expect(page.get_by_role("group", name="Plot: Noise variance")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    expect(compare(page, chain, gibbs)).to_contain_text("None of these jobs has an evidence")
    expect(page.get_by_role("group", name="Plot: Log evidence")).to_have_count(0)


def test_long_jobs_are_ranked_only_if_every_value_is_the_same(page, server):
    data = [1000 + step % 7 for step in range(10_010)]
    shown = server.run("local_level", data=data, particles=2, seed=1)
    kept = server.http.get(f"/v1/jobs/{shown['id']}/observations").json()["steps"]
    hidden = min({*range(len(data))} - {*kept})
    other = server.run("local_level", data=[*data[:hidden], 0, *data[hidden + 1 :]], particles=2, seed=1)
    expect(compare(page, shown, other)).to_contain_text("B saw different data from A")
    expect(page.locator("main")).not_to_contain_text("highest")
    expect(page.get_by_role("group", name="Plot: Log evidence")).to_have_count(0)


def test_jobs_with_several_series_are_plotted_by_the_series_name(page, server):
    rows = [
        f"{year},{site},{level + year}\n"
        for site, level in (("north", 1000), ("south", 1400))
        for year in (1, 2, 3)
    ]
    jobs = [
        server.run("local_level", data="t,site,flow\n" + "".join(order), by=["site"], particles=50, seed=seed)
        for seed, order in enumerate((rows, rows[3:] + rows[:3]))
    ]
    expect(compare(page, *jobs)).to_contain_text("has the highest")
    page.get_by_label("of the series").select_option("south")
    means = [job["result"]["series"]["south"]["summary"]["level"]["mean"] for job in jobs]
    wait_for(
        lambda: [each["y"][-1] for each in traces(page, "Level of flow").values()] == pytest.approx(means), 20
    )
    expect(plot(page, "Log evidence relative to A")).to_have_count(0)


def test_the_list_has_owners_places_and_a_search_that_lasts(page, server, gate):
    with closing(Tokens(server.state / "lazysmc.sqlite")) as tokens:
        lab = {"Authorization": f"Bearer {tokens.add('clinic')}"}
    body = {"model": "gated", "name": "Ward <b>7</b>", **gate.job}
    jobs = [server.http.post("/v1/jobs", json=body, headers=lab).json()["id"] for _ in range(8)]
    other = server.submit("local_level", data=[1], particles=1)
    page.goto("/#/jobs")
    search, last = page.get_by_label("Search"), page.locator(f"[data-job='{jobs[-1]}']")
    search.press_sequentially("ward 7")
    expect(page.locator("[data-job]")).to_have_count(8)
    expect(last.get_by_role("link")).to_have_text("Ward <b>7</b>")
    expect(last).to_contain_text("clinic")
    wait_for(lambda: f"Number {server.job(jobs[-1])['queue_position']} in the queue" in last.inner_text(), 20)
    gate.open()
    expect(last).to_contain_text("succeeded")
    expect(search).to_be_focused()
    page.reload()
    expect(search).to_have_value("ward 7")
    expect(page.locator(f"[data-job='{other}']")).to_have_count(0)

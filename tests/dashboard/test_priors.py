import pytest
from playwright.sync_api import expect

import lazysmc as lz
from lazysmc_service.cli import main
from lazysmc_service.client import Client
from tests.dashboard import form
from tests.dashboard.form import start, upload

FLOWS = "flow\n1120\n1160\n963\n1210\n1160\n813\n"


@pytest.mark.parametrize(("method", "option"), [("pmmh", "sweeps"), ("smc2", "parameter_particles")])
def test_priors_from_the_form_the_client_and_the_command_line(page, server, tmp_path, capsys, method, option):
    page.goto("/#/new")
    upload(page, "flows.csv", FLOWS)
    form.settings(page, method, particles=30, seed=1, **{option: 40})
    for name in ("level_variance", "noise_variance", "initial_mean", "initial_variance"):
        page.locator(f"#mode-{name}").select_option("fixed")
        page.locator(f"#param-{name}").fill("")
    page.locator("#mode-noise_variance").select_option("estimated")
    expect(page.get_by_label("Median")).to_be_visible()
    page.locator("#prior-noise_variance").select_option("Gamma")
    page.get_by_label("Shape").fill("2")
    page.get_by_label("Scale", exact=True).fill("7000")
    job = start(page)
    expect(page.get_by_text("R-hat" if method == "pmmh" else "as the data come in").first).to_be_visible()
    result = server.finished(job)["result"]
    page.goto(f"/#/jobs/{job}/posterior")
    expect(page.get_by_text("Values at the last step")).to_be_visible()
    expect(page.get_by_text("Traces over sweeps")).to_have_count(int(method == "pmmh"))

    flows = tmp_path / "flows.csv"
    flows.write_text(FLOWS)
    settings = {"method": method, "particles": 30, "seed": 1, option: 40}
    with Client(server.url, server.token) as client:
        remote = client.submit("local_level", flows, priors=result["priors"], **settings).result()
        assert remote.to_json()["summary"] == result["summary"]
        assert remote.to_arviz().posterior["noise_variance"].shape == (1, 40)

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    main(["run", "local_level", str(flows), "--prior", "noise_variance=Gamma(2, 7000)", *flags])
    assert f"{result['summary']['noise_variance']['mean']:.5g}" in capsys.readouterr().out


def test_the_form_takes_auto_and_keeps_it_for_running_again(page, server):
    page.goto("/#/new")
    upload(page, "flows.csv", FLOWS)
    form.settings(page, time_limit=0.5)
    job = server.finished(start(page))
    assert [job["spec"][name] for name in ("priors", "particles", "sweeps")] == ["auto"] * 3
    page.locator(".job-settings summary").click()
    expect(page.get_by_text(f"PMMH · {job['result']['particles']:,} particles")).to_be_visible()
    expect(page.get_by_text("noise_variance ~ LogNormal")).to_be_visible()
    page.get_by_text("Change and run again").click()
    form.unfold(page)
    expect(page.locator("#mode-noise_variance")).to_have_value("estimated")
    expect(page.locator("#setting-particles")).to_have_value("auto")


def test_a_running_chain_shows_its_traces_and_can_be_cancelled(page, server):
    with Client(server.url, server.token) as client:
        priors = {"noise_variance": lz.Gamma(2, 7000)}
        job = client.submit("local_level", [1120, 1160, 963] * 5, priors=priors, sweeps=10_000, seed=1)
        page.goto(f"/#/jobs/{job.id}")
        expect(page.get_by_text("Each parameter over the sweeps so far")).to_be_visible()
        page.wait_for_function("() => document.querySelectorAll('.plot')[1]?.data?.[0].name === 'Chain 1'")
        assert page.locator(".plot").first.evaluate("plot => plot.data[0].y") == [1120, 1160, 963] * 5
        job.cancel()
        assert server.finished(job.id)["status"] == "cancelled"

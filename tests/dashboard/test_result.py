"""The result of a job holds the API's own numbers: forecast, parameters and check."""

import csv
import datetime
import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.plots import dates, plot, traces

LEVELS = {"5%": "0.05", "25%": "0.25", "50%": "0.5", "75%": "0.75", "95%": "0.95"}
FLOWS = [1120, 1160, 963, 1210, 1160, 1160, 813, 1230, 1370, 1140, 995, 935]


def weekly(values, name="flow"):
    days = (datetime.date(2024, 1, 1) + datetime.timedelta(7 * week) for week in range(len(values)))
    return f"week,{name}\n" + "".join(f"{day},{value}\n" for day, value in zip(days, values, strict=True))


def read(server, job, what, **query):
    return server.http.get(f"/v1/jobs/{job['id']}/{what}", params=query).raise_for_status().json()


def fans(page, title):
    """The plot's traces by name and part, once nothing is being worked out for it."""
    expect(page.locator(".outlook[aria-busy]")).to_have_count(0)
    traces(page, title)
    drawn = plot(page, title).evaluate("plot => plot.data")
    return {(trace.get("name"), trace.get("part")): trace for trace in drawn}


def level(summaries, key):
    return [summary["quantiles"][key] for summary in summaries]


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download forecast (CSV)").click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def titles(page):
    return page.locator(".figure:visible h3").all_text_contents()


def test_a_fit_opens_on_its_forecast_and_goes_on_to_its_parameters_and_its_check(page, server):
    priors = {"noise_variance": "Gamma(2, 7000)", "level_variance": "Gamma(2, 700)"}
    job = server.run(
        "local_level", data=weekly(FLOWS, "=flow"), priors=priors, particles=20, sweeps=60, seed=1
    )
    page.goto(f"/#/jobs/{job['id']}")
    answer = page.locator(".answer")
    expect(answer).to_contain_text("=flow, 13 May 2024: about")  # eight weeks
    page.get_by_label("weeks ahead").fill("3")
    page.keyboard.press("Enter")
    expect(answer).to_contain_text("8 Apr 2024")
    ahead = [step["observation"] for step in read(server, job, "forecast", steps=3)["steps"]]
    low, median, high = (f"{level(ahead, key)[-1]:,.0f}" for key in ("0.05", "0.5", "0.95"))
    expect(answer).to_contain_text(f"about {median}, with a 90% chance of lying between {low} and {high}.")
    expect(page.locator(".outlook-table tbody tr").last).to_have_text(f"8 Apr 2024{median}{low} to {high}")
    drawn, fitted = fans(page, "=flow"), [step["summary"]["level"] for step in job["result"]["history"]]
    assert drawn["Data", None]["y"] == FLOWS
    assert drawn["Fit: Level of =flow", "median"]["y"] == level(fitted, "0.5")
    assert drawn["Forecast", "90%"]["low"] == level(ahead, "0.05")
    assert dates(drawn["Forecast", "50%"]) == ["2024-03-25", "2024-04-01", "2024-04-08"]
    assert dates(drawn[None, "median"]) == ["2024-03-18", "2024-03-25"]  # which joins the two
    rows = downloaded(page)
    assert [(row["name"], row["time"]) for row in rows] == [
        ("'=flow", day) for day in dates(drawn["Forecast", "50%"])
    ]
    for heading, key in LEVELS.items():
        assert [float(row[heading]) for row in rows] == level(ahead, key)

    noise = job["result"]["summary"]["noise_variance"]["quantiles"]
    row = page.locator(".parameters tr", has_text="noise_variance")
    expect(row).to_contain_text(f"{noise['0.5']:,.0f}{noise['0.05']:,.0f} to {noise['0.95']:,.0f}Gamma(")
    expect(page.locator(".fixed")).to_contain_text("Initial mean1,000 (default)")
    prior = traces(page, "Noise variance")["Prior"]
    assert prior["y"] == pytest.approx([x * math.exp(-x / 7000) / 7000**2 for x in prior["x"]], rel=0.02)
    chain = traces(page, "Noise variance: trace")["Chain 1"]["y"]
    other = traces(page, "Level variance: trace")["Chain 1"]["y"]
    pair = next(title for title in titles(page) if " variance and " in title)
    cloud = traces(page, pair)[None]
    assert set(map(frozenset, zip(cloud["x"], cloud["y"], strict=True))) == set(
        map(frozenset, zip(chain, other, strict=True))
    )

    check = read(server, job, "predictions")
    expect(page.locator(".check-verdict")).to_contain_text(check["verdict"].partition(" The 50%")[0])
    expect(page.locator(".check-verdict")).to_contain_text(f"90% band{check['coverage']['0.9']:.0%}")
    counts = np.histogram([step["pit"] for step in check["steps"]], 5, (0, 1))[0].tolist()
    assert traces(page, "=flow: place within its predictions")["Observations"]["y"] == counts
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    for tab in ("Samples", "Filter"):
        page.get_by_role("link", name=tab, exact=True).click()
        expect(plot(page, "Level of =flow")).to_be_visible()
        assert not [title for title in titles(page) if "variance" in title]


def test_prices_are_forecast_as_prices_above_their_returns_and_volatility(page, server):
    days = np.busday_offset("2024-01-01", np.arange(30))
    prices = (100 * np.exp(np.random.default_rng(1).normal(0, 0.01, 30).cumsum())).round(2).tolist()
    data = "Date,Close\n" + "".join(f"{day},{price}\n" for day, price in zip(days, prices, strict=True))
    job = server.run("stochastic_volatility", data=data, particles=50, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    page.get_by_role("button", name="5 working days").click()
    expect(page.locator(".answer")).to_contain_text("Close, 16 Feb 2024")
    steps = read(server, job, "forecast", steps=5)["steps"]
    drawn = fans(page, "Close")
    assert (drawn["Data", None]["y"], dates(drawn["Data", None])) == (prices, days.astype(str).tolist())
    assert drawn["Forecast", "median"]["y"] == level([step["as_given"] for step in steps], "0.5")
    variances = level([step["summary"]["log_variance"] for step in steps], "0.5")
    assert fans(page, "Volatility")["Forecast", "median"]["y"] == pytest.approx(
        np.exp(np.array(variances) / 2)
    )
    returns = titles(page)[1]
    expect(plot(page, returns)).to_contain_text("Predicted a step ahead")
    ticks = "plot => [...plot.querySelectorAll('.xaxis text')].map(text => text.getAttribute('x'))"
    for title in (returns, "Volatility", "Close"):
        traces(page, title)
    assert plot(page, "Close").evaluate(ticks) == plot(page, "Volatility").evaluate(ticks) != []
    assert [row["name"].split()[0] for row in downloaded(page)[::5]] == ["Close", "Log", "Volatility"]


def test_a_band_that_explodes_runs_off_the_plot_and_says_how_far(page, server):
    job = server.run("case_counts", data=[3, 2, 4, 6, 5, 9, 14, 20, 33, 41, 70, 110], particles=200, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".answer")).to_contain_text("10 steps ahead: about")
    top = max(level([step["observation"] for step in read(server, job, "forecast")["steps"]], "0.95"))
    main = page.locator(".outlook-main .plot")
    expect(main).to_contain_text(f"The forecast's band goes up to {top:,.0f}")
    assert top > 1000 and max(map(float, main.locator(".yaxis text").all_text_contents()[:3])) < 300


def test_future_covariates_are_asked_for(page, server, expected_errors):
    expected_errors.append("status of 422")
    dataset = server.upload(b"day,feed,y\n1,1,0\n2,2,2\n3,1,1\n")
    job = server.run("fed", dataset=dataset, covariates=["feed"], particles=20, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".answer")).to_have_text("To forecast, the model needs future values of “feed”.")
    page.get_by_label("Future values").fill("food\n1\n")
    page.get_by_role("button", name="Forecast with these").click()
    expect(page.locator(".outlook .error")).to_contain_text("feed")
    page.get_by_label("Future values").fill("feed\n30\n50\n")
    page.get_by_role("button", name="Forecast with these").click()
    expect(page.locator(".answer")).to_contain_text("y, day 5: about")
    expect(page.get_by_label("days ahead")).to_have_value("2")
    assert [row["50%"] for row in downloaded(page) if row["name"] == "Gain"] == ["30", "50"]


def test_a_long_job_that_would_have_to_run_again_asks_first(page, server, expected_errors):
    expected_errors.extend(["status of 409", "status of 404"])
    job = server.run("local_level", data=FLOWS, particles=20, seed=1)
    ending = server.state / "results" / f"{job['id']}.ending"
    ending.unlink()
    hours = job | {"started": "2024-01-01T00:00:00Z", "finished": "2024-01-01T03:00:00Z"}
    page.route(f"**/jobs/{job['id']}?history=false", lambda route: route.fulfill(json=hours))
    page.route(
        "**/observations*", lambda route: route.fulfill(status=404, json={})
    )  # as for a deleted dataset
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".answer")).to_contain_text("has to run once more")
    expect(page.get_by_text("they can no longer be read")).to_be_visible()
    assert not ending.exists()
    page.get_by_role("button", name="Forecast", exact=True).click()
    expect(page.locator(".answer")).to_contain_text("Observed, 10 steps ahead: about")
    assert ending.exists()


def test_an_estimate_has_its_intervals_profiles_and_searches(page, server):
    options = {"estimate": ["noise_variance"], "starts": 2, "iterations": 3, "profile_points": 2}
    job = server.run("local_level", data=FLOWS, particles=50, seed=1, **options)
    found = job["result"]["diagnostics"]
    page.goto(f"/#/jobs/{job['id']}")
    low, high = found["intervals"]["noise_variance"]
    estimate = job["result"]["estimate"]["noise_variance"]
    expect(page.locator(".parameters tbody")).to_contain_text(f"{estimate:,.0f}{low:,.0f} to {high:,.0f}")
    profile, drawn = found["profiles"]["noise_variance"], traces(page, "Noise variance: profile")["Profile"]
    points = set(zip(profile["values"]["noise_variance"], profile["log_likelihood"], strict=True))
    assert len(drawn["x"]) > 2 and set(zip(drawn["x"], drawn["y"], strict=True)) <= points
    searched = traces(page, "Noise variance: searches")["Start 2"]
    assert searched["y"] == found["starts"][1]["trace"]["values"]["noise_variance"]
    page.get_by_role("link", name="Filter", exact=True).click()
    expect(page.locator(".stats")).to_contain_text(f"Log likelihood{job['result']['log_evidence']:.2f}")


def test_only_a_learning_curve_puts_a_parameter_on_the_calendar(page, server):
    options = {"priors": {"rates[1]": "Normal(0, 1)"}, "method": "smc2", "parameter_particles": 20}
    job = server.run("rates", data=[0.1, 0.9, -0.2, 1.1], particles=5, seed=1, **options)
    page.goto(f"/#/jobs/{job['id']}")
    learnt = fans(page, "Rates[1], as the data come in")["Posterior so far", "median"]
    assert learnt["y"] == level([step["summary"]["rates[1]"] for step in job["result"]["history"]], "0.5")
    assert "Prior" in traces(page, "Rates[1]")
    assert page.locator(".outlook .figure:visible h3").all_text_contents() == ["Observed"]


def test_several_series_have_a_plot_each_and_one_file(page, server):
    rows = [
        f"{2000 + year},{name},{flow + shift}"
        for name, shift in (("<b>A</b>", 0), ("B", 300))
        for year, flow in enumerate(FLOWS)
    ]
    job = server.run(
        "local_level", data="\n".join(["year,river,flow", *rows]), by="river", particles=30, seed=1
    )
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".series-grid .plot-note")).to_have_text([re.compile("^flow, .*: about")] * 2)
    count = page.get_by_role("spinbutton").input_value()
    medians = {}
    for name in ("<b>A</b>", "B"):
        steps = read(server, job, "forecast", steps=count, series=name)["steps"]
        medians[name] = level([step["observation"] for step in steps], "0.5")
        assert fans(page, name)["Forecast", "median"]["y"] == medians[name]
    saved = [(row["series"], float(row["50%"])) for row in downloaded(page)]
    assert saved == [(name, median) for name, own in medians.items() for median in own]
    expect(page.get_by_role("button", name="Download forecast (CSV)")).to_be_focused()
    page.get_by_role("link", name="Open B").click()
    expect(page.locator(".answer")).to_contain_text(f"about {medians['B'][-1]:,.0f}")
    assert fans(page, "flow")["Data", None]["y"] == [flow + 300 for flow in FLOWS]
    chooser = page.get_by_label("The plots are of the series")
    chooser.press("ArrowUp")
    expect(page.locator(".answer")).to_contain_text(f"about {medians['<b>A</b>'][-1]:,.0f}")
    expect(chooser).to_be_focused()


def test_trees_are_drawn_as_trees(page, server):
    job = server.run("crbd", dataset=server.upload(b"((ant:1,bee:1):2,cow:3);"), particles=20, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    branches = traces(page, "The tree")["Branches"]
    assert plot(page, "The tree").locator(".yaxis text").all_text_contents() == ["ant", "bee", "cow"]
    assert list(zip(branches["x"][::4], branches["x"][1::4], strict=True)) == [(1, 3), (0, 1), (0, 1), (0, 3)]
    expect(page.locator(".parameters tbody")).to_contain_text("birth_rate")
    expect(page.locator(".outlook")).to_have_count(0)

    params = {"grammar": "S -> A 'b' [1.0]\nA -> 'a' [1.0]", "keep_parses": True}
    job = server.run("pcfg", data=["a", "b"], params=params, particles=5, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".parse .leaf")).to_have_text(["'a'", "'b'"])


def test_a_model_that_misses_a_season_says_so_above_its_forecast(page, server):
    data = [1100 + 400 * math.sin(step * math.pi / 6) for step in range(48)]
    job = server.run("local_level", data=data, particles=200, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    caution = page.locator(".check-caution")
    expect(caution).to_contain_text(read(server, job, "predictions")["verdict"].partition(" The 50%")[0])
    assert caution.bounding_box()["y"] < page.locator(".answer").bounding_box()["y"]

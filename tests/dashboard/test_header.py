"""A job's name, its labels, and the buttons of its warnings."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.plots import traces
from tests.service.test_labels import PRICES


def shown_job(page, server):
    return server.finished(re.search(r"#/jobs/(\w+)", page.url)[1])


def test_a_warning_runs_again_with_its_remedy_and_the_job_takes_a_name(page, server):
    job = server.run("local_level", data=[1000, 1600], particles=200, seed=1)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.get_by_text("seed 1")).to_be_hidden()
    page.get_by_role("button", name="Rename").press("Enter")
    page.keyboard.type("<b>" + "long" * 30)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("<b>" + "long" * 30)
    expect(page.get_by_role("button", name="Rename")).to_be_focused()
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    warning = page.locator(".warning", has_text="collapsed")
    warning.get_by_role("button", name="Run with 2,000 particles").click()
    expect(page).not_to_have_url(re.compile(job["id"]))
    again = shown_job(page, server)
    assert (again["spec"], again["name"]) == (job["spec"] | {"particles": 2000}, "<b>" + "long" * 30)
    expect(page.locator("header .badge")).to_have_text("succeeded")
    expect(warning).to_have_count(0)

    # The page rewords this warning, and must still find its remedy.
    job = server.run(
        "local_level", data=[1000] * 40, particles=10, ess_threshold=1, resampling="multinomial", seed=1
    )
    page.goto(f"/#/jobs/{job['id']}")
    warning = page.locator(".warning", has_text="one ancestor")
    expect(warning.get_by_role("button", name="Run with 300 particles")).to_be_visible()
    warning.get_by_role("button", name="More").click()
    expect(warning.get_by_text("the smoother")).to_be_visible()

    job = server.run("doubtful", data=[0], particles=20)
    page.goto(f"/#/jobs/{job['id']}")
    link = page.locator(".warning", has_text="It is odd").get_by_role("link")
    expect(link).to_have_attribute("href", f"#/new/{job['id']}")


def test_the_overview_draws_volatility_and_calls_returns_returns(page, server):
    job = server.run("stochastic_volatility", data=PRICES, particles=200, seed=1)
    page.goto(f"/#/jobs/{job['id']}/live")
    medians = [each["summary"]["log_variance"]["quantiles"]["0.5"] for each in job["result"]["history"]]
    drawn = traces(page, "Volatility (% a step)")["Median"]["y"]
    assert drawn == pytest.approx([math.exp(each / 2) for each in medians])
    (returns,) = traces(page, "Log return of Close (%)").values()
    assert returns["y"][0] == pytest.approx(100 * math.log(51 / 50))

    job = server.run("linear_gaussian", data=[1, 5, -3], particles=1, seed=1)
    page.goto(f"/#/jobs/{job['id']}/posterior")
    (structure,) = server.http.get(f"/v1/jobs/{job['id']}/posterior").json()["structures"]
    assert traces(page, "Hidden state, given all the data")["Samples"]["y"] == structure["states"]

    fallbacks = """async () => {
        const { observedLabel, valueLabel } = await import("./static/labels.js");
        const owner = { result: { labels: { values: {}, columns: [{ name: "Close" }], prepared: true } } };
        return [observedLabel(owner, "Close"), valueLabel({}, "growth_rate", [1]), valueLabel(owner, "constructor")]
            .map(({ title }) => title);
    }"""
    assert page.evaluate(fallbacks) == ["Close (prepared)", "Growth rate[1]", "Constructor"]

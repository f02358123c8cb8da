"""A reported yes or no is drawn as its chance."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.plots import traces


def test_a_yes_or_no_is_drawn_as_its_chance_and_a_small_count_is_not(page, server):
    job = server.run("frosty", data=[-0.5, 0.4, None, 1.0, -1.2], particles=500, seed=1)
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".answer")).to_contain_text("90% chance")
    drawn = traces(page, "Frost")
    ahead = len(drawn["Forecast"]["y"])
    forecast = server.http.get(f"/v1/jobs/{job['id']}/forecast", params={"steps": ahead})
    for name, steps in {"Estimate": job["result"]["history"], "Forecast": forecast.json()["steps"]}.items():
        percentages = [100 * step["summary"]["frost"]["mean"] for step in steps]
        assert drawn[name]["y"] == pytest.approx(percentages, abs=0.051)
    assert traces(page, "Storms")["Estimate"]["part"] == "median"

"""The suggested model, the one button, and priors that are drawn."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

from lazysmc.methods.planning import plan_run
from lazysmc.models import LocalLevel
from tests.dashboard.form import press, settings, start, unfold, upload
from tests.dashboard.plots import traces
from tests.service.test_suggestions import WEEKLY, table

COUNTS = table("Cases", [5, 3, 9, 20, 44, 31, 12, 6], WEEKLY)
FROST = table("Low", [-0.5, 0.25, -1.5, -2.25, 0.75, -1.0])


def shown_request(page):
    return json.loads(page.locator("#request").text_content().partition("-d '")[2].rstrip("'"))


def stopped(server, job):
    """Its request, without waiting for its result."""
    server.http.post(f"/v1/jobs/{job}/cancel")
    return server.http.get(f"/v1/jobs/{job}/request").json()


def test_one_button_fits_the_suggested_model_and_other_data_bring_their_own(page, server):
    page.goto("/#/new")
    upload(page, "frost.csv", FROST)
    expect(page.get_by_role("radio", name="Local level Suggested")).to_be_checked()
    upload(page, "flu.csv", COUNTS)
    expect(page.get_by_role("radio", name="Case counts Suggested")).to_be_checked()
    expect(page.get_by_text("Whole numbers that are never negative, a week apart.")).to_be_visible()
    limit = plan_run(LocalLevel(), {"priors": "auto", "sweeps": "auto"}).settings.time_limit
    expect(page.get_by_text(f"for at most {limit / 60:g} minutes")).to_be_visible()
    asked = stopped(server, start(page))
    assert [asked[name] for name in ("priors", "particles", "sweeps")] == ["auto"] * 3
    assert (asked["model"], asked["name"]) == ("case_counts", "flu.csv: Cases")

    page.goto("/#/new")
    upload(page, "flu.csv", COUNTS)
    page.get_by_role("radio", name="Local level").check()
    first = stopped(server, job := start(page))
    assert (first["model"], first["params"]["initial_mean"]) == ("local_level", 5)
    page.goto(f"/#/new/{job}")
    unfold(page)
    expect(page.get_by_text("2 estimated, 2 fixed")).to_be_visible()
    page.locator("#param-initial_variance").fill("77")
    upload(page, "frost.csv", FROST)
    expect(page.locator("#param-initial_mean")).to_have_value("-0.5")
    second = stopped(server, start(page))
    assert (second["name"], second["params"]["initial_variance"]) == ("frost.csv: Low", 77)
    assert second["params"]["noise_variance"] < 10 < first["params"]["noise_variance"]


def test_a_prior_is_drawn_as_it_is_edited_and_is_the_one_that_runs(page, server, expected_errors):
    expected_errors.append("status of 422")
    page.goto("/#/new")
    upload(page, "frost.csv", FROST)
    unfold(page)
    prior = page.get_by_role("group", name="Prior of Noise variance", exact=True)
    prior.get_by_label("Median").fill("20")
    prior.get_by_label("Within a factor of").fill("2")
    expect(prior).to_contain_text("90% sure that it is between 10 and 40.")

    prior.get_by_label("Prior", exact=True).select_option("Uniform")
    prior.get_by_label("From").fill("-9")
    prior.get_by_label("To", exact=True).fill("-1")
    expect(prior).to_contain_text("lies outside the values that the model allows")
    press(page)
    expect(prior.get_by_label("Prior", exact=True)).to_be_focused()

    prior.get_by_label("Prior", exact=True).select_option("Normal")
    prior.get_by_label("Mean").fill("0")
    prior.get_by_label("Standard deviation").fill("5")
    expect(prior).to_contain_text("and 9.8.")
    curve = traces(page, "Prior of Noise variance")["Prior"]
    density = np.array(curve["y"]) / (curve["x"] if min(curve["x"]) > 0 else 1)
    assert density == pytest.approx(stats.halfnorm(scale=5).pdf(curve["x"]), rel=0.02)

    page.locator("#mode-level_variance").select_option("fixed")
    page.locator("#mode-initial_mean").select_option("estimated")
    page.reload()
    unfold(page)
    expect(prior.get_by_label("Standard deviation")).to_have_value("5")
    priors = stopped(server, start(page))["priors"]
    assert priors == {
        "noise_variance": "Normal(mean=0.0, sd=5.0)",
        "initial_mean": "Normal(mean=-0.5, sd=0.5)",
    }


MIXED = "Mixture([0.9, 0.1], [Gamma(2, 1), Gamma(2, 9)])"
PRIORS = {"noise_variance": MIXED, "lower[0]": "Normal(-10, 1)", "initial_variances": "Dirichlet([1, 2, 3])"}
AGAIN = [
    {"model": "mot", "data": [[[0, 1]]], "priors": PRIORS | {"detection": "auto"}, "sweeps": 2},
    {"model": "local_level", "data": [3, 5, 4], "priors": "auto", "method": "smc2", "name": "Mine"},
    {"model": "local_level", "data": [3, 5, 4], "estimate": ["noise_variance"], "starts": 2},
    {"model": "sir", "data": [3, 5, 9], "max_attempts": 900, "params": {"recovery": 0.5}},
]


@pytest.mark.parametrize("fields", AGAIN, ids=["priors", "smc2", "likelihood", "fixed"])
def test_running_again_sends_the_same_request(page, server, fields):
    first = stopped(server, job := server.submit(particles=5, engine="python", **fields))
    page.goto(f"/#/new/{job}")
    unfold(page)
    if fields["model"] == "mot":
        expect(page.get_by_text("90% sure")).to_have_count(4)
        expect(page.locator("#prior-noise_variance-0")).to_have_value(first["priors"]["noise_variance"])
    assert stopped(server, start(page)) == first


def test_each_kind_of_model_and_method_gets_what_it_takes(page):
    def asks_for(*names):
        options = {"priors", "estimate", "sweeps", "method"}
        assert options & shown_request(page).keys() == set(names)

    page.goto("/#/new")
    upload(page, "flu.csv", COUNTS)
    settings(page, "if2")
    assert shown_request(page)["estimate"] == ["growth_sd", "swing", "overdispersion"]
    asks_for("method", "estimate")
    settings(page, "smc2")
    asks_for("method", "priors")
    page.locator("#setting-method").select_option("")
    page.get_by_label("All models").select_option("vbd")
    expect(page.locator("#setting-method")).to_contain_text("Automatic: particle Gibbs")
    asks_for("sweeps")
    page.get_by_label("All models").select_option("weighted")
    expect(page.get_by_text("The parameters stay as they are set.")).to_be_visible()
    asks_for()


def test_long_data_bring_a_warning_with_its_remedies(page):
    values = np.random.default_rng(1).normal(size=21_000).round(2)
    page.goto("/#/new")
    upload(page, "long.csv", table("y", values[:900]))
    unfold(page)
    expect(page.get_by_text("With 900 observations, estimating the parameters may take many")).to_be_visible()
    page.get_by_role("button", name="Stop after 2 minutes").click()
    assert shown_request(page)["time_limit"] == 120
    upload(page, "longer.csv", table("y", values, range(21_000)))
    expect(page.get_by_text("so they are fixed at first guesses")).to_be_visible()
    assert not {"priors", "sweeps", "time_limit"} & shown_request(page).keys()


def test_a_file_brings_the_model_that_reads_its_shape(page, server):
    page.goto("/#/new")
    upload(page, "points.csv", "t,x,y\n1,0,1\n1,5,-6\n2,0.5,1\n2,-7,6\n")
    expect(page.get_by_role("radio", name="MOT Suggested")).to_be_checked()
    asked = stopped(server, start(page))
    assert (asked["columns"], asked["priors"], asked["particles"]) == (["x", "y"], None, 1000)

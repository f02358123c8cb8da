"""Priors as curves, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

CASES = [
    ("noise_variance", "Gamma(2, 700)", stats.gamma(2, scale=700)),
    ("noise_variance", "LogNormal(3, 2)", stats.lognorm(2, scale=np.exp(3))),
    ("noise_variance", "Normal(0, 5)", stats.halfnorm(scale=5)),
    ("noise_variance", "Gamma(0.5, 1)", stats.gamma(0.5)),
    ("initial_mean", "Cauchy(10, 2)", stats.cauchy(10, 2)),
    ("initial_mean", "Uniform(-1, 3)", stats.uniform(-1, 4)),
    ("initial_mean", "Poisson(4)", stats.poisson(4)),
]


def draw(server, priors, model="local_level", **fields):
    reply = server.http.post("/v1/priors", json={"model": model, "priors": priors, **fields})
    return reply.raise_for_status().json()["priors"]


@pytest.mark.parametrize(("name", "text", "exact"), CASES)
def test_a_curve_is_the_density_within_the_bounds(server, name, text, exact):
    curve = draw(server, {name: text})[name]["curves"][name]
    density = exact.pmf if curve["whole"] else exact.pdf
    assert curve["density"] == pytest.approx(density(curve["x"]), rel=0.02)
    assert curve["x"][0] <= curve["lower"] < curve["upper"] < curve["x"][-1]
    assert [curve["lower"], curve["median"], curve["upper"]] == pytest.approx(
        exact.ppf([0.05, 0.5, 0.95]), rel=0.03
    )


def test_each_prior_has_its_own_curves_or_its_own_error(server):
    priors = {
        "level_variance": "InverseGamma(0.001, 0.001)",
        "noise_variance": "Uniform(-2, -1)",
        "initial_mean": "Mixture([0.5, 0.5], [Normal(0, 1), Normal(100, 1)])",
        "initial_variance": "Gama(1, 1)",
    }
    vague, outside, mixed, misspelt = draw(server, priors).values()
    assert (vague["family"], vague["arguments"]) == ("InverseGamma", {"shape": 0.001, "scale": 0.001})
    assert vague["curves"]["level_variance"]["upper"] > 1e200
    assert "outside the values" in outside["error"] and "Gamma" in misspelt["error"]
    curve = mixed["curves"]["initial_mean"]
    assert mixed["family"] is None
    assert [curve["lower"], curve["upper"]] == pytest.approx([-1.28, 101.28], abs=0.1)


def test_a_job_has_the_priors_that_were_chosen_for_it_over_any_range(server):
    job = server.run("local_level", data=[3, 5, 4], priors="auto", particles=5, sweeps=5, engine="python")
    asked = {"ranges": {"noise_variance": [-1, 2]}}
    drawn = server.http.post(f"/v1/jobs/{job['id']}/priors", json=asked).json()["priors"]
    assert list(drawn) == list(job["result"]["priors"])
    log_mean, log_sd = drawn["noise_variance"]["arguments"].values()
    curve = drawn["noise_variance"]["curves"]["noise_variance"]
    assert (curve["x"][0], curve["x"][-1]) == (0, 2)
    assert curve["density"] == pytest.approx(stats.lognorm(log_sd, scale=np.exp(log_mean)).pdf(curve["x"]))

"""A warning's remedy is a request that the server accepts, and that does away with the warning."""

from itertools import accumulate

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import CaseCounts, LocalLevel
from tests.service.harness import Server

RNG = np.random.default_rng(1)
FLOWS = (1000 + RNG.normal(0, 38, 60).cumsum() + RNG.normal(0, 120, 60)).round().tolist()
TOTALS = list(accumulate(RNG.poisson(30, 20).tolist()))
SKIPPING = "day,ill\n2024-01-01,3\n2024-01-02,6\n2024-01-03,15\n2024-01-05,70\n"
SERIES = "g,y\n" + "".join(
    f"{name},{y}\n" for name, ys in (("a", [1000, 1010]), ("b", [1000, 1650])) for y in ys
)
NOISE = {"noise_variance": "Gamma(2, 7000)"}
LEVEL = {"model": "local_level", "data": FLOWS[:10]}
FIT = LEVEL | {"estimate": ["noise_variance"], "iterations": 3, "starts": 1, "profile_points": 0}

# The words of the warning, a job that has it, and some of the changes.
CURED = {
    "collapsed": (LEVEL | {"data": [1000, 1600], "particles": 200}, {"particles": 2000}),
    "In the series 'b'": (LEVEL | {"data": SERIES, "by": "g", "particles": 200}, {"particles": 2000}),
    "collapsed at 3": ({"model": "offset", "data": [9.0, 9.5, 8.7]}, {"priors": "auto"}),
    "ancestor": (
        LEVEL | {"data": FLOWS[:20], "particles": 10, "resampling": "multinomial", "ess_threshold": 1},
        {"particles": 300},
    ),
    "The model drew": (LEVEL | {"particles": 2}, {"particles": 1000}),
    "standard error": (LEVEL | {"particles": 10, "replicates": 3}, {"particles": 100}),
    "effective samples": (LEVEL | {"priors": NOISE, "sweeps": 40, "particles": 50}, {"sweeps": "auto"}),
    "parameter particles fell": (
        LEVEL | {"priors": NOISE, "method": "smc2", "parameter_particles": 10, "particles": 50},
        {"parameter_particles": 40},
    ),
    "running totals": (
        {"model": "case_counts", "data": TOTALS, "particles": 100},
        {"params": {"totals": True}},
    ),
    "fill_gaps": ({"model": "sir", "data": SKIPPING, "particles": 20}, {"fill_gaps": True}),
    "processes": (LEVEL | {"processes": 64}, {}),
}


def remedy_for(job, words):
    assert any(words in text for text in job["result"]["warnings"]), job["result"]["warnings"]
    return next(each for each in job["result"]["remedies"] if words in each["warning"])


def again(server, job, remedy):
    """As the dashboard does it."""
    request = server.http.get(f"/v1/jobs/{job['id']}/request").json()
    return server.submit(**request | remedy["changes"])


@pytest.mark.slow
@pytest.mark.parametrize("words", CURED)
def test_a_remedy_cures_its_warning(server, words):
    request, changes = CURED[words]
    job = server.run(**request, seed=1)
    remedy = remedy_for(job, words)
    assert changes.items() <= remedy["changes"].items()
    cured = server.finished(again(server, job, remedy))
    assert cured["status"] == "succeeded", cured["error"]
    assert not [text for text in cured["result"]["warnings"] if words in text]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "request_", "option"),
    [
        ("each sweep", LEVEL | {"method": "particle-gibbs", "sweeps": 3}, "sweeps"),
        (
            "drawn anew",
            LEVEL | {"method": "particle-gibbs", "sweeps": 30, "particles": 2, "data": FLOWS[:30]},
            "ancestor_sampling",
        ),
        ("time_limit", LEVEL | {"priors": NOISE, "sweeps": "auto", "time_limit": 0.01}, "time_limit"),
        (
            "too few particles",
            LEVEL | {"data": FLOWS, "priors": NOISE, "sweeps": 20, "particles": 3},
            "particles",
        ),
        ("One filter's log likelihood", FIT | {"data": FLOWS, "particles": 4}, "particles"),
        (
            "determine spare",
            FIT | {"model": "doubtful", "estimate": ["reach", "spare"], "data": [1]},
            "estimate",
        ),
    ],
)
def test_every_remedy_of_a_poor_fit_is_accepted(server, words, request_, option):
    job = server.run(**{"particles": 20} | request_, seed=1)
    assert option in remedy_for(job, words)["changes"]
    for remedy in job["result"]["remedies"]:
        server.http.post(f"/v1/jobs/{again(server, job, remedy)}/cancel")


def test_a_job_whose_particles_all_died_has_a_remedy(server):
    job = server.run("doubtful", data=[1.0], params={"reach": 0.02}, particles=20, seed=2)
    assert job["error"]["remedy"] == {"label": "Run with 200 particles", "changes": {"particles": 200}}
    assert server.finished(again(server, job, job["error"]["remedy"]))["status"] == "succeeded"


def test_each_job_has_the_warnings_of_its_own_prepare(server):
    ids = [server.submit("doubtful", data=[first], particles=20) for first in (0, 1, 0)]
    first, second, third = (server.finished(each)["result"] for each in ids)
    assert first["warnings"] == third["warnings"] == ["The first value is 0.", "It is odd."]
    assert (first["remedies"], second["warnings"]) == ([], [])  # the model has no such parameter


@pytest.mark.slow
def test_a_remedy_stays_within_the_limits(tmp_path):
    server = Server(tmp_path, max_particles=600, max_steps=3000).start()
    try:
        outlier = LEVEL | {"data": [1000, 2500], "seed": 1}
        job = server.run(**outlier, particles=200)
        assert remedy_for(job, "collapsed")["changes"] == {"particles": 500}
        again(server, job, remedy_for(job, "collapsed"))
        full = server.run(**outlier, particles=600)["result"]
        assert "collapsed" in full["warnings"][0]
        assert not [each for each in full["remedies"] if "collapsed" in each["warning"]]
        short = server.run(**LEVEL, priors=NOISE, sweeps=40, warmup=10, particles=20, seed=1)
        assert remedy_for(short, "effective samples")["changes"] == {"sweeps": 160}
    finally:
        server.stop()


def test_warnings_stay_plain_strings():
    result = lz.run(LocalLevel(), SERIES.encode(), by="g", particles=200, seed=1)
    for warnings in (result.warnings, result.series["b"].warnings, result.to_json()["warnings"]):
        assert {type(each) for each in warnings} == {str}


def test_running_totals_are_fitted_as_their_differences():
    model, options = CaseCounts(totals=True), {"particles": 50, "seed": 1}
    with pytest.warns(UserWarning, match="The total falls at observation 4, where"):
        result = lz.run(model, [10, 14, 25, 24, 30, None, 41, 50], **options)
    assert (
        result.log_evidence == lz.run(CaseCounts(), [4, 11, None, 6, None, None, 9], **options).log_evidence
    )
    made, new = (lz.simulate(each, 5, seed=1).data for each in (model, CaseCounts()))
    assert list(made) == list(accumulate(new, initial=0))


def test_a_rise_across_skipped_rows_is_not_taken_in_silence():
    totals = lz.data.read(
        b"date,total\n2024-01-01,10\n2024-01-02,20\n2024-01-03,30\n2024-01-05,50\n2024-01-06,60\n"
    )
    with pytest.warns(UserWarning, match="The rise at 2024-01-05 covers skipped rows"):
        CaseCounts(totals=True).prepare(totals.series())

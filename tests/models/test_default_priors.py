"""The built-in models' own priors."""

import math

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.data import as_series
from lazysmc.models import BUILT_IN, CRBD, SIR, LinearGaussian, LocalLevel, StochasticVolatility

RNG = np.random.default_rng(1)
WALK = RNG.normal(0, 1, 60).cumsum() + RNG.normal(0, 2, 60)


def priors_of(model, data):
    return model.default_priors(model.prepare(as_series(data, reads=model.reads)))


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"pcfg"}))
def test_a_chain_runs_under_them(name):
    model = BUILT_IN[name]()
    data = lz.simulate(model, 5, seed=2).data
    priors = priors_of(model, data)
    options = {"engine": "python"} | ({"max_attempts": 1000} if model.default_method == "alive" else {})
    fit = lz.run(model, data, method="pmmh", priors="auto", particles=10, sweeps=4, seed=1, **options)
    assert priors and all(math.isfinite(fit.summary[name].mean) for name in priors)


def exact_log_variances(priors, data):
    """Their posterior means, from Kalman filters at draws from the priors."""
    rng = np.random.default_rng(1)
    names = "level_variance", "noise_variance", "initial_mean", "initial_variance"
    q, r, mean, variance = (np.array([priors[name].draw(rng) for _ in range(40_000)]) for name in names)
    logs = np.zeros(len(q))
    for y in data:
        logs -= (np.log(variance + r) + (y - mean) ** 2 / (variance + r)) / 2
        mean, variance = mean + variance / (variance + r) * (y - mean), variance * r / (variance + r) + q
    weights = np.exp(logs - logs.max())
    return np.log([q, r]) @ weights / weights.sum(), weights.sum() ** 2 / (weights**2).sum()


@pytest.mark.slow
@pytest.mark.parametrize(("level", "scale"), [(50, 1), (1e-3, 1e-5), (1e9, 1)])
def test_a_local_level_is_fitted_at_any_scale(level, scale):
    data = level + scale * WALK
    priors = priors_of(LocalLevel(), data)
    fit = lz.run(LocalLevel(), data, priors="auto", particles=100, sweeps=1200, seed=1)
    exact, draws = exact_log_variances(priors, data)
    for name, answer, truth in zip(("level_variance", "noise_variance"), exact, (1, 4), strict=True):
        logs, size = np.log([getattr(each, name) for each in fit.particles]), fit.diagnostics["ess"][name]
        assert size > 30
        assert logs.mean() == pytest.approx(answer, abs=4 * logs.std() * (1 / size + 1 / draws) ** 0.5)
        assert answer == pytest.approx(math.log(truth * scale**2), abs=3 * logs.std())
    assert fit.steps[0].summary["level"].mean == pytest.approx(data[0], abs=6 * scale)


def test_they_follow_the_scale_of_the_data():
    for model, name in ((LinearGaussian(), "state_variance"), (LinearGaussian(), "initial_variance")):
        small, large = (priors_of(model, scale * WALK)[name] for scale in (1, 1e6))
        assert large.mean / small.mean == pytest.approx(1e12)
    small, large = (priors_of(StochasticVolatility(observed="returns"), s * WALK)["mean"] for s in (1, 1e6))
    assert large.mean - small.mean == pytest.approx(math.log(1e12))
    young, old = (priors_of(CRBD(), f"((a:{n},b:{n}):{n},c:{2 * n});".encode()) for n in (1, 10**6))
    assert young["birth_rate"].mean / old["birth_rate"].mean == pytest.approx(1e6)


def test_what_the_user_has_set_is_kept():
    assert set(priors_of(LocalLevel(initial_mean=3, initial_variance=9), WALK)) == {
        "level_variance",
        "noise_variance",
    }
    assert priors_of(SIR(recovery=0.5, transmission_prior=(3, 4)), [3, 5]) == {"transmission": lz.Beta(3, 4)}
    tree = b"((a:1,b:1):1,c:2);"
    assert priors_of(CRBD(death_rate=0, birth_scale=5), tree) == {"birth_rate": lz.Gamma(1, 5)}


@pytest.mark.parametrize("data", [[1, 2], [None] * 30 + [3.0, None, None, 3.5], [5] * 20 + [6] + [5] * 20])
def test_two_values_that_differ_are_enough(data):
    fit = lz.run(LocalLevel(), data, priors="auto", particles=50, sweeps=100, seed=1)
    assert fit.summary["level"].mean == pytest.approx(data[-1], abs=1)


@pytest.mark.parametrize(
    ("model", "data", "fault"),
    [
        (LocalLevel(), [5, 5, None, 5], "two values that differ"),
        (LocalLevel(), [None, 5], "two values that differ"),
        (LocalLevel(), [1e-200, 2e-200], "rescale"),
        (LocalLevel(), [(1, 2), (3, 4)], "observation 1 .* one finite number"),
        (StochasticVolatility(), [2, 2, 2, 3], "2 of the 3 returns are exactly 0"),
        (StochasticVolatility(), [2, None, 3], "all are missing"),
    ],
)
def test_data_with_no_scale_are_refused(model, data, fault):
    with pytest.raises(lz.DataError, match=fault):
        priors_of(model, data)

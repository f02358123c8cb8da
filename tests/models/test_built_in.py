"""The built-in models on real data. Tolerances are standard errors over independent runs."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

import lazysmc as lz
from lazysmc.data import read
from lazysmc.models import LocalLevel, StochasticVolatility


def assert_agree(estimates, exact, *, resolution):
    """Fails by chance once in 1000, and also if the runs are too noisy to show a fault of `resolution`."""
    estimates = np.array(estimates)
    errors = stats.sem(estimates)
    assert np.max(errors) < resolution
    limit = stats.t.isf(0.0005 / np.size(exact), len(estimates) - 1)
    assert np.max(abs(estimates.mean(axis=0) - exact) / errors) < limit


def evidence_ratios(results, exact, step=-1):
    return [np.exp(result.steps[step].log_evidence - exact["value"]) for result in results]


def test_the_nile_agrees_with_the_kalman_filter(data_dir, references):
    data, exact = read(data_dir / "nile.csv").series(), references["nile"]
    results = [lz.run(LocalLevel(), data, particles=1000, seed=seed) for seed in range(20)]
    assert_agree(evidence_ratios(results, exact["log_likelihood"]), 1, resolution=0.12)
    last = [result.summary["level"] for result in results]
    assert_agree([level.mean for level in last], exact["smoothed_mean"]["value"]["100"], resolution=1.5)
    assert_agree([level.sd for level in last], exact["smoothed_sd"]["value"]["100"], resolution=1)

    kalman = UnobservedComponents(np.array(data, dtype=float), "local level")
    kalman.ssm.initialize_known(np.array([1000.0]), np.array([[250000.0]]))
    filtered = kalman.filter([15099, 1469.1]).filtered_state[0]
    means = [[record.summary["level"].mean for record in result.steps] for result in results]
    assert_agree(means, filtered, resolution=4)

    smoothed = [sum(s["weight"] * s["values"]["level"][49] for s in result.samples()) for result in results]
    assert_agree(smoothed, exact["smoothed_mean"]["value"]["50"], resolution=3)


@pytest.mark.slow
def test_exchange_rates_agree_with_a_grid_filter(data_dir, references):
    data, exact = read(data_dir / "gbp_usd.csv").series(), references["stochastic_volatility"]
    results = [lz.run(StochasticVolatility(), data, particles=500, seed=seed) for seed in range(12)]
    assert (len(results[0].steps), results[0].steps[0].time_label) == (750, "1997-01-03")
    assert_agree(evidence_ratios(results, exact["log_likelihood"]), 1, resolution=0.25)
    assert_agree(evidence_ratios(results, exact["log_likelihood_first_100"], 99), 1, resolution=0.08)
    means = {int(t) - 1: mean for t, mean in exact["filtering_mean"]["value"].items()}
    estimates = [[result.steps[t].summary["log_variance"].mean for t in means] for result in results]
    assert_agree(estimates, list(means.values()), resolution=0.03)


def test_rates_become_returns():
    returns = [100 * np.log(2), None, None, 0.0]
    assert list(StochasticVolatility().prepare(lz.Series([1, 2, None, 3, 3]))) == pytest.approx(returns)
    assert list(StochasticVolatility(observed="returns").prepare(lz.Series(returns))) == returns
    with pytest.raises(lz.DataError, match=r"observation 2 is -0\.3"):
        lz.run(StochasticVolatility(), [1.0, -0.3])
    with pytest.raises(lz.DataError, match="two rates"):
        lz.run(StochasticVolatility(), [1.0])

"""Forecasts on the scale of the data before `prepare`."""

import csv
import io
import pickle
from itertools import accumulate, pairwise
from math import exp, sqrt

import numpy as np
import pytest
from scipy.stats import norm

import lazysmc as lz
from lazysmc.models import StochasticVolatility

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


class Changes(lz.Model):
    """The change at step t is normal, with mean t and a spread that is 1 and 2 by turns."""

    drift: float = 1.0

    def prepare(self, data):
        return data[1:].with_values(None if None in pair else pair[1] - pair[0] for pair in pairwise(data))

    def prepare_lookback(self):
        return 1

    def forecast_as_given(self, data, path):
        return [data[-1] + total for total in accumulate(path)]

    def step(self, t, y):
        lz.observe(lz.Normal(self.drift * lz.clock().time, 1.0 + t % 2), y)


def assert_exact(forecast, data):
    known = max(place for place, y in enumerate(data) if y is not None)
    for each in forecast.steps:
        steps = range(known, each.step + 1)
        mean, sd = data[known] + sum(steps), sqrt(sum((1 + t % 2) ** 2 for t in steps))
        found = list(each.as_given.quantiles.values())
        assert found == pytest.approx(norm.ppf(LEVELS, mean, sd), abs=0.12 * sd)


@pytest.mark.parametrize(
    ("data", "engine"),
    [
        ([5.0, None, 8.0], "python"),
        ([5.0, None], "python"),
        ([5.0, 6.0, None, 9.0, None, None, None], "compiled"),
    ],
)
def test_the_paths_begin_at_the_last_value_that_is_known(data, engine, tmp_path):
    options = {"particles": 4000, "seed": 1, "engine": engine}
    assert_exact(pickle.loads(pickle.dumps(lz.run(Changes(), data, **options))).forecast(2), data)
    whole, live = lz.LiveFilter(Changes(), **options), lz.LiveFilter(Changes(), **options)
    whole.push(data)
    for y in data:
        live.push([y])
    forecast = live.forecast(2)
    assert_exact(forecast, data)
    live.save(tmp_path / "saved")
    cached = lz.LiveFilter._from_cache(live._cache(), Changes(), **options)
    for other in (whole, lz.LiveFilter.load(tmp_path / "saved"), cached):
        assert other.forecast(2).to_json() == forecast.to_json()


def test_a_fit_draws_the_missed_steps_under_its_parameters():
    data = [0.0, 0.0, 1.0, 3.0, None, None]
    priors = {"drift": lz.Normal(1.0, 1e-3)}
    result = lz.run(Changes(drift=1.001), data, priors=priors, particles=10, sweeps=400, seed=1)
    assert_exact(result.forecast(1), data)


def test_prices_follow_an_independent_simulation():
    model = StochasticVolatility(mean=1.0, persistence=0.8, innovation_sd=0.6)
    text = b"day,Close\n2024-01-01,50\n2024-01-02,51\n2024-01-03,47\n2024-01-04,\n"
    forecast = lz.run(model, text, particles=4000, seed=1).forecast(5)

    rng, count = np.random.default_rng(1), 400_000
    states, weights = [rng.normal(1.0, 1.0, count)], 1.0
    for _ in range(7):
        states.append(1.0 + 0.8 * (states[-1] - 1.0) + rng.normal(0, 0.6, count))
    for state, ratio in zip(states, (51 / 50, 47 / 51), strict=False):
        weights = weights * norm.pdf(100 * np.log(ratio), 0, np.exp(state / 2))
    returns = np.exp(np.array(states[2:]) / 2) * rng.normal(size=(6, count))
    prices = 47 * np.exp(returns.cumsum(axis=0) / 100)
    for each, expected in zip(forecast.steps, prices[1:], strict=True):
        quantiles = np.quantile(expected, LEVELS, weights=weights, method="inverted_cdf")
        width = quantiles[-1] - quantiles[0]
        assert list(each.as_given.quantiles.values()) == pytest.approx(quantiles, abs=0.05 * width)

    rows = list(csv.DictReader(io.StringIO(forecast.table().to_csv())))
    assert [row["name"] for row in rows[::5]] == ["Close", "Close (prepared)", "log_variance"]
    assert (rows[0]["time"], float(rows[0]["50%"])) == (
        "2024-01-05",
        forecast.steps[0].as_given.quantiles[0.5],
    )


def test_each_series_goes_on_from_its_own_price_and_says_how_far_ahead():
    text = b"t,stock,price\n1,a,10\n2,a,10.1\n1,b,2000\n2,b,1990\n"
    result = lz.run(StochasticVolatility(), text, by="stock", particles=200, seed=1)
    for name, last in (("a", 10.1), ("b", 1990)):
        forecast = result.series[name].forecast(2)
        first = forecast.steps[0]
        assert first.as_given.quantiles[0.95] == pytest.approx(
            last * exp(first.observation.quantiles[0.95] / 100)
        )
        assert [(row["time"], row["ahead"]) for row in forecast.table().rows[:2]] == [(3, 1), (4, 2)]


def test_data_that_are_not_changed_or_not_known_have_no_other_scale():
    assert lz.run(StochasticVolatility(observed="returns"), [1.0, -1.0]).forecast(1).steps[0].as_given is None
    live = lz.LiveFilter(StochasticVolatility(), particles=10)
    live.push([None, None])
    assert live.forecast(1).steps[0].as_given is None


def test_a_path_of_the_wrong_length_is_a_warning():
    class Short(Changes):
        def forecast_as_given(self, data, path):
            return path[1:]

    with pytest.warns(UserWarning, match="for each of the 3 observations in its path"):
        assert lz.run(Short(), [1.0, 5.0], particles=10).forecast(3).steps[0].as_given is None

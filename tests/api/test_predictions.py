"""One-step-ahead predictions against Kalman's, and the verdict on them."""

import math
import pickle
from statistics import NormalDist

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import PCFG, LocalLevel
from tests.api.test_result_forecasts import PRIORS, Cart, Delayed, Drift, Program, Updated

Y = [0.8, 2.3, None, 4.4, 4.1, 6.9]


class Counts(lz.Model):
    size: float = 3.0

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(0.8 * self.x, 0.3))
        lz.observe(lz.NegativeBinomialByMean(2 * math.exp(self.x), self.size), y)


def kalman(drift):
    """The mean and the variance of each observation, given those before it."""
    mean, variance, found = 0.0, 0.0, []
    for y in Y:
        mean, variance = mean + drift, variance + 0.25
        found.append((mean, variance + 1))
        if y is not None:
            mean, variance = mean + variance / (variance + 1) * (y - mean), variance / (variance + 1)
    return np.array(found).T


def posterior_of_drift():
    t, y = np.array([(t, y) for t, y in enumerate(Y, 1) if y is not None]).T
    weights = np.linalg.solve(0.25 * np.minimum.outer(t, t) + np.eye(len(t)), t)
    return weights @ y / (1 + weights @ t), 1 / (1 + weights @ t)


def assert_gaussian(predictions, means, variances, effective):
    error = 4 * effective**-0.5
    for step, y, mean, sd in zip(predictions.steps, Y, means, variances**0.5, strict=True):
        assert step.observation.mean == pytest.approx(mean, abs=error * sd)
        assert step.observation.sd == pytest.approx(sd, rel=error / 2**0.5)
        assert step.observation.quantiles[0.95] == pytest.approx(mean + 1.645 * sd, abs=2.1 * error * sd)
        expected = math.nan if y is None else NormalDist(mean, sd).cdf(y)
        assert step.pit == pytest.approx(expected, abs=error / 2, nan_ok=True)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Drift, {}),
        (Drift, {"method": "auxiliary"}),
        (Drift, {"method": "alive"}),
        (Drift, {"particles": 500, "replicates": 4}),
        (Drift, {"method": "particle-gibbs", "particles": 3, "sweeps": 2}),
        (Delayed, {"particles": 1}),
        (Program, {}),
    ],
)
def test_they_are_kalmans(model, options):
    result = lz.run(model(drift=1), Y, **{"particles": 2000, "seed": 1} | options)
    assert_gaussian(result.predictions(), *kalman(1), effective=1200)


class Moving(Drift):
    """Its steps change the parameter's attribute."""

    def start(self):
        self.x, self.speed, self.drift = 0.0, self.drift, 50.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x + self.speed, 0.5))
        lz.observe(lz.Normal(self.x, 1), y)


class Starting(Updated):
    x: float = 0.0  # where the state starts

    def start(self):
        self.path = []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Moving, {"priors": PRIORS, "sweeps": 600}),
        (Drift, {"priors": PRIORS, "method": "smc2", "parameter_particles": 150}),
        (Starting, {"method": "particle-gibbs", "sweeps": 300}),
    ],
    ids=["pmmh", "smc2", "gibbs"],
)
def test_after_a_fit_they_are_mixed_over_the_posterior(model, options):
    result = lz.run(model(), Y, particles=30, seed=1, **options)
    (mean, variance), slopes = posterior_of_drift(), kalman(1)[0] - kalman(0)[0]
    means, variances = kalman(mean)
    # Of 50 draws of the drift, which explains at most a fifth of the variance.
    assert_gaussian(result.predictions(paths=5000), means, variances + slopes**2 * variance, effective=250)


def test_they_use_filters_as_large_as_those_that_smc2_grew():
    class Noisy(Drift):
        def step(self, t, y):
            super().step(t, y)
            lz.factor(3 * lz.sample(lz.Normal(0, 1)))

    options = {"method": "smc2", "parameter_particles": 10, "engine": "python", "seed": 1}
    result = lz.run(Noisy(), Y[:3], priors=PRIORS, particles=1, max_particles=60, **options)
    assert result._origin.options["particles"] == result.diagnostics["particles"] > 1


def test_an_estimate_is_taken_as_known():
    options = {"particles": 300, "starts": 1, "iterations": 5, "profile_points": 0, "seed": 1}
    result = lz.run(Moving(), Y, estimate=["drift"], **options)
    drift = result.estimate["drift"]
    assert_gaussian(result.predictions(), *kalman(drift), effective=1200)
    ahead = result.forecast(3).steps[-1].summary["x"].mean
    assert ahead == pytest.approx(result.summary["x"].mean + 3 * drift, abs=4 * (0.75 / result.ess) ** 0.5)


def test_the_parameters_uncertainty_widens_them():
    class Constant(lz.Model):
        mean: float = 0.0

        def step(self, t, y):
            lz.observe(lz.Normal(self.mean, 1), y)

    options = {"method": "smc2", "particles": 1, "parameter_particles": 300, "seed": 1}
    result = lz.run(Constant(), [1.0], priors={"mean": "Normal(0, 3)"}, **options)
    found = result.predictions(paths=8000).steps[0].observation
    assert found.sd**2 == pytest.approx(1 + 0.9, abs=4 * 0.9 * (2 / 80) ** 0.5)


@pytest.mark.parametrize("model", [Drift, Delayed])
def test_the_engines_a_live_filter_and_a_pickle_agree(model):
    options = {"particles": 30, "seed": 2}
    result, live = lz.run(model(), Y, engine="python", **options), lz.LiveFilter(model(), **options)
    live.push(Y[:2])
    live.push(Y[2:])
    before, expected = result.to_json(), result.predictions(paths=50).to_json()
    compiled = lz.run(model(), Y, engine="compiled", **options)
    for each in (compiled, live.result(), pickle.loads(pickle.dumps(result))):
        assert each.predictions(paths=50).to_json() == expected
    assert result.predictions(paths=50, seed=3).to_json() != expected and result.to_json() == before


def test_each_series_is_predicted_with_its_dates_and_covariates():
    data = {
        "pond": list("aabb"),
        "date": ["2024-01-03", "2024-01-05"] * 2,
        "y": [2, 4, 20, 40],
        "push": [1, 1, 10, 10],
    }
    result = lz.run(
        Cart(), data, by="pond", covariates=["push"], start_time="2024-01-01", particles=1, seed=1
    )
    rows = result.series["b"].predictions(paths=400).table().rows
    assert [(row["name"], row["time"], row["observed"]) for row in rows] == [
        ("y", "2024-01-03", 20),
        ("y", "2024-01-05", 40),
    ]
    assert [row["mean"] for row in rows] == pytest.approx([20, 40], abs=4 / 20)
    with pytest.raises(lz.SettingError, match="its own predictions"):
        result.predictions()


@pytest.mark.slow
def test_a_right_model_of_counts_passes_and_a_wrong_one_is_caught():
    data = lz.simulate(Counts(size=1), 300, seed=1).data
    right, wrong = (
        lz.run(Counts(size=size), data, particles=300, seed=1).predictions(paths=300) for size in (1, 1e6)
    )
    assert right.calibrated and right.coverage[0.9] == pytest.approx(0.9, abs=4 * (0.09 / 300) ** 0.5)
    assert wrong.calibrated is False and "the bands are too narrow" in repr(wrong)


def test_the_values_are_uniform_for_counts_with_few_paths():
    class Coin(lz.Model):
        def step(self, t, y):
            lz.observe(lz.Bernoulli(0.2), y)

    data = (np.random.default_rng(1).random(600) < 0.2).astype(int).tolist()
    pit = np.sort(lz.run(Coin(), data, particles=1, seed=1).predictions(paths=20).pit)
    assert np.abs(pit - np.arange(600) / 600).max() < 1.95 / 600**0.5  # Kolmogorov's, at 0.1%


def test_each_column_is_judged_and_missing_cells_are_passed_over():
    class Pair(lz.Model):
        columns = ("a", "b")

        def step(self, t, y):
            for each in y or (None, None):
                lz.observe(lz.Normal(0, 1), each)

    a, b = np.random.default_rng(1).normal([[0], [2]], 1, (2, 40))
    a[3] = np.nan
    predictions = lz.run(Pair(), {"a": a, "b": b}, particles=1, seed=1).predictions(paths=50)
    assert "for b, the predictions are too low" in predictions.verdict and "for a" not in predictions.verdict
    assert np.argwhere(np.isnan(predictions.pit)).tolist() == [[3, 0]]
    assert [row["observed"] for row in predictions.table().rows if row["step"] == 3] == [None, b[3]]


def test_a_filter_that_dies_is_left_out_with_a_warning():
    class Rare(lz.Model):
        def step(self, t, y):
            lz.observe(lz.Uniform(0, 1 if lz.sample(lz.Bernoulli(0.5)) else 2), y)

    predictions = lz.run(Rare(), [1.5, 0.5], particles=1, replicates=12, seed=1).predictions(paths=50)
    assert "of the 12 filters behind the predictions died" in predictions.warnings[0]
    assert predictions.calibrated is None and "too few" in predictions.verdict


def test_what_cannot_be_predicted_is_refused():
    class Logs(lz.Model):
        def step(self, t, y):
            lz.observe(lz.Normal(0, 1), None if y is None else math.log1p(y))

    class Silent(lz.Model):
        def step(self, t, y):
            if y is not None:
                lz.observe(lz.Normal(0, 1), y)

    for model, data, error, message in [
        (Logs(), [0, 0, 3], lz.ModelError, "something other than the data at step 2"),
        (Silent(), [1, 2], lz.ModelError, "made no observation"),
        (Drift(), [(1, 2), (3, 4)], lz.ModelError, "the data have 2 numbers at a step"),
        (LocalLevel(), [None], lz.DataError, "no observations to predict"),
        (PCFG(), lz.simulate(PCFG(), 2, seed=1).data, lz.DataError, "that are numbers"),
    ]:
        result = lz.run(model, data, particles=50, seed=1)
        with pytest.raises(error, match=message):
            result.predictions(paths=20)
    with pytest.raises(lz.SettingError, match="paths"):
        result.predictions(paths=3)

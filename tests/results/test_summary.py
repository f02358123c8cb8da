import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.array_types import Reported
from lazysmc.results.summary import LEVELS, summarise

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "far from zero": lambda rng, n: 1e9 + rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "ties": lambda rng, n: rng.integers(3, size=n).astype(float),
    "sorted": lambda rng, n: np.arange(n, dtype=float),
}


def summary_of(values, weights):
    return summarise({"x": Reported(np.array(values, dtype=float), None, False)}, np.array(weights))["x"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 7, 300, 5000])
def test_summaries_equal_numpys(shape, count):
    rng = np.random.default_rng(count)
    for _ in range(5):
        values, weights = SHAPES[shape](rng, count), rng.exponential(size=count) ** 3
        weights[1::3] = 0
        summary = summary_of(values, weights / weights.sum())
        mean = np.average(values, weights=weights)
        assert summary.mean == pytest.approx(mean)
        assert summary.sd == pytest.approx(
            np.sqrt(np.average((values - mean) ** 2, weights=weights)), abs=1e-6
        )
        expected = np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")
        assert list(summary.quantiles.values()) == expected.tolist()


def test_values_that_are_not_finite():
    assert summary_of([1, np.nan], [1.0, 0.0]).mean == 1
    assert summary_of([1, np.nan], [0.5, 0.5]).to_json()["quantiles"]["0.5"] == "NaN"
    summary = summary_of([np.inf, 1, 2], [0.1, 0.3, 0.6]).to_json()
    assert (summary["mean"], list(summary["quantiles"].values())) == ("Infinity", [1, 1, 2, 2, "Infinity"])


class Mixed(lz.Model):
    def step(self, t, y):
        self.x = lz.sample(lz.Uniform(0, 1))
        lz.factor(self.x)

    def report(self):
        x = self.x
        return {
            "pair": (x, 2 * x),
            "matrix": np.array([[x, 1], [2, 3]], dtype=np.float32).T,
            "high": x > 0.5,
            "when_high": x if x > 0.5 else None,
            "never": None,
        }


def test_arrays_flags_and_values_that_only_some_report():
    result = lz.run(Mixed(), [None], particles=200, seed=1)
    x, weights, summary = np.array([p.x for p in result.particles]), result.weights, result.summary
    high = x > 0.5
    np.testing.assert_allclose(summary["pair"].mean, [weights @ x, 2 * weights @ x])
    np.testing.assert_allclose(summary["matrix"].mean, [[weights @ x, 2], [1, 3]], rtol=1e-6)
    assert summary["high"].mean == pytest.approx(weights[high].sum())
    assert summary["when_high"].probability == pytest.approx(weights[high].sum())
    assert summary["when_high"].mean == pytest.approx(np.average(x[high], weights=weights[high]))
    assert "never" not in summary


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: {"name": "text"}, "'name', of type str"),
        (lambda x: {"rows": [[1], [2, 3]]}, "'rows', of type list"),
        (lambda x: {"rows": [x] * (1 + (x > 0.5))}, "'rows' has shape"),
        (lambda x: {"rows": [x] if x > 0.5 else x}, "'rows' has shape"),
        (lambda x: {1: x}, "must be text"),
        (lambda x: x, "must return a dict"),
        (lambda x: lz.factor(1.0), "changed the weight"),
    ],
)
def test_a_report_that_cannot_be_summarised_is_refused(make, message):
    class Bad(Mixed):
        def report(self):
            return make(self.x)

    with pytest.raises(lz.ModelError, match=r"Bad\.report at step 0, particle \d+: .*" + message):
        lz.run(Bad(), [None], particles=30, seed=1)


@pytest.mark.parametrize("exact", [stats.beta(5, 5), stats.beta(5, 900), stats.beta(70, 6), stats.gamma(5)])
def test_the_quantile_formulas_hold_from_their_least_shape(exact):
    low, high = exact.support()
    spread = [exact.var() * (1 - 1e-9), exact.mean() - low, high - exact.mean()]
    reported = Reported(np.full(4000, exact.mean()), None, False, np.tile(spread, (4000, 1)))
    quantiles = summarise({"x": reported}, np.full(4000, 1 / 4000))["x"].quantiles
    assert list(quantiles.values()) == pytest.approx(exact.ppf(LEVELS), abs=0.02 * exact.std())

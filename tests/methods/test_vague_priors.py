"""Fits under priors that say nothing, against exact answers."""

import math
import sys

import numpy as np
import pytest
from pydantic import Field
from scipy import stats

import lazysmc as lz
from lazysmc.models import LocalLevel
from tests.methods.test_parameter_inference import FLOWS, PRIORS, assert_agrees

ENGINES = pytest.mark.parametrize("engine", ["python", "compiled"])
METHODS = pytest.mark.parametrize(
    "options", [{"sweeps": 500}, {"method": "smc2", "parameter_particles": 400}], ids=["pmmh", "smc2"]
)
X = np.random.default_rng(0).normal(size=30) + 10
Y = 100 + 0.1 * X + 0.1 * np.random.default_rng(1).normal(size=30)
COUNTS = [round(10 * 1.1**t) for t in range(0, 25, 6)]


def effective(result):
    return min(result.diagnostics["ess"].values()) if result.options.sweeps else len(result.weights) / 4


class Line(lz.Model):
    a: float = 0
    b: float = 0.0
    variance: float = Field(default=1.0, gt=0)

    def step(self, t, y):
        lz.observe(lz.Normal(self.a + self.b * X, self.variance**0.5), Y)


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_finds_a_narrow_ridge_from_far_away(seed):
    priors = {"a": lz.Normal(0, 1e4), "b": lz.Normal(0, 1e4), "variance": lz.InverseGamma(0.001, 0.001)}
    fit = lz.run(Line(), [0.0], priors=priors, particles=1, sweeps=1500, seed=seed, engine="python")
    design = np.column_stack([np.ones(30), X])
    means, (squares,), *_ = np.linalg.lstsq(design, Y)
    variance = stats.invgamma(0.001 + 14, scale=0.001 + squares / 2)
    sds = np.sqrt(np.linalg.inv(design.T @ design).diagonal() * variance.mean())
    assert effective(fit) > 40
    assert_agrees(
        fit, priors, [*zip(means, sds, strict=True), (variance.mean(), variance.std())], effective(fit)
    )


def test_a_chain_starts_at_the_models_own_values():
    seen, priors = [], dict.fromkeys(["a", "b", "variance"], "Normal(0, 100)")
    model = Line(a=100, b=0.1, variance=0.01)
    lz.run(model, [0.0], priors=priors, particles=1, sweeps=1, seed=1, on_step=seen.append)
    assert [seen[0].summary[name].mean for name in priors] == pytest.approx([100, 0.1, 0.01])


class Growth(lz.Model):
    rate: float = 200.0
    columns = ("y",)

    def step(self, t, y):
        lz.observe(lz.Poisson(10 * math.exp(self.rate * 6 * t)), y)


@ENGINES
def test_a_chain_leaves_values_that_overflow(engine):
    fit = lz.run(Growth(), COUNTS, priors={"rate": "Normal(0, 100)"}, particles=1, seed=1, engine=engine)
    grid = np.linspace(0, 0.2, 2001)
    mass = stats.poisson.pmf(COUNTS, 10 * np.exp(np.outer(grid, range(0, 25, 6)))).prod(axis=1)
    mean = np.average(grid, weights=mass)
    assert_agrees(
        fit, ["rate"], [(mean, np.average((grid - mean) ** 2, weights=mass) ** 0.5)], effective(fit)
    )
    assert {each["source"][:21] for each in fit.diagnostics["impossible"]} == {"lz.observe(lz.Poisson"}
    assert "impossible    " in repr(fit)
    assert (fit.warnings, fit.engine) == ([], engine)


@pytest.mark.parametrize(("by", "replicates"), [(None, 1), ("town", 1), ("town", 2)])
def test_processes_count_the_same_impossible_values(by, replicates):
    data = {"town": list("aaabb"), "y": COUNTS} if by else COUNTS
    options = {
        "priors": {"rate": "Normal(0, 100)"},
        "by": by,
        "replicates": replicates,
        "sweeps": 20,
        "seed": 1,
    }
    here, there = (lz.run(Growth(), data, particles=4, processes=count, **options) for count in (1, 2))
    assert here.diagnostics["impossible"]
    assert (here.summary, repr(here.diagnostics)) == (there.summary, repr(there.diagnostics))


class Unbounded(lz.Model):
    rate: float = 1.0

    def step(self, t, y):
        lz.observe(lz.Poisson(self.rate), y)


@ENGINES
@METHODS
def test_a_failure_within_the_posterior_is_warned_of(options, engine):
    priors = {"rate": lz.Uniform(-9, 9)}
    fit = lz.run(
        Unbounded(), [0, 0], priors=priors, particles=1, replicates=2, seed=1, engine=engine, **options
    )
    assert_agrees(fit, ["rate"], [(0.5, 0.5)], effective(fit))
    (place,) = fit.diagnostics["impossible"]
    assert 0 < place["in_bulk"] < place["count"]
    assert -0.1 < place["example"]["rate"] < 0
    assert sum("within the bulk" in text and "DistributionError" in text for text in fit.warnings) == 1
    if "method" in options:
        # The first step's weights have a variance of 8 times their squared mean, and the second's of 1/3.
        assert fit.log_evidence == pytest.approx(math.log(0.5 / 18), abs=4 * (9 / 800) ** 0.5)


class Divides(lz.Model):
    log_mean: float = -900.0

    def step(self, t, y):
        lz.observe(lz.Normal(-math.log(1 / math.exp(self.log_mean)), 1), y)


class TakesLog(Divides):
    def step(self, t, y):
        lz.observe(lz.Normal(math.log(math.exp(self.log_mean)), 1), y)


@ENGINES
@pytest.mark.parametrize(("model", "cause"), [(Divides, "ZeroDivisionError"), (TakesLog, "ValueError")])
def test_a_chain_leaves_values_that_underflow(model, cause, engine):
    priors = {"log_mean": "Normal(0, 1000)"}
    fit = lz.run(model(), [3.0], priors=priors, particles=1, sweeps=400, seed=1, engine=engine)
    assert_agrees(fit, priors, [(3.0, 1.0)], effective(fit))
    assert cause in {each["cause"] for each in fit.diagnostics["impossible"]}


@METHODS
def test_a_flat_posterior_that_overflow_cuts_short_is_warned_of(options):
    class Scattered(lz.Model):
        scatter: float = 0.1

        def step(self, t, y):
            lz.observe(lz.NegativeBinomialByMean(5, self.scatter**-2), y)

    fit = lz.run(Scattered(), [5], priors={"scatter": "Gamma(0.001, 1000)"}, particles=1, seed=1, **options)
    assert sum("within the bulk" in text and "OverflowError" in text for text in fit.warnings) == 1


def test_a_models_own_value_error_ends_the_fit():
    class Strict(Divides):
        def step(self, t, y):
            if self.log_mean < 0:
                raise ValueError("not here")

    with pytest.raises(lz.ModelError, match="not here"):
        lz.run(Strict(), [3.0], priors={"log_mean": "Normal(0, 1000)"}, particles=1, seed=1)


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="its message does not say what was divided")
def test_a_division_of_whole_numbers_by_zero_ends_the_fit():
    class Shares(Divides):
        def step(self, t, y):
            self.share = 1 / int(self.log_mean > 0)

    with pytest.raises(lz.ModelError, match="The parameters were log_mean=-900"):
        lz.run(Shares(), [3.0], priors={"log_mean": "Normal(0, 1000)"}, particles=1, seed=1)


class Faulty(lz.Model):
    rate: float = 1.0

    def step(self, t, y):
        lz.observe(lz.Normal(self.rate, [1, 1][int(abs(self.rate))] * (1 - t)), y)


@METHODS
@pytest.mark.parametrize(
    ("prior", "cause"), [("Normal(0, 50)", "IndexError"), ("Uniform(0, 1.5)", "DistributionError")]
)
def test_another_error_or_one_at_every_value_is_raised_with_the_values(prior, cause, options):
    with pytest.raises(lz.ModelError, match="The parameters were rate=") as caught:
        lz.run(Faulty(), [1.0, None, 1.0], priors={"rate": prior}, particles=1, seed=1, **options)
    error = caught.value.to_json()
    assert (error["cause"], abs(error["parameters"]["rate"]) >= 2) == (cause, cause == "IndexError")


class Noise(lz.Model):
    variance: float = 1.0

    def step(self, t, y):
        lz.observe(lz.Normal(0, self.variance**0.5), y)


class Toss(lz.Model):
    chance: float = 0.5

    def step(self, t, y):
        lz.observe(lz.Bernoulli(self.chance), y)


@pytest.mark.parametrize(
    ("model", "prior", "data", "exact"),
    [
        pytest.param(
            Noise,
            {"variance": "InverseGamma(0.001, 0.001)"},
            [0.8],
            stats.t.logpdf(0.8, 0.002),
            marks=pytest.mark.slow,
        ),
        (Unbounded, {"rate": "Gamma(0.001, 1000)"}, [0, 0], -0.001 * math.log(2001)),
        (Toss, {"chance": "Beta(0.01, 0.02)"}, [1, 1, 1], stats.betabinom.logpmf(3, 3, 0.01, 0.02)),
    ],
    ids=["overflow", "underflow", "rounding"],
)
def test_prior_draws_beyond_the_floats_do_not_bias_the_evidence(model, prior, data, exact):
    count, replicates = 100, 8
    options = {"method": "smc2", "parameter_particles": count, "replicates": replicates, "engine": "python"}
    fit = lz.run(model(), data, priors=prior, particles=1, seed=5, **options)
    assert fit.log_evidence_se < 0.13
    assert fit.log_evidence == pytest.approx(exact, abs=4 * fit.log_evidence_se)


def test_a_parameter_has_one_summary_and_a_row_of_its_own():
    fit = lz.run(LocalLevel(), FLOWS, priors=PRIORS, particles=20, sweeps=40, replicates=2, seed=1)
    assert all(step.summary[name] == fit.summary[name] for step in fit.steps for name in PRIORS)
    parameters, reported = repr(fit).split("\n\n")[1:3]
    assert [line.split()[0] for line in parameters.splitlines()] == ["parameter", *PRIORS]
    assert parameters.split()[-2] == f"{fit.diagnostics['r_hat']['noise_variance']:.3f}"
    assert [line.split()[0] for line in reported.splitlines()] == ["at", "level"]


def test_a_cloud_that_lies_wholly_where_the_likelihood_is_flat_says_so():
    class Wider(lz.Model):
        extra: float = Field(default=1.0, gt=0)

        def step(self, t, y):
            lz.observe(lz.Normal(0, math.sqrt(1 + self.extra)), y)

    options = {"method": "smc2", "particles": 1, "parameter_particles": 60, "engine": "python"}
    fits = [
        lz.run(Wider(), [10.0, -8.0], priors={"extra": "Gamma(0.001, 1000)"}, seed=seed, **options)
        for seed in range(6)
    ]
    are_lost = [each.summary["extra"].mean < 0.1 for each in fits]
    assert 0 < sum(are_lost) < len(fits)
    assert [any("have missed values" in text for text in each.warnings) for each in fits] == are_lost

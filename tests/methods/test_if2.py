"""Maximum likelihood, against the maxima and the profile intervals of exact likelihoods."""

import functools
import json
import math
import pickle
from math import exp, sqrt

import numpy as np
import pandas as pd
import pytest
from pydantic import Field
from scipy import optimize, stats

import lazysmc as lz
from lazysmc.filtering.method import Task
from lazysmc.methods import if2
from lazysmc.methods.planning import plan_run
from lazysmc.modelling.prepare import prepare
from lazysmc.models import LocalLevel

CUT = stats.chi2.ppf(0.95, 1) / 2
RNG = np.random.default_rng(5)
WALK = (np.cumsum(RNG.normal(0.7, 1, 30)) + RNG.normal(0, 1.5, 30)).round(2).tolist()
WALK[7] = None
SAMPLE = RNG.normal(3, 2, 12).tolist()
SMALL = {"particles": 60, "starts": 2, "iterations": 6, "profile_points": 0, "seed": 1}


def kalman(data, drift=0.0, step_variance=1.0, noise_variance=1.0, mean=0.0, variance=0.0):
    total = 0.0
    for y in data:
        mean, variance = mean + drift, variance + step_variance
        if y is not None:
            spread = variance + noise_variance
            total -= (math.log(2 * math.pi * spread) + (y - mean) ** 2 / spread) / 2
            mean, variance = mean + variance / spread * (y - mean), variance * noise_variance / spread
    return total


def highest(log_likelihood, start):
    if not len(start):
        return log_likelihood()
    options = {"xatol": 1e-5, "fatol": 1e-7}
    return -optimize.minimize(lambda x: -log_likelihood(*x), start, method="Nelder-Mead", options=options).fun


def assert_exact(result, log_likelihood):
    """The estimate is at the top, and the exact profile has fallen by the cut at each end of each interval.

    With a noise of s in one filter, the last design leaves a loss of under s / 3 (`summit._finish`), and a fall is
    measured by four filters or more, to s / 2. The tolerances are three times those.
    """
    estimate, noise = list(result.estimate.values()), result.diagnostics["log_likelihood_sd"]
    top = highest(log_likelihood, estimate)
    assert top - log_likelihood(*estimate) < 0.005 + noise
    assert abs(result.log_evidence - log_likelihood(*estimate)) < 1e-6 + 4 * max(
        result.log_evidence_se, noise / 3
    )
    for place, ends in enumerate(result.diagnostics.get("intervals", {}).values()):
        for end in ends:

            def held(*rest, place=place, end=end):
                return log_likelihood(*rest[:place], end, *rest[place:])

            fall = top - highest(held, np.delete(estimate, place))
            assert abs(fall - CUT) < 0.05 + 1.5 * noise


def doubts(result):
    return [text for text in result.warnings if "ancestor" not in text and "standard error" not in text]


def walk_likelihood(drift, noise_sd):
    return kalman(WALK, drift, noise_variance=noise_sd**2)


class Walk(lz.Model):
    drift: float = 0.0
    noise_sd: float = Field(default=5.0, gt=0)

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x + self.drift, 1.0))
        lz.observe(lz.Normal(self.x, self.noise_sd), y)

    def report(self):
        return {"x": self.x}


class Normal(lz.Model):
    mean: float = 0.0
    sd: float = Field(default=1.0, gt=0)

    def step(self, t, y):
        lz.observe(lz.Normal(self.mean, self.sd), y)


def normal_likelihood(mean, sd, data=SAMPLE):
    return sum(-math.log(abs(sd) * sqrt(2 * math.pi)) - ((y - mean) / sd) ** 2 / 2 for y in data)


@functools.cache
def fitted():
    return lz.run(Walk(), WALK, estimate=["noise_sd", "drift"], particles=300, starts=2, seed=1)


def test_the_estimate_and_its_intervals_are_the_kalman_filters():
    assert_exact(fitted(), walk_likelihood)
    assert (fitted().options.method, fitted().engine, doubts(fitted())) == ("if2", "compiled", [])


def test_the_result_is_a_filters_at_the_estimate():
    result = fitted()
    assert {type(each) for each in result.particles} == {Walk}
    assert {(each.drift, each.noise_sd) for each in result.particles} == {tuple(result.estimate.values())}
    plain = lz.run(Walk(**result.estimate), WALK, particles=300, replicates=8, seed=1)
    assert (result.log_evidence, result.log_evidence_se) == (plain.log_evidence, plain.log_evidence_se)
    ahead = result.forecast(20, seed=2).steps[-1].summary["x"]
    assert abs(ahead.mean - result.summary["x"].mean - 20 * result.estimate["drift"]) < 4 * ahead.sd / sqrt(
        1000
    )
    assert pickle.loads(pickle.dumps(result)).estimate == result.estimate


def test_it_prints_a_table_and_keeps_its_traces_and_profiles():
    result = fitted()
    assert json.loads(json.dumps(result.to_json(), allow_nan=False))["estimate"] == result.estimate
    row = next(line.split() for line in repr(result).splitlines() if line.startswith("drift"))
    figures = [result.estimate["drift"], *result.diagnostics["intervals"]["drift"]]
    assert [float(each) for each in row[1:]] == pytest.approx(figures, rel=1e-4)
    first, second = result.diagnostics["starts"]
    assert first["from"] == pytest.approx({"drift": 0, "noise_sd": 5}) and second["from"] != first["from"]
    assert len(first["trace"]["log_likelihood"]) == len(first["trace"]["values"]["drift"]) > 5
    profile = result.diagnostics["profiles"]["drift"]
    assert profile["values"]["drift"] == sorted(profile["values"]["drift"])
    assert len(profile["log_likelihood"]) == len(profile["values"]["noise_sd"]) >= 9


def test_particles_are_chosen_by_the_noise_near_the_estimate():
    """At the model's own values the filter is hopeless, and no number would do."""
    model, options = Walk(drift=-5, noise_sd=0.1), {"starts": 1, "profile_points": 0, "seed": 1}
    result = lz.run(model, WALK, estimate=["drift", "noise_sd"], particles="auto", **options)
    assert 100 <= result.options.particles < 1000 and doubts(result) == []
    assert_exact(result, walk_likelihood)


def test_iterated_filtering_itself_finds_the_top():
    """Its last perturbations leave the swarm's mean within about one standard error."""
    top = highest(walk_likelihood, [1, 1])
    assert all(top - walk_likelihood(**each["to"]) < 1 for each in fitted().diagnostics["starts"])


@pytest.mark.slow
def test_the_nile_from_far_away_with_a_parameter_of_the_start(data_dir):
    flows = list(lz.data.read(data_dir / "nile.csv").series())
    model = LocalLevel(level_variance=1, noise_variance=1, initial_mean=0, initial_variance=100)
    names = ["level_variance", "noise_variance", "initial_mean"]
    result = lz.run(model, flows, estimate=names, particles=400, starts=2, profile_points=3, seed=1)
    assert result.diagnostics["start_only"] == ["initial_mean"]
    assert_exact(result, lambda q, r, mean: kalman(flows, 0, abs(q), abs(r), mean, 100 - abs(q)))


@pytest.mark.parametrize(("centre", "unit"), [(0, 1e-9), (0, 1e12), (1e6, 1e-2)])
def test_parameters_of_any_magnitude(centre, unit):
    data = [centre + unit * y for y in SAMPLE]
    result = lz.run(Normal(), data, estimate=["mean", "sd"], particles=1, starts=1, profile_points=2, seed=1)
    mean, sd, count = np.mean(data), np.std(data), len(data)
    half = sd * sqrt(exp(2 * CUT / count) - 1)
    assert (result.estimate["mean"] - mean) / sd == pytest.approx(0, abs=0.02)
    assert result.estimate["sd"] / sd == pytest.approx(1, abs=0.02)
    assert (np.array(result.diagnostics["intervals"]["mean"]) - mean) / half == pytest.approx(
        [-1, 1], abs=0.02
    )
    assert result.warnings == []


class Derived(Walk):
    """It reads the drift only at the start, and the noise both then and later."""

    def start(self):
        self.x, self.push, self.half = 0.0, self.drift, self.noise_sd / 2

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x + self.push, 1.0))
        lz.observe(lz.Normal(self.x, self.half + self.noise_sd / 2), y)


def test_what_start_derives_follows_the_parameter():
    result = lz.run(Derived(), WALK, estimate=["drift", "noise_sd"], particles=300, starts=2, seed=1)
    assert result.diagnostics["start_only"] == ["drift"]
    assert_exact(result, walk_likelihood)


class Decaying(lz.Model):
    """Its parameter is also its state, and it empties a count when it reports."""

    level: float = 1.0

    def start(self):
        self.count = 0

    def step(self, t, y):
        self.level, self.count = 0.9 * self.level, self.count + 1
        lz.observe(lz.Normal(self.level * self.count, 1.0), y)

    def report(self):
        self.count = 0
        return {"level": self.level}


def test_a_parameter_that_the_model_changes_is_left_to_it():
    result = lz.run(Decaying(), SAMPLE, estimate="level", particles=1, starts=1, seed=1)
    shape = 0.9 ** np.arange(1, len(SAMPLE) + 1)
    best, error = shape @ SAMPLE / (shape @ shape), 1 / np.linalg.norm(shape)
    assert result.diagnostics["start_only"] == ["level"]
    assert result.diagnostics["starts"][0]["to"]["level"] == pytest.approx(best, abs=error)
    assert result.diagnostics["intervals"]["level"] == pytest.approx(
        best + 1.96 * error * np.array([-1, 1]), 1e-3
    )


class Program(lz.Model):
    mean: float = 0.0
    sd: float = Field(default=1.0, gt=0)

    @lz.coroutine
    def program(self):
        y = yield
        mean = self.mean
        while True:
            lz.observe(lz.Normal(mean, self.sd), y)
            y = yield {"mean": mean}


def test_a_coroutine_that_keeps_a_parameter_in_a_variable():
    result = lz.run(
        Program(), SAMPLE, estimate=["mean", "sd"], particles=1, starts=1, profile_points=0, seed=1
    )
    assert result.diagnostics["start_only"] == ["mean"]
    assert normal_likelihood(**result.diagnostics["starts"][0]["to"]) > result.log_evidence - 1
    assert_exact(result, normal_likelihood)


class Delayed(Walk):
    def step(self, t, y):
        self.x = lz.delay(lz.Normal(self.x + self.drift * lz.covariates().dose * lz.clock().gap, 1.0))
        lz.observe(lz.Normal(self.x, self.noise_sd), y)


PANEL = pd.DataFrame(
    {
        "day": [
            *pd.date_range("2020-01-03", periods=18, freq="2D"),
            *pd.date_range("2020-01-03", periods=12, freq="2D"),
        ],
        "place": ["north"] * 18 + ["south"] * 12,
        "dose": 0.5,
        "y": [*WALK[:18], *WALK[:12][::-1]],
    }
)
OF_PANEL = {
    "by": "place",
    "covariates": ["dose"],
    "start_time": "2020-01-01",
    "estimate": ["drift", "noise_sd"],
}


def test_series_share_their_parameters_with_dates_covariates_and_delayed_variables():
    result = lz.run(Delayed(), PANEL, **OF_PANEL, particles=1, starts=1, profile_points=2, seed=1)
    both = WALK[:18], WALK[:12][::-1]
    assert_exact(result, lambda drift, sd: sum(kalman(each, drift, noise_variance=sd**2) for each in both))
    south = result.series["south"]
    assert south.particles[0].drift == south.estimate["drift"] == result.estimate["drift"]
    assert south.diagnostics["intervals"] == result.diagnostics["intervals"]
    assert south.log_evidence + result.series["north"].log_evidence == pytest.approx(result.log_evidence)


class Ahead(Walk):
    default_method = "auxiliary"

    def look_ahead(self, t, y):
        return lz.Normal(self.x + self.drift, 1 + self.noise_sd).log_prob(y)


class Thinned(lz.Model):
    rate: float = Field(default=1.0, gt=0)
    default_method = "alive"

    def step(self, t, y):
        lz.observe(lz.Binomial(lz.sample(lz.Poisson(self.rate)), 0.8), y)


def test_it_runs_the_models_own_kind_of_filter():
    options = {"particles": 200, "starts": 1, "profile_points": 0, "seed": 1}
    assert_exact(lz.run(Ahead(), WALK, estimate=["drift", "noise_sd"], **options), walk_likelihood)
    counts = [2, 4, 1, 3, 5, 2, 0, 3]
    result = lz.run(Thinned(), counts, estimate=["rate"], **options)
    assert_exact(result, lambda rate: stats.poisson.logpmf(counts, 0.8 * rate).sum())


class Vectors(lz.Model):
    means: np.ndarray = np.zeros(2)
    sds: tuple[float, float] = (1.0, 2.0)

    def step(self, t, y):
        lz.observe(lz.Normal(self.means[t % 2], self.sds[t % 2]), y)


def test_vectors_and_their_parts():
    names = ["means", "sds[0]"]
    result = lz.run(
        Vectors(), SAMPLE, estimate=names, guesses={"means": [1, 2]}, particles=1, profile_points=0, seed=1
    )
    assert result.estimate["means"] == pytest.approx([np.mean(SAMPLE[::2]), np.mean(SAMPLE[1::2])], abs=0.05)
    assert result.estimate["sds"] == pytest.approx([np.std(SAMPLE[::2]), 2], rel=0.02)
    assert result.particles[0].sds == tuple(result.estimate["sds"]) and result.engine == "compiled"
    assert result.diagnostics["bounds"]["sds[0]"] == [0, math.inf]  # which it did not declare
    assert "sds[0]" in repr(result) and "sds[1]" not in repr(result)


def fingerprint(result):
    return repr((result.estimate, result.log_evidence, result.diagnostics, result.warnings))


@pytest.mark.parametrize(
    "placement",
    [{"engine": "python"}, {"threads": 2}, pytest.param({"processes": 2}, marks=pytest.mark.slow)],
    ids=str,
)
def test_where_it_runs_changes_no_bit(placement):
    options = SMALL | {"estimate": ["drift", "noise_sd"], "replicates": 9}
    compiled = lz.run(Walk(), WALK[:10], engine="compiled", **options)
    assert fingerprint(lz.run(Walk(), WALK[:10], **options, **placement)) == fingerprint(compiled)
    assert len(compiled.particles) == 9 * 60


def test_progress_goes_up_to_its_total():
    records = []
    lz.run(Delayed(), PANEL, **OF_PANEL, **SMALL | {"particles": 1}, on_step=records.append)
    done = [each.done for each in records]
    assert done == sorted(done) and {each.total for each in records} == {done[-1]}


@pytest.mark.parametrize("rounds", [3, 8, 12])
def test_it_goes_on_from_its_state(rounds):
    plan = plan_run(Walk(), SMALL | {"estimate": ["drift", "noise_sd"], "profile_points": 1})
    task = Task.here(plan, *prepare(Walk(), WALK[:10]))
    fit = if2.Fit(task)
    for _ in range(rounds):
        fit.advance()
    resumed = if2.Fit(task, pickle.loads(pickle.dumps(fit.state)))
    assert fingerprint(resumed.run().result) == fingerprint(fit.run().result)


class Growth(lz.Model):
    rate: float = 0.0
    strict: bool = False

    def step(self, t, y):
        if self.strict and self.rate > 0.5:
            raise KeyError("too fast")
        lz.observe(lz.Poisson(10 * exp(self.rate * t)), y)


COUNTS = [round(10 * 1.1**t) for t in range(8)]


def test_values_that_overflow_have_likelihood_0():
    result = lz.run(Growth(), COUNTS, estimate=["rate"], guesses=[{"rate": 150}], particles=1, seed=1)
    assert_exact(result, lambda rate: stats.poisson.logpmf(COUNTS, 10 * np.exp(rate * np.arange(8))).sum())
    place = result.diagnostics["impossible"][0]
    assert (place["file"], place["in_bulk"], result.warnings) == (__file__, 0, [])


def test_any_other_error_names_the_values():
    with pytest.raises(
        lz.ModelError, match=r"(?s)KeyError in Growth.step.*The parameters were rate="
    ) as caught:
        lz.run(Growth(strict=True), COUNTS, estimate=["rate"], particles=1, seed=1)
    assert caught.value.parameters["rate"] > 0.5 and "too fast" in caught.value.source


def test_data_that_no_values_explain_end_the_run():
    options = {"estimate": ["rate"], "particles": 1, "starts": 1, "seed": 1}
    with pytest.raises(lz.ZeroEvidenceError, match=r"no values at which the filter lives.*step 1"):
        lz.run(Growth(), [3, -1], **options)
    with pytest.raises(lz.ModelError, match=r"(?s)DistributionError in Odd.step.*root="):
        lz.run(Odd(offset=-5), SAMPLE, **options | {"estimate": ["root"]})


class Odd(lz.Model):
    root: float = 1.0
    extra: float = Field(default=1.0, ge=0)
    unused: float = 1.0
    offset: float = 3.0

    def step(self, t, y):
        lz.observe(lz.Normal(self.root**2, self.offset + self.extra), y)


def test_it_warns_of_starts_that_disagree():
    guesses = ["root=-1", "root=1"]
    result = lz.run(Odd(extra=0), SAMPLE * 4, estimate="root", guesses=guesses, particles=1, seed=1)
    assert abs(result.estimate["root"]) == pytest.approx(sqrt(np.mean(SAMPLE)), abs=0.01)
    assert [text[:30] for text in result.warnings] == ["The starts disagree: 1 of 2 en"]


def test_it_warns_of_a_bound_and_of_a_parameter_that_does_nothing():
    result = lz.run(Odd(root=1.7), SAMPLE, estimate="extra,unused", particles=1, starts=1, seed=1)
    bound, flat = result.warnings
    assert "extra is at its bound of 0" in bound and "do not determine unused" in flat
    brief = lz.run(Odd(), SAMPLE, estimate="unused", particles=1, starts=1, profile_points=0, seed=1)
    assert brief.warnings == [flat]
    low, high = result.diagnostics["intervals"]["extra"]
    assert low == 0 and result.estimate["extra"] < 0.01
    assert normal_likelihood(1.7**2, 3) - normal_likelihood(1.7**2, 3 + high) == pytest.approx(CUT, abs=0.05)


def test_it_warns_where_the_filter_and_not_the_data_ends_an_interval():
    """These data fit well with no noise at all, and there the bootstrap filter fails."""
    data = np.cumsum(np.random.default_rng(3).normal(size=30)).tolist()
    assert kalman(data, noise_variance=0) > highest(lambda sd: kalman(data, noise_variance=sd**2), [1]) - CUT
    result = lz.run(Walk(), data, estimate=["noise_sd"], particles=300, starts=1, seed=1)
    assert result.diagnostics["intervals"]["noise_sd"][0] > 0
    assert any(
        "noisy at the lower end for noise_sd" in text or "are rough" in text for text in result.warnings
    )


def test_it_warns_of_a_search_that_has_not_converged():
    data = [1e30 * y for y in SAMPLE]
    result = lz.run(Normal(), data, estimate=["mean", "sd"], **SMALL | {"particles": 1, "iterations": 1})
    assert any("has not converged" in text for text in result.warnings)


class Prepared(Normal):
    def prepare(self, data):
        return data.with_values([y - self.mean for y in data])


class Initialised(Normal):
    def __init__(self):
        super().__init__()
        self.twice = 2 * self.mean


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Normal(), {"method": "if2"}, "if2 needs estimate"),
        (Normal(), {"estimate": ["men"]}, "no parameter 'men' to estimate; did you mean 'mean'"),
        (Normal(), {"estimate": []}, "at least 1 item"),
        (Normal(), {"estimate": {"mean": 1}}, "as guesses"),
        (Normal(), {"estimate": ["mean[0]"]}, "no list of numbers"),
        (Normal(), {"estimate": ["mean"], "method": "pmmh"}, "estimate is an option of if2"),
        (Normal(), {"estimate": ["mean"], "priors": {"sd": "Gamma(1, 1)"}}, "is an option of"),
        (Normal(), {"estimate": ["mean"], "guesses": [{"sd": 1}]}, "does not estimate"),
        (Normal(), {"estimate": ["sd"], "guesses": [{"sd": -1}]}, "strictly between 0 and inf"),
        (Normal(), {"estimate": ["sd"], "guesses": ["sd=1", "sd=2"], "starts": 1}, "as many starts"),
        (Growth(), {"estimate": ["strict"]}, "only a float"),
        (Vectors(), {"estimate": ["sds[2]"]}, "has length 2"),
        (Initialised(), {"estimate": ["mean"]}, "its own __init__"),
        (Prepared(), {"estimate": ["mean"]}, "mean is inferred, so it has no value yet in prepare"),
    ],
)
def test_what_cannot_be_estimated_is_refused(model, options, message):
    with pytest.raises(lz.LazySMCError, match=message):
        lz.run(model, SAMPLE, **options)

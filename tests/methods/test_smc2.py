"""SMC² mixes, tempers, grows its filters and spreads them out."""

import math
import threading
from collections import Counter

import numpy as np
import pytest
from pydantic import Field
from scipy import special, stats

import lazysmc as lz
from lazysmc.methods.planning import plan_run
from lazysmc.methods.smc2 import cloud, moves, proposals
from lazysmc.models import LocalLevel
from tests.methods.test_parameter_inference import FLOWS, PRIORS, Coin, assert_agrees, quadrature
from tests.parallel.cases import fingerprint


def smc2(model, data, priors, **options):
    return lz.run(model, data, priors=priors, method="smc2", **{"particles": 1, "seed": 1} | options)


@pytest.mark.slow
def test_ten_coefficients():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(30, 10))
    data, names, rows = (
        design @ rng.normal(size=10) + rng.normal(size=30),
        list("abcdefghij"),
        design.tolist(),
    )

    def step(self, t, y):
        lz.observe(
            lz.Normal(sum(getattr(self, name) * x for name, x in zip(names, rows[t], strict=True)), 1), y
        )

    fields = {"__annotations__": dict.fromkeys(names, float), **dict.fromkeys(names, 0.0), "step": step}
    fit = smc2(type("Regression", (lz.Model,), fields)(), data, dict.fromkeys(names, lz.Normal(0, 1)))
    covariance = np.linalg.inv(np.eye(10) + design.T @ design)
    exact = stats.multivariate_normal(cov=design @ design.T + np.eye(30)).logpdf(data)
    # With fresh draws from the posterior in place of moves, the error's standard deviation is 0.5.
    assert fit.log_evidence == pytest.approx(exact, abs=2 * 0.5)
    assert_agrees(
        fit, names, zip(covariance @ design.T @ data, covariance.diagonal() ** 0.5, strict=True), 100
    )
    assert len({each.a for each in fit.particles}) > 180
    assert (fit.warnings, fit.diagnostics["growth"]) == ([], [])


class Sample(lz.Model):
    mean: float = 0.0
    variance: float = Field(default=1.0, gt=0)

    def step(self, t, y):
        lz.observe(lz.Normal(self.mean, self.variance**0.5), y)


@pytest.mark.slow
def test_a_vague_mean_and_variance_make_a_funnel():
    data = 3 + np.random.default_rng(0).normal(size=10)
    fit = smc2(Sample(), data, {"mean": "Normal(0, 1000)", "variance": "InverseGamma(0.001, 0.001)"})
    shape, scale = 0.001 + 4.5, 0.001 + 5 * data.var()
    exact = stats.norm.logpdf(3, 0, 1000) - 4.5 * math.log(2 * math.pi) - math.log(10) / 2
    exact += (
        0.001 * math.log(0.001) - special.gammaln(0.001) + special.gammaln(shape) - shape * math.log(scale)
    )
    # It takes some 16 stages, each of which adds a variance of 1 / 200.
    assert fit.log_evidence == pytest.approx(exact, abs=4 * (16 / 200) ** 0.5)
    assert_agrees(fit, ["mean"], [(data.mean(), (scale / (shape - 1) / 10) ** 0.5)], 100)
    assert fit.warnings == []


class Quiet(lz.Model):
    rate: float = 1.0
    root: float = 0.0

    def step(self, t, y):
        lz.observe(lz.Poisson(self.rate), 0)
        lz.observe(lz.Normal(self.root**2, 0.3), y)


@pytest.mark.slow
def test_members_at_a_priors_edge_move_in_their_other_parameters_and_between_peaks():
    fit = smc2(Quiet(), [9.0], {"rate": "Gamma(0.001, 1000)", "root": "Normal(0, 30)"})
    exact = -0.001 * math.log(1001) + math.log(stats.norm.pdf(3, 0, 30) / 3)
    stages = 7  # each adds a variance of 1 / 200 to the log evidence, and a quarter of that to a fixed share
    assert fit.log_evidence == pytest.approx(exact, abs=4 * (stages / 200) ** 0.5)
    rates, roots = np.array([(each.rate, each.root) for each in fit.particles]).T
    assert fit.weights @ (rates <= 1e-300) == pytest.approx(0.5, abs=4 * (stages / 800) ** 0.5)
    assert fit.weights @ (roots > 0) == pytest.approx(0.5, abs=4 * (1 / 400) ** 0.5)
    assert len(set(roots[rates <= 1e-300])) > 0.8 * (rates <= 1e-300).sum() > 0


@pytest.mark.parametrize("way", [*proposals._KINDS, proposals._along_funnel])
def test_each_proposal_keeps_its_target(way):
    def draw(count):
        noise = rng.standard_normal((count, 3))
        return noise * np.exp(np.outer(noise[:, 0], [0, 1.2, 0])) + np.outer(noise[:, 2], [0, 0.1, 0])

    def whitened(points):
        return np.column_stack(
            [points[:, ::2], (points[:, 1] - 0.1 * points[:, 2]) / np.exp(1.2 * points[:, 0])]
        )

    def height(points):
        return -(whitened(points) ** 2).sum(axis=1) / 2 - 1.2 * points[:, 0]

    rng = np.random.default_rng(1)
    others, start = proposals._Others(draw(160), np.ones(3), rng), draw(5000)
    points = start
    for _ in range(8):
        proposed, corrections = way(points, others)
        with np.errstate(all="ignore"):
            is_taken = height(proposed) - height(points) + corrections > -rng.standard_exponential(5000)
        points = np.where(is_taken[:, np.newaxis], proposed, points)
    assert (points != start).any(axis=1).mean() > 0.5
    assert min(stats.kstest(each, "norm").pvalue for each in whitened(points).T) > 0.001


def test_an_observation_out_of_reach_is_warned_of(monkeypatch):
    monkeypatch.setattr(cloud, "_MOST_STAGES", 3)
    fit = smc2(Sample(), [1e4, 1e4], {"mean": "Normal(0, 1)"}, parameter_particles=12)
    assert any("could not follow" in text for text in fit.warnings)


@pytest.mark.slow
def test_filters_that_grow_keep_the_posterior_and_the_evidence():
    fit = smc2(LocalLevel(), FLOWS, PRIORS, parameter_particles=60, replicates=6)
    evidence, moments = quadrature(FLOWS)
    assert fit.log_evidence_se < 0.15
    assert fit.log_evidence == pytest.approx(evidence, abs=4 * fit.log_evidence_se)
    assert_agrees(fit, [*PRIORS, "level"], moments, 360 / 2)
    growth = fit.diagnostics["growth"]
    assert {each["replicate"] for each in growth} == set(range(6))
    assert fit.diagnostics["particles"] == max(each["particles"] for each in growth) > fit.options.particles
    assert f"grown         to {fit.diagnostics['particles']} particles" in repr(fit)


def test_growth_does_not_favour_values_at_which_small_filters_live():
    fit = smc2(Coin(), [1, 0, 1, 1], {"chance": "Uniform(0, 1)"}, parameter_particles=150, engine="python")
    assert fit.diagnostics["growth"]
    assert fit.log_evidence == pytest.approx(special.betaln(4, 2), abs=4 * (3 / 150) ** 0.5)
    assert_agrees(fit, ["chance"], [(2 / 3, stats.beta.std(4, 2))], 75)


def test_growth_stops_at_max_particles():
    told, priors = [], {"noise_variance": "Gamma(2, 50)"}
    fit = smc2(LocalLevel(), FLOWS[:1], priors, parameter_particles=20, max_particles=3, on_step=told.append)
    assert fit.diagnostics["growth"] == [{"step": 0, "particles": 3}]
    assert any("Raise max_particles" in text for text in fit.warnings)
    assert told == fit.steps
    with pytest.raises(lz.SettingError, match="max_particles must be at least the 9"):
        smc2(LocalLevel(), FLOWS, priors, particles=9, max_particles=8)


def test_an_alive_filters_attempts_grow_with_it():
    model = type("Alive", (LocalLevel,), {"default_method": "alive"})()
    asked = {"method": "smc2", "priors": PRIORS, "particles": 5}
    for given, grown in ((50, 10_000), (None, 10_000_000)):
        inner = plan_run(model, asked | {"max_attempts": given}).resized(1000).inner.settings
        assert (inner.particles, inner.max_attempts) == (1000, grown)


class Drifting(lz.Model):
    default_method = "bootstrap"
    rate: float = 1.0

    def start(self):
        self.path = [lz.delay(lz.Normal(0, 1))]

    def step(self, t, y):
        self.path.append(lz.delay(lz.Normal(self.path[-1], lz.sample(lz.Exponential(self.rate)) + 0.01)))
        lz.observe(lz.Normal(self.path[-1], 0.1), y)

    def report(self):
        return {"x": self.path[-1]}

    def look_ahead(self, t, y):
        return 0.0


TABLE = {"place": list("abb"), "day": [1, 0, 1], "y": [0.1, None, 16.0]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inner", "places"),
    [
        ("bootstrap", [{"threads": 2, "engine": "compiled"}, {"processes": 2, "threads": 2}]),
        ("auxiliary", [{"threads": 2}]),
        ("alive", [{"threads": 2}]),
    ],
)
def test_the_place_of_the_filters_changes_no_bit(inner, places, monkeypatch):
    def outcome(**more):
        options = {
            "by": "place",
            "time": "day",
            "parameter_particles": 9,
            "max_particles": 3,
            "engine": "python",
        }
        fit = smc2(Drifting(), TABLE, {"rate": "Normal(3, 3)"}, **options | more)
        assert fit.diagnostics["growth"] and fit.diagnostics["impossible"]
        paths = [[each.rate for each in one.particles] for one in fit.series.values()]
        return [fingerprint(each) for each in (fit, *fit.series.values())], fit.diagnostics, paths

    monkeypatch.setattr(moves, "_MOST_ROUNDS", -1)  # two rounds leave siblings to fork
    monkeypatch.setattr(Drifting, "default_method", inner)
    here = outcome()
    for place in places:
        assert outcome(**place) == here


class Wandering(Sample):
    def start(self):
        self.draws = []

    def step(self, t, y):
        super().step(t, y)
        self.draws.append(lz.sample(lz.Normal(0, 1)))


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_siblings_that_have_not_moved_share_a_past_and_no_future(engine, monkeypatch):
    monkeypatch.setattr(
        moves.Moves, "_proposed", lambda _, points, __: (points, np.full(len(points), np.nan))
    )
    options = {"parameter_particles": 30, "threads": 2, "engine": engine}
    fit = smc2(Wandering(), [2.0, None], {"mean": "Normal(0, 3)"}, **options)
    pasts, futures = zip(*(each.draws for each in fit.particles), strict=True)
    assert len(set(pasts)) == len({each.mean for each in fit.particles}) < len(set(futures)) == 30
    assert any("did not mix" in text for text in fit.warnings)


class Traced(Sample):
    def step(self, t, y):
        self.thread, self.half = threading.get_native_id(), [0, 1][int(self.mean // 5)]


@pytest.mark.parametrize("place", [{"threads": 2}, pytest.param({"processes": 2}, marks=pytest.mark.slow)])
def test_each_worker_has_its_share_and_the_first_error_is_raised(place):
    fit = smc2(Traced(), [0.0], {"mean": "Uniform(0, 9)"}, parameter_particles=12, **place)
    assert list(Counter(each.thread for each in fit.particles).values()) == [6, 6]
    errors = []
    for where in ({}, place):
        with pytest.raises(lz.ModelError, match="The parameters were mean=") as caught:
            smc2(Traced(), [0.0], {"mean": "Uniform(0, 14)"}, parameter_particles=30, seed=2, **where)
        errors.append((caught.value.to_json(), type(caught.value.__cause__)))
    assert errors[0] == errors[1]


def test_a_single_run_prints_how_uncertain_its_evidence_is_at_least():
    class Mean(lz.Model):
        mean: float = 0.0

        def step(self, t, y):
            lz.observe(lz.Normal(self.mean, 1), y)

    options = {"method": "smc2", "particles": 1, "parameter_particles": 50, "seed": 1}
    fit = lz.run(Mean(), [1.0], priors={"mean": "Normal(0, 1000)"}, **options)
    assert fit.diagnostics["stages"] > 2
    assert f"(standard error {(fit.diagnostics['stages'] / 50) ** 0.5:.1g} or more" in repr(fit)

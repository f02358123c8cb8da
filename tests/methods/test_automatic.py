"""priors, particles and sweeps left to the library."""

import math
from dataclasses import replace

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.api.run import run_plan
from lazysmc.filtering.method import Ceiling
from lazysmc.methods.planning import plan_run
from lazysmc.methods.shared import until_converged
from lazysmc.models import LocalLevel
from tests.methods.test_parameter_inference import FLOWS, PRIORS, assert_agrees, quadrature

AUTO = {"particles": "auto", "sweeps": "auto", "seed": 1}


class Mean(lz.Model):
    """With `noise`, one particle's weight at each step has a variance of exp(noise ** 2) - 1 times its squared mean."""

    mean: float = 0.0
    noise: float = 0.0
    default_ess_threshold = 1.0

    def default_priors(self, data):
        return {"mean": lz.Normal(0, max(abs(y) for y in data if y is not None))}

    def step(self, t, y):
        lz.observe(lz.Normal(self.mean, 1), y)
        lz.factor(self.noise * lz.sample(lz.Normal(0, 1)))


@pytest.mark.slow
def test_chains_run_until_they_have_converged():
    records = []
    fit = lz.run(LocalLevel(), FLOWS, priors=PRIORS, on_step=records.append, **AUTO)
    diagnostics, options = fit.diagnostics, fit.options
    assert (diagnostics["converged"], fit.warnings) == (True, [])
    assert max(diagnostics["r_hat"].values()) < 1.01
    assert min(diagnostics["ess"].values()) > 400
    assert_agrees(fit, [*PRIORS, "level"], quadrature(FLOWS)[1], 400)
    assert len(fit.particles) == options.sweeps * options.replicates
    assert dict(fit.to_arviz().posterior["noise_variance"].sizes) == {"chain": 4, "draw": options.sweeps}
    assert [each.done for each in records] == list(range(8, records[-1].total + 1, 8))
    assert all(each.done < each.total for each in records[:-1])
    assert fit.forecast(1).steps[0].summary["level"].sd > fit.summary["level"].sd


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"priors": "auto"}, {"priors": "auto", "by": "town"}, {"method": "particle-gibbs", "by": "town"}],
    ids=["pmmh", "pmmh by series", "gibbs by series"],
)
def test_placement_and_engine_change_no_bit(options, monkeypatch):
    monkeypatch.setattr(until_converged, "R_HAT", 1.04)
    monkeypatch.setattr(until_converged, "EFFECTIVE", 100)

    class Reporting(Mean):
        def report(self):
            return {"draw": lz.value(self.draw)}

        def start(self):
            self.draw = lz.sample(lz.Normal(0, 1))

    def outcome(**placement):
        data, records = {"y": [1.0, 2.0]} | ({"town": ["a", "b"]} if "by" in options else {}), []
        fit = lz.run(Reporting(), data, on_step=records.append, **AUTO, **options, **placement)
        assert fit.diagnostics["converged"]
        return (
            fit.summary,
            fit.options.sweeps,
            [(each.replicate, each.sweep, each.summary) for each in records],
        )

    assert outcome(engine="python") == outcome(processes=2, engine="compiled") == outcome(threads=2)


@pytest.mark.parametrize(("options", "target"), [({}, 0.2), ({"priors": "auto", "sweeps": 1}, 0.9)])
def test_the_particles_follow_the_noise(options, target):
    fit = lz.run(Mean(noise=1.0), [1.0] * 60, particles="auto", seed=1, **options)
    needed, runs = 60 * (math.e - 1) / target**2, 64 if options else 16
    assert abs(math.log(fit.options.particles / needed)) < 4 * (2 / runs) ** 0.5


@pytest.mark.parametrize(
    "options",
    [{"method": "alive", "max_attempts": 80}, {"method": "smc2", "priors": "auto", "max_particles": 8}],
)
def test_the_particles_leave_room_for_the_other_options(options):
    assert lz.run(Mean(), [1.0], particles="auto", seed=1, **options).options.particles == 8


def test_a_noise_that_stays_is_warned_of_and_a_servers_limits_hold():
    model = Mean(noise=9.0)
    plan = replace(plan_run(model, {"priors": "auto", **AUTO}), ceiling=Ceiling(70, 1500))
    fit = run_plan(plan, model, {"": lz.Series([1.0] * 5)})
    assert fit.options.particles == 70
    assert fit.warnings[0].startswith('particles="auto" stopped at 70')
    assert "the server's limit on steps" in fit.warnings[1]


@pytest.mark.parametrize("most", [1499, 1503, 2004])
def test_chains_neither_make_nor_expect_more_steps_than_a_server_allows(most):
    model, told = Mean(noise=9.0), []
    plan = plan_run(model, {"priors": "auto", **AUTO, "particles": 5})
    fit = run_plan(
        replace(plan, ceiling=Ceiling(70, most)), model, {"": lz.Series([1.0] * 5)}, on_step=told.append
    )
    assert any("the server's limit on steps" in text for text in fit.warnings)
    assert most - 45 < 5 * len(told) <= max(record.steps_in_all for record in told) <= most


@pytest.mark.parametrize("options", [{"priors": "auto"}, {"method": "particle-gibbs"}])
def test_the_time_limit_leaves_a_result_that_says_so(options):
    fit = lz.run(LocalLevel(), FLOWS, time_limit=1e-6, **AUTO, **options)
    assert any("time_limit of 1e-06 seconds" in text for text in fit.warnings)
    assert "converged     no" in repr(fit)
    assert len(fit.weights) == 4 * fit.options.sweeps


class Peaks(lz.Model):
    place: float = 30.0
    other: float = 0.0  # the log of the height of the peak at -30

    def step(self, t, y):
        lz.factor(max(-((self.place - 30) ** 2), self.other - (self.place + 30) ** 2) / 2)


@pytest.mark.parametrize("other", [0.0, -40.0])
def test_a_second_peak_shows_unless_it_is_too_low_to_matter(other):
    model, options = Peaks(other=other), {"priors": {"place": "Uniform(-45, 35)"}, "engine": "python"}
    plan = plan_run(model, {**options, "particles": 1, "sweeps": "auto", "replicates": 6, "seed": 1})
    fit = run_plan(replace(plan, ceiling=Ceiling(steps=5000)), model, {"": lz.Series([None])})
    assert fit.diagnostics["converged"] == bool(other)
    if other:
        assert_agrees(fit, ["place"], [(30, 1)], 400)


def test_a_whole_number_that_is_beyond_doubt_has_converged():
    class Count(lz.Model):
        count: int = 1

        def step(self, t, y):
            lz.observe(lz.Normal(self.count, 0.01), y)

    fit = lz.run(Count(), [7.0], priors={"count": "Poisson(3)"}, engine="python", **AUTO)
    assert (fit.summary["count"].mean, fit.warnings) == (7, [])


class Absorbed(lz.Model):
    """With `sticks`, each chain stays at the first value that it draws. It reports a rare event."""

    side: float = 0.0
    sticks: bool = True

    def step(self, t, y):
        self.x, self.rare = lz.sample(lz.Normal(0, 1)), lz.sample(lz.Bernoulli(0.002))

    def update_parameters(self):
        if self.sticks and not self.side:
            self.side = lz.sample(lz.Normal(0, 1))

    def report(self):
        return {"x": self.x, "rare": self.rare}


@pytest.mark.parametrize("sticks", [True, False])
def test_what_is_constant_in_one_chain_is_still_held_against_the_others(sticks):
    model, options = Absorbed(sticks=sticks), {"method": "particle-gibbs", "engine": "python"}
    plan = plan_run(model, {**options, "particles": 10, "sweeps": "auto", "seed": 1})
    fit = run_plan(replace(plan, ceiling=Ceiling(steps=1200)), model, {"": lz.Series([None])})
    assert fit.diagnostics["converged"] == (max(fit.diagnostics["r_hat"].values()) < 1.01) == (not sticks)


def test_several_series_have_converged_only_if_each_has():
    class Trapped(Absorbed):
        update_parameters = lz.Model.update_parameters

        def step(self, t, y):
            super().step(t, y)
            lz.factor(y * self.x)

    model, options = Trapped(), {"method": "particle-gibbs", "engine": "python"}
    plan = plan_run(model, {**options, "particles": 4, "sweeps": "auto", "seed": 1})
    data = {"easy": lz.Series([0.0]), "hard": lz.Series([50.0])}
    fit = run_plan(replace(plan, ceiling=Ceiling(steps=1500)), model, data)
    assert [each.diagnostics["converged"] for each in (*fit.series.values(), fit)] == [True, False, False]
    assert fit.diagnostics["r_hat"]["x[hard]"] == fit.series["hard"].diagnostics["r_hat"]["x"]


def test_a_models_own_priors_see_all_series_and_are_shown():
    data, options = {"town": ["a", "b"], "y": [1.0, -5.0]}, {"particles": 1, "sweeps": 1, "by": "town"}
    fit = lz.run(Mean(), data, priors={"mean": "auto", "noise": "Uniform(0, 1)"}, **options)
    assert fit.options.priors == {"mean": "Normal(mean=0.0, sd=5.0)", "noise": "Uniform(low=0.0, high=1.0)"}
    assert "prior         mean ~ Normal(mean=0, sd=5)" in repr(fit)
    cloud = lz.run(Mean(), [2.0], priors="auto", particles="auto", method="smc2", seed=1)
    assert cloud.summary["mean"].mean == pytest.approx(1.6, abs=4 * (0.8 / 50) ** 0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lz.run(Peaks(), [1.0], priors="auto"), "Peaks has no priors of its own"),
        (lambda: lz.run(Mean(), [1.0], priors={"noise": "auto"}), "no prior of its own for noise"),
        (lambda: lz.run(type("M", (Mean,), {"default_priors": {}})(), [1.0], priors="auto"), "be a method"),
        (lambda: lz.run(Mean(), [1.0], priors={"noise": "HalfNormal(1)"}), "declare ge=0"),
        (lambda: lz.run(Mean(), [None], priors="auto"), "ValueError in Mean.default_priors"),
        (lambda: lz.run(Mean(), [1.0], priors="auto", per_series=["noise"]), "has no prior"),
        (lambda: lz.run(Mean(), [1.0], priors="auto", time_limit=5), 'is for sweeps="auto"'),
        (lambda: lz.run(Mean(), [1.0], sweeps="auto"), "option of particle-gibbs and pmmh"),
        (lambda: lz.run(Mean(), [1.0], particles="automatic"), "valid integer"),
        (lambda: lz.run(Mean(mean=np.inf), [1.0], particles="auto"), "mean must be finite"),
        (lambda: lz.LiveFilter(Mean(), particles="auto"), "no data yet"),
        (lambda: lz.simulate(Mean(), 3, particles="auto"), "give a number"),
    ],
)
def test_what_cannot_be_automatic_is_refused(call, words):
    with pytest.raises(lz.LazySMCError, match=words):
        call()


def test_a_smoothers_chains_do_not_warn_of_their_first_sweeps_evidence():
    options = {"method": "particle-gibbs", "particles": 2, "sweeps": "auto", "time_limit": 1e-6}
    fit = lz.run(LocalLevel(), FLOWS, seed=1, engine="python", **options)
    assert fit.log_evidence_se > 0.3
    assert not any("standard error" in text for text in fit.warnings)

"""Guided, auxiliary and alive filters and replicates, against exact answers."""

import json
import math
import re
import warnings

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.errors import AttemptLimitError
from lazysmc.methods import alive

DATA = [0.4, 1.5, None, 0.2, -1.0, 2.2]


def kalman(data, noise=0.25):
    mean = variance = log_evidence = 0.0
    for y in data:
        variance += 1
        if y is not None:
            total = variance + noise
            log_evidence -= (math.log(2 * math.pi * total) + (y - mean) ** 2 / total) / 2
            mean, variance = mean + variance / total * (y - mean), variance * noise / total
    return log_evidence, mean, variance


class Walk(lz.Model):
    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 1))
        lz.observe(lz.Normal(self.x, 0.5), y)

    def look_ahead(self, t, y):
        return lz.Normal(self.x, 1.25**0.5).log_prob(y)

    def report(self):
        return {"x": self.x}


class Guided(Walk):
    def step(self, t, y):
        best = None if y is None else lz.Normal(0.2 * self.x + 0.8 * y, 0.2**0.5)
        self.x = lz.sample(lz.Normal(self.x, 1), proposal=best)
        lz.observe(lz.Normal(self.x, 0.5), y)


class Survives(lz.Model):
    chance: float = 0.3
    default_method = "alive"

    def step(self, t, y):
        self.u = lz.sample(lz.Uniform(0, 1))
        lz.factor(0.0 if self.u < self.chance else -math.inf)

    def report(self):
        return {"u": self.u}


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Guided, {}),
        (Walk, {"method": "auxiliary"}),
        (Guided, {"method": "auxiliary"}),
        (Guided, {"method": "auxiliary", "ess_threshold": 1}),
        (Walk, {"method": "alive"}),
    ],
)
def test_filters_match_the_kalman_filter(model, options):
    runs = [lz.run(model(), DATA, particles=300, seed=seed, **options) for seed in range(30)]
    log_evidence, mean, _ = kalman(DATA)
    ratios = np.exp([run.log_evidence - log_evidence for run in runs])
    assert abs(ratios.mean() - 1) < 4 * ratios.std(ddof=1) / 30**0.5
    errors = ratios * [run.summary["x"].mean - mean for run in runs]
    assert abs(errors.mean()) < 4 * errors.std(ddof=1) / 30**0.5


def test_a_fully_adapted_filter_has_equal_weights():
    result = lz.run(Guided(), DATA, particles=50, seed=1, method="auxiliary", ess_threshold=1)
    assert [record.ess for record in result.steps] == pytest.approx([50] * 6)
    assert result.steps[0].log_evidence == pytest.approx(kalman(DATA[:1])[0])


def test_a_look_ahead_that_rules_out_every_particle_is_zero_evidence():
    class Hopeless(Walk):
        def look_ahead(self, t, y):
            return -math.inf if t == 3 else 0

    with pytest.raises(lz.ZeroEvidenceError, match="step 3"):
        lz.run(Hopeless(), DATA, method="auxiliary")


@pytest.mark.parametrize("value", [None, math.nan, math.inf, True])
def test_a_bad_look_ahead_is_named(value):
    class Bad(Walk):
        def look_ahead(self, t, y):
            return value

    with pytest.raises(lz.ModelError, match=r"Bad\.look_ahead at step 0"):
        lz.run(Bad(), DATA, method="auxiliary")


def test_the_alive_filter_stops_at_its_cap():
    with pytest.raises(AttemptLimitError, match="cap of 500 attempts at step 0, with 0 of the 11") as caught:
        lz.run(Survives(chance=0), [1], particles=10, max_attempts=500)
    assert caught.value.result.log_evidence == -math.inf
    assert lz.run(Survives(), [1], particles=10).options.max_attempts == 1_000_000


def test_the_alive_filter_gives_up_early_on_a_hopeless_step(monkeypatch):
    def failure():
        with pytest.raises(AttemptLimitError, match="would reach its cap of 100000 attempts") as caught:
            lz.run(Survives(chance=1e-3), [1], particles=1000, max_attempts=100_000, seed=1)
        return str(caught.value)

    message = failure()
    assert int(re.search(r"in the first (\d+)", message)[1]) < 6000
    monkeypatch.setattr(alive, "_BATCH_SECONDS", 1e-4)
    assert failure() == message


@pytest.mark.parametrize(("needed", "cap"), [(3, 10**6), (101, 10**6), (101, 150), (1001, 10**7)])
def test_the_alive_filter_gives_up_no_step_that_would_end_in_time(needed, cap):
    # At worst, just enough survive within the cap. Those before a deadline vary no more than a binomial count.
    survivors = np.arange(needed)
    deadlines = np.array([alive.deadline(each, needed, cap) for each in range(needed)])
    assert (np.diff(deadlines) >= 0).all() and deadlines[-1] == cap
    early = deadlines < cap
    assert stats.binom.cdf(survivors[early], needed, deadlines[early] / cap).sum() < 3e-9


def test_a_chain_says_early_that_its_alive_filters_all_die():
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=r"no start so far.*cap of 50"),
    ):
        lz.run(Survives(), [1], priors={"chance": lz.Uniform(0, 1e-9)}, particles=5, max_attempts=50, seed=1)


def test_the_alive_filter_can_be_cancelled_within_a_step():
    def cancel(step, attempts):
        if attempts > 100:
            raise InterruptedError(step, attempts)

    with pytest.raises(InterruptedError) as caught:
        lz.run(Survives(chance=0), [1], particles=10, on_attempts=cancel)
    assert caught.value.args[1] < 1000


@pytest.mark.slow
def test_the_alive_evidence_is_unbiased_with_two_particles():
    result = lz.run(Survives(), [1], particles=2, replicates=3000, seed=1)
    # Dividing by the attempts in place of one fewer gives 0.25, and keeping all three survivors 0.38.
    assert result.log_evidence_se < 0.015
    assert abs(result.log_evidence - math.log(0.3)) < 4 * result.log_evidence_se
    single = lz.run(Survives(), [1], particles=2, seed=1)
    assert len(single.particles) == len(list(single.samples())) == 2
    assert [p.u for p in single.particles] == [s["values"]["u"][0] for s in single.samples()]


def test_batches_of_attempts_change_no_bit(monkeypatch):
    class Gated(Walk):
        def step(self, t, y):
            super().step(t, y)
            lz.factor(0.0 if self.x > 0 else -math.inf)

    usual = lz.run(Gated(), DATA, particles=40, seed=3, method="alive")
    monkeypatch.setattr(alive, "_BATCH_SECONDS", 0)
    singly = lz.run(Gated(), DATA, particles=40, seed=3, method="alive")
    assert usual.log_evidence == singly.log_evidence
    assert list(usual.samples()) == list(singly.samples())


def test_a_replicate_that_dies_counts_as_zero():
    seen = []
    result = lz.run(
        Survives(), [1], particles=1, method="bootstrap", replicates=400, seed=1, on_step=seen.append
    )
    assert math.exp(result.log_evidence) == pytest.approx(len(seen) / 400)
    assert abs(len(seen) / 400 - 0.3) < 4 * (0.3 * 0.7 / 400) ** 0.5
    assert f"{400 - len(seen)} of 400 replicates lost every particle" in result.warnings[0]
    assert len(result.particles) == len(seen)
    with pytest.raises(lz.ZeroEvidenceError):
        lz.run(Survives(chance=0), [1], method="bootstrap", replicates=3)


def test_a_replicate_cut_short_among_survivors_fails_the_run():
    with pytest.raises(AttemptLimitError):
        lz.run(Survives(), [1], particles=20, max_attempts=70, replicates=20, seed=1)


def test_replicates_are_pooled_by_their_evidence():
    seen = []
    result = lz.run(Walk(), DATA, particles=20, replicates=300, seed=1, on_step=seen.append)
    assert [(record.done, record.total) for record in seen] == [(n + 1, 1800) for n in range(1800)]
    evidences = np.exp([record.log_evidence for record in seen[5::6]])
    assert result.log_evidence == pytest.approx(math.log(evidences.mean()))
    assert result.log_evidence_se == pytest.approx(evidences.std(ddof=1) / 300**0.5 / evidences.mean())
    assert abs(result.log_evidence - kalman(DATA)[0]) < 4 * result.log_evidence_se
    assert seen[5].log_evidence == lz.run(Walk(), DATA, particles=20, seed=1).log_evidence
    for t in (1, 5):
        _, mean, variance = kalman(DATA[: t + 1])
        record = result.steps[t]
        # At worst each replicate is worth one draw.
        error = (variance / min(record.ess, 300)) ** 0.5
        assert abs(record.summary["x"].mean - mean) < 4 * error
        assert abs(record.summary["x"].sd - variance**0.5) < 4 * error
    samples = list(result.samples())
    assert all(s["values"]["x"][-1] == result.particles[s["particle"]].x for s in samples)
    assert sum(s["weight"] * s["values"]["x"][-1] for s in samples) == pytest.approx(result.summary["x"].mean)
    assert len(json.dumps(result.to_json(history=False), allow_nan=False)) < 2000


@pytest.mark.parametrize(
    "options", [{"replicates": 12}, {"method": "particle-gibbs", "sweeps": 12, "replicates": 2}]
)
def test_pooled_samples_keep_their_own_past(options):
    class Sometimes(lz.Model):
        def start(self):
            self.path = []

        def step(self, t, y):
            x = lz.sample(lz.Normal(0, 1))
            lz.observe(lz.Normal(x, 1), y)
            self.path.append(x if x > 0 else None)

        def report(self):
            return {"x": self.path[-1]}

        def structure(self):
            return self.path

    result = lz.run(Sometimes(), DATA, particles=3, seed=1, **options)
    for sample in result.samples():
        assert sample["values"]["x"] == sample["structure"] == result.particles[sample["particle"]].path


@pytest.mark.parametrize("method", ["auxiliary", "alive", "particle-gibbs"])
def test_copy_modes_give_the_same_bits(method):
    options = {"particles": 20, "seed": 1, "method": method, "sweeps": 4 if "gibbs" in method else None}
    runs = [
        lz.run(Guided(), DATA, copy=copy, replicates=2, **options) for copy in ("eager", "lazy", "lazy-sro")
    ]
    assert len({json.dumps([run.log_evidence, list(run.samples())]) for run in runs}) == 1


def test_warnings_say_what_went_wrong():
    assert lz.run(Walk(), DATA, seed=1, replicates=4).warnings == []
    (warning,) = lz.run(Walk(), DATA, seed=1, particles=1).warnings
    assert "drew a value (test_filters.py, line " in warning
    result = lz.run(Walk(), [0, 3000, 3000], seed=1, particles=100)
    assert "effective sample size collapsed" in result.warnings[0]
    dated = lz.Series([0, 3000], times=[0, 1], time_labels=["2024-01-24", "2024-01-25"])
    assert "at step 1 (2024-01-25), so" in lz.run(Walk(), dated, seed=1, particles=100).warnings[0]
    assert "share one ancestor over the first 2 of 3 steps" in result.warnings[1]
    assert "standard error" in lz.run(Walk(), [0, 30, 30], seed=1, particles=100, replicates=3).warnings[-1]


def test_a_model_names_its_defaults():
    class Choosy(Walk):
        default_method, default_sweeps = "particle-gibbs", 2
        default_resampling, default_ess_threshold = "residual", 1

    options = lz.run(Choosy(), DATA, particles=5).options
    assert (options.sweeps, options.resampling, options.ess_threshold) == (2, "residual", 1)
    options = lz.run(Choosy(), DATA, particles=5, method="bootstrap", ess_threshold=0).options
    assert (options.sweeps, options.ess_threshold) == (None, 0)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"sweeps": 3}, "sweeps"),
        ({"max_attempts": 5}, "max_attempts"),
        ({"method": "bootstrap", "max_attempts": 5000}, "max_attempts"),
        ({"method": "auxiliary"}, "method"),
        ({"replicates": 0}, "replicates"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, field):
    with pytest.raises(lz.SettingError) as caught:
        lz.run(Survives(), [1], **options)
    assert caught.value.field == field

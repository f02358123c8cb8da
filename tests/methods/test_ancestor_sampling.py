"""Ancestor sampling against exact smoothers, and what it costs."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.memory.likeness import are_alike
from lazysmc.methods.shared import conditional
from lazysmc.models.local_level import LocalLevel
from lazysmc.population import splicing
from tests.compiler.both import agree
from tests.methods import awkward

SMOOTHER = {"method": "particle-gibbs", "ancestor_sampling": True, "seed": 1}
HARD = SMOOTHER | {"particles": 3, "ess_threshold": 1, "engine": "python"}


def paths_of(result, name="x"):
    return np.array([sample["values"][name] for sample in result.samples()], dtype=float)


def errors(chain, exact, uncertainty=0.0):
    """In standard errors, by batch means."""
    batches = np.array(np.split(chain, 25)).mean(axis=1)
    return abs(batches.mean(axis=0) - exact) / np.hypot(batches.std(axis=0, ddof=1) / 5, uncertainty)


LIMIT = stats.t(24).isf(1e-4)  # there are some two hundred comparisons in all


def test_ten_particles_smooth_the_nile_as_kalman_does(data_dir):
    flows, model = np.array(list(lz.data.as_series(data_dir / "nile.csv")))[:40], LocalLevel()
    steps = np.arange(len(flows))
    prior = model.initial_variance + model.level_variance * np.minimum.outer(steps, steps)
    gain = prior @ np.linalg.inv(prior + model.noise_variance * np.eye(len(flows)))
    means, variances = model.initial_mean + gain @ (flows - model.initial_mean), np.diag(prior - gain @ prior)
    options = SMOOTHER | {"particles": 10, "warmup": 10, "engine": "python"}
    result = lz.run(model, flows, sweeps=300, **options)
    paths = paths_of(result, "level")
    assert errors(paths, means)[::4].max() < LIMIT
    assert errors(((paths - means) ** 2 / variances).mean(axis=1), 1) < LIMIT
    plain = lz.run(model, flows, sweeps=40, **options | {"ancestor_sampling": False})
    assert np.mean(np.diff(paths[:, 0]) != 0) > 0.4 and plain.diagnostics["renewal"] < 0.1
    assert "Try ancestor_sampling=True" in plain.warnings[0]


class Habit(lz.Model):
    """Each choice leans on the share of all before it, and the last repeats the first."""

    def start(self):
        self.path = []

    @staticmethod
    def chance(path):
        return 0.05 + 0.9 * path[0] if len(path) == 4 else (sum(path) + 0.5) / (len(path) + 1)

    def step(self, t, y):
        self.path.append(int(lz.sample(lz.Bernoulli(self.chance(self.path)))))
        lz.observe(lz.Bernoulli(0.7 if self.path[-1] else 0.3), y)


@pytest.mark.slow
@pytest.mark.parametrize("thinned", [False, True])
def test_a_model_with_a_memory_matches_enumeration(thinned, monkeypatch):
    if thinned:  # as a long series is
        monkeypatch.setattr(splicing, "NEAR", 1)
        monkeypatch.setattr(conditional, "_REPLAYS", -1)
    seen, every = [1, 0, 0, 1, 0], np.array(list(itertools.product((0, 1), repeat=5)))
    chances = np.array([[Habit.chance(path[:t]) for t in range(5)] for path in every])
    weights = (np.where(every, chances, 1 - chances) * np.where(every == seen, 0.7, 0.3)).prod(axis=1)

    def statistics(paths):
        return np.column_stack([paths, paths[:, 1:] == paths[:, :1]])

    result = lz.run(Habit(), seen, sweeps=1000, **HARD)
    found = statistics(np.array([list(each.path) for each in result.particles]))
    assert errors(found, np.average(statistics(every), 0, weights)).max() < LIMIT
    assert result.diagnostics["acceptance"] > 0.3


def awkward_errors(model, sweeps, particles):
    result = lz.run(model(), awkward.DATA, sweeps=sweeps, warmup=5, **HARD)
    assert result.diagnostics["acceptance"] > 0.08
    return errors(awkward.statistics(paths_of(result)), *awkward.posterior(model(), particles))


@pytest.mark.parametrize("model", awkward.MODELS)
def test_an_awkward_model_matches_importance_sampling(model):
    assert awkward_errors(model, 250, 2000).max() < LIMIT


class Growth(lz.Model):
    variance: float = 1.0  # with an InverseGamma(3, 2) prior

    def start(self):
        self.x, self.squares = 0.0, 0.0

    def step(self, t, y):
        x = lz.sample(lz.Normal(self.x, self.variance**0.5))
        self.x, self.squares = x, self.squares + (x - self.x) ** 2
        lz.observe(lz.Normal(x, 1.0), y)

    def update_parameters(self):
        self.variance = lz.sample(lz.InverseGamma(3 + 4 / 2, 2 + self.squares / 2))

    def report(self):
        return {"x": self.x}


def ranks(fits, draws, thinning):
    """Of the true variance, first state and sum of squares among each fit's draws."""
    rng, found = np.random.default_rng(1), []
    for seed in range(fits):
        variance = 2 / rng.gamma(3)
        rises = rng.normal(0, variance**0.5, 4)
        data = rng.normal(rises.cumsum(), 1).tolist()
        options = SMOOTHER | {"seed": seed, "particles": 5, "engine": "python", "warmup": 2 * thinning}
        result = lz.run(Growth(), data, sweeps=draws * thinning, **options)
        drawn = [
            (each.variance, x, each.squares)
            for each, x in zip(result.particles, paths_of(result)[:, 0], strict=True)
        ]
        found.append((np.array(drawn)[::thinning] < (variance, rises[0], rises @ rises)).sum(axis=0))
    return np.array(found)


@pytest.mark.slow
def test_calibration_by_simulation():
    for column in ranks(48, 3, 6).T:
        assert stats.chisquare(np.bincount(column, minlength=4)).pvalue > 0.001


def steps_taken(model, length):
    """By a conditional sweep, beyond those of the filter and of the last replay."""
    taken = itertools.count()

    class Counted(model):
        def step(self, t, y):
            next(taken)
            super().step(t, y)

    result = lz.run(Counted(), [0.0] * length, sweeps=2, **HARD)
    return next(taken) - 2 * 4 * length, result


def test_a_markov_model_is_replayed_for_one_step():
    taken, result = steps_taken(awkward.Walk, 400)
    assert taken <= 2 * 400 and result.diagnostics["acceptance"] > 0.4


def test_a_history_costs_a_bounded_number_of_replays_for_each_step(monkeypatch):
    class Keeping(awkward.Walk):
        def start(self):
            self.x, self.path = 0.0, []

        def move(self, t):
            super().move(t)
            self.path.append(self.x)

    monkeypatch.setattr(conditional, "_REPLAYS", 20)
    taken, result = steps_taken(Keeping, 600)  # to replay each future whole would take 300 for each step
    assert taken < 30 * 600 and result.diagnostics["acceptance"] > 0.4


@pytest.mark.parametrize("model", [awkward.Recalling, awkward.Forced, awkward.DrawOnly])
def test_the_engines_agree(model):
    assert agree(model(), awkward.DATA * 2, sweeps=6, ess_threshold=1, **SMOOTHER).diagnostics["acceptance"]


@pytest.mark.slow
@pytest.mark.parametrize("model", [awkward.DrawOnly, awkward.Foreign])
def test_the_place_and_the_copy_mode_change_no_bit(model):
    def run(**options):
        result = lz.run(model(), awkward.DATA * 2, sweeps=8, **HARD | {"particles": 6} | options)
        return list(result.samples()), result.diagnostics

    assert run() == run(processes=2) == run(copy="eager", threads=2)
    assert run(replicates=2) == run(replicates=2, processes=2)


@pytest.mark.filterwarnings("ignore:The times are unevenly spaced")
def test_a_replay_has_its_series_clock_and_covariates():
    class Rained(awkward.Seen):
        def move(self, t):
            self.x = lz.sample(lz.Normal(self.x / 2 + lz.covariates().rain, lz.clock().gap ** 0.5))

    days, rain, levels = ["2024-01-02", "2024-01-06", "2024-01-07"], [1.0, -3.0, 2.0], [2.0, None, -1.0]
    table = {"pond": [*"aaabbb"], "day": days * 2, "rain": rain * 2, "level": [*levels, -1.0, 0.0, 3.0]}
    reading = {"by": "pond", "covariates": ["rain"], "start_time": "2023-12-31"}
    result = lz.run(Rained(), table, sweeps=300, **reading, **HARD).series["a"]
    spread = np.tril(0.5 ** np.subtract.outer(range(3), range(3)))
    mean, prior = spread @ rain, spread @ np.diag([2, 4, 1]) @ spread.T
    exact = mean + prior[:, ::2] @ np.linalg.solve(prior[::2, ::2] + np.eye(2), [2, -1] - mean[::2])
    assert errors(paths_of(result), exact).max() < LIMIT and result.diagnostics["acceptance"] > 0.5


@pytest.mark.parametrize(
    ("model", "message"),
    [(awkward.DrawOnly, "step 1 draws from Around, which has no log_prob"), (awkward.Foreign, "lz.foreign")],
)
def test_a_parameter_step_needs_every_density(model, message):
    class Learning(model):
        rate: float = 1.0

        def update_parameters(self):
            self.rate = lz.sample(lz.Gamma(1, 1))

    with pytest.raises(lz.SettingError, match=message):
        lz.run(Learning(), awkward.DATA, sweeps=5, **HARD)


def test_a_broken_density_is_the_models_error():
    class Broken(awkward.Around):
        def log_prob(self, value):
            return math.log(-1)

    class Drawing(awkward.Seen):
        def move(self, t):
            self.x = lz.sample(Broken(self.x))

    with pytest.raises(lz.ModelError, match=r"(?s)ValueError in Drawing.step at step \d.*math.log\(-1\)"):
        lz.run(Drawing(), awkward.DATA, sweeps=5, **HARD)


class Plain:
    def __init__(self, value):
        self.value = value


def test_what_counts_as_alike():
    def state(last=1.0):
        shared = [2]
        return [
            {"a": (1, math.nan)},
            np.arange(3),
            Plain([0.0] * 99 + [last]),
            shared,
            shared,
            lz.Normal(0, 1),
        ]

    assert are_alike(state(), state()) and not are_alike(state(), state(2.0))
    one, node = [1], awkward.Node(1, None)
    with lz.memory.Heap():
        assert are_alike(node, lz.deep_copy(node))
    for first, second in [
        (0.0, -0.0),
        (1, 1.0),
        ([one, one], [[1], [1]]),
        ([[1], [1]], [one, one]),
        ({1: 1, 2: 2}, {2: 2, 1: 1}),
        (np.zeros(2), np.zeros((2, 1))),
        (node, awkward.Node(1, None)),
        (lambda: 1, lambda: 1),
        (lz.foreign(random.Random(1)), lz.foreign(random.Random(1))),
    ]:
        assert not are_alike(first, second)

"""Particle Gibbs against exact posteriors."""

import math
import random

import numpy as np
import pytest

import lazysmc as lz

SEEN = [1, 1, 0, 1, 0, 0, 0, 1, 1, 0]
GIBBS = {"method": "particle-gibbs", "seed": 1}


class Hidden(lz.Model):
    stay: float = 0.8

    def start(self):
        self.path = [int(lz.sample(lz.Bernoulli(0.5)))]

    def step(self, t, y):
        self.path.append(int(lz.sample(lz.Bernoulli(self.stay if self.path[-1] else 1 - self.stay))))
        lz.observe(lz.Bernoulli(0.85 if self.path[-1] else 0.15), y)

    def report(self):
        return {"state": self.path[-1]}


def forward_backward(stay, seen):
    """The evidence, and each step's chance of state 1."""
    move = np.array([[stay, 1 - stay], [1 - stay, stay]])
    fits = [np.array([0.15, 0.85] if y else [0.85, 0.15]) for y in seen]
    forward, backward = [np.full(2, 0.5)], [np.ones(2)]
    for first, last in zip(fits, fits[::-1], strict=True):
        forward.append(forward[-1] @ move * first)
        backward.insert(0, move @ (last * backward[0]))
    evidence = forward[-1].sum()
    return evidence, (np.array(forward) * backward)[1:, 1] / evidence


def assert_mean(chain, exact, at_most):
    """Within four standard errors, by batch means, which must themselves be small enough to tell."""
    batches = np.array(np.split(np.array(chain, dtype=float), 30)).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / 30**0.5
    assert np.all(error < at_most)
    assert np.all(abs(batches.mean(axis=0) - exact) < 4 * error)


@pytest.mark.slow
@pytest.mark.parametrize(("particles", "steps", "threshold"), [(16, 10, 0.7), (3, 4, 1)])
def test_a_hidden_markov_model_matches_forward_backward(particles, steps, threshold):
    result = lz.run(
        Hidden(), SEEN[:steps], particles=particles, sweeps=1200, ess_threshold=threshold, **GIBBS
    )
    paths = [particle.path[1:] for particle in result.particles]
    assert_mean(paths, forward_backward(0.8, SEEN[:steps])[1], 0.04)
    assert [sample["values"]["state"] for sample in result.samples()] == paths
    assert [record.summary["state"].mean for record in result.steps] == pytest.approx(np.mean(paths, axis=0))
    assert list(result.weights) == [1 / 1200] * 1200
    assert set(vars(result.particles[0])) == {"stay", "path"}


def test_children_of_the_reference_draw_afresh():
    stepped = []

    class Noted(lz.Model):
        def step(self, t, y):
            x = lz.sample(lz.Normal(0, 1))
            lz.observe(lz.Normal(x, 0.05), y)
            stepped.append(x)

    lz.run(Noted(), [0, 0, 0], particles=8, sweeps=2, ess_threshold=1, **GIBBS)
    first, reference, second = stepped[:24], stepped[24:27], stepped[27:51]
    assert len(set(second)) == 24
    assert [x for x in second if x in first] == reference


@pytest.mark.slow
def test_a_parameter_step_that_changes_the_transition():
    class Learning(Hidden):
        def update_parameters(self):
            stays = sum(a == b for a, b in zip(self.path, self.path[1:], strict=False))
            self.stay = lz.sample(lz.Beta(1 + stays, len(self.path) - stays))

    seen = [1, 1, 1, 1, 0, 0]
    grid = (np.arange(400) + 0.5) / 400
    evidences, smoothed = zip(*(forward_backward(stay, seen) for stay in grid), strict=True)
    result = lz.run(Learning(), seen, particles=4, sweeps=1500, **GIBBS)
    assert_mean([p.stay for p in result.particles], np.average(grid, weights=evidences), 0.03)
    assert_mean([p.path[1:] for p in result.particles], np.average(smoothed, 0, evidences), 0.04)


def test_the_reference_is_values_and_not_seeds():
    class Drifting(lz.Model):
        shift: float = 0.0

        def start(self):
            self.path = []

        def step(self, t, y):
            x = lz.sample(lz.MultivariateNormal([self.shift, 0], np.eye(2)))
            x += 1  # must not reach the record
            self.path.append(x.tolist())

        def update_parameters(self):
            self.shift += 10

    result = lz.run(Drifting(), [0, 0], particles=1, sweeps=40, **GIBBS)
    assert [particle.shift for particle in result.particles] == list(range(0, 400, 10))
    assert all(particle.path == result.particles[0].path for particle in result.particles)
    assert "drawn anew in only 0 of 39" in result.warnings[0]


def test_a_replay_walks_a_set_in_the_same_order():
    class Item(lz.Object):
        def __init__(self, weight):
            self.weight = weight

    class Bag(lz.Model):
        def step(self, t, y):
            self.total = sum(i.weight * lz.sample(lz.Normal(0, 1)) for i in {Item(n) for n in range(6)})

        def report(self):
            return {"total": self.total}

    totals = [particle.total for particle in lz.run(Bag(), [0], particles=2, sweeps=40, **GIBBS).particles]
    assert len(set(totals)) < 35  # the reference is drawn again half the time


def test_the_evidence_and_the_progress():
    seen = []
    result = lz.run(Hidden(), SEEN, particles=30, sweeps=3, replicates=1, on_step=seen.append, **GIBBS)
    assert result.log_evidence == lz.run(Hidden(), SEEN, particles=30, seed=1).log_evidence
    assert [(r.sweep, r.step, r.done, r.total) for r in seen] == [
        (n // 10, n % 10, n + 1, 30) for n in range(30)
    ]
    assert "3 in all" in result.warnings[0]


def test_relatives_share_their_record():
    result = lz.run(Hidden(), SEEN * 30, particles=100, sweeps=2, **GIBBS)
    assert result.memory.peak_objects < 300 * 100 / 4


class SetsState(Hidden):
    def update_parameters(self):
        self.rate = 2.0


class SetsNonsense(Hidden):
    def update_parameters(self):
        self.stay = math.nan


class DrawsMore(Hidden):
    def step(self, t, y):
        for _ in range(1 if self.stay == 0.8 else 2):
            super().step(t, y)

    def update_parameters(self):
        self.stay = 0.5


class RulesOut(DrawsMore):
    def step(self, t, y):
        lz.factor(0.0 if self.stay == 0.8 else -math.inf)


class Outside(Hidden):
    def report(self):
        return {"noise": random.random()}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SetsState, "'rate', which is not a parameter"),
        (SetsNonsense, "parameter stay"),
        (DrawsMore, "more than the 1 draws"),
        (RulesOut, "weight zero at step 0 of sweep 2"),
        (Outside, "another value of 'noise'"),
    ],
)
def test_what_would_give_a_wrong_chain_is_refused(model, message):
    with pytest.raises(lz.ModelError, match=message):
        lz.run(model(), SEEN, particles=4, sweeps=2, **GIBBS)

"""Small models, each awkward for ancestor sampling in a way of its own. Their `x` is seen with noise."""

import math
import random

import numpy as np
from scipy import stats

import lazysmc as lz

DATA = [-0.6, 1.6, None, 0.1]


class Seen(lz.Model):
    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.move(t)
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        return {"x": self.x}


class Walk(Seen):
    def move(self, t):
        self.x = lz.sample(lz.Normal(self.x, 0.7))


class Guided(Seen):
    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 0.7), proposal=lz.Normal(1 - self.x / 2, 1.5))
        lz.observe(lz.Normal(self.x, 1.0), y)


class Increments(Seen):
    def move(self, t):
        self.x += lz.sample(lz.Normal(0, 0.7))


class Node(lz.Object):
    def __init__(self, value, before):
        self.value, self.before = value, before


class Recalling(Seen):
    """The last step turns on the first, which lies deep in a linked history."""

    def start(self):
        self.x, self.head = 0.0, None

    def move(self, t):
        first = self.head
        while first is not None and first.before is not None:
            first = first.before
        self.x = lz.sample(lz.Normal(0.0, 1.0) if t < 3 else lz.Normal(-2 * first.value, 0.4))
        self.head = Node(self.x, self.head)


class Branching(Seen):
    """The past decides how many draws there are, and whether the same place in the record has a mass or a density."""

    def move(self, t):
        if self.x > 1:
            self.x = 0.5 * sum(lz.sample(lz.Normal(0, 1)) for _ in range(lz.sample(lz.Poisson(self.x))))
        elif self.x > 0:
            self.x = float(lz.sample(lz.Poisson(0.6)))
        elif self.x > -0.5:
            self.x = lz.sample(lz.Normal(0, 1.2))
        else:
            self.x = lz.sample(lz.Exponential(1.0)) - 0.5


class Sticking(Seen):
    def move(self, t):
        self.x = lz.sample(lz.Normal(self.x, 0.0 if self.x > 0.3 else 1.0))


class Integrated(Seen):
    """Its noise has a singular covariance while the level is high."""

    def move(self, t):
        covariance = [[1.0, 1.0], [1.0, 1.0]] if self.x > 0 else [[1.0, 0.0], [0.0, 1.0]]
        pair = lz.sample(lz.MultivariateNormal([0.0, self.x], covariance))
        self.x = float(pair[0] + pair[1]) / 2


class Shares(Seen):
    """Two vectors of one shape: one on a simplex, and one not."""

    def move(self, t):
        law = lz.Dirichlet([1.0, 2.0]) if self.x > 0 else lz.MultivariateNormal([0.5, 0.5], np.eye(2) / 9)
        self.x = 4 * float(lz.sample(law)[0]) - 1.5


class Urn(Seen):
    def start(self):
        self.x, self.chance = 0.0, lz.delay(lz.Beta(0.3, 0.3))

    def move(self, t):
        self.x = 2.0 * lz.sample(lz.Bernoulli(self.chance)) - 0.5


class Forced(Seen):
    """A delayed level that is drawn a step late."""

    def start(self):
        self.x = lz.delay(lz.Normal(0.0, 1.0))

    def move(self, t):
        self.x = lz.delay(lz.Normal(2 * math.sin(self.x), 0.6))


class Switching(Seen):
    """A level that is never drawn, and a regime that is."""

    def start(self):
        self.x, self.calm = lz.delay(lz.Normal(0.0, 0.3)), True

    def move(self, t):
        self.calm = lz.sample(lz.Bernoulli(0.7 if self.calm else 0.3))
        self.x = lz.delay(lz.Normal(self.x, 0.1 if self.calm else 2.5))


class Simulator:
    def __init__(self):
        self.rng, self.level = random.Random(0), 0.0

    def advance(self):
        self.level = 0.8 * self.level + self.rng.gauss(0, 0.8)
        return self.level


class Foreign(Seen):
    def start(self):
        self.simulator = lz.foreign(Simulator())

    def move(self, t):
        self.x = self.simulator.advance()


class Program(lz.Model):
    @lz.coroutine
    def program(self):
        x, y = 0.0, (yield)
        while True:
            for sd in (1.0, 0.4):
                x = lz.sample(lz.Normal(x, sd))
                lz.observe(lz.Normal(x, 1.0), y)
                y = yield {"x": x}


class Around(lz.Distribution):
    def __init__(self, centre):
        self.centre = centre

    def draw(self, rng):
        return self.centre + 0.8 * rng.standard_normal()


class DrawOnly(Seen):
    def move(self, t):
        self.x = lz.sample(Around(self.x))


class StayOrJump(Around):
    def draw(self, rng):
        return self.centre if rng.random() < 0.6 else rng.standard_normal()

    def log_prob(self, value):
        return math.log(0.6) if value == self.centre else math.log(0.4) + lz.Normal(0, 1).log_prob(value)


class Changing(Seen):
    def start(self):
        self.x = lz.sample(lz.Normal(0, 1))

    def move(self, t):
        self.x = lz.sample(StayOrJump(self.x))


class Inflated(Seen):
    """An atom that moves with the past."""

    def move(self, t):
        atom = int(self.x > 0)
        self.x = lz.sample(lz.Mixture([0.5, 0.5], [lz.DiscreteUniform(atom, atom), lz.Normal(self.x, 1.0)]))


class MixedWithDelay(Seen):
    def move(self, t):
        shift = lz.delay(lz.Normal(self.x, 0.6))
        self.x = lz.sample(lz.Mixture([0.6, 0.4], [lz.Normal(shift, 0.4), lz.Normal(-self.x, 0.5)]))


class WithScipy(Seen):
    def move(self, t):
        self.x = lz.sample(LOGISTIC[self.x > 0])


LOGISTIC = stats.logistic(-0.5, 0.4), stats.logistic(0.8, 0.4)
MODELS = [Guided, Increments, Recalling, Branching, Sticking, Integrated, Shares, Urn, Forced, Switching]
MODELS += [DrawOnly, Changing, Inflated, Foreign, Program, MixedWithDelay, WithScipy]


def statistics(paths):
    """Of each path: its values, and what a wrong joint between a past and a future would disturb."""
    rises = np.diff(paths)
    return np.column_stack([paths, np.tanh(rises**2), np.tanh(paths[:, 0] * paths[:, -1])])


def posterior(model, particles):
    """The means of the statistics and their standard errors, by importance sampling: no replay, no resampling."""
    result = lz.run(model, DATA, particles=particles, ess_threshold=0, delayed=False, seed=2, engine="python")
    values = statistics(np.column_stack([each.rows[:, 0] for each in result.ancestry._generations()]))
    means = result.weights @ values
    return means, np.sqrt(result.weights**2 @ (values - means) ** 2)

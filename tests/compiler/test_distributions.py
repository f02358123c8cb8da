"""Vectors, mixtures and the families with bounds or routes, on both engines and under each method."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import lazysmc as lz
from tests.compiler.both import agree

ROWS = [(0.3, None, 1.0), None, (1.2, 0.7, 2.0), (None, None, 0.0)]
SHARED = lz.Mixture([0.5, 0.5], [lz.Poisson([1, 2]), lz.EulerMultinomial(9, [1, 2], 0.2)])


@dataclass
class Logistic(lz.Distribution):
    centre: float

    def draw(self, rng):
        return rng.logistic(self.centre)

    def log_prob(self, value):
        gap = abs(value - self.centre)
        return -gap - 2 * math.log1p(math.exp(-gap))


def drawn_and_scored(distribution):
    value = lz.sample(distribution)
    return value, distribution.log_prob(value)


class Families(lz.Model):
    def step(self, t, y):
        x = lz.sample(lz.Cauchy(0, 1))
        size = abs(x) + 0.1
        self.numbers = [
            drawn_and_scored(lz.Laplace(x, size)),
            drawn_and_scored(lz.Weibull(size, 2)),
            drawn_and_scored(lz.BetaBinomial(t + 3, size, 2)),
            drawn_and_scored(lz.NegativeBinomialByMean(t * size, 2)),
            drawn_and_scored(lz.TruncatedNormal(x, 0.5, low=0)),
            drawn_and_scored(lz.TruncatedNormal(x, 1, -math.inf, size)),
            drawn_and_scored(lz.RoundedNormal(x, t, high=3)),
        ]
        self.routes = [
            drawn_and_scored(lz.EulerMultinomial(50, rates, 0.1))
            for rates in ((size,), [size, t], (0, size, 0.3), np.arange(5) * size)
        ]
        self.vectors = [
            drawn_and_scored(lz.Binomial(range(3), 0.5)),
            drawn_and_scored(lz.StudentT(np.array([2, 3]), scale=[size, 1])),
            drawn_and_scored(lz.RoundedNormal(x, 2, (-1, 0), [1, math.inf])),
            drawn_and_scored(SHARED),
        ]


class Vectors(lz.Model):
    """It keeps its distributions from step to step."""

    columns = ("a", "b", "c")

    def start(self):
        self.x, self.left = np.zeros(3), lz.EulerMultinomial(40, (0.5, 0.1), 1)
        self.move = lz.Normal(self.x, (1, 2, 3))

    def step(self, t, y):
        self.x = lz.sample(self.move, proposal=lz.Laplace(self.x, 2))
        self.move = lz.Normal(self.x, 1.0)
        onward, dead = lz.sample(self.left)
        self.left = lz.EulerMultinomial(self.left.n - onward - dead, (0.5, 0.1), 1)
        lz.observe(lz.Normal(self.x, 2 + onward), y)

    def report(self):
        return {"x": self.x, "n": self.left.n}


class Repeats(lz.Model):
    columns = ("a", "b", "c")

    def start(self):
        self.x, self.noise = 0.0, self.around(0.0)

    def around(self, x):
        inner = lz.Mixture((0.5, 0.5), (lz.Normal(x, 1), Logistic(x)))
        return lz.Mixture([0.1, 0.9], [lz.DiscreteUniform(0, 0), inner])

    def step(self, t, y):
        self.x = lz.sample(self.noise)
        self.noise = self.around(self.x)
        lz.observe(self.noise if t % 2 else lz.Normal(self.x, 2), y)

    def report(self):
        return {"x": self.x}


class Delaying(lz.Model):
    columns = ("a", "b", "c")

    def start(self):
        self.z = lz.delay(lz.Normal([0, 1, 2], 2))

    def step(self, t, y):
        self.z = lz.delay(lz.Normal(self.z, (1, 2, 3)))
        first = self.z[0]
        if t % 3 == 0:
            lz.observe(lz.Normal(first, 2), y)
        else:
            lz.observe(
                lz.Normal(first, [1, 2, 3]) if t % 3 == 1 else lz.Normal([first, 1.0, self.z[2]], 2), y
            )

    def report(self):
        return {"z": self.z}


class Forcing(lz.Model):
    def step(self, t, y):
        rate, chance = lz.delay(lz.Gamma(2, 1)), lz.delay(lz.Beta(2, 2))
        shares, x = lz.delay(lz.Dirichlet([1, 2])), lz.delay(lz.Normal(0, 1))
        lz.observe(lz.Poisson(rate), (1, None, t))
        lz.observe(lz.Categorical(shares), [0, 1, 1])
        self.counts = lz.delay(lz.Poisson([rate, 1])), lz.sample(lz.Binomial([3, 4], chance))
        lz.observe(lz.Mixture(shares, [lz.Normal(x, 1), lz.Normal(x, 5)]), y)


class Faulty(lz.Model):
    fault: int = 0

    def step(self, t, y):
        sds = [1.0, 1.0 - 2 * t] if self.fault == 0 else [1.0] * (2 + t * (self.fault == 1))
        lz.observe(lz.Normal((0, 1), sds), [0.5] * (2 + t * (self.fault == 2)))
        lz.sample(
            lz.Mixture([1 + t * (self.fault == 3)], [lz.TruncatedNormal(0, 1, t * (self.fault == 4), 1)])
        )


class Counting(lz.Model):
    columns = ("a", "b", "c", "d", "e")

    def step(self, t, y):
        self.x = lz.delay(lz.Normal(0, 1))
        lz.observe(lz.Poisson([2, 30]), y[:2])
        lz.observe(lz.EulerMultinomial(10, [1], math.log(2)), y[2:3])
        lz.observe(lz.Normal(self.x, 2), y[3:])


@pytest.mark.parametrize("model", [Families, Vectors, Repeats, Delaying, Forcing])
def test_a_filter_agrees(model):
    agree(model(), ROWS, particles=8)


@pytest.mark.parametrize(
    ("fault", "words"), list(enumerate(["component 1", "like mean", "the value", "weights", "high"]))
)
def test_errors_agree(fault, words):
    assert words in str(agree(Faulty(fault=fault), [None] * 3, ran=None))


@pytest.mark.parametrize("model", [Vectors, Repeats])
def test_particle_gibbs_agrees(model):
    agree(model(), ROWS, method="particle-gibbs", sweeps=3, particles=5)


def test_processes_change_no_bit():
    agree(Vectors(), ROWS, processes=2)


@pytest.mark.parametrize("model", [Vectors, Repeats, Delaying])
def test_a_simulation_and_a_forecast_draw_every_column(model):
    found = []
    for engine in ("python", "compiled"):
        made = lz.simulate(model(), 4, seed=3, particles=3, engine=engine)
        live = lz.LiveFilter(model(), particles=12, seed=4, engine=engine)
        live.push(ROWS[:2])
        ahead = live.forecast(2)
        assert made.engine == live.result().engine == engine
        found.append([made.to_text(), ahead.to_json()])
    assert found[0] == found[1]
    rows = np.loadtxt(made.to_text().splitlines()[1:], delimiter=",")[:, -3:]
    assert all(len(set(row[row != 0])) == np.count_nonzero(row) for row in rows)


def test_a_forecast_with_a_delayed_variable_has_the_moments_of_each_column():
    live = lz.LiveFilter(Counting(), particles=1, seed=1, engine="python")
    live.push([(1, 25, 4, 0.3, None)])
    ahead = live.forecast(1).steps[0].observation
    variances, paths = np.array([2, 30, 2.5, 5, 5]), 4000
    assert (abs(ahead.mean - np.array([2, 30, 5, 0, 0])) < 4.5 * np.sqrt(variances / paths)).all()
    np.testing.assert_allclose(np.square(ahead.sd), variances, rtol=4.5 * math.sqrt(2.5 / paths))


class Keyed(lz.Model):
    """By its type, each rate may be a number or a list."""

    last: str = "one"

    def step(self, t, y):
        rates = {"one": 2.0, "several": [1.0, 2.0]}
        count = lz.sample(lz.Poisson(rates[self.last if t == 2 else "one"]))
        self.seen = {count: t}, {(count, t)}


def test_a_draw_that_might_be_a_vector_can_be_a_key():
    agree(Keyed(), ROWS)
    assert "unhashable" in str(agree(Keyed(last="several"), ROWS, ran=None))

"""Hidden regimes, change points and trends."""

import math
from enum import IntEnum
from typing import ClassVar, Literal

import lazysmc as lz


class Phase(IntEnum):
    RECESSION = 0
    EXPANSION = 1


class BusinessCycle(lz.Model):
    """Markov-switching autoregression (Hamilton, 1989), with unknown transition probabilities."""

    growth: tuple[float, float] = (-0.36, 1.16)
    ar: tuple[float, ...] = (0.01, -0.06, -0.25, -0.21)

    def start(self):
        self.rows = [lz.delay(lz.Dirichlet([6, 2])), lz.delay(lz.Dirichlet([1, 9]))]
        self.phase = Phase.EXPANSION
        self.lags = (0.0,) * len(self.ar)

    def step(self, t, y):
        self.phase = Phase(lz.sample(lz.Categorical(self.rows[self.phase])))
        mean = self.growth[self.phase] + sum(a * self.lags[k] for k, a in enumerate(self.ar))
        if y is None:
            y = lz.sample(lz.Normal(mean, 0.77))
        else:
            lz.observe(lz.Normal(mean, 0.77), y)
        self.lags = (y - self.growth[self.phase], *self.lags[:-1])

    def report(self):
        return {f"in_{phase.name.lower()}": self.phase == phase for phase in Phase} | {"row": self.rows[0]}


class Casino(lz.Model):
    """The occasionally dishonest casino (Durbin, Eddy, Krogh and Mitchison, 1998)."""

    FACES: ClassVar = {"fair": [1 / 6] * 6, "loaded": [0.1] * 5 + [0.5]}

    def start(self):
        self.die = ("fair", "loaded")[lz.sample(lz.Bernoulli(1 / 3))]

    def step(self, t, roll):
        match self.die, lz.sample(lz.Uniform(0, 1)):
            case "fair", u if u < 0.05:
                self.die = "loaded"
            case "loaded", u if u < 0.1:
                self.die = "fair"
        if roll is not None:
            lz.observe(lz.Categorical(self.FACES[self.die]), roll - 1)

    def report(self):
        return {"loaded": self.die == "loaded"}


class WellLog(lz.Model):
    """Levels that jump, with outliers, in a well log (Fearnhead and Clifford, 2003)."""

    hazard: float = 0.08

    def new_segment(self):
        self.level = lz.delay(lz.Normal(11.5, 2.0))
        self.age = 0

    def start(self):
        self.new_segment()

    def step(self, t, y):
        if lz.sample(lz.Bernoulli(self.hazard)) == 1:
            self.new_segment()
        self.age += 1
        outlier = lz.sample(lz.Bernoulli(0.03), proposal=lz.Bernoulli(0.1))
        lz.observe(lz.Normal(8.5, 2.5) if outlier else lz.Normal(self.level, 0.4), y)

    def report(self):
        return {"level": self.level, "age": self.age}


class CoalMining(lz.Model):
    """One change in a Poisson rate (Carlin, Gelfand and Smith, 1992)."""

    def start(self):
        self.early = lz.delay(lz.Gamma(3, 1))
        self.late = lz.delay(lz.Gamma(1, 1))
        self.change = lz.sample(lz.DiscreteUniform(1, 24))

    def step(self, t, y):
        rate = self.early if t < self.change else self.late
        lz.observe(lz.Poisson(rate), y)

    def report(self):
        return {"early": self.early, "late": self.late, "change": self.change}


class Seasonal(lz.Model):
    """A trend with Cauchy or Gaussian noise, and a dummy season (Kitagawa, 1996)."""

    noise: Literal["cauchy", "gaussian"] = "cauchy"
    period: int = 4

    def start(self):
        self.trend = 0.0
        self.season = [lz.sample(lz.Normal(math.sin(k), 0.3)) for k in range(self.period - 1)]
        self.bias = lz.delay(lz.Normal(0, 1))

    def step(self, t, y):
        shock = lz.StudentT(1, 0, 0.05) if self.noise == "cauchy" else lz.Normal(0, 0.2)
        self.trend += lz.sample(shock)
        self.season.insert(0, lz.sample(lz.Normal(-math.fsum(self.season), 0.05)))
        del self.season[-1]
        lz.observe(lz.Normal(self.bias + self.trend + self.season[0], 0.5), y)

    def report(self):
        return {"trend": self.trend, "season": self.season[0], "bias": self.bias}

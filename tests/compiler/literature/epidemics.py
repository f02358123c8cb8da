"""Epidemics, reactions and other counts."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

import lazysmc as lz


@dataclass
class Compartments:
    susceptible: int
    exposed: int = 0
    infectious: int = 0
    removed: int = 0

    def size(self):
        return self.susceptible + self.exposed + self.infectious + self.removed


class Ebola(lz.Model):
    """A chain-binomial SEIR model with an intervention (Lekone and Finkenstädt, 2006)."""

    beta: float = 0.35
    decay: float = 0.2
    intervention: int = 14
    columns = ("onsets", "deaths")

    @staticmethod
    def leaving(n, rate):
        return lz.sample(lz.Binomial(n, 1 - math.exp(-rate)))

    def transmission(self, day):
        if day < self.intervention:
            return self.beta
        return self.beta * math.exp(-self.decay * (day - self.intervention))

    def start(self):
        self.people = Compartments(5_364_500, exposed=20, infectious=10)

    def step(self, t, y):
        p = self.people
        infected = self.leaving(p.susceptible, self.transmission(t) * p.infectious / p.size())
        onsets = self.leaving(p.exposed, 1 / 5)
        removals = self.leaving(p.infectious, 1 / 7)
        p.susceptible -= infected
        p.exposed += infected - onsets
        p.infectious += onsets - removals
        p.removed += removals
        if y is not None:
            lz.observe(lz.Poisson(0.9 * onsets + 0.2), y[0])
            lz.observe(lz.Poisson(0.8 * removals + 0.2), y[1])

    def report(self):
        return {"infectious": self.people.infectious}


def euler_multinomial(n, rates, dt):
    total = sum(rates)
    left = lz.sample(lz.Binomial(n, -math.expm1(-total * dt)))
    moves = []
    for rate in rates[:-1]:
        k = lz.sample(lz.Binomial(left, min(1.0, rate / total))) if left else 0
        moves.append(k)
        left -= k
        total -= rate
    return [*moves, left]


class RoundedNormal(lz.Distribution):
    def __init__(self, centre, spread):
        self.centre, self.spread = centre, spread

    def cdf(self, x):
        return 0.5 * math.erfc((self.centre - x) / (self.spread * math.sqrt(2)))

    def draw(self, rng):
        return max(0, round(rng.normal(self.centre, self.spread)))

    def log_prob(self, value):
        below = self.cdf(value - 0.5) if value > 0 else 0.0
        return math.log(self.cdf(value + 0.5) - below + 1e-18)


class SeasonalSIR(lz.Model):
    """Euler-multinomial SIR with gamma noise on the rate (Bretó, He, Ionides and King, 2009)."""

    r0: float = 12.0
    recovery: float = 26.0
    mortality: float = 0.02
    substeps: int = 4

    def start(self):
        self.x = {"S": 9000, "I": 150, "R": 90850}

    def step(self, t, y):
        x, mu = self.x, self.mortality
        dt = 1 / 52 / self.substeps
        cases = 0
        for k in range(self.substeps):
            year = lz.clock().time / 52 + k * dt
            n = sum(x.values())
            beta = self.r0 * self.recovery * (1 + 0.15 * math.sin(2 * math.pi * year))
            noise = lz.sample(lz.Gamma(dt / 0.01**2, 0.01**2)) / dt
            infected, dead_s = euler_multinomial(x["S"], [beta * noise * (x["I"] + 1) / n, mu], dt)
            recovered, dead_i = euler_multinomial(x["I"], (self.recovery, mu), dt)
            (dead_r,) = euler_multinomial(x["R"], [mu], dt)
            x["S"] += lz.sample(lz.Poisson(mu * n * dt)) - infected - dead_s
            x["I"] += infected - recovered - dead_i
            x["R"] += recovered - dead_r
            cases += recovered
        lz.observe(RoundedNormal(0.6 * cases, math.hypot(math.sqrt(0.24 * cases + 1), 0.06 * cases)), y)

    def report(self):
        return {name.lower(): count for name, count in self.x.items()}


SERIAL_INTERVAL = np.array([0.05, 0.2, 0.3, 0.2, 0.15, 0.07, 0.03])


class Renewal(lz.Model):
    """The renewal equation (Fraser, 2007), with a reproduction number that wanders."""

    def start(self):
        self.log_r = lz.sample(lz.Normal(0.2, 0.2))
        self.incidence = np.full(SERIAL_INTERVAL.size, 20.0)

    def step(self, t, y):
        self.log_r = np.clip(self.log_r + lz.sample(lz.Normal(0, 0.05)), -1, 1)
        pressure = np.dot(self.incidence[::-1], SERIAL_INTERVAL)
        self.incidence[:-1] = self.incidence[1:]
        self.incidence[-1] = lz.sample(lz.Poisson(np.exp(self.log_r) * pressure))
        expected = self.incidence[-3:].mean() * (0.5 if t % 7 in (5, 6) else 0.8) + 0.1
        lz.observe(lz.NegativeBinomial(n=15, p=15 / (15 + expected)), y)

    def report(self):
        return {"R": np.exp(self.log_r), "growing": self.log_r > 0}


class ReedFrost(lz.Model):
    """The Reed-Frost chain binomial (Abbey, 1952), with imported cases and counts that must match."""

    escape: float = 0.9975
    default_method = "alive"

    def start(self):
        self.s, self.i = 300, 2

    def simulate(self, t):
        self.i = lz.sample(lz.Binomial(self.s, 1 - self.escape ** (self.i + 1)))
        self.s -= self.i
        return lz.sample(lz.Binomial(self.i, 0.7))

    def step(self, t, y):
        seen = self.simulate(t)
        if y is not None and abs(seen - y) > 1:
            lz.factor(float("-inf"))

    def report(self):
        return {"susceptible": self.s, "cases": self.i}


REACTIONS = (
    (lambda prey, predators: 0.5 * prey, (1, 0)),
    (lambda prey, predators: 0.0025 * prey * predators, (-1, 1)),
    (lambda prey, predators: 0.3 * predators, (0, -1)),
)


class LotkaVolterra(lz.Model):
    """Predators and prey by Gillespie's algorithm (Golightly and Wilkinson, 2011)."""

    interval: float = 0.2

    def start(self):
        self.counts = (100, 100)

    def step(self, t, y):
        now = 0.0
        while True:
            cumulative = list(itertools.accumulate(hazard(*self.counts) for hazard, _ in REACTIONS))
            now += lz.sample(lz.Exponential(rate=cumulative[-1]))
            if now > self.interval:
                break
            u = lz.sample(lz.Uniform(0, cumulative[-1]))
            which = next(i for i, c in enumerate(cumulative) if u <= c)
            self.counts = tuple(n + d for n, d in zip(self.counts, REACTIONS[which][1], strict=True))
        lz.observe(lz.Normal(self.counts[0], 10), y)

    def report(self):
        return dict(zip(("prey", "predators"), self.counts, strict=True))


class Aftershocks(lz.Model):
    """A self-exciting process as clusters of offspring (Hawkes and Oakes, 1974), counted by the day."""

    branching: float = 0.5
    horizon: int = 4

    def start(self):
        self.background = lz.delay(lz.Gamma(6.0, 0.5))
        self.due = [0] * self.horizon

    def trigger(self, at):
        """Book an event and all its descendants, and return how many they are."""
        if at >= self.horizon:
            return 0
        self.due[int(at)] += 1
        children = lz.sample(lz.Poisson(self.branching))
        return 1 + sum(self.trigger(at + lz.sample(lz.Exponential(1.5))) for _ in range(children))

    def step(self, t, y):
        mainshocks = lz.sample(lz.Poisson(self.background))
        sizes = [self.trigger(lz.sample(lz.Uniform(0, 1))) for _ in range(mainshocks)]
        self.largest = max(sizes, default=0)
        today, *later = self.due
        self.due = [*later, 0]
        lz.observe(lz.Poisson(0.9 * today + 0.3), y)

    def report(self):
        return {"background": self.background, "largest": self.largest}

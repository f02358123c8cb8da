"""Populations, movement and genetics."""

import math
from typing import NamedTuple

import numpy as np

import lazysmc as lz
from lazysmc import Binomial, Gamma, Poisson, observe, sample


class Ricker(lz.Model):
    """The noisy Ricker map with Poisson counts (Wood, 2010)."""

    log_r: float = 3.8
    sigma: float = 0.3
    phi: float = 10

    def start(self):
        self.N = 1

    def step(self, t, y):
        e = sample(lz.Normal(0, self.sigma))
        self.N *= np.exp(self.log_r - self.N + e)
        observe(Poisson(self.phi * self.N), y)

    def report(self):
        return {"N": self.N, "logN": np.log(self.N)}


def unit_gamma(sd):
    return sample(Gamma(sd**-2, sd**2))


def negative_binomial(*, mean, size=20.0):
    return lz.NegativeBinomial(size, size / (size + mean))


class Blowflies(lz.Model):
    """Nicholson's blowflies, with delayed recruitment (Wood, 2010)."""

    P: float = 6.5
    N0: float = 400.0
    delta: float = 0.16
    tau: int = 7

    def start(self):
        self.adults = [900] * (self.tau + 1)

    def step(self, t, y):
        lagged, current = self.adults[0], self.adults[-1]
        recruits = sample(Poisson(self.P * lagged * math.exp(-lagged / self.N0) * unit_gamma(0.3)))
        survivors = sample(Binomial(current, math.exp(-self.delta * unit_gamma(sd=0.4))))
        self.adults.append(recruits + survivors)
        self.adults.pop(0)
        observe(negative_binomial(mean=self.adults[-1] + 1e-6), y)

    def report(self):
        return {"adults": self.adults[-1]}


CATCH = [16, 26, 28, 24, 25, 33, 28, 20, 18, 19, 22, 23, 22, 22, 23, 24, 29, 14, 13, 28, 35, 38, 26, 25]


class SurplusProduction(lz.Model):
    """Schaefer's surplus production of a fish stock (Millar and Meyer, 2000)."""

    def start(self):
        self.K = lz.sample(lz.LogNormal(log_mean=5.7, log_sd=0.15))
        self.r = lz.sample(lz.Uniform(0.25, 0.45))
        self.tau2 = lz.delay(lz.InverseGamma(4, 0.06))
        self.depletion = 1.0

    def step(self, t, y):
        p = self.depletion
        if t > 0:
            p += self.r * p * (1 - p) - CATCH[(t - 1) % len(CATCH)] / self.K
        self.depletion = lz.sample(lz.LogNormal(math.log(max(p, 0.01)), 0.05))
        lz.observe(lz.Normal(math.log(0.24 * self.biomass), self.tau2**0.5), y)

    @property
    def biomass(self):
        return self.K * self.depletion

    def report(self):
        return {
            "biomass": self.biomass,
            "msy": self.r * self.K / 4,
            "overfished": self.depletion < 0.5,
            "tau2": self.tau2,
        }


class Flock(NamedTuple):
    young: int
    adults: int

    @property
    def total(self):
        return self.young + self.adults


def expit(x):
    return 1 / (1 + math.exp(-x))


class Lapwings(lz.Model):
    """Two age classes whose survival falls with frost (Besbeas, Freeman, Morgan and Catchpole, 2002)."""

    productivity: float = 0.36
    frost: tuple[float, ...] = (0.1, -0.6, 1.4, 0.3, -1.1, -0.2, 0.8)

    def start(self):
        self.flock = Flock(young=sample(lz.DiscreteUniform(150, 250)), adults=sample(Poisson(1000)))

    def step(self, t, y):
        cold = self.frost[t % len(self.frost)]
        first_year, later = (expit(a + b * cold) for a, b in [(0.55, -0.2), (1.5, -0.25)])
        born = sample(Poisson(self.flock.adults * self.productivity * first_year))
        self.flock = self.flock._replace(young=born, adults=sample(Binomial(self.flock.total, later)))
        observe(lz.Normal(self.flock.adults, 40), y)

    def report(self):
        young, adults = self.flock
        return {"young": young, "adults": adults}


class OpenPopulation(lz.Model):
    """Repeated counts of an open population, with unknown detection (Dail and Madsen, 2011)."""

    sites: int = 3
    columns = ("a", "b", "c")

    def start(self):
        self.detection = lz.delay(lz.Beta(4, 4))
        self.arrivals = lz.delay(lz.Gamma(8, 0.5))
        self.n = []
        for _ in range(self.sites):
            self.n.append(lz.sample(lz.Poisson(20)))

    def step(self, t, counts):
        for i in range(self.sites):
            stayed = lz.sample(lz.Binomial(self.n[i], 0.8))
            self.n[i] = stayed + lz.sample(lz.Poisson(self.arrivals))
            if counts is not None:
                lz.observe(lz.Binomial(self.n[i], self.detection), counts[i])

    def report(self):
        out = {"detection": self.detection, "arrivals": self.arrivals}
        for i, n in enumerate(self.n, start=1):
            out[f"site{i:02d}"] = n
        return out


class Weibull(lz.Distribution):
    def __init__(self, shape, scale=1.0):
        self.shape = shape
        self.scale = scale

    def draw(self, rng):
        return self.scale * rng.weibull(self.shape)

    def log_prob(self, value):
        if value <= 0:
            return -math.inf
        z = value / self.scale
        return math.log(self.shape / self.scale) + (self.shape - 1) * math.log(z) - z**self.shape


class WrappedCauchy(lz.Distribution):
    def __init__(self, mu, rho):
        if not 0 < rho < 1:
            raise ValueError(f"rho must be between 0 and 1, got {rho}")
        self.mu, self.rho = mu, rho

    def draw(self, rng):
        return (self.mu - math.log(self.rho) * math.tan(math.pi * (rng.random() - 0.5))) % math.tau

    def log_prob(self, value):
        rho = self.rho
        return math.log((1 - rho**2) / (math.tau * (1 + rho**2 - 2 * rho * math.cos(value - self.mu))))


BEHAVIOUR = {
    "encamped": {"stay": 0.9, "length": (1.0, 0.4), "turn": (math.pi, 0.3)},
    "exploring": {"stay": 0.75, "length": (1.6, 4.0), "turn": (0.0, 0.6)},
}


class Elk(lz.Model):
    """Movement as a mixture of random walks (Morales, Haydon, Frair, Holsinger and Fryxell, 2004)."""

    columns = ("length", "turn")

    def start(self):
        self.mode = "encamped"
        self.last_switch = None

    def step(self, t, y):
        if not lz.sample(lz.Bernoulli(BEHAVIOUR[self.mode]["stay"])):
            self.mode = "exploring" if self.mode == "encamped" else "encamped"
            self.last_switch = t
        length, turn = y or (None, None)
        behaviour = BEHAVIOUR[self.mode]
        lz.observe(Weibull(*behaviour["length"]), length)
        lz.observe(WrappedCauchy(*behaviour["turn"]), turn)

    def report(self):
        return {self.mode: 1, "last_switch": self.last_switch}


class WrightFisher(lz.Model):
    """Selection and drift, after Bollback, York and Nielsen (2008), with three alleles."""

    size: int = 500
    fitness: np.ndarray = np.array([1.0, 1.04, 0.98])
    columns = ("A", "B", "C")

    def start(self):
        self.freq = lz.sample(lz.Dirichlet([8, 4, 6]))

    def step(self, t, y):
        weighted = self.freq * self.fitness + 1e-3
        weighted /= weighted.sum()
        self.freq = lz.sample(lz.Multinomial(2 * self.size, weighted)) / (2 * self.size)
        lz.observe(lz.Multinomial(30, 0.97 * self.freq + 0.01), y)

    def report(self):
        present = self.freq[self.freq > 0]
        return {"freq": self.freq, "entropy": -np.sum(present * np.log(present)), "top": self.freq.argmax()}

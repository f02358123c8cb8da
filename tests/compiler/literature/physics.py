"""Chaos, rivers and neurons."""

import math
from collections import namedtuple
from itertools import pairwise

import numpy as np

import lazysmc as lz


def rk4(f, x, h):
    def along(k, share):
        return [xi + share * h * ki for xi, ki in zip(x, k, strict=True)]

    k1 = f(*x)
    k2 = f(*along(k1, 0.5))
    k3 = f(*along(k2, 0.5))
    k4 = f(*along(k3, 1))
    return along(map(lambda a, b, c, d: (a + 2 * b + 2 * c + d) / 6, k1, k2, k3, k4), 1)


class Lorenz63(lz.Model):
    """Convection in three variables (Lorenz, 1963), with noise."""

    sigma: float = 10
    rho: float = 28
    beta: float = 8 / 3

    def field(self, x, y, z):
        return self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z

    def start(self):
        self.state = [1.5, -1.5, 25.5]

    def step(self, t, y):
        for _ in range(5):
            self.state = [lz.sample(lz.Normal(v, 0.1)) for v in rk4(self.field, self.state, h=0.02)]
        lz.observe(lz.Normal(self.state[0], 1.4), y)

    def report(self):
        return {name: self.state[i] for i, name in enumerate("xyz")}


class Lorenz96(lz.Model):
    """A ring of atmospheric variables (Lorenz, 1996), with every other one observed."""

    forcing: float = 8.0
    columns = ("x0", "x2", "x4")

    def start(self):
        self.x = self.forcing * np.ones(6) + np.linspace(-1, 1, 6)

    def step(self, t, y):
        x = self.x
        for _ in range(4):
            x = x + 0.01 * ((np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + self.forcing)
        self.x = x + lz.sample(lz.MultivariateNormal(np.zeros_like(x), 0.02 * np.eye(x.size)))
        if y is not None:
            z = np.array([np.nan if v is None else v for v in y])
            seen = ~np.isnan(z)
            misfit = z[seen] - self.x[::2][seen]
            lz.factor(-0.5 * (misfit @ misfit + seen.sum() * np.log(2 * np.pi)))

    def report(self):
        return {"x": self.x, "energy": 0.5 * (self.x**2).sum(), "peak": np.max(np.abs(self.x))}


Weather = namedtuple("Weather", ["rain", "flow"])


class Catchment(lz.Model):
    """Runoff through a cascade of linear reservoirs (Nash, 1957), driven by measured rain."""

    reservoirs: int = 3
    columns = Weather._fields

    def start(self):
        self.release = lz.sample(lz.Beta(8, 12))
        self.stores = [2.0 for _ in range(self.reservoirs)]

    def route(self, rain):
        inflow = rain * lz.sample(lz.LogNormal(0, 0.25)) if rain else 0
        flows = [inflow] + [self.release * store for store in self.stores]
        for i, (gained, lost) in enumerate(pairwise(flows)):
            self.stores[i] += gained - lost
        return lz.LogNormal(math.log(flows[-1] + 0.05), 0.15)

    def step(self, t, y):
        day = Weather(*y) if y else Weather(0.0, None)
        lz.observe(self.route(day.rain), day.flow)

    def simulate(self, t):
        rain = round(lz.sample(lz.Exponential(0.3)), 1) if lz.sample(lz.Bernoulli(0.4)) else 0.0
        return rain, lz.sample(self.route(rain))

    def report(self):
        return {"storage": sum(self.stores), "release": self.release}


class PlaceCells(lz.Model):
    """A rat's position from the spikes of place cells (Brown, Frank, Tang, Quirk and Wilson, 1998)."""

    centres: np.ndarray = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])
    columns = ("cell1", "cell2", "cell3", "cell4")

    def start(self):
        self.position = np.zeros(2)
        self.root = np.linalg.cholesky(np.array([[0.09, 0.02], [0.02, 0.06]]))

    def step(self, t, spikes):
        self.position += self.root @ [lz.sample(lz.Normal(0, 1)), lz.sample(lz.Normal(0, 1))]
        self.position = np.where(np.abs(self.position) > 2, 2 * np.sign(self.position), self.position)
        squares = np.sum((self.centres - self.position[None, :]) ** 2, axis=1)
        rates = np.maximum(6 * np.exp(-squares / 2), 0.05)
        if spikes:
            for cell, rate in enumerate(rates):
                lz.observe(lz.Poisson(rate), spikes[cell])

    def report(self):
        return {"position": self.position}

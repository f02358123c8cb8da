"""A model whose particles are one array, and the part of its engine that every test of such an engine needs."""

import numpy as np

import lazysmc as lz
from lazysmc.population.protocol import Population


class Walk(lz.Model):
    drift: float = 0.0

    def step(self, t, y):
        raise AssertionError("the arrays take the steps")


class OneArray(Population):
    def start(self, count, key, tracing):
        self.x, self.key = np.zeros(count), key
        return np.zeros(count)

    def resample(self, ancestors):
        self.x = self.x[ancestors]

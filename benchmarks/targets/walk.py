"""A random walk seen through noise, with its past as linked nodes or as a list."""

import numpy as np

import lazysmc as lz

STEP_SD, NOISE_SD = 1.0, 2.0


class Node(lz.Object):
    def __init__(self, value, previous):
        self.value, self.previous = value, previous


class Walk(lz.Model):
    def start(self):
        self.head = Node(0.0, None)

    def step(self, t, y):
        x = lz.sample(lz.Normal(self.head.value, STEP_SD))
        lz.observe(lz.Normal(x, NOISE_SD), y)
        self.head = Node(x, self.head)

    def report(self):
        return {"level": self.head.value}


class SilentWalk(Walk):
    """Like its peers, it summarises nothing."""

    report = lz.Model.report


class ListWalk(lz.Model):
    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        x = lz.sample(lz.Normal(self.path[-1], STEP_SD))
        lz.observe(lz.Normal(x, NOISE_SD), y)
        self.path.append(x)


def observations(steps):
    rng = np.random.default_rng(0)
    return (rng.normal(0, STEP_SD, steps).cumsum() + rng.normal(0, NOISE_SD, steps)).tolist()

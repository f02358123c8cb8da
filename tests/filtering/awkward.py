"""Models whose state a plain pickle would change, lose or choke on. Each one's weights depend on what is at stake."""

import enum
import functools
import math
import random
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.stats

import lazysmc as lz

DATA = [0.8, 1.9, 1.2, None, 3.1, 4.4, 3.6, 5.2, 6.3, 5.9, 7.0, 6.1]


class Walk(lz.Model):
    def start(self):
        self.x = lz.sample(lz.Normal(0.0, 1.0))

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x + self.drift(t), 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def drift(self, t):
        return 0.0

    def report(self):
        return {"x": self.x}


def chance():
    return lz.value(lz.sample(lz.Uniform(0.0, 1.0)))


class Node(lz.Object):
    def __init__(self, value, before=None):
        self.value, self.before = value, before


class Aliases(Walk):
    def start(self):
        super().start()
        self.cells, self.node = [0.0], Node(np.zeros(3))
        self.again = {"cells": self.cells, "node": self.node, "array": self.node.value, "self": self}
        self.node.before, self.past = self.node, [0.0] * 50

    def drift(self, t):
        self.cells[0] += chance()
        self.node.before.value[1] += chance()
        self.past.append(chance())
        return self.again["cells"][0] - self.again["array"][1] + (self.again["self"] is self) * self.past[-2]


class Sets(Walk):
    """The order of a set follows from what was taken out of it too."""

    def start(self):
        super().start()
        self.short, self.long, self.nodes = set(), set(range(0, 800, 8)), set()

    def drift(self, t):
        for members in (self.short, self.long):
            for _ in range(5):
                members.add(8 * int(1000 * chance()))
            for _ in range(4):
                members.pop()
        self.nodes.add(Node(chance()))
        return (next(iter(self.short)) + next(iter(self.long))) / 8000 + next(iter(self.nodes)).value


class Species:
    def __init__(self, rate):
        self.rate = rate


class Mood(enum.Enum):
    CALM, WILD = range(2)


class Band(NamedTuple):
    low: float
    high: float


WOLF, NOTHING, LOCK = Species(0.3), lz.shared(object()), lz.shared(threading.Lock())
RATES, NARROW, STATE = {WOLF: 0.4}, Band(0.0, 1.0), "not yet set"


class Identities(Walk):
    species: Any = WOLF

    def start(self):
        super().start()
        self.kept = [self.species, NOTHING, LOCK, Mood.WILD, NARROW, STATE, math.nan, Species]

    def drift(self, t):
        wanted = [WOLF, NOTHING, LOCK, Mood.WILD, NARROW, STATE, math.nan, Species]
        return sum(0.1 * (a is b) for a, b in zip(self.kept, wanted, strict=True)) - RATES[self.kept[0]]


class Table:
    def __init__(self):
        self.rows = {name: Species(place / 300) for place, name in enumerate(map(str, range(300)))}


class Borrower(Walk):
    """All particles share the table, and each keeps a part of it."""

    table: Any = None

    def start(self):
        super().start()
        self.name = str(int(300 * chance()))
        self.row = self.table.rows[self.name]

    def drift(self, t):
        return self.row.rate * (self.row is self.table.rows[self.name])


class Scribbler(Borrower):
    def drift(self, t):
        if t > 1:
            self.row.rate += chance() / 10
        return self.table.rows[self.name].rate


class Simulator(Walk):
    def start(self):
        super().start()
        self.python, self.numpy = lz.foreign(random.Random(1)), lz.foreign(np.random.default_rng(1))
        self.own = lz.foreign(Species(0.0), lambda each, seed: setattr(each, "rate", seed / 2**32))

    def drift(self, t):
        return self.python.random() - self.numpy.random() + self.own.rate


@lz.coroutine
def tides(size):
    total = 0.0
    while True:
        for part in (1, -1, 2):
            total += part * size * chance()
            yield total


class Generators(Walk):
    def start(self):
        super().start()
        self.tides = tides(0.2)

    def drift(self, t):
        return next(self.tides)


class Program(lz.Model):
    @lz.coroutine
    def program(self):
        x, slope = 0.0, lz.sample(lz.Normal(0.0, 1.0))
        while True:
            y = yield
            self.x = x = lz.sample(lz.Normal(x + slope, 1.0))
            lz.observe(lz.Normal(x, 1.0), y)

    def report(self):
        return {"x": self.x}


class Closures(Walk):
    def start(self):
        super().start()
        total, scale = 0.0, chance()

        def add(value):
            nonlocal total
            total += value

        self.add, self.total, self.scaled = add, lambda: total, lambda x: scale * x * RATES[WOLF]

    def drift(self, t):
        self.add(chance())
        return self.scaled(self.total())


@dataclass
class Hooked:
    values: list

    def __getstate__(self):
        return {"values": self.values}


class Hooks(Aliases):
    def start(self):
        super().start()
        self.hooked, self.queue = Hooked(self.cells), deque(maxlen=3)

    def drift(self, t):
        self.queue.append(self.hooked.values[0])
        return super().drift(t) + sum(self.queue) / 30


class Conjugates(lz.Model):
    """What it reports is drawn from the journal at the end."""

    def start(self):
        self.rate, self.level = lz.sample(lz.Gamma(2.0, 1.0)), lz.sample(lz.Normal(0.0, 3.0))

    def step(self, t, y):
        self.level = lz.sample(lz.Normal(self.level + chance(), 1.0))
        lz.observe(lz.Normal(self.level, 1.0), y)
        lz.observe(lz.Poisson(self.rate), t % 3)

    def report(self):
        return {"rate": self.rate, "level": self.level}


class Dying(Walk):
    """The dead hold what cannot be saved."""

    default_ess_threshold = 0.0

    def step(self, t, y):
        super().step(t, y)
        if chance() < 0.1:
            self.remains = (each for each in ())
            lz.factor(-math.inf)


class Outgrowing(Walk):
    """Python takes over at step 3."""

    def start(self):
        super().start()
        self.count = 1

    def drift(self, t):
        self.count *= 2**16
        return self.count % 7 / 7


@functools.cache
def slope_at(t):
    return 0.1 if t < 3 else (0.1, t / 10)


class Learning(Walk):
    """It is compiled again for each new type of answer, and keeps the answers."""

    def start(self):
        super().start()
        self.earlier = None

    def drift(self, t):
        before = self.earlier
        if t < 5:
            self.earlier = slope_at(t)
        return before[1] if isinstance(before, tuple) else 0.0


@functools.cache
def species_of(name):
    return lz.shared(Species(len(name)))


@functools.lru_cache(maxsize=8)
def band_of(low, high):
    return lz.shared(Species(high - low))


class Interning(Walk):
    def start(self):
        super().start()
        self.kinds = species_of("elk"), band_of(0, 2)

    def drift(self, t):
        return 0.5 * (self.kinds[0] is species_of("elk")) - 0.25 * (self.kinds[1] is band_of(0, 2))


class Shifting(Walk):
    def report(self):
        high = lz.mean(self.x) + chance() > 3
        return {"pair": np.array([chance(), 1.0]), "high": high} if high else {"low": 1, "high": high}


FROZEN = scipy.stats.norm(0.0, 2.0)


class Careless(Walk):
    """It earns warnings in its first steps alone."""

    seen = []  # noqa: RUF012

    def drift(self, t):
        if t < 2:
            np.random.random()
            Careless.seen.append(t)
        return float(FROZEN.cdf(t)) if t < 3 else 0.0


def made_in_a_function():
    class Inner(lz.Object):
        size = 0.5

    shift = Species(0.25)

    class Local(Walk):
        def start(self):
            super().start()
            self.inner = Inner()

        def drift(self, t):
            return Inner.size * isinstance(self.inner, Inner) + shift.rate

    return Local()


MODELS = {
    **{
        cls.__name__: cls
        for cls in (Aliases, Sets, Identities, Simulator, Generators, Program, Closures, Hooks)
    },
    **{cls.__name__: cls for cls in (Conjugates, Dying, Outgrowing, Learning, Interning, Shifting, Careless)},
    "Borrower": lambda: Borrower(table=Table()),
    "Local": made_in_a_function,
}

"""Models for the tests of shards, in a module that a shard can import."""

import os
import signal
import threading
from pathlib import Path

import numpy as np

import lazysmc as lz


class Node(lz.Object):
    def __init__(self, value, previous):
        self.value, self.previous = value, previous


class Walk(lz.Model):
    tells: bool = False

    def start(self):
        self.last = Node(0.0, None)

    def step(self, t, y):
        self.last = Node(lz.sample(lz.Normal(0.9 * self.last.value, 1)), self.last)
        lz.observe(lz.Normal(self.last.value, 1), y)

    def report(self):
        return {"x": self.last.value, "process": os.getpid()} if self.tells else {"x": self.last.value}


class Heir(lz.Model):
    """One particle of two gets all the weight, so that one of its children must move."""

    links: int = 0
    megabytes: int = 0

    def step(self, t, y):
        if t == 0:
            lz.factor(1e6 * self.mark)

    def start(self):
        self.chain, self.mark = None, lz.sample(lz.Uniform(0, 1))
        for number in range(self.links):
            self.chain = Node(number, self.chain)
        self.table = np.full(self.megabytes << 17, self.mark)

    def report(self):
        length, node = 0, self.chain if lz.clock().time else None
        while node is not None:
            length, node = length + (node.value == self.links - 1 - length), node.previous
        return {"length": length, "cells": np.count_nonzero(self.table == self.mark), "process": os.getpid()}


class Mortal(Walk):
    """Its process is killed at step 3: always, or only until `flag` exists."""

    flag: str = ""

    def step(self, t, y):
        if t == 3 and not (self.flag and Path(self.flag).exists()):
            if self.flag:
                Path(self.flag).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        super().step(t, y)


class Faulty(Walk):
    def step(self, t, y):
        super().step(t, y)
        if t == 2 and self.last.value > 0.5:
            raise ValueError("too far")


class Fragile(lz.Model):
    default_method = "alive"

    def step(self, t, y):
        draw = lz.sample(lz.Uniform(0, 1))
        if draw < 0.02:
            raise ValueError(draw)
        lz.factor(0 if draw < 0.6 else -np.inf)


class Doomed(lz.Model):
    def step(self, t, y):
        lz.factor(0 if lz.sample(lz.Bernoulli(0.4)) else -np.inf)


class Locked(Walk):
    def start(self):
        super().start()
        self.guard = Node(lz.shared(threading.Lock()), None)


LITTER = []  # stands for cycles, which a run would collect at moments that a test cannot fix


class Broom:
    """Frees the litter where it arrives, which is after the receiver has said what it holds."""

    def __reduce__(self):
        return _sweep, ()


def _sweep():
    LITTER.clear()
    return Broom()


class Littering(Walk):
    """Keeps the past of a dead particle until the next sweep."""

    def step(self, t, y):
        super().step(t, y)
        self.broom = lz.shared(Broom())
        LITTER.append(lz.deep_copy(self.last))

"""The cost of a step, and peak memory, for a particle that reads or writes one large array.

Exits with 1 if a table that is only read takes the memory of over a tenth of the particles' own copies.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

import lazysmc as lz

STEPS = 20


class Holder(lz.Model):
    given: object = None
    share = 1  # of the particles; the slow rows take fewer
    writes = False

    def step(self, t, y):
        x = lz.sample(lz.Normal(0, 1))
        lz.observe(lz.Normal(x, 1), y)
        self.use(int(abs(x) * 1e9))


class ItemInField(Holder):
    """One item read, from a field"""

    def use(self, place):
        return self.given[place % len(self.given)]


class ItemInPlainObject(Holder):
    """One item read, through a plain value"""

    def use(self, place):
        return self.given[0][place % len(self.given[0])]


class SumOfField(Holder):
    """All read, from a field"""

    share = 0.1

    def use(self, place):
        return self.given.sum()


class SumInPlainObject(Holder):
    """All read, through a plain value"""

    share = 0.1

    def use(self, place):
        return self.given[0].sum()


class ItemWritten(Holder):
    """One item written"""

    share, writes = 0.1, True

    def use(self, place):
        self.given[place % len(self.given)] += 1


class AllWritten(Holder):
    """All written"""

    share, writes = 0.1, True

    def use(self, place):
        self.given += 1


def measure(cls, size, particles):
    """CPU microseconds a particle-step and the peak resident bytes. Runs in a fresh process."""
    array = np.ones(size // 8)
    model = cls(given=[array] if "Plain" in cls.__name__ else array)
    lz.run(model, [0.0], particles=1, seed=1, engine="python", progress=False)
    before, began = psutil.Process().memory_info().rss, time.process_time()
    lz.run(
        model, [0.0] * STEPS, particles=particles, seed=1, ess_threshold=1, engine="python", progress=False
    )
    cost = (time.process_time() - began) * 1e6 / (particles * STEPS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return cost, peak - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=1000)
    parser.add_argument("--bytes", type=int, default=8_000_000)
    options, missed = parser.parse_args(), False
    print("| Use | N | µs | Peak MB |\n|---|---|---|---|")
    for cls in Holder.__subclasses__():
        particles = round(options.particles * cls.share)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            cost, peak = process.submit(measure, cls, options.bytes, particles).result()
        print(f"| {cls.__doc__} | {particles} | {cost:.1f} | {peak / 1e6:.0f} |", flush=True)
        missed |= not cls.writes and peak > particles * options.bytes / 10
    sys.exit(missed)


if __name__ == "__main__":
    main()

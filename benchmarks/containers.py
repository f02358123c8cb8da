"""The cost of a step at T = 500 and T = 5000, and peak memory, for state that grows in plain containers.

Exits with 1 if a step at 5000 costs over 1.5 times a step at 500, or if the peak is not under a tenth of
the dense figure: N times what one particle's final state takes as plain Python objects.
"""

import argparse
import statistics
import sys
import time
import tracemalloc

import lazysmc as lz
from benchmarks.targets.walk import NOISE_SD, STEP_SD, observations


class Item(lz.Object):
    def __init__(self, value):
        self.value = value


class PlainItem:
    def __init__(self, value):
        self.value = value


class Growing(lz.Model):
    item = Item

    def start(self):
        self.x, self.items, self.table, self.active = 0.0, [], {}, []

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, STEP_SD))
        lz.observe(lz.Normal(self.x, NOISE_SD), y)
        self.grow(t, self.x)


class ListOfFloats(Growing):
    def grow(self, t, x):
        self.items.append(x)


class Dict(Growing):
    def grow(self, t, x):
        self.table[t] = x


class FourthLastRewritten(Growing):
    def grow(self, t, x):
        self.items.append(self.item(x))
        if t >= 3:
            self.items[-4].value += x


class ActiveAndEverything(Growing):
    def grow(self, t, x):
        item = self.item(x)
        self.items.append(item)
        self.active.append(item)
        if len(self.active) > 4:
            self.active.pop(0)
        for item in self.active:
            item.value += x


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def dense_bytes(cls, steps, particles):
    """Numbers are left out, as `copy.deepcopy` shares them."""
    particle, values = cls(), list(range(steps))
    particle.start()
    particle.item = PlainItem
    return particles * peak_bytes(lambda: [None for t in values if particle.grow(t, 0)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=1000)
    particles, missed = parser.parse_args().particles, False

    def run(cls, steps):
        began = time.process_time()
        lz.run(cls(), observations(steps), particles=particles, seed=1, ess_threshold=1, progress=False)
        return (time.process_time() - began) * 1e6 / (particles * steps)

    print(f"N = {particles}; µs of CPU time a particle-step; peak and dense memory at T = 5000")
    for cls in Growing.__subclasses__():
        short, long = statistics.median(run(cls, 500) for _ in range(3)), run(cls, 5000)
        peak, dense = peak_bytes(lambda cls=cls: run(cls, 5000)), dense_bytes(cls, 5000, particles)
        print(
            f"{cls.__name__:20} {short:5.2f} at 500, {long:5.2f} at 5000: {long / short:.2f} times; "
            f"{peak / 1e6:5.1f} of {dense / 1e6:5.1f} MB: {peak / dense:.3f}"
        )
        missed |= long > 1.5 * short or peak >= dense / 10
    sys.exit(missed)


if __name__ == "__main__":
    main()

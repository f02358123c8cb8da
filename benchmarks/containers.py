"""The cost of a step at T = 500 and T = 5000, and peak memory, for state that grows in plain containers.

Exits with 1 if a step at 5000 costs over 1.5 times a step at 500, or if the peak is not under a tenth of
the dense figure: N times what one particle's final state takes as plain Python objects.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import psutil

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
    """Floats appended to a list"""

    def grow(self, t, x):
        self.items.append(x)


class Dict(Growing):
    """A growing dict"""

    def grow(self, t, x):
        self.table[t] = x


class FourthLastRewritten(Growing):
    """Objects, the fourth-last rewritten"""

    def grow(self, t, x):
        self.items.append(self.item(x))
        if t >= 3:
            self.items[-4].value += x


class ActiveAndEverything(Growing):
    """Objects in two lists, written while active"""

    def grow(self, t, x):
        item = self.item(x)
        self.items.append(item)
        self.active.append(item)
        if len(self.active) > 4:
            self.active.pop(0)
        for item in self.active:
            item.value += x


def dense_bytes(cls, steps, particles):
    """Numbers are left out, as `copy.deepcopy` shares them."""
    particle, times = cls(), list(range(steps))
    particle.start()
    particle.item = PlainItem
    tracemalloc.start()
    for t in times:
        particle.grow(t, 0)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return particles * size


def cost(cls, steps, particles):
    """CPU microseconds a particle-step, and the runtime's own count of its peak bytes."""
    began = time.process_time()
    result = lz.run(
        cls(),
        observations(steps),
        particles=particles,
        seed=1,
        ess_threshold=1,
        engine="python",
        progress=False,
    )
    return (time.process_time() - began) * 1e6 / (particles * steps), result.memory.peak_bytes


def measure(cls, particles):
    """Runs in a fresh process, whose peak resident size is then that of the long run."""
    before = psutil.Process().memory_info().rss
    short = [cost(cls, 500, particles)[0]]
    long, counted = cost(cls, 5000, particles)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    short += [cost(cls, 500, particles)[0] for _ in range(2)]
    return statistics.median(short), long, peak - before, counted


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=2048)
    particles, missed = parser.parse_args().particles, False
    print(
        "| State | µs at T = 500 | At 5000 | Ratio | Peak MB | Runtime's count, MB | Dense MB | Peak / dense |"
    )
    print("|---" * 8 + "|")
    for cls in Growing.__subclasses__():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            short, long, peak, counted = process.submit(measure, cls, particles).result()
        dense = dense_bytes(cls, 5000, particles)
        print(
            f"| {cls.__doc__} | {short:.2f} | {long:.2f} | {long / short:.2f} | {peak / 1e6:.1f} "
            f"| {counted / 1e6:.1f} | {dense / 1e6:.0f} | {peak / dense:.3f} |",
            flush=True,
        )
        missed |= long > 1.5 * short or peak >= dense / 10
    sys.exit(missed)


if __name__ == "__main__":
    main()

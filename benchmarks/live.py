"""The cost of a live filter's push and fork at step 10,000, against step 100.

Exits with 1 if either costs over 1.5 times as much. The two filters are timed in turn, so that a change in
the machine's load reaches both. A push is of one observation, and its figure is the mean; a fork is timed
with the first push to it, which is when its particles are copied.
"""

import argparse
import statistics
import sys
import time

import numpy as np

import lazysmc as lz

LIMIT = 1.5
STEP_SD, NOISE_SD = 1.0, 2.0


class Level(lz.Model):
    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, STEP_SD))
        lz.observe(lz.Normal(self.x, NOISE_SD), y)

    def report(self):
        return {"x": self.x}


class Path(Level):
    """Keeps its whole history in a list."""

    def start(self):
        self.x, self.path = 0.0, []

    def step(self, t, y):
        super().step(t, y)
        self.path.append(self.x)


def seconds(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def measure(model, particles, steps, repeats):
    """Return, for each step, the seconds of a push and of a fork."""
    rng, length = np.random.default_rng(1), max(steps) + repeats
    data = rng.normal(rng.normal(0, STEP_SD, length).cumsum(), NOISE_SD).tolist()
    filters = [lz.LiveFilter(model, particles=particles, seed=1, engine="python") for _ in steps]
    for live, step in zip(filters, steps, strict=True):
        for y in data[:step]:
            live.push([y])
    pushes, forks = [[] for _ in steps], [[] for _ in steps]
    for _ in range(repeats):
        for live, pushed, forked in zip(filters, pushes, forks, strict=True):
            piece = [data[live.steps]]
            forked.append(seconds(lambda live, piece: live.fork(seed=2).push(piece), live, piece))
            pushed.append(seconds(live.push, piece))
    return {"push": [*map(statistics.mean, pushes)], "fork": [*map(statistics.mean, forks)]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=100)
    parser.add_argument("--steps", type=int, nargs=2, default=[100, 10_000])
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()
    first, last = arguments.steps
    print(f"| State | | ms from step {first:,} | ms from step {last:,} | Ratio |\n|---|---|---|---|---|")
    missed = False
    for name, model in (("a number", Level()), ("a growing list", Path())):
        for kind, (early, late) in measure(
            model, arguments.particles, (first, last), arguments.repeats
        ).items():
            print(f"| {name} | {kind} | {1000 * early:.2f} | {1000 * late:.2f} | {late / early:.2f} |")
            missed |= late > LIMIT * early
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

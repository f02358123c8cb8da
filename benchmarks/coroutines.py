"""A random walk with a linked history, written with `step` and as a coroutine.

Both resample at every step. Exits with 1 if the coroutine costs over 1.5 times as much, or gives other bits.
"""

import argparse
import sys
import time

import numpy as np

import lazysmc as lz

TARGET = 1.5


class Node(lz.Object):
    def __init__(self, value, previous):
        self.value, self.previous = value, previous


class Stepped(lz.Model):
    def start(self):
        self.head = Node(0.0, None)

    def step(self, t, y):
        x = lz.sample(lz.Normal(self.head.value, 1.0))
        lz.observe(lz.Normal(x, 2.0), y)
        self.head = Node(x, self.head)

    def report(self):
        return {"level": self.head.value}


class Program(lz.Model):
    @lz.coroutine
    def program(self):
        head = Node(0.0, None)
        while True:
            y = yield {"level": head.value}
            x = lz.sample(lz.Normal(head.value, 1.0))
            lz.observe(lz.Normal(x, 2.0), y)
            head = Node(x, head)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=300)
    parser.add_argument("--particles", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    data = rng.normal(0, 1, arguments.steps).cumsum() + rng.normal(0, 2, arguments.steps)

    costs, evidences = {Stepped: [], Program: []}, set()
    for _ in range(arguments.repeats):
        for model, times in costs.items():
            began = time.process_time()
            result = lz.run(
                model(),
                data,
                particles=arguments.particles,
                seed=1,
                ess_threshold=1,
                engine="python",
                progress=False,
            )
            times.append((time.process_time() - began) * 1e6 / (arguments.particles * len(data)))
            evidences.add(result.log_evidence)
    stepped, program = (np.median(times) for times in costs.values())
    print(f"step form {stepped:.2f} µs a particle-step, coroutine {program:.2f} µs")
    print(f"the coroutine costs {program / stepped:.2f} times as much (target: {TARGET})")
    if len(evidences) > 1:
        sys.exit("the two forms gave different evidences")
    sys.exit(int(program / stepped > TARGET))


if __name__ == "__main__":
    main()

"""A random walk with a linked history: lazysmc beside the same filter on plain objects and copy.deepcopy.

Both resample systematically at every step and copy only a particle's second and later children.
Exits with 1 if lazysmc is less than 100 times as fast, or if either misses the exact evidence.
"""

import argparse
import copy
import math
import random
import statistics
import sys
import time

import numpy as np

import lazysmc as lz
from lazysmc.inference.resampling import systematic

STEP_SD, NOISE_SD = 1.0, 2.0
TARGET = 100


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


class PlainNode:
    def __init__(self, value, previous):
        self.value, self.previous = value, previous


class PlainWalk:
    def __init__(self):
        self.head = PlainNode(0.0, None)

    def step(self, y, rng):
        x = rng.gauss(self.head.value, STEP_SD)
        self.head = PlainNode(x, self.head)
        return log_normal(y - x, NOISE_SD**2)


def log_normal(error, variance):
    return -0.5 * (error * error / variance + math.log(2 * math.pi * variance))


def observations(steps):
    rng = np.random.default_rng(0)
    return (rng.normal(0, STEP_SD, steps).cumsum() + rng.normal(0, NOISE_SD, steps)).tolist()


def exact_evidence(data):
    mean = variance = log_evidence = 0.0
    for y in data:
        variance += STEP_SD**2
        log_evidence += log_normal(y - mean, variance + NOISE_SD**2)
        gain = variance / (variance + NOISE_SD**2)
        mean, variance = mean + gain * (y - mean), variance * (1 - gain)
    return log_evidence


def lazy_filter(data, count, seed):
    return lz.run(Walk(), data, particles=count, seed=seed, ess_threshold=1, progress=False).log_evidence


def plain_filter(data, count, seed):
    draws, resampling = random.Random(seed), np.random.default_rng(seed)
    particles, weights, log_evidence = [PlainWalk() for _ in range(count)], None, 0.0
    for y in data:
        if weights is not None:
            ancestors = systematic(weights / weights.sum(), resampling).tolist()
            particles = [
                copy.deepcopy(particles[ancestor]) if ancestor == before else particles[ancestor]
                for before, ancestor in zip([None, *ancestors], ancestors, strict=False)
            ]
        log_weights = np.array([particle.step(y, draws) for particle in particles])
        weights = np.exp(log_weights - log_weights.max())
        log_evidence += log_weights.max() + math.log(weights.mean())
    return log_evidence


def measure(name, run, data, count, repeats):
    """Return the median CPU microseconds for a particle-step, and whether the evidence was plausible."""
    costs, estimates = [], []
    for seed in range(repeats):
        began = time.process_time()
        estimates.append(run(data, count, seed))
        costs.append((time.process_time() - began) * 1e6 / (count * len(data)))
    cost, estimate = statistics.median(costs), statistics.median(estimates)
    print(f"{name:14} N = {count:<6} {cost:9.2f} µs a particle-step   log evidence {estimate:.2f}")
    # A bound on the estimate's variance; its mean is low by half the variance.
    variance = 2 * len(data) / count
    return cost, abs(estimate - exact_evidence(data)) < variance / 2 + 4 * math.sqrt(variance)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=500)
    parser.add_argument("--particles", type=int, default=1000)
    parser.add_argument("--plain-particles", type=int, help="for copy.deepcopy, which takes minutes at 1000")
    arguments = parser.parse_args()
    data = observations(arguments.steps)
    sys.setrecursionlimit(1000 + 10 * arguments.steps)  # copy.deepcopy recurses along the history

    print(f"T = {len(data)}, exact log evidence {exact_evidence(data):.2f}")
    lazy, lazy_agrees = measure("lazysmc", lazy_filter, data, arguments.particles, repeats=5)
    plain_count = arguments.plain_particles or arguments.particles
    plain, plain_agrees = measure("copy.deepcopy", plain_filter, data, plain_count, repeats=1)
    print(f"lazysmc is {plain / lazy:.0f} times as fast (target: {TARGET})")
    if not (lazy_agrees and plain_agrees):
        sys.exit("an estimate is too far from the exact evidence")
    sys.exit(plain / lazy < TARGET)


if __name__ == "__main__":
    main()

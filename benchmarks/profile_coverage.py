"""How often the profile intervals of iterated filtering hold the truth, beside the Kalman filter's exact ones."""

import argparse
import math

import numpy as np
from pydantic import Field
from scipy import optimize, stats

import lazysmc as lz

CUT = stats.chi2.ppf(0.95, 1) / 2
TRUTH = {"persistence": 0.8, "shock_sd": 1.0, "noise_sd": 1.0}


class Autoregression(lz.Model):
    persistence: float = Field(default=0.0, gt=-1, lt=1)
    shock_sd: float = Field(default=3.0, gt=0)
    noise_sd: float = Field(default=3.0, gt=0)

    def start(self):
        self.x = lz.sample(lz.Normal(0, self.shock_sd / math.sqrt(1 - self.persistence**2)))

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.persistence * self.x, self.shock_sd))
        lz.observe(lz.Normal(self.x, self.noise_sd), y)


def kalman(data, persistence, shock_sd, noise_sd):
    if abs(persistence) >= 1:
        return -1e100
    total, mean, variance = 0.0, 0.0, shock_sd**2 / (1 - persistence**2)
    for y in data:
        mean, variance = persistence * mean, persistence**2 * variance + shock_sd**2
        spread = variance + noise_sd**2
        total -= (math.log(2 * math.pi * spread) + (y - mean) ** 2 / spread) / 2
        mean, variance = mean + variance / spread * (y - mean), variance * noise_sd**2 / spread
    return total


def highest(data, start, held=None):
    """With `held`, a parameter's place and its value."""

    def fall(free):
        return -kalman(data, *(free if held is None else np.insert(free, *held)).tolist())

    free = start if held is None else np.delete(start, held[0])
    return -optimize.minimize(fall, free, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-4}).fun


def trial(seed, steps, particles):
    """The loss at the estimate; whether our intervals and the exact ones cover; the exact fall at unwarned ends."""
    data = list(lz.simulate(Autoregression(**TRUTH), steps, seed=seed).data)
    result = lz.run(Autoregression(), data, estimate=list(TRUTH), particles=particles, seed=seed)
    estimate, intervals = np.array(list(result.estimate.values())), result.diagnostics["intervals"]
    top = highest(data, estimate)
    ours = [intervals[name][0] <= value <= intervals[name][1] for name, value in TRUTH.items()]
    exact = [top - highest(data, estimate, held) < CUT for held in enumerate(TRUTH.values())]
    falls = [
        top - highest(data, estimate, (place, end))
        for place, name in enumerate(TRUTH)
        for side, end in zip(("lower", "upper"), intervals[name], strict=True)
        if end not in result.diagnostics["bounds"][name]
        and not any(f"{side} end for {name}" in text or "are rough" in text for text in result.warnings)
    ]
    return top - kalman(data, *estimate), ours, exact, falls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--particles", type=int, default=500)
    given = parser.parse_args()
    trials = [trial(seed, given.steps, given.particles) for seed in range(given.fits)]
    losses, ours, exact, falls = zip(*trials, strict=True)
    print(
        "log likelihood lost at the estimate, at 50%, 90% and 100%:",
        np.quantile(losses, [0.5, 0.9, 1]).round(3),
    )
    for name, own, other in zip(TRUTH, np.sum(ours, axis=0), np.sum(exact, axis=0), strict=True):
        print(f"{name}: ours cover in {own} of {given.fits}, and the exact ones in {other}")
    levels = np.quantile(np.concatenate(falls), [0.05, 0.5, 0.95]).round(2)
    print(f"{sum(map(len, falls))} of {6 * given.fits} ends are no bound and have no warning")
    print(f"exact fall there, which should be {CUT:.2f}, at 5%, 50% and 95%:", levels)


if __name__ == "__main__":
    main()

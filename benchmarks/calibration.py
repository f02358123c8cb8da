"""How often the check of predictions fails a model: a right one, and wrong ones."""

import argparse
import math
from collections.abc import Callable

import numpy as np

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc.results.calibration import calibration

STEPS, PATHS = 100, 300


class Counts(lz.Model):
    size: float = 3.0
    shock_sd: float = 0.3

    def start(self) -> None:
        self.x = 0.0

    def step(self, t: int, y: int | None) -> None:
        self.x = lz.sample(lz.Normal(0.8 * self.x, self.shock_sd))
        lz.observe(lz.NegativeBinomialByMean(3 * math.exp(self.x), self.size), y)


def filtered(truth: lz.Model, model: lz.Model) -> Callable[[int], bool | None]:
    def passes(seed: int) -> bool | None:
        data = lz.simulate(truth, STEPS, seed=seed).data
        return lz.run(model, data, seed=seed).predictions(paths=PATHS).calibrated

    return passes


def fitted(seed: int) -> bool | None:
    data, priors = lz.simulate(LocalLevel(), STEPS, seed=seed).data, {"noise_variance": "LogNormal(9, 1)"}
    result = lz.run(LocalLevel(), data, priors=priors, particles=100, sweeps=100, seed=seed)
    return result.predictions(paths=PATHS).calibrated


def uniform(count: int) -> Callable[[int], bool | None]:
    return lambda seed: calibration(np.random.default_rng(seed).random((count, 1)), ["y"]).calibrated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--trials", type=int, default=200, help="For a model; uniform values get 25 times as many."
    )
    trials = parser.parse_args().trials
    rows = {f"{count} uniform values": (uniform(count), 25 * trials) for count in (10, 30, 100, 1000)} | {
        "a level, right": (filtered(LocalLevel(), LocalLevel()), trials),
        "a level, its noise fitted by PMMH": (fitted, trials // 2),
        "counts, right": (filtered(Counts(), Counts()), trials),
        "a level, with half its noise variance": (
            filtered(LocalLevel(), LocalLevel(noise_variance=7550)),
            trials // 2,
        ),
        "a level, taken as constant": (filtered(LocalLevel(), LocalLevel(level_variance=1)), trials // 2),
        "counts, taken as Poisson": (filtered(Counts(), Counts(size=1e6)), trials // 2),
    }
    for name, (passes, count) in rows.items():
        failed = sum(not passes(seed) for seed in range(count))
        print(f"{name:<40}{failed / count:7.1%} of {count:,}", flush=True)


if __name__ == "__main__":
    main()

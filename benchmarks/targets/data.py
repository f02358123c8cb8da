"""Each model's observations, as JSON values: from the data folder, or else simulated."""

import csv
import math
from contextlib import suppress
from functools import cache
from itertools import groupby, pairwise

import lazysmc as lz
from benchmarks.targets.bench import Failed
from lazysmc.models import MOT, RBPF, VBD, StochasticVolatility

RETURNS = {"observed": "returns"}


def _rows(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))[1:]


def _simulated(model, steps):
    return list(lz.simulate(model, steps, seed=1).data)


def rbpf(folder):
    if folder is None:
        return _simulated(RBPF(), 500)
    return [[float(cell) for cell in row[1:]] for row in _rows(folder / "mixed_gaussian.csv")]


def mot(folder):
    if folder is None:
        # A simulated object may be born outside the square, where a filter can lose every particle.
        return inside(_simulated(MOT(), 100))
    steps = groupby(_rows(folder / "mot_observations.csv"), key=lambda row: row[0])
    return [[[float(x), float(y)] for _, x, y in rows] for _, rows in steps]


def inside(steps):
    """Without MOT's points outside the square, which only a filter with many particles survives."""
    return [[point for point in points if max(map(abs, point)) <= 10] for points in steps]


@cache
def _outbreak():
    """The first simulated outbreak that a small filter can follow. Some from the prior defeat a large one."""
    for seed in range(50):
        cases = list(lz.simulate(VBD(), 183, seed=seed).data)
        with suppress(lz.ZeroEvidenceError):
            pilot = lz.run(VBD(), cases, particles=200, method="bootstrap", seed=1, progress=False)
            if min(step.ess for step in pilot.steps) >= 10:
                return cases
    raise Failed("no filter could follow a simulated outbreak")


def vbd(folder):
    if folder is None:
        return _outbreak()
    return [int(cases) if cases else None for _, cases in _rows(folder / "yap_dengue.csv")]


def returns(folder, steps=750):
    if folder is None or steps != 750:
        return _simulated(StochasticVolatility(**RETURNS), steps)
    rates = [float(rate) for _, rate in _rows(folder / "gbp_usd.csv")]
    return [100 * math.log(after / before) for before, after in pairwise(rates)]

"""Resampling schemes. Each takes normalised weights and returns as many ancestors, in ascending order."""

from collections.abc import Callable

import numpy as np

from lazysmc.array_types import Floats, Indices
from lazysmc.options import Resampling
from lazysmc.weights._weights import select, select_evenly


def systematic(weights: Floats, rng: np.random.Generator) -> Indices:
    return select_evenly(weights, rng.random())


def stratified(weights: Floats, rng: np.random.Generator) -> Indices:
    count = len(weights)
    return select(weights, (np.arange(count) + rng.random(count)) / count)


def multinomial(weights: Floats, rng: np.random.Generator) -> Indices:
    return select(weights, np.sort(rng.random(len(weights))))


def residual(weights: Floats, rng: np.random.Generator) -> Indices:
    count = len(weights)
    # Without the allowance, equal weights whose share rounds to just under 1 would all be drawn afresh.
    children = (weights * count * (1 + 1e-14)).astype(np.int64)
    if left := count - int(children.sum()):
        remainders = np.maximum(weights * count - children, 0)
        children += np.bincount(select(remainders, np.sort(rng.random(left))), minlength=count)
    return np.repeat(np.arange(count, dtype=np.int32), children)


SCHEMES: dict[Resampling, Callable[[Floats, np.random.Generator], Indices]] = {
    "systematic": systematic,
    "stratified": stratified,
    "multinomial": multinomial,
    "residual": residual,
}

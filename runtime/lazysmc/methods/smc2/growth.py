"""Measures the noise of the filters' likelihood, and says what size would make it bearable."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from lazysmc.array_types import Floats

NOISY = 1.5  # a standard deviation of the log likelihood, at which 29% of the best moves are accepted
_SUSPECT, _FIRST_LOOK = 1.1, 24  # the noise among so many members, above which all are looked at
_MOST_FORESIGHT = 4  # times the steps so far
_FACTORS = (2, 16)


def noise_of(count: int, log_ratios: Callable[[range], Floats]) -> float:
    """From new estimates at the members' own points, over their present ones.

    It is the standard deviation of the normal noise under which as many would be accepted. Unlike the estimates'
    own, that is finite where filters die, and ignores a low tail that does no harm.
    """
    noise = 0.0
    for slots in (range(0, count, -(-count // _FIRST_LOOK)), range(count)):
        acceptance = float(np.exp(np.minimum(log_ratios(slots), 0)).mean())
        noise = math.sqrt(2) * abs(NormalDist().inv_cdf(max(acceptance, 0.1 / len(slots)) / 2))
        if noise < _SUSPECT:
            break
    return noise


def size_for(particles: int, noise: float, share: float) -> int:
    """For a noise of 1 at the end. The variance grows with the `share` of the steps that have been taken."""
    factor = noise**2 * min(1 / share, _MOST_FORESIGHT)
    return math.ceil(particles * min(max(factor, _FACTORS[0]), _FACTORS[1]))

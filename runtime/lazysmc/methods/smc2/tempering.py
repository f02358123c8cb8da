"""How much of an observation the members can take in at once.

The target is the posterior so far, over the parameters and all the filters' draws, times a power of the filters'
estimate for that observation. At the power 1 the estimate is unbiased, so the powers on the way leave no trace.
"""

import math

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.weights import Weights

THRESHOLD = 0.5  # the share of the members that stays effective
_LEAST_LOG = -740.0  # of a power; a term may be as low as a float can be
_HALVINGS = 24


def reweighed(weights: Weights, terms: Floats, power: float) -> Weights:
    """A term of minus infinity leaves no weight even at the power 0."""
    is_alive = terms > -math.inf
    return Weights.of(np.where(is_alive, weights.logs + power * np.where(is_alive, terms, 0.0), -math.inf))


def next_power(weights: Weights, terms: Floats, left: float) -> float:
    """All that is `left`, or else what brings the effective share down to the threshold."""

    def is_enough(power: float) -> bool:
        return reweighed(weights, terms, power).ess >= THRESHOLD * len(terms)

    if is_enough(left):
        return left
    if not is_enough(0.0):
        return 0.0
    low, high = _LEAST_LOG, math.log(left)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_enough(math.exp(middle)) else (low, middle)
    return math.exp(low)

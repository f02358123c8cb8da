"""A population's weights."""

from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.memory._quick import quick
from lazysmc.weights._weights import normalise, select


@quick
class Weights(NamedTuple):
    logs: Floats  # built up since the last resampling
    normalised: Floats
    log_mean: float
    ess: float

    @classmethod
    def of(cls, logs: Floats) -> "Weights":
        normalised, log_mean, ess = normalise(logs)
        return cls(logs, normalised, log_mean, ess)


def draw_index(weights: Floats, rng: np.random.Generator) -> int:
    return int(select(weights, rng.random(1))[0])

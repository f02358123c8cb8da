"""The weighted summary of a reported value."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from lazysmc.inference._moments import moments
from lazysmc.inference.arrays import Floats, Reported
from lazysmc.jsonable import to_jsonable

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEVELS = np.array(LEVELS)
_LEAST_POINTS = 510  # for the quantiles of delayed values


@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    """Floats for a scalar, arrays of its shape for an array; all over the particles that reported it."""

    mean: Any
    sd: Any
    quantiles: dict[float, Any]
    probability: float  # the total weight of those particles

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and self.to_json() == other.to_json()

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = to_jsonable(self)
        return fields


def summarise(reported: dict[str, Reported], weights: Floats) -> dict[str, Summary]:
    """Summarise each value that has any weight behind it."""
    summaries = {}
    for name, (values, present, _, variances) in reported.items():
        behind, probability = weights, 1.0
        if present is not None:
            behind = weights * present
            probability = float(behind.sum() / weights.sum())
        if probability > 0:
            rows = moments(values.reshape(len(values), -1), behind, _LEVELS)
            if variances is not None:
                _widen(rows, values.reshape(len(values), -1), variances.reshape(len(values), -1), behind)
            rows = rows.reshape(len(rows), *values.shape[1:])
            mean, sd, *quantiles = rows.tolist() if values.ndim == 1 else rows
            summaries[name] = Summary(mean, sd, dict(zip(LEVELS, quantiles, strict=True)), probability)
    return summaries


def _widen(rows: Floats, means: Floats, variances: Floats, weights: Floats) -> None:
    """Add the spread of delayed values to the summary of their means.

    The standard deviation is exact. For the quantiles, each particle is taken as a Gaussian.
    """
    variances = np.where(weights[:, None] > 0, variances, 0.0)
    within = (weights[:, None] * variances).sum(axis=0) / weights.sum()
    if within.any():
        rows[1] = np.sqrt(rows[1] ** 2 + within)
        scores = _normal_scores(len(means))
        with np.errstate(invalid="ignore"):  # an infinite mean with an infinite variance
            points = means + np.sqrt(variances) * scores[:, :, None]
        rows[2:] = moments(points.reshape(-1, means.shape[1]), np.tile(weights, len(scores)), _LEVELS)[2:]


@lru_cache(maxsize=8)
def _normal_scores(particles: int) -> Floats:
    """Evenly spread standard normal points, the same number for each particle: (points, particles)."""
    each = -(-_LEAST_POINTS // particles)
    # Multiples of the golden ratio spread evenly over any run of neighbours, which are often one family.
    shifts = (0.5 + np.arange(particles) * (5**0.5 - 1) / 2) % 1
    levels = (np.arange(each)[:, None] + shifts) / each
    return np.array([[NormalDist().inv_cdf(level) for level in row] for row in levels.tolist()])

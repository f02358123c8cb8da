"""The weighted summary of a reported value."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from lazysmc.array_types import Floats, Reported
from lazysmc.jsonable import to_jsonable
from lazysmc.results._moments import moments
from lazysmc.results._spread import spread_points

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEVELS = np.array(LEVELS)
_LEAST_POINTS = 1020  # for the quantiles of delayed values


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
            means = values.reshape(len(values), -1)
            if variances is None:
                rows = moments(means, behind, _LEVELS)
            else:
                rows = _widen(means, np.ascontiguousarray(variances).reshape(len(values), 3, -1), behind)
            rows = rows.reshape(len(rows), *values.shape[1:])
            mean, sd, *quantiles = rows.tolist() if values.ndim == 1 else rows
            summaries[name] = Summary(mean, sd, dict(zip(LEVELS, quantiles, strict=True)), probability)
    return summaries


def _widen(means: Floats, spreads: Floats, weights: Floats) -> Floats:
    """Return the rows of `moments` for delayed values, whose spread adds to that of their means.

    For each particle, `spreads` holds the variance, and the distances from the mean down and up to the ends
    of the support (0 or infinity if there is no end). The standard deviation is exact. For the quantiles,
    each particle is taken as the Gaussian, gamma or beta with those moments and ends.
    """
    levels, scores = _levels_and_scores(len(means))
    points, within = spread_points(means, spreads, weights, levels, scores, _table)
    if not within.any():
        return moments(means, weights, _LEVELS)
    rows = moments(points.reshape(-1, means.shape[1]), np.tile(weights, len(scores)), _LEVELS)
    rows[:2] = moments(means, weights, _LEVELS[:0])
    rows[1] = np.sqrt(rows[1] ** 2 + within)
    return rows


@lru_cache(maxsize=64)
def _table(*shapes: float) -> Floats:
    """Quantiles at evenly spaced levels of a standard gamma (one shape) or beta (two)."""
    # numpy has no inverse distribution functions. The seed keeps a summary repeatable.
    rng, size = np.random.default_rng(0), 64 * _LEAST_POINTS
    draws = rng.beta(shapes[0], shapes[1], size) if shapes[1:] else rng.standard_gamma(shapes[0], size)
    return np.sort(draws)[32::64].copy()


@lru_cache(maxsize=8)
def _levels_and_scores(particles: int) -> tuple[Floats, Floats]:
    """Evenly spread levels and their normal quantiles, the same number for each particle: (points, particles)."""
    each = -(-_LEAST_POINTS // particles)
    # Multiples of the golden ratio spread evenly over any run of neighbours, which are often one family.
    shifts = (0.5 + np.arange(particles) * (5**0.5 - 1) / 2) % 1
    levels = (np.arange(each)[:, None] + shifts) / each
    return levels, np.array([[NormalDist().inv_cdf(level) for level in row] for row in levels.tolist()])

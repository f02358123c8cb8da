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
            rows = moments(values.reshape(len(values), -1), behind, _LEVELS)
            if variances is not None:
                _widen(rows, values.reshape(len(values), -1), variances.reshape(len(values), 3, -1), behind)
            rows = rows.reshape(len(rows), *values.shape[1:])
            mean, sd, *quantiles = rows.tolist() if values.ndim == 1 else rows
            summaries[name] = Summary(mean, sd, dict(zip(LEVELS, quantiles, strict=True)), probability)
    return summaries


def _widen(rows: Floats, means: Floats, spreads: Floats, weights: Floats) -> None:
    """Add the spread of delayed values to the summary of their means.

    For each particle, `spreads` holds the variance, and the distances from the mean down and up to the ends
    of the support (0 or infinity if there is no end). The standard deviation is exact. For the quantiles,
    each particle is taken as the Gaussian, gamma or beta with those moments and ends.
    """
    variances = np.where(weights[:, None] > 0, spreads[:, 0], 0.0)
    within = (weights[:, None] * variances).sum(axis=0) / weights.sum()
    if within.any():
        rows[1] = np.sqrt(rows[1] ** 2 + within)
        scores = _normal_scores(len(means))
        with np.errstate(invalid="ignore"):  # an infinite mean with an infinite variance
            offsets = np.sqrt(variances) * scores[:, :, None]
            for column in np.flatnonzero(spreads[:, 1:].any(axis=(0, 1))).tolist():
                _keep_within(offsets[:, :, column], variances[:, column], *spreads[:, 1:, column].T)
            points = means + offsets
        rows[2:] = moments(points.reshape(-1, means.shape[1]), np.tile(weights, len(scores)), _LEVELS)[2:]


def _keep_within(offsets: Floats, variances: Floats, below: Floats, above: Floats) -> None:
    """Replace the Gaussian offsets from the mean wherever the support has an end."""
    has_low, has_high = ((variances > 0) & (room > 0) & (room < np.inf) for room in (below, above))
    each = len(offsets)
    if (both := has_low & has_high).any():
        down, up = below[both], above[both]
        size = np.clip(down * up / variances[both] - 1, 1e-6, 1e30) / (down + up)
        shares = _points(each, size * down, size * up)
        offsets[:, both] = np.minimum(shares * (down + up) - down, up)
    if (one := has_low ^ has_high).any():
        room = np.where(has_low, below, -above)[one]
        shape = np.where(variances[one] < np.inf, np.clip(room**2 / variances[one], 1e-6, 1e30), 1.0)
        offsets[:, one] = room * (_points(each, shape) / shape - 1)


def _points(each: int, *shapes: Floats) -> Floats:
    """Points of each particle's standard gamma (one shape) or beta (two): (each, particles)."""
    particles = len(shapes[0])
    if all((shape == shape[0]).all() for shape in shapes):  # there is no Monte Carlo error, so add little
        table = _table(*(float(shape[0]) for shape in shapes))
        return np.take(table, (_even_levels(each, particles) * len(table)).astype(int))
    return _draws((each, particles), *shapes)


@lru_cache(maxsize=64)
def _table(*shapes: float) -> Floats:
    """Quantiles at evenly spaced levels."""
    return np.sort(_draws((64 * _LEAST_POINTS,), *shapes))[32::64].copy()


def _draws(size: tuple[int, ...], *shapes: Floats | float) -> Floats:
    # numpy has no inverse distribution functions. The seed keeps a summary repeatable.
    rng = np.random.default_rng(0)
    return rng.beta(shapes[0], shapes[1], size) if shapes[1:] else rng.standard_gamma(shapes[0], size)


@lru_cache(maxsize=8)
def _normal_scores(particles: int) -> Floats:
    """Evenly spread standard normal points, the same number for each particle: (points, particles)."""
    levels = _even_levels(-(-_LEAST_POINTS // particles), particles)
    return np.array([[NormalDist().inv_cdf(level) for level in row] for row in levels.tolist()])


def _even_levels(each: int, particles: int) -> Floats:
    # Multiples of the golden ratio spread evenly over any run of neighbours, which are often one family.
    shifts = (0.5 + np.arange(particles) * (5**0.5 - 1) / 2) % 1
    levels: Floats = (np.arange(each)[:, None] + shifts) / each
    return levels

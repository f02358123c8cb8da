"""The posterior's shape, from its heights at a chain's proposals, which tell more than those that were accepted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats

_DEPTH = 15.0  # below the highest. Further down, the lowest quarter is left out, as it would bend the fit
_LEAST_EXPLAINED = 0.8


class Trial(NamedTuple):
    """One sweep of a warm-up. The heights are of the log posterior."""

    proposed: Floats
    proposed_height: float
    log_ratio: float  # that the proposal was judged by
    accepted: bool
    free: Floats  # where the sweep ended
    height: float
    survival: float = 1.0  # the share of filters that live even with no step at all


def coefficients(dimensions: int) -> int:
    return (dimensions + 1) * (dimensions + 2) // 2


class Quadratic(NamedTuple):
    slope: Floats  # where the last trial ended
    curvature: Floats  # minus the Hessian


def fitted_quadratic(trials: Sequence[Trial], scales: Floats) -> Quadratic | None:
    """Through the heights, in units of `scales`. None unless it fits well."""
    heights, dimensions = np.array([each.proposed_height for each in trials]), len(scales)
    near = heights > min(heights.max() - _DEPTH - dimensions, np.sort(heights)[(len(heights) - 1) // 4])
    if near.sum() < 2 * coefficients(dimensions) + 4:
        return None
    offsets = np.array([each.proposed for each in trials])[near] - trials[-1].free
    points, heights = np.linalg.solve(scales, offsets.T).T, heights[near]
    if not (np.abs(points).max() < 1e6 and np.abs(heights).max() < 1e100):
        return None
    heights = heights - heights.mean()
    rows, columns = np.triu_indices(dimensions)
    design = np.column_stack([points[:, rows] * points[:, columns], points, np.ones(len(points))])
    fit, residual, *_ = np.linalg.lstsq(design, heights)
    if not len(residual) or residual[0] / (len(design) - len(fit)) > (1 - _LEAST_EXPLAINED) * heights.var():
        return None
    half = np.zeros_like(scales)
    half[rows, columns] = fit[: len(rows)]
    return Quadratic(fit[len(rows) : -1], -half - half.T)


def fitted_normal(trials: Sequence[Trial], scales: Floats, centre: Floats) -> tuple[Floats, Floats] | None:
    """Its mean and covariance. None unless it peaks near `centre`, as it does not on a long, straight tail."""
    # Where filters die at random, the heights of those that live leave out the chance of that.
    fit = fitted_quadratic(trials, scales) if trials[-1].survival > 0.9 else None
    if fit is None or np.linalg.eigvalsh(fit.curvature).min() <= 0.01:
        return None
    peak = trials[-1].free + scales @ np.linalg.solve(fit.curvature, fit.slope)
    away = np.linalg.solve(scales, peak - centre)
    if away @ fit.curvature @ away > 2 * len(scales):
        return None
    return peak, scales @ np.linalg.solve(fit.curvature, scales.T)

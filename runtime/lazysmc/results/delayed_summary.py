"""The summary of values that were reported undrawn: a mixture of the particles' own distributions."""

from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from lazysmc.array_types import Floats, Objects
from lazysmc.random import Beta, Gamma
from lazysmc.random._delayed import Law
from lazysmc.results._moments import moments
from lazysmc.results._spread import draw_laws, sorted_draws, spread_points

_LEAST_POINTS = 1020  # that stand for the mixture
_LEAST_DRAWS = 8192  # where those points must be drawn at random
_GRID = 4096


def describe_delayed(
    means: Floats, spreads: Floats, laws: Objects | None, weights: Floats, wanted: Floats
) -> Floats:
    """Return the rows of `moments`, for levels that lie evenly about a half. The mean and the sd are exact.

    For each particle, `spreads` holds the variance, and the distances from the mean down and up to the ends
    of the support (0 or infinity if there is no end). Those fix a Gaussian, gamma or beta; the rest have `laws`.
    """
    own = [] if laws is None else laws[weights > 0].tolist()
    common = _common(own)
    drawing = any(len(each or ()) > len(common) for each in own)
    levels, scores = _levels_and_scores(len(means), _LEAST_DRAWS if drawing else _LEAST_POINTS)
    points, within, alike = spread_points(means, spreads, weights, levels, scores, _table)
    if not within.any():
        return moments(means, weights, wanted)
    if drawing and laws is not None:
        for column in draw_laws(points, laws, weights):
            alike.pop(column, None)
    rows = moments(points.reshape(-1, means.shape[1]), np.tile(weights, len(scores)), wanted)
    rows[:2] = moments(means, weights, wanted[:0])
    rows[1] = np.sqrt(rows[1] ** 2 + within)
    # Where all particles agree there is no Monte Carlo error, and points would add some.
    for column, (first, second, end, span) in alike.items():
        standard = _quantiles(Beta(first, second) if second else Gamma(first, 1), *wanted)
        rows[2:, column] = np.sort(end + span * standard)
    for column, law in common:
        found = np.sort([law(x) for x in _quantiles(law.distribution, *wanted)], axis=0)
        rows[2:, column : column + found.shape[1]] = found
    return rows


def _common(laws: list[Any]) -> list[tuple[int, Law]]:
    """Those that every particle has, of a scalar family."""
    return [
        each
        for each in (laws and laws[0]) or ()
        if not np.ndim(each[1].distribution.mean) and all(each in (own or ()) for own in laws)
    ]


@lru_cache(maxsize=64)
def _quantiles(distribution: Any, *levels: float) -> Floats:
    """Of any scalar family, to a few ten-thousandths in level: its density, summed over a grid of its own draws.

    SciPy has inverses for most, but importing it would take longer, and more memory, than a small run.
    """
    x, logs, whole = sorted_draws(distribution, _GRID)
    with np.errstate(all="ignore"):
        gaps, between = np.diff(x), np.exp((logs[1:] + logs[:-1]) / 2)
        if whole:
            masses = np.where(gaps > 0, np.exp(logs[1:]) + (gaps - 1) * between, 0)
            masses = np.append(np.exp(logs[0]), masses)
        else:
            # Where the density is too steep for the grid, or the draws have run out of digits, count them.
            masses = np.append(0, gaps * between)
            masses[1:][~((masses[1:] > 0) & (masses[1:] < 16 / _GRID))] = 1 / _GRID
    below = np.cumsum(masses)
    below += (1 - below[-1]) / 2  # the two tails
    found: Floats = (
        x[below.searchsorted(levels).clip(max=_GRID - 1)] if whole else np.interp(levels, below, x)
    )
    return found


@lru_cache(maxsize=64)
def _table(*shapes: float) -> Floats:
    """Quantiles at evenly spaced levels of a standard gamma (one shape) or beta (two)."""
    # numpy has no inverse distribution functions. The seed keeps a summary repeatable.
    rng, size = np.random.default_rng(0), 64 * _LEAST_POINTS
    draws = rng.beta(shapes[0], shapes[1], size) if shapes[1:] else rng.standard_gamma(shapes[0], size)
    return np.sort(draws)[32::64].copy()


@lru_cache(maxsize=8)
def _levels_and_scores(particles: int, points: int) -> tuple[Floats, Floats]:
    """Evenly spread levels and their normal quantiles, the same number for each particle: (points, particles)."""
    each = -(-points // particles)
    # Multiples of the golden ratio spread evenly over any run of neighbours, which are often one family.
    shifts = (0.5 + np.arange(particles) * (5**0.5 - 1) / 2) % 1
    levels = (np.arange(each)[:, None] + shifts) / each
    return levels, np.array([[NormalDist().inv_cdf(level) for level in row] for row in levels.tolist()])

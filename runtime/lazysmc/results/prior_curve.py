"""A prior as a curve and a range. A distribution has only draws and a density, so both come from those."""

import math
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.results.origin import Marginal

_DRAWS, _KNOTS, _POINTS = 4000, 200, 160
_LEVELS = (0.002, 0.05, 0.5, 0.95, 0.998)
_NEAREST, _FURTHEST = 1e-300, 1e300
_WIDE = 30  # times, between the ends of the 90% range, from which a linear axis shows only a spike


def prior_curve(marginal: Marginal, span: tuple[float, float] | None = None) -> dict[str, Any]:
    """Over the part of `span` that is within its bounds, or else over its bulk."""
    with np.errstate(all="ignore"):
        first, lower, median, upper, last = _quantiles(marginal).tolist()
    is_log = span is None and not marginal.whole and marginal.low >= 0 and upper > _WIDE * lower
    is_log = is_log and marginal.high > _WIDE * upper
    if span is None and is_log:
        span = first, last
    elif span is None:
        margin = (upper - lower) / 2 + marginal.whole
        span = lower - margin, upper + margin
    low, high = max(span[0], marginal.low, -_FURTHEST), min(span[1], marginal.high, _FURTHEST)
    if marginal.whole:
        low, high = np.ceil(low), np.floor(high)
    if not low <= high:
        places = np.array([])
    elif marginal.whole:
        places = np.unique(np.linspace(low, high, _POINTS).round())
    else:
        places = (np.geomspace if is_log else np.linspace)(low, high, _POINTS)
    density = marginal.density(places)
    drawn = np.isfinite(density)  # it may have no limit at a bound
    return {
        "x": places[drawn].tolist(),
        "density": density[drawn].tolist(),
        "whole": marginal.whole,
        "logarithmic": is_log,
        "lower": lower,
        "median": median,
        "upper": upper,
    }


def _quantiles(marginal: Marginal) -> Floats:
    """Draws find where the mass is, and the density then shares it out, which is far less noisy."""
    rng, low, high = np.random.default_rng(0), marginal.low, marginal.high
    count = int(_DRAWS / max(marginal.mass, 0.1))
    draws = np.array([marginal.prior.draw(rng) for _ in range(count)], float)
    draws = np.sort(draws[(low <= draws) & (draws <= high)]).clip(-_FURTHEST, _FURTHEST)
    if marginal.whole:
        if draws[-1] - draws[0] > _DRAWS:
            return np.asarray(np.quantile(draws, _LEVELS, method="inverted_cdf"))
        values = np.arange(draws[0], draws[-1] + 1)
        shares = marginal.density(values).cumsum()
        return np.asarray(values[np.searchsorted(shares / shares[-1], _LEVELS)])
    draws = draws.clip(max(np.nextafter(low, math.inf), low + _NEAREST), np.nextafter(high, -math.inf))
    rough: Floats = np.quantile(draws, _LEVELS, method="inverted_cdf")
    # The knots are closer in the tails, where the density changes most from one to the next.
    ranks = (1 - np.cos(np.linspace(0, math.pi, _KNOTS))) / 2 * (len(draws) - 1)
    knots = np.unique(draws[ranks.round().astype(int)])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(knots) / 2
    places = (knots[:-1] + halves)[:, np.newaxis] + np.outer(halves, nodes)
    masses = marginal.density(places.ravel()).reshape(places.shape) @ weights * halves
    # Not so for a prior that is too vague or too sharp for these knots, or that piles up at an edge.
    if not abs(masses.sum() * marginal.mass * count / len(draws) - 1) < 0.05:
        return rough
    shares = np.concatenate([[0.0], masses.cumsum()]) / masses.sum()
    return np.asarray(np.interp(_LEVELS, (1 + shares * (len(draws) - 1)) / (len(draws) + 1), knots))

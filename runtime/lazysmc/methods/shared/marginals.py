"""The prior of each single number, as a method uses it, for drawing."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lazysmc.methods.shared.coordinates import Axis, Coordinates, Joint, Simplex, Whole
from lazysmc.methods.shared.unknowns import unknowns_of
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import given_parameters
from lazysmc.random import Beta, Normal
from lazysmc.results.origin import Marginal
from lazysmc.results.table import Component

_DRAWS = 10_000  # that measure what the bounds leave of a prior
_FEWEST = 50


def marginals(prototype: Model, priors: Mapping[str, str]) -> dict[Component, Marginal]:
    return dict(each_marginal(prototype, priors))


def each_marginal(prototype: Model, priors: Mapping[str, str]) -> Iterator[tuple[Component, Marginal]]:
    """Without those of which the bounds leave too little to measure."""
    for unknown in unknowns_of(type(prototype), given_parameters(prototype), priors):
        numbers = (each for part in unknown.parts for each in _numbers(part))
        for index, (prior, low, high, whole) in zip(np.ndindex(unknown.shape), numbers, strict=True):
            if (mass := _mass(prior, low, high)) * _DRAWS >= _FEWEST:
                yield (unknown.name, index), Marginal(prior, low, high, whole, mass)


def _numbers(part: Coordinates) -> Iterator[tuple[Any, float, float, bool]]:
    if isinstance(part, Axis | Whole):
        yield part.prior, part.low, part.high, isinstance(part, Whole)
    elif isinstance(part, Simplex):
        shapes = np.asarray(part.prior.concentration)
        yield from ((Beta(each, max(shapes.sum() - each, 1e-300)), 0.0, 1.0, False) for each in shapes)
    else:
        assert isinstance(part, Joint)
        for mean, variance in zip(part.prior.mean, part.prior.variance, strict=True):
            yield Normal(mean, math.sqrt(variance)), -math.inf, math.inf, False


def _mass(prior: Any, low: float, high: float) -> float:
    if (low, high) == tuple(prior.support):
        return 1.0
    rng = np.random.default_rng(0)
    return sum(low <= prior.draw(rng) <= high for _ in range(_DRAWS)) / _DRAWS

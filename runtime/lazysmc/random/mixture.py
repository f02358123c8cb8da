"""Mixtures. Both engines run this source, so it keeps to the Python that compiles."""

import math
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lazysmc.errors import DistributionError
from lazysmc.random import _foreign
from lazysmc.random._distributions import Distribution, holds_components, read_components
from lazysmc.random._kinds import REAL, VECTOR, WHOLE, Composite, kind_of

_BOTH = WHOLE | REAL


@dataclass(frozen=True, init=False, repr=False)
class Mixture(Composite):
    """Mixture(weights, components): a value from `components[i]`, with probability `weights[i]`."""

    __match_args__ = ("weights", "components")
    weights: tuple[float, ...]
    components: tuple[Any, ...]
    _total: float
    _kind: int

    def __init__(self, weights: ArrayLike, components: Iterable[Any]) -> None:
        shares, total = tuple(read_components(Mixture, "weights", weights)), 0.0
        for share in shares:
            if not 0 <= share < math.inf:
                raise _refusal("each weight", "finite and not negative", share)
            total += share
        if abs(total - 1) > 1e-6:
            raise _refusal("the sum of the weights", "1", total)
        if isinstance(components, Distribution):
            raise _refusal("components", "a sequence of distributions", components)
        parts = tuple(components)
        if len(parts) != len(shares):
            raise _refusal("components", f"of length {len(shares)}, like the weights", parts)
        object.__setattr__(self, "weights", shares)
        object.__setattr__(self, "components", parts)
        object.__setattr__(self, "_total", total)
        object.__setattr__(self, "_kind", _kind_of_all(parts))

    def draw(self, rng: np.random.Generator) -> Any:
        """One value, drawn with the `numpy.random.Generator` `rng`."""
        remaining, chosen = rng.random() * self._total, 0
        for place in range(len(self.weights)):
            if self.weights[place] > 0:  # so that rounding cannot pick an impossible component
                chosen = place
                remaining -= self.weights[place]
                if remaining < 0:
                    break
        part = self.components[chosen]
        return part.draw(rng) if isinstance(part, Distribution) else _foreign.draw(part, rng)

    def log_prob(self, value: Any) -> float:
        """The log density or log mass at `value`: minus infinity outside the support, 0 for None."""
        if value is None:
            return 0.0
        if not (holds_components(value) and 0 < self._kind < VECTOR):
            return self._log_prob_of_one(value)
        total = 0.0
        for x in read_components(Mixture, "the value", value):
            if x == x:
                term = self._log_prob_of_one(x)
                if term == -math.inf:
                    return term
                total += term
        return total

    def _has_atom(self, value: Any) -> bool:
        for place in range(len(self.weights)):
            part = self.components[place]
            if self.weights[place] > 0 and kind_of(part) == WHOLE and _log_prob(part, value) > -math.inf:
                return True
        return False

    def _log_prob_of_one(self, value: Any) -> float:
        # Where a discrete component has mass, a continuous one has none to add, whatever its density.
        is_atom = self._kind == _BOTH and self._has_atom(value)
        largest, total = -math.inf, 0.0  # the sum so far is total * exp(largest)
        for place in range(len(self.weights)):
            part, weight = self.components[place], self.weights[place]
            if weight > 0 and not (is_atom and kind_of(part) == REAL):
                term = math.log(weight / self._total) + _log_prob(part, value)
                if term > largest:
                    largest, total = term, total * math.exp(largest - term) + 1
                elif math.isfinite(term):
                    total += math.exp(term - largest)
        return largest + math.log(total) if total else largest

    @property
    def mean(self) -> Any:
        total = 0.0
        for place in range(len(self.weights)):
            if self.weights[place] > 0:
                total = total + self.weights[place] / self._total * _moment(self.components[place], False)
        return total

    @property
    def variance(self) -> Any:
        centre, total = self.mean, 0.0
        for place in range(len(self.weights)):
            if self.weights[place] > 0:
                part = self.components[place]
                gap = _moment(part, False) - centre
                total = total + self.weights[place] / self._total * (_moment(part, True) + gap * gap)
        return total

    @property
    def support(self) -> tuple[float, float]:
        ends = [
            part.support if isinstance(part, Distribution) else part.support()  # type: ignore[attr-defined]
            for weight, part in zip(self.weights, self.components, strict=True)
            if weight > 0
        ]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def __repr__(self) -> str:
        return f"Mixture(weights={self.weights!r}, components={self.components!r})"


def _refusal(name: str, wanted: str, value: object) -> DistributionError:
    return DistributionError(f"Mixture: {name} must be {wanted}, got {reprlib.repr(value)}")


def _kind_of_all(parts: tuple[Any, ...]) -> int:
    kind = 0
    for part in parts:
        if not isinstance(part, Distribution) and not _foreign.is_frozen(part):
            raise _refusal("each component", "a distribution", part)
        own = kind_of(part)
        if own == _BOTH:
            raise _refusal("a mixture within another", "all discrete or all continuous", part)
        if own and kind and (own ^ kind) & VECTOR:
            raise _refusal("components", "all of numbers or all of vectors", parts)
        kind |= own
    if kind == _BOTH | VECTOR:
        raise _refusal("components that draw vectors", "all discrete or all continuous", parts)
    return kind


def _log_prob(part: Any, value: Any) -> float:
    found: Any = part.log_prob(value) if isinstance(part, Distribution) else _foreign.log_prob(part, value)
    if isinstance(found, bool) or not isinstance(found, float | int | np.floating) or found != found:
        raise _refusal(f"the log density of {_foreign.describe(part)}", "one number, and not NaN", found)
    return float(found)


def _moment(part: Any, second: bool) -> Any:
    if isinstance(part, Distribution):
        return part.variance if second else part.mean  # type: ignore[attr-defined]
    return part.var() if second else part.mean()

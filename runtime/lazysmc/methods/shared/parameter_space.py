"""The parameters that have priors, on a scale without bounds, where proposals are made."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import SettingError
from lazysmc.memory import deep_copies, plain
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameters import parameter_names
from lazysmc.modelling.priors import parse
from lazysmc.validation import suggestion

_TRIES = 100_000
_LARGEST_EXPONENT = 700.0
_TINY, _HUGE = 1e-300, 1e300
_VAGUE = 20.0  # between the quartiles of a logarithm, whose median then says nothing


class Axis(NamedTuple):
    """One parameter. Its prior is cut to the bounds that the model declares."""

    name: str
    prior: Any
    low: float
    high: float

    def free(self, value: float) -> float:
        if self.low == -math.inf and self.high == math.inf:
            return value
        above = math.log(value - self.low) if self.low > -math.inf else 0.0
        return above - (math.log(self.high - value) if self.high < math.inf else 0.0)

    def bound(self, free: float) -> tuple[float, float]:
        """The value, and the log of its derivative by `free`. Too far out, the value is NaN."""
        if self.low == -math.inf and self.high == math.inf:
            return free, 0.0
        if abs(free) > _LARGEST_EXPONENT:
            return math.nan, 0.0
        if self.high == math.inf:
            return self.low + math.exp(free), free
        if self.low == -math.inf:
            return self.high - math.exp(-free), -free
        width, odds = self.high - self.low, math.exp(-abs(free))
        gap = width * odds / (1 + odds)
        slope = math.log(width) - abs(free) - 2 * math.log1p(odds)
        return (self.low + gap if free < 0 else self.high - gap), slope

    @property
    def edges(self) -> tuple[float, float]:
        """The values nearest to its bounds that arithmetic tells from them."""
        return (
            max(math.nextafter(self.low, math.inf), self.low + _TINY, -_HUGE),
            min(math.nextafter(self.high, -math.inf), self.high - _TINY, _HUGE),
        )

    def draw(self, rng: np.random.Generator) -> float:
        """A draw that has overflowed or rounded to a bound is put at the edge: to draw again would change the prior."""
        least, most = self.edges
        for _ in range(_TRIES):
            if self.low <= (value := self.prior.draw(rng)) <= self.high:
                return float(min(max(value, least), most))
        raise _refusal(f"the prior of {self.name} has almost no mass between {self.low:g} and {self.high:g}")


class Point(NamedTuple):
    free: Floats
    values: dict[str, float]
    log_prior: float  # the density of `free`, up to a constant
    is_at_edge: bool = False  # it stands for all the values beyond, and so has no density


class Outline(NamedTuple):
    """What is known of the free scale before any data."""

    centre: Floats  # the model's own values, or where the priors rule one out, its prior's middle
    spread: Floats  # about each prior's standard deviation; at most 1 where the scale is a logarithm


def axes_of(model: type[Model], priors: Mapping[str, str]) -> list[Axis]:
    """In the model's order, so that the order in which the priors are given changes nothing."""
    schemas = model.parameter_schema().get("properties", {})
    for name in priors:
        if name not in schemas:
            hint = suggestion(name, schemas, "parameter")
            raise _refusal(f"{model.__name__} has no parameter {name!r} to give a prior; {hint}")
    if model.__init__ is not Model.__init__:
        raise _refusal(
            f"{model.__name__} has its own __init__, and what that works out from a parameter would not "
            "follow the prior; do that work in start()"
        )
    return [_axis(name, parse(priors[name]), schema) for name, schema in schemas.items() if name in priors]


def _axis(name: str, prior: Any, schema: dict[str, Any]) -> Axis:
    number = next((part for part in schema.get("anyOf", [schema]) if part.get("type") == "number"), None)
    if number is None or "enum" in number:
        raise _refusal(f"only a parameter of type float can have a prior, and {name} is not one")
    limits, (low, high) = schema | number, prior.support
    low = max(low, *(float(limits.get(key, low)) for key in ("minimum", "exclusiveMinimum")))
    high = min(high, *(float(limits.get(key, high)) for key in ("maximum", "exclusiveMaximum")))
    if not low < high:
        raise _refusal(f"the prior of {name}, {prior}, lies outside the values that the model allows")
    return Axis(name, prior, low, high)


def _refusal(message: str) -> SettingError:
    return SettingError(message, field="priors")


class Space:
    def __init__(self, prototype: Model, priors: Mapping[str, str]) -> None:
        self._prototype = prototype
        self._given = {name: plain(getattr(prototype, name)) for name in parameter_names(type(prototype))}
        self.axes = axes_of(type(prototype), priors)

    def point(self, free: Floats) -> Point | None:
        """None where the prior has no density, or the model refuses the values."""
        values, log_prior = {}, 0.0
        for axis, position in zip(self.axes, free.tolist(), strict=True):
            values[axis.name], slope = axis.bound(position)
            if not axis.low < values[axis.name] < axis.high:
                return None
            log_prior += axis.prior.log_prob(values[axis.name]) + slope
        return Point(free, values, log_prior) if math.isfinite(log_prior) and self._allows(values) else None

    def _allows(self, values: dict[str, float]) -> bool:
        try:
            type(self._prototype).validate_parameters(self._given | values)
        except SettingError:
            return False
        return True

    def draw(self, rng: np.random.Generator) -> Point:
        for _ in range(_TRIES // 100):
            values = {axis.name: axis.draw(rng) for axis in self.axes}
            free = np.array([axis.free(values[axis.name]) for axis in self.axes])
            if any(values[axis.name] in axis.edges for axis in self.axes):
                if self._allows(values):
                    return Point(free, values, 0.0, is_at_edge=True)
            elif (point := self.point(free)) is not None:
                return point
        raise _refusal("the model refuses nearly all values that the priors give")

    def outline(self, rng: np.random.Generator) -> Outline:
        draws = [[axis.free(axis.draw(rng)) for axis in self.axes] for _ in range(40)]
        low, centre, high = np.quantile(draws, [0.25, 0.5, 0.75], 0)
        is_bounded = np.array([axis.low > -math.inf or axis.high < math.inf for axis in self.axes])
        centre[is_bounded & (high - low > _VAGUE)] = 0
        for place, axis in enumerate(self.axes):
            if isinstance(value := self._given[axis.name], int | float) and axis.low < value < axis.high:
                centre[place] = axis.free(value)
        return Outline(centre, np.clip((high - low) / 1.35, 1e-100, np.where(is_bounded, 1.0, 1e100)))


def model_with(prototype: Model, values: Mapping[str, float]) -> Model:
    model: Model = deep_copies(prototype, 1, finish=True)[0]
    for name, value in values.items():
        setattr(model, name, value)
    return model

"""The numbers to estimate, each with a map from a scale without bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import SettingError
from lazysmc.methods.shared.coordinates import free_at
from lazysmc.methods.shared.unknowns import Schema, narrowed
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import given_parameters, split_name
from lazysmc.validation import suggestion

_LARGEST = 1e140  # its square is a float too
_WIDEST = 2.0  # the standard deviation of a logarithm, which nothing else stops where the likelihood is flat


def value_at(free: float, low: float, high: float) -> float:
    """Compiled code calls this too."""
    if low == -math.inf:
        return free if high == math.inf else high - math.exp(-free)
    if high == math.inf:
        return low + math.exp(free)
    gap = (high - low) / (1 + math.exp(abs(free)))
    return low + gap if free < 0 else high - gap


class Coordinate(NamedTuple):
    """A parameter, or one number of a vector."""

    parameter: str
    item: int | None
    low: float
    high: float
    given: float | None  # the model's own value
    moves: bool = True  # from step to step, and not only at the start

    @property
    def name(self) -> str:
        return self.parameter if self.item is None else f"{self.parameter}[{self.item}]"

    @property
    def is_bounded(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    def value(self, free: float) -> float:
        return value_at(free, self.low, self.high)

    def free(self, value: float) -> float:
        return free_at(value, self.low, self.high)

    @property
    def ends(self) -> tuple[float, float]:
        """Of the free scale, where arithmetic still tells a value from the bounds."""
        least = self.low + max(2 * math.ulp(self.low), 1 / _LARGEST) if self.low > -math.inf else -_LARGEST
        most = self.high - max(2 * math.ulp(self.high), 1 / _LARGEST) if self.high < math.inf else _LARGEST
        return max(self.free(least), -_LARGEST), min(self.free(most), _LARGEST)

    def spread_at(self, free: float) -> float:
        """A first guess at how far away, on the free scale, the estimate may lie."""
        size = abs(self.value(free)) or 1.0
        if not self.is_bounded:
            return size
        # Bounds that are far wider than the value say little.
        return min(1.0, 20 * size / (abs(self.value(free + 0.5) - self.value(free - 0.5)) or size))

    def holds(self, value: float | None) -> bool:
        return value is not None and self.low < value < self.high


class Coordinates(tuple[Coordinate, ...]):
    @property
    def names(self) -> list[str]:
        return [each.name for each in self]

    def values(self, free: Floats) -> dict[str, float]:
        return {each.name: each.value(x) for each, x in zip(self, free.tolist(), strict=True)}

    def place(self, values: Mapping[str, float]) -> Floats:
        """The model's own values stand in for those that are missing, unless they lie on a bound."""
        wanted = [values.get(each.name, each.given) for each in self]
        return self.clip(
            np.array(
                [each.free(x or 0.0) if each.holds(x) else 0.0 for each, x in zip(self, wanted, strict=True)]
            )
        )

    def clip(self, free: Floats) -> Floats:
        clipped: Floats = np.clip(free, *np.array([each.ends for each in self]).T)
        return clipped

    def capped(self, root: Floats, widest: float = _WIDEST) -> Floats:
        """The root of a covariance, with no logarithm spread too widely."""
        most = np.array([widest if each.is_bounded else _LARGEST for each in self])
        excess: Floats = np.maximum(np.linalg.norm(root, axis=1) / most, 1)
        return root / excess[:, np.newaxis]


def check_names(model: type[Model], names: Sequence[str]) -> None:
    schemas = model.parameter_schema().get("properties", {})
    for name in names:
        if split_name(name)[0] not in schemas:
            hint = suggestion(name, schemas, "parameter")
            raise _refusal(f"{model.__name__} has no parameter {name!r} to estimate; {hint}")
        if not {"number", "array"} & _types(schemas[split_name(name)[0]]).keys():
            raise _not_real(name)
    if model.__init__ is not Model.__init__:
        raise _refusal(
            f"{model.__name__} has its own __init__, and what that works out from a parameter would not "
            "follow the estimate; do that work in start()"
        )


def coordinates_of(prototype: Model, names: Sequence[str]) -> Coordinates:
    """In the model's order, so that the order in which they are named changes nothing."""
    schemas, given = type(prototype).parameter_schema()["properties"], given_parameters(prototype)
    found = {
        each.name: each
        for name in names
        for parameter, index in [split_name(name)]
        for each in _parts(name, parameter, index, schemas[parameter], given[parameter])
    }
    return Coordinates(
        sorted(found.values(), key=lambda each: (list(schemas).index(each.parameter), each.item))
    )


def _parts(
    name: str, parameter: str, index: tuple[int, ...], schema: Schema, value: Any
) -> Iterator[Coordinate]:
    if not isinstance(value, list | tuple | np.ndarray):
        if index or "number" not in _types(schema):
            raise _refusal(
                f"{name} cannot be estimated, since {parameter} is {value!r} and no list of numbers"
            )
        yield _number(name, parameter, None, schema, value)
        return
    if len(index) > 1 or (isinstance(value, np.ndarray) and value.dtype != np.float64):
        raise _not_real(name)
    if max(index, default=0) >= len(value):
        raise _refusal(f"{name} cannot be estimated, since {parameter} has length {len(value)}")
    vector = _types(schema).get("array", {})
    for place in index or range(len(value)):
        own = vector.get("prefixItems", [])[place : place + 1] or [vector.get("items") or {"type": "number"}]
        yield _number(name, parameter, place, own[0], value[place])


def _number(name: str, parameter: str, index: int | None, schema: Schema, value: Any) -> Coordinate:
    number = _types(schema).get("number")
    if number is None or "enum" in number or "multipleOf" in number or np.ndim(value):
        raise _not_real(name)
    low, high = narrowed(schema | number)
    if not low < high:
        raise _refusal(f"the bounds of {name} leave nothing to estimate")
    return Coordinate(parameter, index, low, high, float(value) if isinstance(value, int | float) else None)


def _types(schema: Schema) -> dict[str, Schema]:
    return {str(part.get("type")): part for part in schema.get("anyOf", [schema])}


def _not_real(name: str) -> SettingError:
    return _refusal(
        f"only a float, or a flat list, tuple or array of floats, can be estimated; {name} is neither"
    )


def _refusal(message: str) -> SettingError:
    return SettingError(message, field="estimate")

"""Matches each prior to its parameter's type, shape and bounds."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lazysmc.methods.shared.coordinates import Axis, Coordinates, Joint, Simplex, Whole, refusal
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import split_name
from lazysmc.modelling.priors import VECTORS, is_whole, parse
from lazysmc.random import Dirichlet
from lazysmc.validation import suggestion

Schema = dict[str, Any]

_TYPES = {"number": float, "integer": int, "boolean": bool}


class Unknown(NamedTuple):
    """What one prior is for."""

    name: str
    parts: list[Coordinates]
    shape: tuple[int, ...]
    kind: type  # of its numbers
    given: list[float] | None  # the model's own

    def value(self, numbers: list[float]) -> Any:
        return np.array(numbers, dtype=self.kind).reshape(self.shape) if self.shape else self.kind(numbers[0])


def check_names(model: type[Model], priors: Mapping[str, str]) -> None:
    schemas, taken = model.parameter_schema().get("properties", {}), dict[str, tuple[object, ...]]()
    for name in priors:
        parameter, index = split_name(name)
        if parameter not in schemas:
            hint = suggestion(name, schemas, "parameter")
            if (start := name.partition("[")[0]) in schemas:
                hint = (
                    f"name a part as in {start}[0], or for a value in each series give per_series=[{start!r}]"
                )
            raise refusal(f"{model.__name__} has no parameter {name!r} to give a prior; {hint}")
        path = (parameter, *index)
        for other, known in taken.items():
            if all(one == another for one, another in zip(path, known, strict=False)):
                raise refusal(f"{other} and {name} give two priors to the same number")
        taken[name] = path
    if model.__init__ is not Model.__init__:
        raise refusal(
            f"{model.__name__} has its own __init__, and what that works out from a parameter would not "
            "follow the prior; do that work in start()"
        )


def unknowns_of(model: type[Model], given: Mapping[str, Any], priors: Mapping[str, str]) -> list[Unknown]:
    """In the model's order, so that the order in which the priors are given changes nothing."""
    check_names(model, priors)
    schemas = model.parameter_schema().get("properties", {})
    return [
        _unknown(name, parse(priors[name]), schema, given[parameter])
        for parameter, schema in schemas.items()
        for name in sorted(priors, key=split_name)
        if split_name(name)[0] == parameter
    ]


def _unknown(name: str, prior: Any, schema: Schema, value: Any) -> Unknown:
    parameter, index = split_name(name)
    for place in index:
        if not _is_sequence(value) or place >= len(value):
            raise refusal(f"{name} does not exist, since {parameter} is {_described(value)}")
        schema, value = _item(schema, place), value[place]
    try:
        array = np.array(value)
    except ValueError:
        raise refusal(f"the rows of {name} differ in length; give each its own prior, as {name}[0]") from None
    is_known = array.dtype.kind in "biuf"
    shape = array.shape if is_known else _shape(prior)
    if not math.prod(shape):
        raise refusal(f"{name} is empty; give it a value as long as the one to infer")
    whole = isinstance(value, np.ndarray | np.generic) and array.dtype.kind != "f"
    found = list(_parts(name, prior, shape, schema, whole))
    kinds = {kind for _, kind in found}
    kind = kinds.pop() if len(kinds) == 1 else float
    return Unknown(
        name, [part for part, _ in found], shape, kind, array.ravel().tolist() if is_known else None
    )


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _described(value: Any) -> str:
    return f"of length {len(value)}" if _is_sequence(value) else "no list"


def _shape(prior: Any) -> tuple[int, ...]:
    if isinstance(prior, list):
        return (len(prior), *_shape(prior[0]))
    return (len(prior.mean),) if isinstance(prior, VECTORS) else ()


def _item(schema: Schema, place: int) -> Schema:
    for part in schema.get("anyOf", [schema]):
        if part.get("type") == "array":
            own = part.get("prefixItems", [])
            # A list that declares nothing of its items may hold any numbers.
            item = own[place] if place < len(own) else part.get("items")
            return item or {"anyOf": [{"type": "number"}, {"type": "array"}]}
    return {}


def _parts(
    name: str, prior: Any, shape: tuple[int, ...], schema: Schema, whole: bool
) -> Iterator[tuple[Coordinates, type]]:
    """A prior for less than the whole holds for each number, or each row."""
    length = (
        len(prior) if isinstance(prior, list) else len(prior.mean) if isinstance(prior, VECTORS) else None
    )
    is_for_rows = isinstance(prior, VECTORS) and len(shape) > 1
    if length is not None and not is_for_rows and (length,) != shape[:1]:
        size = f"has length {shape[0]}; give it a value of the prior's length" if shape else "is one number"
        raise refusal(f"the prior of {name} is for a vector of length {length}, and {name} {size}")
    if not shape:
        yield _number(name, prior, schema, whole)
    elif isinstance(prior, VECTORS) and not is_for_rows:
        if whole or any(_type(_item(schema, place)) != "number" for place in range(shape[0])):
            raise refusal(f"the prior of {name} gives real numbers, and {name} is no vector of floats")
        yield Simplex(prior) if isinstance(prior, Dirichlet) else Joint(prior), float
    else:
        for place in range(shape[0]):
            own = prior[place] if isinstance(prior, list) else prior
            yield from _parts(f"{name}[{place}]", own, shape[1:], _item(schema, place), whole)


def narrowed(limits: Schema, low: float = -math.inf, high: float = math.inf) -> tuple[float, float]:
    """These bounds, within those that a number's schema declares."""
    return (
        max(low, *(float(limits.get(key, low)) for key in ("minimum", "exclusiveMinimum"))),
        min(high, *(float(limits.get(key, high)) for key in ("maximum", "exclusiveMaximum"))),
    )


def _type(schema: Schema) -> str | None:
    types = {str(part.get("type")) for part in schema.get("anyOf", [schema])}
    return next((each for each in _TYPES if each in types), None)


def _number(name: str, prior: Any, schema: Schema, whole: bool) -> tuple[Coordinates, type]:
    if (declared := _type(schema)) is None:
        raise refusal(f"only numbers and vectors of them can have a prior, and {name} is declared as neither")
    limits = schema | next(part for part in schema.get("anyOf", [schema]) if part.get("type") == declared)
    kind = int if whole else _TYPES[declared]
    if not is_whole(prior) and (kind is not float or "enum" in limits):
        raise refusal(
            f"{name} is not of type float, so its prior must give whole numbers, as DiscreteUniform(1, 10), "
            "Poisson(3) and RoundedNormal(100, 20) do"
        )
    low, high = narrowed(limits, *prior.support)
    if kind is bool:
        low, high = max(low, 0), min(high, 1)
    if not low < high:
        raise refusal(f"the prior of {name}, {prior}, lies outside the values that the model allows")
    return (Whole if is_whole(prior) else Axis)(name, prior, low, high), kind

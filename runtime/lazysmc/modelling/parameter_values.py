"""The values that a method tries, by the names of their priors, and the model that has them.

A name is a parameter's, or with an index a part's: `rates[0]`. A value is a number, an array, or `BySeries`.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lazysmc.memory import deep_copies, plain
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameters import parameter_names
from lazysmc.modelling.sharing import share_parameters

Values = dict[str, Any]

_PART = re.compile(r"(\w+)((?:\[\d{1,9}(?:, ?\d{1,9})*\])+)", re.ASCII)


class BySeries(dict[str, Any]):
    """Of a parameter that has a value for each series."""


def split_name(name: str) -> tuple[str, tuple[int, ...]]:
    """The parameter, and the index of the part."""
    match = _PART.fullmatch(name)
    return (match[1], tuple(map(int, re.findall(r"\d+", match[2])))) if match else (name, ())


def of_one_series(values: Mapping[str, Any], series: str) -> Values:
    return {name: each[series] if isinstance(each, BySeries) else each for name, each in values.items()}


def of_all_series(values: Mapping[str, Any]) -> Values:
    """With each series' own under a name such as `rate[north]`."""
    return {
        label: one
        for name, each in values.items()
        for label, one in (
            [(f"{name}[{series}]", one) for series, one in each.items()]
            if isinstance(each, BySeries)
            else [(name, each)]
        )
    }


def numbers_in(values: Mapping[str, Any]) -> dict[str, float]:
    """Each single number, by the label that a table gives it."""
    return dict(pair for name, each in of_all_series(values).items() for pair in _numbers(name, each))


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    if not isinstance(value, np.ndarray):
        yield name, value
        return
    for index in np.ndindex(value.shape):
        yield f"{name}[{', '.join(map(str, index))}]", value[index].item()


def given_parameters(prototype: Model) -> Values:
    return {name: plain(getattr(prototype, name)) for name in parameter_names(type(prototype))}


def put_into(given: Mapping[str, Any], values: Mapping[str, Any]) -> Values:
    """The whole parameters that one series' `values` change, with vectors as lists."""
    changed: Values = {}
    for name, value in values.items():
        parameter, index = split_name(name)
        changed[parameter] = _put(changed.get(parameter, given[parameter]), index, value)
    return changed


def _put(whole: Any, index: tuple[int, ...], value: Any) -> Any:
    if not index:
        return value.tolist() if isinstance(value, np.ndarray) else value
    parts = whole.tolist() if isinstance(whole, np.ndarray) else list(whole)
    parts[index[0]] = _put(parts[index[0]], index[1:], value)
    return parts


def model_with(prototype: Model, values: Mapping[str, Any], series: str = "") -> Model:
    model: Model = deep_copies(prototype, 1, finish=True)[0]
    own = of_one_series(values, series)
    if any(isinstance(value, np.ndarray) or "[" in name for name, value in own.items()):
        given = given_parameters(prototype)
        own = put_into(given, own)
        valid = type(prototype).validate_parameters(given | own)  # which makes each of its declared type
        own = {name: valid[name] if isinstance(value, list) else value for name, value in own.items()}
        share_parameters(own.values())
    for name, value in own.items():
        setattr(model, name, value)
    return model

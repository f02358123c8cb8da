"""What a model calls its values, and the scale on which people read them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.jsonable import to_jsonable

# Each rises, so it takes quantiles to quantiles. The dashboard's `labels.js` has the same.
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "exp": np.exp,
    "expm1": np.expm1,
    "sqrt": lambda x: np.sqrt(np.maximum(x, 0.0)),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
}


@dataclass(frozen=True)
class Label:
    """The title and the unit of a reported value, a parameter or a column of the observations.

    `show` takes a reported value to the scale of its plots, by positive factors and the functions "exp", "expm1",
    "sqrt" and "logistic", in turn: `(0.5, "exp")` shows a log variance as a standard deviation.
    A column's `measures` names the reported value, such as "level" or "x[0]", that is shown on the column's scale.
    """

    title: str
    unit: str | None = None
    _: KW_ONLY
    show: float | str | Sequence[float | str] = ()
    measures: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.title, str) or not self.title.strip():
            raise TypeError(f"a label's title must be some text, not {self.title!r}")
        for name in ("unit", "measures"):
            if not isinstance(given := getattr(self, name), str | None):
                raise TypeError(f"a label's {name} must be text or None, not {given!r}")
        steps: Any = (
            self.show if isinstance(self.show, Sequence) and type(self.show) is not str else [self.show]
        )
        object.__setattr__(self, "show", tuple(map(_valid_step, steps)))

    def __str__(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def _valid_step(step: object) -> float | str:
    if isinstance(step, str) and step in _FUNCTIONS:
        return step
    if isinstance(step, Real) and 0 < float(step) < math.inf:
        return float(step)
    names = ", ".join(map(repr, _FUNCTIONS))
    raise ValueError(f"a label's show takes positive factors and the names {names}, not {step!r}")


def shown(label: Label, values: Floats) -> Floats:
    steps: Any = label.show
    with np.errstate(over="ignore"):
        for step in steps:
            values = _FUNCTIONS[step](values) if isinstance(step, str) else step * values
    return values


def component_name(name: str, index: Sequence[int]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def _find(labels: Mapping[str, Label], name: str, index: Sequence[int]) -> Label | None:
    if own := labels.get(component_name(name, index)):
        return own
    whole = labels.get(name)
    return whole and Label(component_name(whole.title, index), whole.unit, show=whole.show)


class Column(NamedTuple):
    """Of the observations, as `step` sees them."""

    name: str | None
    label: Label | None


@dataclass(frozen=True)
class Labels:
    """All of a model's, for one series."""

    values: Mapping[str, Label] = field(default_factory=dict)  # by name, or by a component's
    parameters: Mapping[str, Label] = field(default_factory=dict)
    columns: Sequence[Column] = ()
    prepared: bool = False  # the columns hold other quantities than their names say

    def of_value(self, name: str, index: Sequence[int] = ()) -> Label | None:
        return _find(self.values, name, index)

    def of_parameter(self, name: str, index: Sequence[int] = ()) -> Label | None:
        return _find(self.parameters, name, index)

    def of_column(self, place: int) -> Label | None:
        return self.columns[place].label if place < len(self.columns) else None

    def to_json(self) -> dict[str, Any]:
        def fields(label: Label | None) -> dict[str, Any]:
            return {name: to_jsonable(x) for name, x in vars(label).items() if x} if label else {}

        return {
            "values": {name: fields(each) for name, each in self.values.items()},
            "parameters": {name: fields(each) for name, each in self.parameters.items()},
            "columns": [{"name": name, **fields(label)} for name, label in self.columns],
            "prepared": self.prepared,
        }

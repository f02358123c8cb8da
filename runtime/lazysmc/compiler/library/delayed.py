"""Delayed variables, and arithmetic on them, as `random/delayed/operand.pxi` has it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lazysmc import random
from lazysmc.compiler.library import graph
from lazysmc.compiler.library.graph import AFFINE, GAUSSIAN, INVERSE_GAMMA, MEAN, exported, has_rule, variable
from lazysmc.compiler.library.primitives import (
    as_variable,
    bound,
    dimensions_of,
    holds_objects,
    index,
    leave,
    slice_range,
    trace,
    unsupported,
)
from lazysmc.compiler.library.statements import force
from lazysmc.compiler.table import methods_of, standing_for
from lazysmc.memory._object import read_fields
from lazysmc.random import Distribution, Random
from lazysmc.random._delayed import Numbers, restore_mark
from lazysmc.random._trace import ASKED

_ASKED = int(ASKED)


def plain(x: Any) -> Any:
    return x._value() if isinstance(x, Random) else x  # type: ignore[attr-defined]


def is_gaussian(x: Any) -> Any:
    return isinstance(x, Random) and has_rule(x) and graph.family(x) == GAUSSIAN


def as_operand(x: Any) -> Any:
    """A sequence with an open Gaussian among its numbers as one vector, and anything else as it is."""
    if not (isinstance(x, list | tuple) and holds_objects(x)) or not any(
        isinstance(each, Random) for each in x
    ):
        return x
    items = [each if is_gaussian(each) else plain(each) for each in x]
    made = graph.stack(items)
    return as_variable(made, 1) if made else [plain(each) for each in items]


def _dimensions(x: Any) -> Any:
    """Of a number, a vector or a matrix, if there is an affine result with it."""
    if isinstance(x, Random):
        return dimensions_of(x)
    if isinstance(x, np.ndarray):
        return x.ndim
    if not isinstance(x, int | float | np.generic | list | tuple):
        unsupported("it has arithmetic on a delayed variable and an object", "Take lz.value of the variable.")
    return (2 if isinstance(x[0], list | tuple | np.ndarray) else 1) if isinstance(x, list | tuple) else 0


def _constant(x: Any) -> Any:
    return graph.constant(x) if _dimensions(x) >= 0 else 0


def _added(x: Any, sign: float, given: Any, other_sign: float) -> Any:
    """None if the sum is not affine."""
    other = as_operand(given)
    if not has_rule(x) or graph.form(x) != AFFINE:
        return None
    if isinstance(other, Random) and has_rule(other) and graph.joins(x, other):
        return variable(
            graph.add_variable(x, sign, other, other_sign), dimensions_of(x) | dimensions_of(other)
        )
    known = plain(other)
    return variable(
        graph.add_constant(x, sign, _constant(known), other_sign), dimensions_of(x) | _dimensions(known)
    )


def _scaled(x: Any, by: Any, divide: bool) -> Any:
    if not has_rule(x):
        return None
    return variable(graph.scale(x, _constant(by), divide), dimensions_of(x) | _dimensions(by))


def _transformed(x: Any, weights: Any, on_left: bool) -> Any:
    if dimensions_of(x) != 1:
        return None
    return variable(graph.transform(x, _constant(weights), on_left), _dimensions(weights) == 2)


def _selected(x: Any, key: Any) -> Any:
    if dimensions_of(x) != 1:
        return None
    length = graph.length(x)
    if isinstance(key, slice):
        places = slice_range(key, length)
        return variable(graph.select(x, bound(places, 0), bound(places, 2), len(places), False), 1)
    if isinstance(key, bool) or not isinstance(key, int | np.integer):
        unsupported("it takes several parts of a delayed vector", "Take each, or a slice.")
    if not -length <= (place := index(key)) < length:
        raise IndexError
    return variable(graph.select(x, place % length, 1, 1, True), 0)


def _scalar(x: Any, result: Any) -> Any:
    if x.ndim:
        unsupported("it changes a delayed vector in place", "Write `x = x + v`.")
    return result


@methods_of(Random)
class Variable:
    """The kernels keep one that has a conjugate rule. Any other has its `_prior`, and once drawn a `_point`."""

    _point: Any

    def __init__(self, prior: Any, point: Any) -> None:
        self._prior, self._point = prior, point

    @property
    def drawn(self) -> bool:
        return not graph.family(self) if has_rule(self) else self._point is not None

    @property
    def ndim(self) -> Any:
        return max(dimensions_of(self), 0)

    @property
    def shape(self) -> Any:
        return (graph.length(self),) if self.ndim else ()

    def _value(self) -> Any:
        if has_rule(self):
            return exported(graph.value(self), dimensions_of(self), MEAN)
        if self._point is None:
            self._point = force(self._prior)
        point = self._point
        return leave() if point is None else point

    def _moment(self, part: Any) -> Any:
        if has_rule(self):
            return exported(graph.moments(self), dimensions_of(self), part)
        if self.drawn:
            return self._value() if part == MEAN else 0.0
        return self._prior.mean if part == MEAN else self._prior.variance

    def __add__(self, other: Any) -> Any:
        result = _added(self, 1.0, other, 1.0)
        return self._value() + other if result is None else result

    def __radd__(self, other: Any) -> Any:
        result = _added(self, 1.0, other, 1.0)
        return other + self._value() if result is None else result

    def __sub__(self, other: Any) -> Any:
        result = _added(self, 1.0, other, -1.0)
        return self._value() - other if result is None else result

    def __rsub__(self, other: Any) -> Any:
        result = _added(self, -1.0, other, 1.0)
        return other - self._value() if result is None else result

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Random) and (not has_rule(self) or self.drawn):
            return self._value() * other
        known = plain(other)
        result = _scaled(self, known, False)
        return self._value() * known if result is None else result

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        known = plain(other)
        result = _scaled(self, known, True)
        return self._value() / known if result is None else result

    def __matmul__(self, other: Any) -> Any:
        if self.drawn:
            return self._value() @ other
        known = plain(other)
        result = _transformed(self, known, False)
        return self._value() @ known if result is None else result

    def __rmatmul__(self, other: Any) -> Any:
        result = _transformed(self, other, True)
        return other @ self._value() if result is None else result

    def dot(self, other: Any, /) -> Any:
        return (
            self @ other
            if self.ndim and _dimensions(other) > 0 and not isinstance(other, Random)
            else leave()
        )

    def sum(self) -> Any:
        return self @ np.ones(len(self)) if is_gaussian(self) else np.sum(self._value())

    def mean(self) -> Any:
        return self @ np.full(len(self), 1 / len(self)) if is_gaussian(self) else np.mean(self._value())

    def __getitem__(self, key: Any) -> Any:
        known = plain(key)
        result = _selected(self, known)
        return self._value()[known] if result is None else result

    def __len__(self) -> Any:
        if not self.ndim:
            raise TypeError
        return graph.length(self)

    def __iter__(self) -> Iterator[Any]:
        return iter([self[place] for place in range(len(self))])

    def __pow__(self, other: Any) -> Any:
        exponent = plain(other)
        if (
            type(exponent) is float
            and exponent == 0.5
            and has_rule(self)
            and graph.multiple(self, INVERSE_GAMMA) > 0
        ):
            return as_variable(graph.square_root(self), 0)
        if type(exponent) is int and exponent == 1 and is_gaussian(self):
            return self
        return self._value() ** exponent

    def __rtruediv__(self, other: Any) -> Any:
        return other / self._value()

    def __floordiv__(self, other: Any) -> Any:
        return self._value() // value(other)

    def __rfloordiv__(self, other: Any) -> Any:
        return other // self._value()

    def __mod__(self, other: Any) -> Any:
        return self._value() % value(other)

    def __rmod__(self, other: Any) -> Any:
        return other % self._value()

    def __rpow__(self, base: Any) -> Any:
        return base ** self._value()

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __iadd__(self, other: Any) -> Any:
        return _scalar(self, self + other)

    def __isub__(self, other: Any) -> Any:
        return _scalar(self, self - other)

    def __imul__(self, other: Any) -> Any:
        return _scalar(self, self * other)

    def __itruediv__(self, other: Any) -> Any:
        return _scalar(self, self / other)

    def __lt__(self, other: Any) -> Any:
        return self._value() < plain(other)

    def __le__(self, other: Any) -> Any:
        return self._value() <= plain(other)

    def __gt__(self, other: Any) -> Any:
        return self._value() > plain(other)

    def __ge__(self, other: Any) -> Any:
        return self._value() >= plain(other)

    def __eq__(self, other: Any) -> Any:
        return self._value() == plain(other)

    def __ne__(self, other: Any) -> Any:
        return self._value() != plain(other)

    def __float__(self) -> float:
        return float(self._value())

    def __int__(self) -> int:
        return int(self._value())

    def __index__(self) -> Any:
        if has_rule(self):
            raise TypeError
        return index(self._value())

    def __bool__(self) -> bool:
        return bool(self._value())

    def __abs__(self) -> Any:
        return abs(self._value())

    def __round__(self) -> Any:
        return round(self._value())

    def __floor__(self) -> Any:
        return math.floor(self._value())

    def __ceil__(self) -> Any:
        return math.ceil(self._value())

    @staticmethod
    def fields_of(variable: Random) -> dict[str, Any] | None:
        fields = read_fields(variable)
        state, mark = fields["_state"], fields.get("_mark")
        if "_outdated" in fields or (mark is not None and type(state) is not Numbers):
            return None
        if type(state) is not Numbers:
            waits = isinstance(state, Distribution)
            return {"_prior": state if waits else None, "_point": None if waits else state}
        journal, page, number = (0, 0, 0) if mark is None else mark.__reduce__()[1]
        signed = (journal + 2**63) % 2**64 - 2**63
        return {"_state": state, "_link": fields["_link"], "_journal": signed, "_mark": page << 32 | number}

    @staticmethod
    def python_fields(fields: dict[str, Any]) -> dict[str, Any]:
        if "_point" in fields:
            return {"_state": fields["_prior" if fields["_point"] is None else "_point"], "_link": None}
        journal, mark = fields["_journal"] % 2**64, divmod(fields["_mark"], 2**32)
        marked = {"_mark": restore_mark(journal, *mark)} if journal else {}
        return {"_state": fields["_state"], "_link": fields["_link"], **marked}


@standing_for(random.value)
def value(x: Any) -> Any:
    if isinstance(x, list):
        return [value(each) for each in x]
    if isinstance(x, tuple) and (type(x) is tuple or holds_objects(x)):
        return (
            tuple([value(each) for each in x])
            if type(x) is tuple
            else unsupported("it takes lz.value of a named tuple", "Take it of each field.")
        )
    return plain(x)


def _asked(x: Any, part: int) -> Any:
    if isinstance(x, int | float):
        return x if part == MEAN else 0.0
    if isinstance(x, np.ndarray):
        return x if part == MEAN else np.zeros(x.shape)
    if not isinstance(x, Random):
        unsupported("it asks for the moments of several values at once", "Ask for those of each.")
    if trace.modelling and not x.drawn:
        trace.habits |= _ASKED
    return x._moment(part)  # type: ignore[attr-defined]


@standing_for(random.mean)
def mean(x: Any) -> Any:
    return x.mean if isinstance(x, Distribution) else _asked(x, MEAN)  # type: ignore[attr-defined]


@standing_for(random.variance)
def variance(x: Any) -> Any:
    return x.variance if isinstance(x, Distribution) else _asked(x, graph.VARIANCE)  # type: ignore[attr-defined]

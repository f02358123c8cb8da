"""Scalar families with vectors for arguments, as `random/_broadcasting.pxi` has them."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.delayed import as_operand, is_gaussian, value
from lazysmc.compiler.library.distributions import SCALAR_FAMILIES, BuiltIn, components
from lazysmc.compiler.library.primitives import construct, is_vector, read_only, real, score_number, zeros
from lazysmc.compiler.table import methods_of
from lazysmc.random import MultivariateNormal, Normal, Random
from lazysmc.random._distributions import Independent


def _column(argument: Any) -> Any:
    return components(argument) if is_vector(argument) else real(argument)


def _length(column: Any, size: int) -> int:
    """That of the vectors so far, or -1."""
    if isinstance(column, float):
        return size
    if size >= 0 and len(column) != size:
        raise ValueError
    return len(column)


def _at(column: Any, place: int) -> Any:
    return column if isinstance(column, float) else column[place]


def broadcast(family: Any, first: Any, second: Any = 0.0, third: Any = 0.0, fourth: Any = 0.0) -> Any:
    a, b, c, d = _column(first), _column(second), _column(third), _column(fourth)
    size = _length(d, _length(c, _length(b, _length(a, -1))))
    count = len(family.__match_args__)
    table = zeros((size, count), 2)
    for place in range(size):
        table[place, 0] = _at(a, place)
        if count > 1:
            table[place, 1] = _at(b, place)
        if count > 2:
            table[place, 2] = _at(c, place)
        if count > 3:
            table[place, 3] = _at(d, place)
    return construct(Independent, family, table)


def _around_gaussian(centre: Any, sd: Any) -> Any:
    plain = broadcast(Normal, np.zeros(len(centre)) if centre.ndim else 0.0, sd)
    variances = plain._variances()
    if not len(variances):
        return plain
    return MultivariateNormal(centre if centre.ndim else centre * np.ones(len(variances)), np.diag(variances))


def normal_with_variables(mean: Any, sd: Any) -> Any:
    centre = as_operand(mean)
    if isinstance(centre, Random) and is_gaussian(centre):
        spread = value(sd)
        if is_gaussian(centre):
            return _around_gaussian(centre, spread)
    return broadcast(Normal, value(mean), value(sd))


@methods_of(Independent)
class IndependentMethods(BuiltIn):
    """`_table` has a row of arguments for each component."""

    def __init__(self, family: Any, table: Any) -> None:
        self.family, self._table = family, table
        for place in range(len(table)):
            self._part(place)  # which checks them

    def _part(self, place: int) -> Any:
        family, table = self.family, self._table
        count = len(family.__match_args__)
        if count == 1:
            return family(table[place, 0])
        if count == 2:
            return family(table[place, 0], table[place, 1])
        if count == 3:
            return family(table[place, 0], table[place, 1], table[place, 2])
        return family(table[place, 0], table[place, 1], table[place, 2], table[place, 3])

    def _draw(self) -> Any:
        size = len(self._table)
        drawn = zeros((size,), 1) if self.family.value_type is int else zeros((size,), 2)
        for place in range(size):
            drawn[place] = self._part(place)._draw()
        return drawn

    def _score(self, value: Any) -> Any:
        numbers, total = components(value), 0.0
        if len(numbers) != len(self._table):
            raise ValueError
        for place in range(len(numbers)):
            x = float(numbers[place])
            if x == x:
                term = score_number(self._part(place), x)
                if term == -math.inf:
                    return term
                total += term
        return total

    def _variances(self) -> Any:
        """Of a `Normal`."""
        return self._table[:, 1] * self._table[:, 1]

    @staticmethod
    def fields_of(value: Any) -> dict[str, Any]:
        columns = [getattr(value, name) for name in value.family.__match_args__]
        return {"family": value.family, "_table": np.column_stack(columns).astype(float)}

    @staticmethod
    def rebuild(_: Any, fields: dict[str, Any]) -> Any:
        return fields["family"](*fields["_table"].T)


def _of_each(name: str) -> property:
    def read(self: Any) -> Any:
        return read_only(np.array([getattr(self._part(place), name) for place in range(len(self._table))]))

    return property(read)


for _name in {"mean", "variance"}.union(*(each.__match_args__ for each in SCALAR_FAMILIES)):  # type: ignore[attr-defined]
    setattr(IndependentMethods, _name, _of_each(_name))

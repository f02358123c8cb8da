"""A row of an array that has missing cells. Both engines run this code."""

import operator
from typing import Any

import numpy as np

from lazysmc.memory import declare_immutable


def _plain(row: Any) -> Any:
    return np.array(tuple(row), dtype=float)


def _as_array_does(function: Any) -> tuple[Any, Any]:
    return lambda row, other: function(_plain(row), other), lambda row, other: function(other, _plain(row))


@declare_immutable
class PartialRow(tuple[Any, ...]):
    """A tuple with None for each missing cell. To numpy and in arithmetic it is the array, with NaN there."""

    __slots__ = ()

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(_plain(self), dtype)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return tuple(self)[key]
        return PartialRow(tuple(self)[key]) if isinstance(key, slice) else _plain(self)[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(_plain(self), name)

    def __eq__(self, other: Any) -> Any:
        return tuple(self) == other if type(other) is tuple else _plain(self) == other

    def __ne__(self, other: Any) -> Any:
        return tuple(self) != other if type(other) is tuple else _plain(self) != other

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __neg__(self) -> Any:
        return -_plain(self)

    def __abs__(self) -> Any:
        return abs(_plain(self))

    __add__, __radd__ = _as_array_does(operator.add)
    __sub__, __rsub__ = _as_array_does(operator.sub)
    __mul__, __rmul__ = _as_array_does(operator.mul)
    __truediv__, __rtruediv__ = _as_array_does(operator.truediv)
    __floordiv__, __rfloordiv__ = _as_array_does(operator.floordiv)
    __mod__, __rmod__ = _as_array_does(operator.mod)
    __pow__, __rpow__ = _as_array_does(operator.pow)
    __matmul__, __rmatmul__ = _as_array_does(operator.matmul)
    __lt__, __gt__ = _as_array_does(operator.lt)
    __le__, __ge__ = _as_array_does(operator.le)


def partial_row(array: Any) -> PartialRow:
    if array.ndim > 1:
        return PartialRow(map(partial_row, array))
    return PartialRow(None if cell != cell else cell for cell in array)

"""numpy's sums, extremes and averages. Those that add up may differ from numpy's own in the last bits."""

from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.ndarray import as_array, as_code, operand
from lazysmc.compiler.library.primitives import (
    code,
    leave,
    ndim,
    nonzero,
    unsupported,
)
from lazysmc.compiler.table import standing_for
from lazysmc.random import Random


def reduce(function: Any, array: Any, axis: Any = 0, keepdims: Any = False) -> Any:
    a = operand(array)
    if ndim(a) == 0:
        return a if axis is None else leave()
    if not (axis is None or isinstance(axis, int | np.integer)):
        unsupported("it reduces over several axes", "Take one after the other.")
    if axis is None:
        return leave() if keepdims else primitives.reduce(function, a if a.ndim == 1 else a._flat(), 0)
    total = primitives.reduce(function, a, axis)
    if not keepdims:
        return total
    if a.ndim != 2:
        return np.array([total]) if a.ndim == 1 else leave()
    return total[:, None] if axis % 2 else total[None, :]


def accumulate(function: Any, array: Any, axis: Any = 0) -> Any:
    a = as_array(array)
    return primitives.accumulate(function, a._flat() if axis is None else a, axis or 0)


def outer(function: Any, first: Any, second: Any, /) -> Any:
    a, b = as_array(first), as_array(second)
    return function(a[:, None], b) if a.ndim == b.ndim == 1 else leave()


def _reducible(function: Any, array: Any) -> Any:
    if function is np.add or function is np.multiply:
        return _counted(array)
    if not (function is np.maximum or function is np.minimum or function is np.logaddexp):
        unsupported("it reduces by a ufunc that is not compiled for that", "Write a loop.")
    return array


UFUNC_METHODS: dict[str, Any] = {
    "reduce": lambda function, array, axis=0: reduce(function, _reducible(function, array), axis),
    "accumulate": lambda function, array, axis=0: accumulate(function, _reducible(function, array), axis),
    "outer": outer,
}


def _counted(a: Any) -> Any:
    a = operand(a)
    return a if code(a) else as_code(a, 1)


def as_floats(a: Any) -> Any:
    return as_code(operand(a), 2)


@standing_for(np.sum)
def total(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    if isinstance(a, Random):
        return a.sum() if axis is None and not keepdims else leave()  # type: ignore[attr-defined]
    return reduce(np.add, _counted(a), axis, keepdims)


@standing_for(np.prod)
def product(a: Any, axis: Any = None) -> Any:
    return reduce(np.multiply, _counted(a), axis)


@standing_for(np.max, np.amax)
def largest(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return reduce(np.maximum, a, axis, keepdims)


@standing_for(np.min, np.amin)
def smallest(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return reduce(np.minimum, a, axis, keepdims)


@standing_for(np.any)
def any_of(a: Any, axis: Any = None) -> Any:
    return reduce(np.logical_or, as_code(operand(a), 0), axis)


@standing_for(np.all)
def all_of(a: Any, axis: Any = None) -> Any:
    return reduce(np.logical_and, as_code(operand(a), 0), axis)


@standing_for(np.mean)
def mean(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    if isinstance(a, Random):
        return a.mean() if axis is None and not keepdims else leave()  # type: ignore[attr-defined]
    a = as_floats(a)
    return total(a, axis, keepdims=keepdims) / _count(a, axis, 0)


def _count(a: Any, axis: Any, less: Any) -> Any:
    count = (np.size(a) if axis is None else a.shape[axis]) - less
    return count if count > 0 else leave()


@standing_for(np.var)
def variance(a: Any, axis: Any = None, *, ddof: Any = 0) -> Any:
    a = as_floats(a)
    deviations = a - mean(a, axis, keepdims=axis is not None)
    return total(deviations * deviations, axis) / _count(a, axis, ddof)


@standing_for(np.std)
def deviation(a: Any, axis: Any = None, *, ddof: Any = 0) -> Any:
    return np.sqrt(variance(a, axis, ddof=ddof))


@standing_for(np.average)
def average(a: Any, *, weights: Any = None) -> Any:
    if weights is None:
        return mean(a)
    a, weights = as_floats(a), as_floats(weights)
    if a.shape != weights.shape or total(weights) == 0:
        leave()
    return total(a * weights) / total(weights)


@standing_for(np.cumsum)
def running_total(a: Any, axis: Any = None) -> Any:
    return accumulate(np.add, _counted(a), axis)


@standing_for(np.cumprod)
def running_product(a: Any, axis: Any = None) -> Any:
    return accumulate(np.multiply, _counted(a), axis)


@standing_for(np.count_nonzero)
def count_nonzero(a: Any) -> Any:
    count = total(operand(a) != 0)
    return int(count) if _COUNTS_IN_PYTHON else count


_COUNTS_IN_PYTHON = not isinstance(np.count_nonzero([1]), np.generic)


def _place_of(a: Any, extreme: Any) -> Any:
    flat = as_array(a)._flat()
    best = extreme(flat)
    return nonzero(flat == best if best == best else flat != flat)[0]


@standing_for(np.argmax)
def place_of_largest(a: Any) -> Any:
    return _place_of(a, largest)


@standing_for(np.argmin)
def place_of_smallest(a: Any) -> Any:
    return _place_of(a, smallest)


def as_vector(a: Any) -> Any:
    a = as_array(a)
    if a.ndim != 1:
        unsupported("it gives a matrix to a function that is compiled for vectors", "Loop over its rows.")
    return a

"""numpy's functions that make, reshape and join arrays."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.ndarray import as_array, operand, sizes_of
from lazysmc.compiler.library.numpy_reductions import as_vector
from lazysmc.compiler.library.primitives import (
    assign,
    code,
    index,
    leave,
    ndim,
    swap_axes,
    take,
    unsupported,
    zeros,
)
from lazysmc.compiler.table import standing_for


@standing_for(np.shape)
def shape_of(a: Any) -> Any:
    return primitives.shape(operand(a))


@standing_for(np.ndim)
def dimensions_of(a: Any) -> Any:
    return ndim(operand(a))


@standing_for(np.size)
def size_of(a: Any) -> Any:
    return math.prod(shape_of(a))


@standing_for(np.atleast_1d)
def at_least_vector(a: Any, /) -> Any:
    a = operand(a)
    return a if ndim(a) else np.array((a,))


@standing_for(np.atleast_2d)
def at_least_matrix(a: Any, /) -> Any:
    a = at_least_vector(a)
    return a if a.ndim > 1 else a[None, :]


def raveled(a: Any) -> Any:
    return at_least_vector(a)._flat()


@standing_for(np.ravel)
def ravel(a: Any) -> Any:
    return at_least_vector(a).ravel()


@standing_for(np.reshape)
def reshape(a: Any, shape: Any, /) -> Any:
    return at_least_vector(a).reshape(shape)


@standing_for(np.transpose)
def transpose(a: Any) -> Any:
    return as_array(a).T


@standing_for(np.copy)
def copy(a: Any) -> Any:
    return np.array(a)


@standing_for(np.fromiter)
def from_iterable(iter: Any, dtype: Any) -> Any:
    return as_vector(np.array(list(iter), dtype))


@standing_for(np.arange)
def arange(start: Any, stop: Any = None, step: Any = 1, dtype: Any = None) -> Any:
    first, end = (0, start) if stop is None else (start, stop)
    if isinstance(first + end + step, float):
        count, by = max(math.ceil((end - first) / step), 0), (first + step) - first
        made = np.array([first + i * by for i in range(count)], float)
        return made if dtype is None or code(dtype) == 2 else leave()
    return np.array(range(first, end, step), int if dtype is None else dtype)


@standing_for(np.linspace)
def linspace(start: Any, stop: Any, num: Any = 50) -> Any:
    if num < 2:
        leave()
    made = np.arange(index(num)) * ((float(stop) - float(start)) / (num - 1)) + float(start)
    made[-1] = stop
    return made


@standing_for(np.eye)
def eye(N: Any, M: Any = None, k: Any = 0, dtype: Any = float) -> Any:
    made = np.zeros((N, N if M is None else M), dtype)
    for row in range(max(-k, 0), min(N, made.shape[1] - k)):
        made[row, row + k] = 1
    return made


@standing_for(np.identity)
def identity(n: Any, dtype: Any = float) -> Any:
    return eye(n, dtype=dtype)


@standing_for(np.diagonal)
def diagonal(a: Any) -> Any:
    return primitives.diagonal(as_array(a))


@standing_for(np.diag)
def diag(v: Any) -> Any:
    v = as_array(v)
    if v.ndim != 1:
        return diagonal(v)
    made = zeros((len(v), len(v)), code(v))
    for i in range(len(v)):
        made[i, i] = v[i]
    return made


def _triangle(m: Any, k: Any, side: int) -> Any:
    made = np.array(m)
    rows, columns = made.shape if made.ndim == 2 else leave()
    for row in range(rows):
        for column in range(columns):
            if side * (column - row - index(k)) < 0:
                made[row, column] = 0
    return made


@standing_for(np.triu)
def upper_triangle(m: Any, k: Any = 0) -> Any:
    return _triangle(m, k, 1)


@standing_for(np.tril)
def lower_triangle(m: Any, k: Any = 0) -> Any:
    return _triangle(m, k, -1)


@standing_for(np.fill_diagonal)
def fill_diagonal(a: Any, val: Any) -> None:
    count = min(a.shape) if a.ndim == 2 else leave()
    values = raveled(val)
    for i in range(count):
        a[i, i] = values[i % len(values)]


def _joined(first: Any, second: Any, axis: Any) -> Any:
    if not ndim(first) or ndim(first) != ndim(second):
        raise ValueError
    a, b = swap_axes(first, 0, axis), swap_axes(second, 0, axis)
    if a.ndim > 2:
        unsupported("it joins arrays of more than two dimensions", "Assign to slices of a new one.")
    if a.ndim == 2 and a.shape[1] != b.shape[1]:
        raise ValueError
    length = len(a) + len(b)
    made = zeros((length,) if a.ndim == 1 else (length, a.shape[1]), code(a if code(a) > code(b) else b))
    assign(made[: len(a)], a)
    assign(made[len(a) :], b)
    return swap_axes(made, 0, axis)


def _join_all(arrays: Any, prepare: Any, axis: Any) -> Any:
    if len(arrays) == 2:  # each keeps its own type
        return _joined(prepare(arrays[0]), prepare(arrays[1]), axis)
    made = np.array(prepare(arrays[0]))
    for place in range(1, len(arrays)):
        made = _joined(made, prepare(arrays[place]), axis)
    return made


@standing_for(np.concatenate)
def concatenate(arrays: Any, /, axis: Any = 0) -> Any:
    return _join_all(arrays, raveled if axis is None else operand, axis or 0)


@standing_for(np.append)
def append(arr: Any, values: Any, axis: Any = None) -> Any:
    return concatenate((arr, values), axis)


@standing_for(np.vstack)
def vstack(tup: Any) -> Any:
    return _join_all(tup, at_least_matrix, 0)


@standing_for(np.hstack)
def hstack(tup: Any) -> Any:
    return _join_all(tup, at_least_vector, -1)


def _column(a: Any) -> Any:
    a = at_least_vector(a)
    return a[:, None] if a.ndim == 1 else a


@standing_for(np.block)
def block(arrays: Any) -> Any:
    rows = [
        hstack([at_least_matrix(each) for each in row]) if isinstance(row, list) else leave()
        for row in arrays
    ]
    return vstack(rows)


@standing_for(np.column_stack)
def column_stack(tup: Any) -> Any:
    return _join_all(tup, _column, 1)


@standing_for(np.stack)
def stack(arrays: Any, axis: Any = 0) -> Any:
    made = np.array(arrays) if len(arrays) else leave()
    return swap_axes(made, 0, axis) if made.ndim <= 2 or axis == 0 else leave()


@standing_for(np.roll)
def roll(a: Any, shift: Any, axis: Any = None) -> Any:
    a = as_array(a)
    source = a._flat() if axis is None else swap_axes(a, 0, axis)
    made = take(source, (np.arange(len(source)) - index(shift)) % max(len(source), 1))
    return made._shaped(a.shape) if axis is None else swap_axes(made, 0, axis)


@standing_for(np.flip)
def flip(m: Any, axis: Any = None) -> Any:
    return as_vector(m)[::-1] if axis is None else swap_axes(swap_axes(as_array(m), 0, axis)[::-1], 0, axis)


@standing_for(np.tile)
def tile(A: Any, reps: Any) -> Any:
    a, times = as_vector(at_least_vector(A)), sizes_of(reps)
    row = raveled(np.full((times[-1], len(a)), a))
    return row if len(times) == 1 else np.full((times[0], len(row)), row) if len(times) == 2 else leave()


@standing_for(np.repeat)
def repeat(a: Any, repeats: Any) -> Any:
    flat = raveled(a)
    return raveled(np.full((len(flat), index(repeats)), flat[:, None]))

"""Arrays: making them, indexing them, and their methods."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.primitives import (
    assign,
    code,
    index,
    index_array,
    leave,
    ndim,
    nonzero,
    put_rows,
    reshape,
    swap_axes,
    take,
    to_array,
    trace,
    unsupported,
    zeros,
)
from lazysmc.compiler.native._kernels import FLAG_BITS
from lazysmc.compiler.table import methods_of, standing_for

_DIVIDE, _INVALID, _OVER = FLAG_BITS["divide"], FLAG_BITS["invalid"], FLAG_BITS["over"]
WRITERS = ("fill", "update", "scatter", "sort", "fill_diagonal")


def operand(x: Any) -> Any:
    """An array, or numpy's scalar."""
    if isinstance(x, np.ndarray):
        return x
    return to_array(list(x) if isinstance(x, range) else x, -1, False)


def as_code(x: Any, wanted: int) -> Any:
    return x if code(x) == wanted else to_array(x, wanted, False)


def sizes_of(shape: Any) -> Any:
    return shape if isinstance(shape, tuple) else (index(shape),)


@standing_for(np.array)
def new_array(object: Any, dtype: Any = None) -> Any:
    chosen = -1 if dtype is None else code(dtype)
    made = to_array(list(object) if isinstance(object, range) else object, chosen, chosen == 2)
    if not isinstance(made, np.ndarray):
        unsupported("it makes an array of no dimensions", "Use the number itself.")
    return made


@standing_for(np.asarray)
def as_array(a: Any, dtype: Any = None) -> Any:
    return (
        a if isinstance(a, np.ndarray) and (dtype is None or code(dtype) == code(a)) else new_array(a, dtype)
    )


@standing_for(np.float64)
def new_float(x: Any, /) -> Any:
    return as_code(x, 2) if isinstance(x, np.ndarray) else to_array(x, 2, False)


@standing_for(np.int64)
def new_integer(x: Any, /) -> Any:
    return as_code(x, 1) if isinstance(x, np.ndarray) else to_array(x, 1, False)


@standing_for(np.zeros, np.empty)
def new_zeros(shape: Any, dtype: Any = float) -> Any:
    return zeros(sizes_of(shape), code(dtype))


@standing_for(np.full)
def new_full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    value = operand(fill_value)
    made = zeros(sizes_of(shape), code(value if dtype is None else dtype))
    assign(made, value)
    return made


@standing_for(np.ones)
def new_ones(shape: Any, dtype: Any = float) -> Any:
    return new_full(shape, 1, dtype)


@standing_for(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    like = as_array(a)
    return new_full(like.shape, fill_value, like.dtype if dtype is None else dtype)


@standing_for(np.zeros_like, np.empty_like)
def zeros_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 0, dtype)


@standing_for(np.ones_like)
def ones_like(a: Any, dtype: Any = None) -> Any:
    return full_like(a, 1, dtype)


def fill(view: Any, value: Any) -> None:
    assign(view, operand(value))


def update(array: Any, result: Any) -> Any:
    """Finish `array += x` and its like."""
    if ndim(result) != ndim(array) or code(result) > code(array):
        raise TypeError
    assign(array, result)
    return array


def check_power(base: Any, exponent: Any) -> None:
    """numpy raises from inside its loop for a negative power of an integer, and has shortcuts for booleans."""
    if code(base) == 0 or np.any(exponent < 0):
        leave()


def _rows(key: Any, length: int) -> Any:
    rows = operand(key)
    if code(rows) == 2 or ndim(rows) != 1:
        leave()
    if code(rows) == 0 and len(rows) != length:
        raise IndexError
    return rows if code(rows) else nonzero(rows)


def _is_many(key: Any) -> bool:
    return isinstance(key, np.ndarray | list | tuple | range)


def _mask_rows(array: Any, mask: Any) -> Any:
    if mask.shape != array.shape:
        leave()
    return nonzero(mask._flat())


def gather(array: Any, first: Any, second: Any = ...) -> Any:
    """Indexing by an array or a list, on one of the first two axes or on both of a matrix."""
    if second is ... and isinstance(first, np.ndarray) and first.ndim > 1:
        if code(first) == 0:
            return take(array._flat(), _mask_rows(array, first))
        return take(array, Array._flat(first))._shaped(first.shape) if array.ndim == 1 else leave()
    if second is ...:
        return take(array, _rows(first, len(array)))
    if first is None or second is None:
        unsupported("it indexes by an array and None together", "Do one after the other.")
    if not _is_many(second):
        return gather(array[:, second], first)
    if isinstance(first, slice):
        return swap_axes(gather(swap_axes(array[first], 0, 1), second), 0, 1)
    if not _is_many(first):
        return gather(array[first], second)
    rows, columns = _rows(first, len(array)), _rows(second, array.shape[1])
    if array.ndim != 2 or len(rows) != len(columns) or not len(rows):
        leave()
    return np.array([array[rows[i], columns[i]] for i in range(len(rows))])


def scatter(array: Any, value: Any, first: Any, second: Any = ...) -> None:
    if second is ... and isinstance(first, np.ndarray) and first.ndim > 1:
        flat = array.flatten()
        put_rows(flat, _mask_rows(array, first) if code(first) == 0 else leave(), operand(value))
        assign(array, flat._shaped(array.shape))
    elif second is ...:
        put_rows(array, _rows(first, len(array)), operand(value))
    elif (
        first is None or second is None or isinstance(first, slice) or (_is_many(first) and _is_many(second))
    ):
        unsupported("it assigns through arrays of indices on a later axis", "Write a loop.")
    elif _is_many(second):
        scatter(array[first], value, second)
    else:
        scatter(array[:, second], value, first)


@methods_of(np.ndarray)
class Array:
    """`numpy_functions.py` adds the methods that are functions too."""

    __len__ = primitives.size
    __getitem__ = __setitem__ = index_array
    ndim = property(primitives.ndim)
    shape = property(primitives.shape)
    dtype = property(primitives.dtype)

    @property
    def size(self: Any) -> Any:
        return math.prod(self.shape)

    @property
    def T(self: Any) -> Any:
        reversed_ends = swap_axes(self, 0, -1)
        return swap_axes(reversed_ends, 1, 2) if self.ndim == 4 else reversed_ends

    def __bool__(self: Any) -> bool:
        return bool(self.item() if self.size else leave())

    def __contains__(self: Any, wanted: Any) -> Any:
        return np.any(self == wanted)

    def __float__(self) -> float:
        unsupported("it takes an array as one number", "Take its item, as in x[0] or x.item().")

    __int__ = __index__ = __float__

    def item(self: Any) -> Any:
        if self.size != 1:
            raise ValueError
        return self._flat()[0].item()

    def tolist(self: Any) -> Any:
        return [each.tolist() for each in self]

    def copy(self) -> Any:
        return to_array(self, -1, False)

    def astype(self, dtype: Any) -> Any:
        return to_array(self, code(dtype), False)

    def fill(self, value: Any) -> None:
        assign(self, leave() if _is_many(value) else operand(value))

    def _shaped(self, sizes: Any) -> Any:
        return reshape(self, sizes, False)

    def _flat(self: Any) -> Any:
        return self if self.ndim == 1 else reshape(self, (self.size,), False)

    def reshape(self, first: Any, *rest: Any) -> Any:
        if len(rest) > 1:
            return reshape(self, (first, rest[0], rest[1]) if len(rest) == 2 else leave(), True)
        return reshape(self, (first, rest[0]) if rest else sizes_of(first), True)

    def ravel(self: Any) -> Any:
        return self.copy() if self.ndim == 1 and not primitives.is_dense(self) else self.reshape(self.size)

    def flatten(self: Any) -> Any:
        return self.copy()._flat()

    def squeeze(self: Any, axis: Any = None) -> Any:
        if self.ndim == 1:
            return self[:] if axis is None and len(self) != 1 else leave()
        if self.ndim != 2:
            unsupported("it squeezes an array of more than two dimensions", "Index it.")
        rows, columns = self.shape
        if columns == 1 and (rows > 1 if axis is None else axis in (1, -1)):
            return self[:, 0]
        return self[0] if rows == 1 and (columns > 1 if axis is None else axis in (0, -2)) else leave()

    def transpose(self: Any) -> Any:
        return self.T

    def sort(self: Any) -> None:
        assign(self, np.sort(self))


@methods_of(np.errstate)
class ErrorState:
    def __init__(
        self, *, all: Any = None, divide: Any = None, over: Any = None, under: Any = None, invalid: Any = None
    ):
        flags = _ignoring(all) * (_DIVIDE | _OVER | _INVALID) | _ignoring(under) * 0
        self._flags = (
            flags | _ignoring(divide) * _DIVIDE | _ignoring(over) * _OVER | _ignoring(invalid) * _INVALID
        )

    def __enter__(self) -> None:
        self._before = trace.ignored
        trace.ignored |= self._flags

    def __exit__(self, *_: object) -> None:
        trace.ignored = self._before


def _ignoring(mode: Any) -> int:
    if mode is not None and mode != "ignore":
        unsupported("it has an np.errstate that does more than ignore", "Test the values.")
    return 0 if mode is None else 1

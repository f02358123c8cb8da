"""numpy's common functions. Those that add up may differ from numpy's own in the last bits."""

import bisect
import math
from typing import Any

import numpy as np
from numpy.linalg import _umath_linalg as lapack  # type: ignore[attr-defined,unused-ignore]

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.ndarray import Array, as_array, as_code, operand, sizes_of
from lazysmc.compiler.library.primitives import (
    Missing,
    assign,
    code,
    core,
    index,
    leave,
    ndim,
    nonzero,
    swap_axes,
    take,
    to_array,
    unsupported,
    zeros,
)
from lazysmc.compiler.table import ENTRIES, standing_for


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


def _floats(a: Any) -> Any:
    return as_code(operand(a), 2)


@standing_for(np.sum)
def total(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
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
    a = _floats(a)
    return total(a, axis, keepdims=keepdims) / _count(a, axis, 0)


def _count(a: Any, axis: Any, less: Any) -> Any:
    count = (np.size(a) if axis is None else a.shape[axis]) - less
    return count if count > 0 else leave()


@standing_for(np.var)
def variance(a: Any, axis: Any = None, *, ddof: Any = 0) -> Any:
    a = _floats(a)
    deviations = a - mean(a, axis, keepdims=axis is not None)
    return total(deviations * deviations, axis) / _count(a, axis, ddof)


@standing_for(np.std)
def deviation(a: Any, axis: Any = None, *, ddof: Any = 0) -> Any:
    return np.sqrt(variance(a, axis, ddof=ddof))


@standing_for(np.average)
def average(a: Any, *, weights: Any = None) -> Any:
    if weights is None:
        return mean(a)
    a, weights = _floats(a), _floats(weights)
    if a.shape != weights.shape or total(weights) == 0:
        leave()
    return total(a * weights) / total(weights)


@standing_for(np.median)
def median(a: Any) -> Any:
    ordered = in_order(as_array(a)._flat())
    return mean(ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1])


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


def _vector(a: Any) -> Any:
    a = as_array(a)
    if a.ndim != 1:
        unsupported("it gives a matrix to a function that is compiled for vectors", "Loop over its rows.")
    return a


@standing_for(np.sort)
def in_order(a: Any) -> Any:
    a = _vector(a)
    return np.array(sorted(a), a.dtype)


@standing_for(np.argsort)
def order_of(a: Any, *, kind: Any = None) -> Any:
    a = _vector(a)
    order = np.array(sorted(range(len(a)), key=a.__getitem__), int)
    if kind != "stable" and (
        kind is not None or any_of(a[order[1:]] == a[order[:-1]])
    ):  # ties are up to numpy
        leave()
    return order


def _ascends(a: Any) -> bool:
    """Otherwise a search depends on its algorithm."""
    for place in range(len(a)):  # noqa: SIM110
        if not a[max(place - 1, 0)] <= a[place]:
            return False
    return True


@standing_for(np.searchsorted)
def search(a: Any, v: Any, side: Any = "left") -> Any:
    a = _vector(a)
    if ndim(operand(v)):
        unsupported("it searches for several values at once", "Loop over them.")
    if v != v or not _ascends(a) or side not in ("left", "right"):
        leave()
    return np.int64(bisect.bisect_left(a, v) if side == "left" else bisect.bisect_right(a, v))


@standing_for(np.interp)
def interpolate(x: Any, xp: Any, fp: Any) -> Any:
    xs, ys = _vector(xp), _vector(fp)
    if len(xs) != len(ys) or not _ascends(xs):
        leave()
    if ndim(operand(x)):
        return np.array([_interpolated(each, xs, ys) for each in _vector(x)], float)
    return _interpolated(x, xs, ys)


def _interpolated(x: Any, xs: Any, ys: Any) -> Any:
    x, after = float(x), bisect.bisect_right(xs, x)
    if after == 0 or after == len(xs) or xs[after - 1] == x:
        return np.float64(ys[max(after - 1, 0)] if x == x else leave())
    slope = (float(ys[after]) - float(ys[after - 1])) / (float(xs[after]) - float(xs[after - 1]))
    y = slope * (x - float(xs[after - 1])) + float(ys[after - 1])
    return np.float64(y if y == y else leave())


@standing_for(np.polyval)
def polynomial(p: Any, x: Any) -> Any:
    x = operand(x)
    y = np.zeros_like(x) if ndim(x) else to_array(0, code(x), False)
    for coefficient in _vector(p):
        y = y * x + coefficient
    return y


@standing_for(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if a_min is None:
        return leave() if a_max is None else np.minimum(a, a_max)
    return np.maximum(a, a_min) if a_max is None else np.minimum(np.maximum(a, a_min), a_max)


@standing_for(np.round, np.around)
def rounded(a: Any, decimals: Any = 0) -> Any:
    a = operand(a)
    if code(a) != 2 or not 0 <= decimals <= 15:
        return a if code(a) == 1 and decimals == 0 and not ndim(a) else leave()
    return np.rint(a * 10.0**decimals) / 10.0**decimals if decimals else np.rint(a)


@standing_for(np.isclose)
def is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = _floats(a), _floats(b)
    with np.errstate(invalid="ignore"):
        return ((abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b)) | (a == b)


@standing_for(np.allclose)
def all_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> bool:
    return bool(all_of(is_close(a, b, rtol, atol)))


@standing_for(np.array_equal)
def are_equal(a1: Any, a2: Any) -> bool:
    a, b = operand(a1), operand(a2)
    return np.shape(a) == np.shape(b) and bool(all_of(a == b))


@standing_for(np.flatnonzero)
def flat_nonzero(a: Any) -> Any:
    return nonzero(as_code(as_array(a)._flat(), 0))


@standing_for(np.nonzero)
def nonzero_places(a: Any) -> Any:
    return (flat_nonzero(_vector(a)),)


@standing_for(np.where)
def where(condition: Any, x: Any = Missing, y: Any = Missing, /) -> Any:
    if x is Missing:
        return nonzero_places(condition)
    chosen, x, y = as_code(operand(condition), 0), operand(x), operand(y)
    everywhere = np.logical_or(np.logical_or(chosen, x), y)  # for its shape
    if not ndim(everywhere):
        unsupported(
            "it gives np.where only numbers, which makes an array of no dimensions", "Write `x if c else y`."
        )
    kind = primitives.dtype(x if code(x) > code(y) else y)
    made, mask = np.full(everywhere.shape, y, kind), np.full(everywhere.shape, chosen)
    made[mask] = np.full(everywhere.shape, x, kind)[mask]
    return made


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


def _raveled(a: Any) -> Any:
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
    return _vector(np.array(list(iter), dtype))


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


@standing_for(np.fill_diagonal)
def fill_diagonal(a: Any, val: Any) -> None:
    count = min(a.shape) if a.ndim == 2 else leave()
    values = _raveled(val)
    for i in range(count):
        a[i, i] = values[i % len(values)]


@standing_for(np.trace)
def trace(a: Any) -> Any:
    return total(diagonal(a))


@standing_for(np.matmul)
def matmul(a: Any, b: Any, /) -> Any:
    return primitives.matmul(operand(a), operand(b))


@standing_for(np.dot)
def dot(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    return primitives.matmul(a, b) if ndim(a) and ndim(b) else np.multiply(a, b)


@standing_for(np.inner)
def inner(a: Any, b: Any, /) -> Any:
    return primitives.matmul(_vector(a), _vector(b))


@standing_for(np.outer)
def outer_product(a: Any, b: Any) -> Any:
    return _raveled(a)[:, None] * _raveled(b)


@standing_for(np.kron)
def kronecker(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if a.ndim != 2 or b.ndim != 2:
        return outer_product(_vector(a), _vector(b))._flat()
    blocks = a[:, None, :, None] * b[None, :, None, :]
    return blocks._shaped((len(a) * len(b), a.shape[1] * b.shape[1]))


@standing_for("scipy.special._logsumexp.logsumexp")
def log_sum_exp(a: Any) -> Any:
    a = _floats(a)
    top = largest(a)
    if not math.isfinite(top):
        return top
    return np.log(total(np.exp(a - top))) + top


@standing_for("scipy.special._logsumexp.softmax")
def softmax(x: Any) -> Any:
    x = _floats(x)
    shares = np.exp(x - largest(x))
    return shares / total(shares)


@standing_for("pandas.core.dtypes.missing.isna")
def is_missing(obj: Any) -> Any:
    if not isinstance(obj, int | float | str | None):
        unsupported("it gives pandas.isna what is no number", "Use np.isnan.")
    return obj is None or bool(obj != obj)


@standing_for(np.cross)
def cross(a: Any, b: Any) -> Any:
    (x, y, z), (u, v, w) = (_vector(a), _vector(b)) if len(a) == len(b) == 3 else leave()
    return np.array((y * w - z * v, z * u - x * w, x * v - y * u))


@standing_for(np.diff)
def differences(a: Any) -> Any:
    a = swap_axes(as_array(a), 0, -1)
    return swap_axes(a[1:] - a[:-1] if code(a) else a[1:] != a[:-1], 0, -1)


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
    return _join_all(arrays, _raveled if axis is None else operand, axis or 0)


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


@standing_for(np.convolve)
def convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    a, v = _vector(a), _vector(v)
    made = zeros((len(a) + len(v) - 1,), code(a[:1] * v[:1])) if len(a) and len(v) else leave()
    for place in range(len(v)):
        assign(made[place : place + len(a)], made[place : place + len(a)] + a * v[place])
    short = min(len(a), len(v))
    return made if mode == "full" else made[short - 1 : len(made) - short + 1] if mode == "valid" else leave()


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
    return _vector(m)[::-1] if axis is None else swap_axes(swap_axes(as_array(m), 0, axis)[::-1], 0, axis)


@standing_for(np.tile)
def tile(A: Any, reps: Any) -> Any:
    a, times = _vector(at_least_vector(A)), sizes_of(reps)
    row = _raveled(np.full((times[-1], len(a)), a))
    return row if len(times) == 1 else np.full((times[0], len(row)), row) if len(times) == 2 else leave()


@standing_for(np.repeat)
def repeat(a: Any, repeats: Any) -> Any:
    flat = _raveled(a)
    return _raveled(np.full((len(flat), index(repeats)), flat[:, None]))


@standing_for(np.bincount)
def count_each(x: Any, /, *, minlength: Any = 0) -> Any:
    x = _vector(x)
    if code(x) != 1 or not len(x) or smallest(x) < 0 or minlength < 0:
        leave()
    counts = zeros((max(int(largest(x)) + 1, index(minlength)),), 1)
    for each in x:
        counts[each] += 1
    return counts


@standing_for(np.linalg.norm)
def norm(x: Any, *, axis: Any = None) -> Any:
    x = _floats(x)
    return np.sqrt(total(x * x, axis))


def _square(a: Any) -> Any:
    a = _floats(a)
    return a if ndim(a) == 2 and a.shape[0] == a.shape[1] > 0 else leave()


@standing_for(np.linalg.inv)
def inverse(a: Any) -> Any:
    a = _square(a)
    core(lapack.inv, (len(a),), (a, made := zeros(a.shape, 2)))
    return made


@standing_for(np.linalg.cholesky)
def cholesky(a: Any, /) -> Any:
    a = _square(a)
    core(lapack.cholesky_lo, (len(a),), (a, made := zeros(a.shape, 2)))
    return made


@standing_for(np.linalg.solve)
def solve(a: Any, b: Any) -> Any:
    a, b = _square(a), _floats(b)
    if not 1 <= ndim(b) <= 2 or len(b) != len(a) or not b.size:
        leave()
    core(lapack.solve1 if b.ndim == 1 else lapack.solve, b.shape, (a, b, made := zeros(b.shape, 2)))
    return made


@standing_for(np.linalg.det)
def determinant(a: Any) -> Any:
    a = _square(a)
    core(lapack.det, (len(a),), (a, made := zeros((1,), 2)))
    return made[0] if math.isfinite(made[0]) else leave()


_SignAndLog = type(np.linalg.slogdet([[1.0]]))


@standing_for(np.linalg.slogdet)
def log_determinant(a: Any) -> Any:
    a, sign, size = _square(a), zeros((1,), 2), zeros((1,), 2)
    core(lapack.slogdet, (len(a),), (a, sign, size))
    return _SignAndLog(sign[0], size[0])


for _name in "sum prod max min any all mean var std cumsum cumprod argmax argmin argsort dot trace".split():  # noqa: SIM905
    setattr(Array, _name, ENTRIES.find(getattr(np, _name)))
for _name in ("clip", "round", "nonzero", "diagonal", "searchsorted", "repeat"):
    setattr(Array, _name, ENTRIES.find(getattr(np, _name)))

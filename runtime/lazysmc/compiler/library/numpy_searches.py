"""numpy's functions that sort, search, compare and interpolate values."""

import bisect
from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.ndarray import as_array, as_code, operand
from lazysmc.compiler.library.numpy_reductions import (
    all_of,
    any_of,
    as_floats,
    as_vector,
    largest,
    mean,
    smallest,
)
from lazysmc.compiler.library.primitives import (
    Missing,
    assign,
    code,
    index,
    leave,
    ndim,
    nonzero,
    swap_axes,
    to_array,
    unsupported,
    zeros,
)
from lazysmc.compiler.table import standing_for


@standing_for(np.sort)
def in_order(a: Any) -> Any:
    a = as_vector(a)
    return np.array(sorted(a), a.dtype)


@standing_for(np.median)
def median(a: Any) -> Any:
    ordered = in_order(as_array(a)._flat())
    return mean(ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1])


@standing_for(np.argsort)
def order_of(a: Any, *, kind: Any = None) -> Any:
    a = as_vector(a)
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
    a = as_vector(a)
    if ndim(operand(v)):
        unsupported("it searches for several values at once", "Loop over them.")
    if v != v or not _ascends(a) or side not in ("left", "right"):
        leave()
    return np.int64(bisect.bisect_left(a, v) if side == "left" else bisect.bisect_right(a, v))


@standing_for(np.digitize)
def bin_of(x: Any, bins: Any, right: Any = False) -> Any:
    return search(bins, x, "left" if right else "right")


@standing_for(np.interp)
def interpolate(x: Any, xp: Any, fp: Any) -> Any:
    xs, ys = as_vector(xp), as_vector(fp)
    if len(xs) != len(ys) or not _ascends(xs):
        leave()
    if ndim(operand(x)):
        return np.array([_interpolated(each, xs, ys) for each in as_vector(x)], float)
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
    for coefficient in as_vector(p):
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
    a, b = as_floats(a), as_floats(b)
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
    return (flat_nonzero(as_vector(a)),)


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


@standing_for(np.diff)
def differences(a: Any) -> Any:
    a = swap_axes(as_array(a), 0, -1)
    return swap_axes(a[1:] - a[:-1] if code(a) else a[1:] != a[:-1], 0, -1)


@standing_for(np.convolve)
def convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    a, v = as_vector(a), as_vector(v)
    made = zeros((len(a) + len(v) - 1,), code(a[:1] * v[:1])) if len(a) and len(v) else leave()
    for place in range(len(v)):
        assign(made[place : place + len(a)], made[place : place + len(a)] + a * v[place])
    short = min(len(a), len(v))
    return made if mode == "full" else made[short - 1 : len(made) - short + 1] if mode == "valid" else leave()


@standing_for(np.bincount)
def count_each(x: Any, /, *, minlength: Any = 0) -> Any:
    x = as_vector(x)
    if code(x) != 1 or not len(x) or smallest(x) < 0 or minlength < 0:
        leave()
    counts = zeros((max(int(largest(x)) + 1, index(minlength)),), 1)
    for each in x:
        counts[each] += 1
    return counts

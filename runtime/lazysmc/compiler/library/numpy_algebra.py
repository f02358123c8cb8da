"""numpy's linear algebra."""

import math
from typing import Any

import numpy as np
from numpy.linalg import _umath_linalg as lapack  # type: ignore[attr-defined,unused-ignore]

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.ndarray import as_array, operand
from lazysmc.compiler.library.numpy_reductions import as_floats, as_vector, total
from lazysmc.compiler.library.numpy_shapes import diagonal, raveled
from lazysmc.compiler.library.primitives import (
    core,
    leave,
    ndim,
    zeros,
)
from lazysmc.compiler.table import standing_for
from lazysmc.random import Random


@standing_for(np.trace)
def trace(a: Any) -> Any:
    return total(diagonal(a))


@standing_for(np.matmul)
def matmul(a: Any, b: Any, /) -> Any:
    return primitives.matmul(operand(a), operand(b))


@standing_for(np.dot)
def dot(a: Any, b: Any) -> Any:
    if isinstance(a, Random):
        return a.dot(b)  # type: ignore[attr-defined]
    if isinstance(b, Random):
        return a @ b if b.ndim and ndim(operand(a)) else leave()
    a, b = operand(a), operand(b)
    return primitives.matmul(a, b) if ndim(a) and ndim(b) else np.multiply(a, b)


@standing_for(np.inner)
def inner(a: Any, b: Any, /) -> Any:
    return primitives.matmul(as_vector(a), as_vector(b))


@standing_for(np.outer)
def outer_product(a: Any, b: Any) -> Any:
    return raveled(a)[:, None] * raveled(b)


@standing_for(np.kron)
def kronecker(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if a.ndim != 2 or b.ndim != 2:
        return outer_product(as_vector(a), as_vector(b))._flat()
    blocks = a[:, None, :, None] * b[None, :, None, :]
    return blocks._shaped((len(a) * len(b), a.shape[1] * b.shape[1]))


@standing_for(np.cross)
def cross(a: Any, b: Any) -> Any:
    (x, y, z), (u, v, w) = (as_vector(a), as_vector(b)) if len(a) == len(b) == 3 else leave()
    return np.array((y * w - z * v, z * u - x * w, x * v - y * u))


@standing_for(np.linalg.norm)
def norm(x: Any, *, axis: Any = None) -> Any:
    x = as_floats(x)
    return np.sqrt(total(x * x, axis))


def _square(a: Any) -> Any:
    a = as_floats(a)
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
    a, b = _square(a), as_floats(b)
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

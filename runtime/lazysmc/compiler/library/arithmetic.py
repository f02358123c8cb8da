"""The arithmetic that takes more than an instruction or a call."""

import ctypes
import math
import sys
from typing import Any

import numpy as np

from lazysmc.compiler.library.primitives import ask, leave, real, size, unsupported, zeros
from lazysmc.compiler.native._kernels import ADDRESSES
from lazysmc.compiler.table import Foreign, methods_of, standing_for

_log_gamma = Foreign("log_gamma", ADDRESSES["log_gamma"], "d:d")
_round_to = Foreign("round_to", ADDRESSES["round_to"], "d:dd")
_norm = Foreign("norm", ADDRESSES["norm"], "d:pi")
_exact_sum = Foreign("exact_sum", ADDRESSES["exact_sum"], "d:pi")
# Where Python's build fuses a multiply and an add, as on ARM, its own functions have other bits than ours.
_OURS = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(_log_gamma.address)
_AS_OURS = all(_OURS(0.37 * i) == math.lgamma(0.37 * i) for i in range(1, 60))
_COMPENSATES = sys.version_info >= (3, 12)
_COMPENSATES_INTEGERS = sum([1e100, 1, -1e100]) == 1


def quotient(x: float, y: float) -> float:
    return x / y


def remainder(x: float, y: float) -> float:
    if y == 0.0:
        raise ZeroDivisionError
    if math.isinf(x):
        return math.nan
    rest = math.fmod(x, y)
    if rest == 0.0:
        return math.copysign(0.0, y)
    return rest + y if (y < 0.0) != (rest < 0.0) else rest


def floor_quotient(x: float, y: float) -> float:
    if y == 0.0:
        raise ZeroDivisionError
    if not math.isfinite(x) or y != y:
        return math.nan
    rest = math.fmod(x, y)
    near = (x - rest) / y
    if rest != 0.0 and (y < 0.0) != (rest < 0.0):
        near -= 1.0
    if near == 0.0:
        return math.copysign(0.0, x / y)
    if not abs(near) < 2.0**52:
        return near
    whole = float(math.floor(near))
    return whole + 1.0 if near - whole > 0.5 else whole


def round_float(x: float, digits: int) -> Any:
    rounded = _round_to(x, 10**digits) if 0 <= digits <= 15 else math.nan
    return rounded if rounded == rounded else ask(float, round, x, digits)


def power(x: float, y: float) -> float:
    return math.pow(x, y)


def whole_power(base: int, exponent: int) -> int | float:
    if exponent < 0:
        return math.pow(base, exponent)
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent >>= 1
        if exponent:
            base *= base
    return result


def _is_number(x: object) -> bool:
    return isinstance(x, int | float | np.number)


@standing_for(divmod)
def quotient_and_remainder(x: Any, y: Any, /) -> Any:
    if not (_is_number(x) and _is_number(y)):
        unsupported("it gives divmod what is no number", "Use // and %.")
    return x // y, x % y


@standing_for(math.lgamma)
def log_gamma(x: Any, /) -> Any:
    x = real(x)
    result = _log_gamma(x) if _AS_OURS else math.nan
    return result if result == result else ask(float, math.lgamma, x)


def _floats(numbers: Any) -> Any:
    vector = zeros((len(numbers),), 2)
    for place in range(len(numbers)):
        vector[place] = real(numbers[place])
    return vector


@standing_for(math.hypot)
def hypot(*coordinates: Any) -> Any:
    length = _norm(_floats(coordinates), len(coordinates))
    return length if length == length else ask(float, math.hypot, *coordinates)


@standing_for(math.dist)
def distance(first: Any, second: Any, /) -> Any:
    if len(first) != len(second):
        raise ValueError
    gaps = zeros((len(first),), 2)
    for place in range(len(first)):
        gaps[place] = real(first[place]) - real(second[place])
    length = _norm(gaps, len(first))
    return length if length == length else leave()


@standing_for(math.fsum)
def exact_sum(items: Any, /) -> Any:
    numbers = [real(each) for each in items]
    total = _exact_sum(_floats(numbers), size(numbers))
    return total if total == total else ask(float, math.fsum, tuple(numbers))


@standing_for(math.prod)
def product(items: Any, /, *, start: Any = 1) -> Any:
    for each in items:
        start = start * each
    return start


@standing_for(math.isclose)
def is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    x, y = real(a), real(b)
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError
    if x == y or math.isinf(x) or math.isinf(y):
        return x == y
    gap = abs(y - x)
    return gap <= abs(real(rel_tol) * y) or gap <= abs(real(rel_tol) * x) or gap <= real(abs_tol)


@standing_for(math.degrees)
def degrees(x: Any, /) -> Any:
    return real(x) * (180.0 / math.pi)


@standing_for(math.radians)
def radians(x: Any, /) -> Any:
    return real(x) * (math.pi / 180.0)


@standing_for(sum)
def total_of(items: Any, /, start: Any = 0) -> Any:
    if isinstance(start, str):
        raise TypeError
    if _COMPENSATES:
        return _compensated(items, start)
    for each in items:
        start = start + each
    return start


def _compensated(items: Any, total: Any) -> Any:
    """Integers are added as they come, and then floats with Neumaier's correction, until anything else comes."""
    error, correcting = 0.0, type(total) is int or type(total) is float
    for each in items:
        if correcting and type(total) is float:
            if type(each) is float or (_COMPENSATES_INTEGERS and isinstance(each, int)):
                term, before = real(each), real(total)
                total = before + term
                error += (before - total) + term if abs(before) >= abs(term) else (term - total) + before
                continue
            if not isinstance(each, int):
                total, correcting = _corrected(total, error), False
        total = total + each
        if type(total) is not float and type(each) is not int and type(each) is not bool:
            correcting = False
    return _corrected(total, error) if correcting else total


def _corrected(total: Any, error: float) -> Any:
    return total + error if type(total) is float and error != 0.0 and math.isfinite(error) else total


@methods_of(int)
class Integer:
    def bit_length(self: Any) -> int:
        length, rest = 0, abs(self)
        while rest:
            length, rest = length + 1, rest >> 1
        return length


@methods_of(float)
class Float:
    def is_integer(self: Any) -> bool:
        return math.isfinite(self) and math.fmod(self, 1.0) == 0.0


@methods_of(np.generic)
class Scalar:
    def item(self: Any) -> Any:
        return (
            float(self)
            if isinstance(self, float)
            else bool(self)
            if isinstance(self, np.bool_)
            else int(self)
        )

    tolist = item

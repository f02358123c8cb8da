"""The module `math`, and conversions between numbers. To add a function of the C library, name it in `_FROM_C`."""

import ctypes
import functools
import math

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import invoke
from lazysmc.compiler.kinds import FLOAT, INT, NP_FLOAT, NUMBERS, TEXT
from lazysmc.compiler.library import arithmetic, primitives
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.native._kernels import ADDRESSES
from lazysmc.compiler.rules.classes import converted, plain
from lazysmc.compiler.rules.numbers import (
    INFINITY,
    as_index,
    as_real,
    intrinsic,
    is_finite,
    require_within,
    to_integer,
)
from lazysmc.compiler.table import rule
from lazysmc.compiler.writer import NOTHING, Value, Writer, made

_FROM_C = {
    1: "exp expm1 exp2 log1p log2 log10 cbrt erf erfc sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh",
    2: "atan2 fmod pow nextafter",
}
# These are rare in a step, or have no twin in the C library. Python works them out, once for the same arguments.
_FROM_PYTHON = {float: "gamma ldexp remainder ulp", int: "factorial comb perm gcd lcm isqrt"}
_QUICK = ("exp", "exp2", "log", "log2", "fmod", "nextafter")  # too quick to be worth remembering
_PROCESS = ctypes.CDLL(None)


def address_in_c(name: str) -> int:
    return ctypes.cast(getattr(_PROCESS, name), ctypes.c_void_p).value or 0


def from_c(w: Writer, name: str, *operands: str) -> str:
    """Under a name of our own, or LLVM would put its own arithmetic in the library's place."""
    address, types = address_in_c(name), ", ".join(["double"] * len(operands))
    function = w.symbol(f"math.{name}", address, f"double {{}}({types}) nounwind willreturn memory(none)")
    if name not in _QUICK:
        declared = "double {}(ptr, ptr, i64, double, double) nounwind willreturn memory(none)"
        x, y, *_ = *operands, "0.0"
        recall = w.symbol("recall", ADDRESSES["recall"], declared)
        return w.let(
            f"call double {recall}(ptr %c, ptr {function}, i64 {len(operands)}, double {x}, double {y})"
        )
    return w.let(f"call double {function}({', '.join(f'double {each}' for each in operands)})")


def in_domain(w: Writer, result: str, operands: list[str], reason: Reason = Reason.ERROR) -> Value:
    """Python raises for a NaN from numbers, and for an infinity from finite ones."""

    def check() -> Value:
        numbers = finite = "true"
        for each in operands:
            numbers = w.let(f"and i1 {numbers}, {w.let(f'fcmp ord double {each}, 0.0')}")
            finite = w.let(f"and i1 {finite}, {is_finite(w, each)}")
        wrong = w.let(f"select i1 {w.let(f'fcmp uno double {result}, 0.0')}, i1 {numbers}, i1 {finite}")
        w.require(w.let(f"xor i1 {wrong}, true"), reason)
        return NOTHING

    w.choose(is_finite(w, result), lambda: NOTHING, check)
    return w.from_real(result)


def of_one(name: str, w: Writer, x: Value, /) -> Value:
    operand = as_real(w, x)
    return in_domain(
        w, intrinsic(w, name, operand) if name in ("sqrt", "fabs") else from_c(w, name, operand), [operand]
    )


def of_two(name: str, w: Writer, x: Value, y: Value, /) -> Value:
    operands = [as_real(w, x), as_real(w, y)]
    # Here `**` may give a complex number.
    return in_domain(w, from_c(w, name, *operands), operands, Reason.OTHER if name == "pow" else Reason.ERROR)


def asked(function: object, answer: type, w: Writer, *arguments: Value) -> Value:
    return invoke(w, primitives.ask, w.callable(answer), w.callable(function), *arguments)


for _count, _write in ((1, of_one), (2, of_two)):
    for _name in _FROM_C[_count].split() + ["sqrt", "fabs"] * (_count == 1):
        rule(getattr(math, _name), split=0)(functools.partial(_write, _name))
for _answer, _names in _FROM_PYTHON.items():
    for _function in (getattr(math, _name) for _name in _names.split()):
        rule(_function, split=0)(functools.partial(asked, _function, _answer))


@rule(math.log, split=0)
def log(w: Writer, x: Value, base: Value | None = None, /) -> Value:
    if base is None:
        return of_one("log", w, x)
    return invoke(w, arithmetic.quotient, of_one("log", w, x), of_one("log", w, base))


@rule(math.copysign, split=0)
def copysign(w: Writer, x: Value, y: Value, /) -> Value:
    size, sign = as_real(w, x), as_real(w, y)
    w.require(w.let(f"fcmp ord double {sign}, 0.0"), Reason.OTHER)  # LLVM does not keep the sign of a NaN
    return w.from_real(intrinsic(w, "copysign", size, sign))


def classify(test: str, w: Writer, x: Value, /) -> Value:
    return w.from_truth(w.let(f"fcmp {test} double {intrinsic(w, 'fabs', as_real(w, x))}, {INFINITY}"))


def rounded(how: str, method: str, w: Writer, x: Value, /) -> Value:
    if x.kind == kinds.MEMBER:
        return w.split([plain(w, x)], functools.partial(rounded, how, method, w))
    if x.tag in (FLOAT, NP_FLOAT):
        return to_integer(w, intrinsic(w, how, w.real(x)))
    if x.tag == kinds.NP_BOOL and method != "__int__":
        w.leave(Reason.OTHER)
    if x.tag == kinds.NP_INT:
        require_within(w, x.bits, 53)
    if x.tag == TEXT and method == "__int__":
        return asked(int, int, w, x)
    return x if x.tag == INT else made(INT, x.bits) if x.tag in NUMBERS else converted(w, x, method)


for _test, _function in (("uno", math.isnan), ("oeq", math.isinf), ("olt", math.isfinite)):
    rule(_function, split=0)(functools.partial(classify, _test))
for _function in (math.floor, math.ceil, math.trunc):
    rule(_function)(functools.partial(rounded, _function.__name__, f"__{_function.__name__}__"))


@rule(int)
def int_(w: Writer, x: Value | None = None, /) -> Value:
    return w.constant(0) if x is None else rounded("trunc", "__int__", w, x)


@rule(round, split=2)
def round_(w: Writer, number: Value, ndigits: Value = NOTHING) -> Value:
    if ndigits.tag == kinds.NONE:
        return rounded("roundeven", "__round__", w, number)
    if number.tag not in NUMBERS:
        return converted(w, number, "__round__", ndigits)
    if number.tag == FLOAT:
        return invoke(w, arithmetic.round_float, number, as_index(w, ndigits))
    if number.tag == NP_FLOAT:
        return invoke(w, np.round, number, as_index(w, ndigits))
    return asked(round, w.catalogue.class_of(max(number.tag, INT)), w, number, ndigits)


@rule(float)
def float_(w: Writer, x: Value | None = None, /) -> Value:
    if x is None:
        return w.constant(0.0)
    if x.tag == TEXT:
        return w.constant(float(x.known)) if x.known in ("inf", "-inf", "nan") else asked(float, float, w, x)
    return w.from_real(as_real(w, x))


rule(primitives.real, split=0)(lambda w, x: w.from_real(as_real(w, x)))
rule(primitives.index, split=0)(as_index)

"""Python's arithmetic on numbers, exactly. Where Python would raise or outgrow 64 bits, the code leaves."""

import operator

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import invoke
from lazysmc.compiler.kinds import BOOL, FLOAT, INT, NP_BOOL, NP_FLOAT, NP_INT
from lazysmc.compiler.library import arithmetic
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.native._kernels import ADDRESSES
from lazysmc.compiler.rules.classes import converted, plain
from lazysmc.compiler.writer import NOTHING, Value, Writer, made

INFINITY = "0x7FF0000000000000"
LARGEST = "0x7FEFFFFFFFFFFFFF"  # LLVM turns a comparison with infinity into a slow test of bits
COMPARISONS = {"eq": "oeq", "ne": "une", "lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge"}
_FLOATING = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_BITWISE = {"and": "and", "or": "or", "xor": "xor"}
_REALS = (FLOAT, NP_FLOAT)


def intrinsic(w: Writer, name: str, *operands: str) -> str:
    types = ", ".join(["double"] * len(operands))
    function = w.symbol(f"llvm.{name}.f64", 0, f"double {{}}({types})")
    return w.let(f"call double {function}({', '.join(f'double {each}' for each in operands)})")


def is_finite(w: Writer, x: str) -> str:
    return w.let(f"fcmp ole double {intrinsic(w, 'fabs', x)}, {LARGEST}")


def require_within(w: Writer, bits: str, power: int, reason: Reason = Reason.BIG) -> None:
    """That the integer is less than this power of two in size."""
    w.require(
        w.let(f"icmp ult i64 {w.let(f'add i64 {bits}, {2**power - 1}')}, {2 ** (power + 1) - 1}"), reason
    )


def as_real(w: Writer, value: Value) -> str:
    """The double that a function of `math` would take it as."""

    def case(each: Value) -> Value:
        if each.kind == kinds.MEMBER:
            return w.split([plain(w, each)], case)
        if each.tag in kinds.NUMBERS:
            return each if each.tag == FLOAT else w.from_real(w.real(each))
        return w.split([converted(w, each, "__float__")], lambda x: case(x) if x.tag in _REALS else w.leave())

    return w.real(w.split([value], case))


def as_index(w: Writer, value: Value) -> Value:
    def case(each: Value) -> Value:
        if each.kind == kinds.MEMBER:
            return w.split([plain(w, each)], case)
        if each.tag in kinds.WHOLES:
            return each if each.tag == INT else made(INT, each.bits)
        return w.split(
            [converted(w, each, "__index__")], lambda x: x if x.tag == INT else w.leave(Reason.OTHER)
        )

    return w.split([value], case)


def to_integer(w: Writer, x: str) -> Value:
    """Of a double with no fraction."""
    w.require(w.let(f"fcmp olt double {intrinsic(w, 'fabs', x)}, {2**63}.0"), Reason.BIG)
    return made(INT, w.let(f"fptosi double {x} to i64"))


def checked(w: Writer, name: str, left: str, right: str, tag: int = INT) -> Value:
    function = w.symbol(f"llvm.s{name}.with.overflow.i64", 0, "{{i64, i1}} {}(i64, i64)")
    pair = w.let(f"call {{i64, i1}} {function}(i64 {left}, i64 {right})")
    w.require(w.let(f"xor i1 {w.let(f'extractvalue {{i64, i1}} {pair}, 1')}, true"), Reason.BIG)
    return made(tag, w.let(f"extractvalue {{i64, i1}} {pair}, 0"))


def compare(w: Writer, name: str, left: Value, right: Value) -> Value:
    tag = NP_BOOL if max(left.tag, right.tag) >= NP_BOOL else BOOL
    if left.tag not in _REALS and right.tag not in _REALS:
        return w.from_truth(
            w.let(f"icmp {name if name in ('eq', 'ne') else f's{name}'} i64 {left.bits}, {right.bits}"), tag
        )
    for each in (left, right):
        if each.tag in (INT, NP_INT):
            require_within(w, each.bits, 53)
    return w.from_truth(w.let(f"fcmp {COMPARISONS[name]} double {w.real(left)}, {w.real(right)}"), tag)


def python_arithmetic(w: Writer, name: str, left: Value, right: Value) -> Value:
    floating = FLOAT in (left.tag, right.tag)
    if name in _FLOATING and (floating or name == "truediv"):
        for each in () if floating else (left, right):
            require_within(w, each.bits, 53)
        x, y = w.real(left), w.real(right)
        if name == "truediv":
            w.require(w.let(f"fcmp une double {y}, 0.0"))
        return w.from_real(w.let(f"{_FLOATING[name]} double {x}, {y}"))
    if floating:
        function = {
            "floordiv": arithmetic.floor_quotient,
            "mod": arithmetic.remainder,
            "pow": arithmetic.power,
        }.get(name)
        return (
            w.leave()
            if function is None
            else invoke(w, function, *(w.from_real(w.real(x)) for x in (left, right)))
        )
    if name in _FLOATING:
        return checked(w, name, left.bits, right.bits)
    if name in _BITWISE:
        return made(max(left.tag, right.tag), w.let(f"{name} i64 {left.bits}, {right.bits}"))
    if name in ("floordiv", "mod"):
        return _divide(w, left.bits, right.bits)[name == "mod"]
    if name in ("lshift", "rshift"):
        return _shift(w, name, left.bits, right.bits)
    return (
        invoke(w, arithmetic.whole_power, as_index(w, left), as_index(w, right))
        if name == "pow"
        else w.leave()
    )


def _divide(w: Writer, left: str, right: str) -> tuple[Value, Value]:
    w.require(w.let(f"icmp ne i64 {right}, 0"))
    w.require(w.let(f"icmp ne i64 {left}, {-(2**63)}"), Reason.BIG)
    quotient, rest = w.let(f"sdiv i64 {left}, {right}"), w.let(f"srem i64 {left}, {right}")
    opposite = w.let(f"icmp slt i64 {w.let(f'xor i64 {rest}, {right}')}, 0")
    over = w.let(f"sext i1 {w.let(f'and i1 {opposite}, ' + w.let(f'icmp ne i64 {rest}, 0'))} to i64")
    rest = w.let(f"add i64 {rest}, {w.let(f'and i64 {right}, {over}')}")
    return made(INT, w.let(f"add i64 {quotient}, {over}")), made(INT, rest)


def _shift(w: Writer, name: str, left: str, right: str) -> Value:
    w.require(w.let(f"icmp sge i64 {right}, 0"))
    short = w.let(f"icmp slt i64 {right}, 63")
    if name == "rshift":
        return made(INT, w.let(f"ashr i64 {left}, {w.let(f'select i1 {short}, i64 {right}, i64 63')}"))
    w.require(short, Reason.BIG)
    return checked(w, "mul", left, w.let(f"shl i64 1, {right}"))


def numpy_arithmetic(w: Writer, name: str, left: Value, right: Value) -> Value | None:
    """The common cases on numpy's scalars. The others are left to its loops."""
    if name not in _FLOATING or NP_BOOL in (left.tag, right.tag):
        return None
    if left.tag not in _REALS and right.tag not in _REALS and name != "truediv":
        return checked(w, name, left.bits, right.bits, NP_INT)
    x, y = w.real(left), w.real(right)
    result = w.let(f"{_FLOATING[name]} double {x}, {y}")

    def warn() -> Value:
        function = w.symbol(
            "scalar_flags", ADDRESSES["scalar_flags"], "void {}(ptr, double, double, double) cold nounwind"
        )
        w.emit(f"call void {function}(ptr %c, double {x}, double {y}, double {result})")
        return NOTHING

    w.choose(is_finite(w, result), lambda: NOTHING, warn)
    return w.from_real(result, NP_FLOAT)


def unary(w: Writer, name: str, value: Value) -> Value:
    tag = max(value.tag, INT)
    if name == "invert":
        if tag in _REALS or value.tag == BOOL:  # on a bool it is deprecated
            w.leave(Reason.OTHER)
        return made(tag, w.let(f"xor i64 {value.bits}, {1 if tag == NP_BOOL else -1}"))
    if name == "pos" or tag == NP_BOOL:
        return w.leave() if tag == NP_BOOL and name != "abs" else made(tag, value.bits)
    if tag in _REALS:
        x = w.real(value)
        return w.from_real(w.let(f"fneg double {x}") if name == "neg" else intrinsic(w, "fabs", x), tag)
    negated = checked(w, "sub", "0", value.bits, tag)
    if name == "neg":
        return negated
    negative = w.let(f"icmp slt i64 {value.bits}, 0")
    return made(tag, w.let(f"select i1 {negative}, i64 {negated.bits}, i64 {value.bits}"))


def folded(name: str, *known: object) -> object:
    """The result on values that are known now, if it is small and sure."""
    if (
        None in known
        or name in ("pow", "lshift", "invert")
        or (name in ("mul", "mod") and str in map(type, known))
    ):
        return None
    try:
        return getattr(operator, f"__{name}__")(*known)
    except (ArithmeticError, TypeError, ValueError):
        return None

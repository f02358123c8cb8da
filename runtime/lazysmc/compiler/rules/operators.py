"""Operators, truth and identity, on values of any class."""

import functools
import operator

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import call, invoke
from lazysmc.compiler.kinds import ARRAY, BOOL, CONSTANT, NONE, NP_BOOL, NUMBERS, TEXT, Type
from lazysmc.compiler.library import ndarray, primitives
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.rules import numbers
from lazysmc.compiler.rules.classes import overrides, plain, special
from lazysmc.compiler.rules.numbers import COMPARISONS
from lazysmc.compiler.table import rule
from lazysmc.compiler.writer import NOTHING, Value, Writer, made
from lazysmc.random import Random

_UFUNCS = {
    **{
        "add": np.add,
        "sub": np.subtract,
        "mul": np.multiply,
        "truediv": np.divide,
        "floordiv": np.floor_divide,
    },
    **{
        "mod": np.mod,
        "pow": np.power,
        "matmul": np.matmul,
        "lshift": np.left_shift,
        "rshift": np.right_shift,
    },
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "eq": np.equal, "ne": np.not_equal},
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
}
_UNARY = {"neg": np.negative, "pos": np.positive, "invert": np.invert, "abs": np.absolute}
_MIRRORED = {"eq": "eq", "ne": "ne", "lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
_SEQUENCES = (kinds.TUPLE, kinds.LIST, kinds.RANGE)
_SINGLETONS = (NONE, CONSTANT, kinds.MODEL)
_WITH_IDENTITY = (BOOL, NP_BOOL, kinds.LIST, kinds.DICT, kinds.OBJECT, kinds.MEMBER, ARRAY, kinds.FRAME)


def binary(name: str, w: Writer, left: Value, right: Value) -> Value:
    operands, mirrored = [left, right], f"__{_MIRRORED.get(name, f'r{name}')}__"
    for place, method in enumerate((f"__{name}__", mirrored)):
        if operands[place].kind == kinds.MEMBER and not overrides(w, operands[place], method):
            operands[place] = plain(w, operands[place])
            return w.split(operands, functools.partial(binary, name, w))
    if (result := numbers.folded(name, left.known, right.known)) is not None:
        return w.constant(result)
    both = {left.kind, right.kind}
    if both <= set(NUMBERS):
        if name in COMPARISONS:
            return numbers.compare(w, name, left, right)
        if max(both) < NP_BOOL:
            return numbers.python_arithmetic(w, name, left, right)
        return numbers.numpy_arithmetic(w, name, left, right) or invoke(w, _UFUNCS[name], left, right)
    if ARRAY in both and Random not in (w.catalogue.class_of(each.tag) for each in operands):
        return invoke(w, _UFUNCS[name], left, right)
    if both & {NP_BOOL, kinds.NP_INT, kinds.NP_FLOAT} and both & set(_SEQUENCES) and name != "mul":
        return invoke(w, _UFUNCS[name], left, right)
    if both == {TEXT} and name in ("eq", "ne"):
        return w.from_truth(w.let(f"icmp {name} i64 {left.bits}, {right.bits}"))
    if left.kind == TEXT and (name == "mod" or (right.kind == TEXT and name in ("add", *COMPARISONS))):
        answer = w.callable(bool if name in COMPARISONS else str)
        return invoke(w, primitives.ask, answer, w.callable(getattr(operator, name)), left, right)
    if CONSTANT in both and both <= {CONSTANT, NONE} and name in ("eq", "ne", "or"):
        known = [None if each.tag == NONE else w.catalogue.meaning(each.tag) for each in operands]
        if name != "or" or all(isinstance(each, type | type(int | None) | None) for each in known):
            return w.constant(getattr(operator, f"__{name}__")(*known))
    return _by_methods(w, name, [(left, f"__{name}__", right), (right, mirrored, left)])


def _by_methods(w: Writer, name: str, tries: list[tuple[Value, str, Value]]) -> Value:
    (left, _, right), classes = tries[0], [w.catalogue.class_of(each[0].tag) for each in tries]
    if classes[0] is classes[1] and name not in COMPARISONS:
        tries = tries[:1]
    elif (
        classes[0] is not classes[1]
        and issubclass(classes[1], classes[0])
        and overrides(w, right, tries[1][1])
    ):
        w.refuse("it has an operator between a class and its subclass", "Call a method.")

    def attempt(rest: list[tuple[Value, str, Value]]) -> Value:
        if not rest:
            if name not in ("eq", "ne"):
                w.leave()
            same = identical(w, left, right) if left.tag == right.tag else w.constant(False)
            return same if name == "eq" else negate(w, same)
        owner, called, other = rest[0]
        has_methods = (owner.kind >= kinds.MODEL and owner.kind != ARRAY) or (
            owner.kind == TEXT and name == "mul"
        )
        method = special(w, owner, called) if has_methods else None
        inverted = (
            has_methods and name == "ne" and overrides(w, owner, "__eq__") and not overrides(w, owner, called)
        )
        if inverted:
            method = special(w, owner, "__eq__")
        if method is None:
            return attempt(rest[1:])
        declined = w.catalogue.constant(NotImplemented)
        return w.split(
            [invoke(w, method, owner, other)],
            lambda x: attempt(rest[1:]) if x.tag == declined else negate(w, x) if inverted else x,
        )

    return attempt(tries)


def in_place(name: str, w: Writer, left: Value, right: Value) -> Value:
    if left.kind == ARRAY and w.catalogue.class_of(right.tag) is Random:
        w.refuse("it changes an array in place by a delayed variable", "Write `x = x + v`.")
    if left.kind == ARRAY:
        return invoke(w, ndarray.update, left, binary(name, w, left, right))
    by_numpy = left.kind == kinds.LIST and right.kind == ARRAY
    method = special(w, left, f"__i{name}__") if left.kind >= kinds.MODEL and not by_numpy else None
    if method is None:
        return binary(name, w, left, right)
    declined = w.catalogue.constant(NotImplemented)
    return w.split(
        [invoke(w, method, left, right)], lambda x: binary(name, w, left, right) if x.tag == declined else x
    )


def unary(name: str, w: Writer, value: Value) -> Value:
    if value.kind == kinds.MEMBER and not overrides(w, value, f"__{name}__"):
        return w.split([plain(w, value)], functools.partial(unary, name, w))
    if (result := numbers.folded(name, value.known)) is not None:
        return w.constant(result)
    if value.kind in NUMBERS:
        return numbers.unary(w, name, value)
    if value.kind == ARRAY:
        return invoke(w, _UNARY[name], value)
    return invoke(w, special(w, value, f"__{name}__") or w.leave(), value)


for _name in _UFUNCS:
    rule(getattr(operator, f"__{_name}__"), split=2)(functools.partial(binary, _name))
    if _name not in COMPARISONS:
        rule(getattr(operator, f"__i{_name}__"), split=2)(functools.partial(in_place, _name))
for _name in _UNARY:
    rule(getattr(operator, _name))(functools.partial(unary, _name))
rule(abs)(functools.partial(unary, "abs"))


@rule(pow, split=2)
def power(w: Writer, base: Value, exp: Value, mod: Value | None = None) -> Value:
    if mod is None:
        return binary("pow", w, base, exp)
    return invoke(w, primitives.ask, w.callable(int), w.callable(pow), base, exp, mod)


@rule(operator.truth, bool, split=0)
def truth(w: Writer, value: Value = NOTHING, /) -> Value:
    def case(each: Value) -> Value:
        if each.tag == BOOL:
            return each
        if each.known is not None or each.kind in (NONE, CONSTANT, kinds.BOUND):
            return w.constant(bool(each.known) or each.kind >= CONSTANT)
        if each.tag in (kinds.FLOAT, kinds.NP_FLOAT):
            return w.from_truth(w.let(f"fcmp une double {w.real(each)}, 0.0"))
        if each.kind <= TEXT:
            return w.from_truth(w.let(f"icmp ne i64 {each.bits}, 0"))
        if each.kind == kinds.MEMBER and not overrides(w, each, "__bool__"):
            return truth(w, plain(w, each))
        if method := special(w, each, "__bool__"):
            return w.split([invoke(w, method, each)], lambda x: x if x.tag == BOOL else w.leave())
        return truth(w, invoke(w, len, each)) if special(w, each, "__len__") else w.constant(True)

    return w.split([value], case)


@rule(operator.not_, split=0)
def negate(w: Writer, value: Value) -> Value:
    given = truth(w, value)
    if given.known is not None:
        return w.constant(not given.known)
    result = made(BOOL, w.let(f"xor i64 {given.bits}, 1"))
    result.test = given.test and (given.test[0], given.test[2], given.test[1])
    return result


def is_among(w: Writer, value: Value, wanted: Type) -> Value:
    """Whether it has one of these of its atoms. A branch on the result tells each side which."""
    if wanted in (kinds.NEVER, value.type):
        return w.constant(bool(wanted))
    found = "false"
    for tag in kinds.by_tag(wanted):
        found = w.let(f"or i1 {found}, {w.let(f'icmp eq i64 {value.tag_text}, {tag}')}")
    result = w.from_truth(found)
    result.test = value, wanted, value.type - wanted
    return result


@rule(operator.is_, split=0)
def identical(w: Writer, left: Value, right: Value) -> Value:
    for one, other in ((left, right), (right, left)):
        if not other.tag_text.startswith("%") and other.kind in _SINGLETONS:
            return is_among(w, one, frozenset(atom for atom in one.type if atom.tag == other.tag))

    def case(first: Value, second: Value) -> Value:
        if first.tag != second.tag or first.kind in _SINGLETONS:
            return w.constant(first.tag == second.tag)
        if first.tag == BOOL and None not in (first.known, second.known):
            return w.constant(first.known == second.known)
        if first.kind not in _WITH_IDENTITY or first.tag == kinds.FROZEN_SET:
            w.refuse(f"it asks whether {w.name_of(first)} `is` another", "Compare them with ==.")
        w.identify(first)
        w.identify(second)
        return w.from_truth(w.let(f"icmp eq i64 {first.bits}, {second.bits}"))

    return w.split([left, right], case)


@rule(primitives.is_same_block, split=0)
def is_same_block(w: Writer, left: Value, right: Value) -> Value:
    return w.from_truth(w.let(f"icmp eq i64 {left.bits}, {right.bits}"))


@rule(operator.is_not, split=0)
def distinct(w: Writer, left: Value, right: Value) -> Value:
    return negate(w, identical(w, left, right))


@rule(primitives.same, split=2)
def same(w: Writer, left: Value, right: Value) -> Value:
    """As containers compare their items: by identity first, which of a NaN only Python knows."""
    if left.tag == right.tag and left.tag in (kinds.FLOAT, kinds.NP_FLOAT):
        w.unit.tells_nans_apart = True
        first, second = (w.let(f"fcmp ord double {w.real(each)}, 0.0") for each in (left, right))
        w.require(w.let(f"or i1 {first}, {second}"), Reason.OTHER)

    def equal() -> Value:
        return truth(w, binary("eq", w, left, right))

    if left.tag != right.tag or left.kind < kinds.TUPLE:
        return equal()
    return w.choose(w.let(f"icmp eq i64 {left.bits}, {right.bits}"), lambda: w.constant(True), equal)


@rule(operator.call)
def call_it(w: Writer, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
    return call(w, function, arguments, keywords)

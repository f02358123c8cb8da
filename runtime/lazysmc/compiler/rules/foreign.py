"""Calls to functions in C, and the distributions whose kernels are such functions."""

import functools
import inspect
from collections.abc import Callable, Sequence

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import bind, invoke
from lazysmc.compiler.kinds import INT
from lazysmc.compiler.library import broadcasting, conjugates, distributions, primitives
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.rules.arrays import data_of
from lazysmc.compiler.rules.numbers import LARGEST, as_index, as_real, intrinsic, is_finite, require_within
from lazysmc.compiler.rules.operators import is_among
from lazysmc.compiler.table import AnyOf, Foreign, rule
from lazysmc.compiler.writer import NOTHING, Value, Writer, made, typed
from lazysmc.random import Normal, Random
from lazysmc.random._distributions import DOMAINS, holds_components

_TYPES = {"d": "double", "i": "i64", "b": "i32", "v": "void", "g": "ptr", "p": "ptr", "c": "ptr", "o": "i64"}
_BOUNDS = {
    "finite": [],
    "bound": ["ord double {}, 0.0"],
    "positive": ["ogt double {}, 0.0", f"ole double {{}}, {LARGEST}"],
    "non_negative": ["oge double {}, 0.0", f"ole double {{}}, {LARGEST}"],
    "probability": ["oge double {}, 0.0", "ole double {}, 1.0"],
}


def _data(w: Writer, value: Value) -> str:
    """Of an array, or the address that a kernel gave."""
    if value.type == kinds.only(INT):
        return w.let(f"inttoptr i64 {value.bits} to ptr")
    return data_of(w, w.split([value], lambda x: x if x.kind == kinds.ARRAY else w.leave(Reason.TYPE)))


@rule(primitives.as_variable, split=0)
def as_variable(w: Writer, address: Value, dimensions: Value) -> Value:
    w.unit.grow(w.unit.facts["has_variables"], NOTHING.type)
    tags = kinds.VARIABLES
    if dimensions.known is None:
        return typed(
            kinds.only(*tags),
            w.let(f"select i1 {w.let(f'icmp eq i64 {dimensions.bits}, 0')}, i64 {tags[0]}, i64 {tags[1]}"),
            address.bits,
        )
    return made(tags[bool(dimensions.known)], address.bits)


@rule(primitives.dimensions_of)
def dimensions_of(w: Writer, variable: Value) -> Value:
    return w.constant(kinds.VARIABLES.index(variable.tag) if variable.tag in kinds.VARIABLES else -1)


def call_c(w: Writer, function: Foreign, arguments: Sequence[Value]) -> Value:
    if not function.address:
        w.refuse(f"this numpy has no {function.name}", "Draw with one of lazysmc's distributions.")
    result, letters = function.signature.split(":")
    if "g" in letters or "c" in letters:
        w.act()
    given = iter(arguments)
    readers: dict[str, Callable[[], str]] = {
        "d": lambda: as_real(w, next(given)),
        "i": lambda: as_index(w, next(given)).bits,
        "p": lambda: _data(w, next(given)),
        "g": lambda: w.slot("bits"),
        "c": lambda: "%c",
        "o": lambda: (
            w.split([next(given)], lambda x: x if x.tag in kinds.VARIABLES else w.leave(Reason.TYPE)).bits
        ),
        "a": lambda: "{0.tag_text}, i64 {0.bits}".format(next(given)),
    }
    operands = [f"{_TYPES.get(letter, 'i64')} {readers[letter]()}" for letter in letters]
    # Compiled code never reads the stream itself, so a draw disturbs nothing that LLVM keeps in registers.
    memory = "inaccessiblemem: readwrite" if "g" in letters else "none"
    memory = "readwrite" if "p" in letters or "c" in letters or function.reads else memory
    types = ", ".join(_TYPES.get(letter, "i64, i64") for letter in letters)
    declared = f"{_TYPES[result]} {{}}({types}) nounwind willreturn memory({memory})"
    text = f"call {_TYPES[result]} {w.symbol(f'c.{function.name}', function.address, declared)}({', '.join(operands)})"
    if result == "v":
        w.emit(text)
        return NOTHING
    value = w.let(text)
    if result == "i":
        w.require(w.let(f"icmp ne i64 {value}, {-(2**63)}"))  # a kernel's way to refuse
        return made(INT, value)
    return w.from_real(value) if result == "d" else w.from_truth(w.let(f"icmp ne i32 {value}, 0"))


@rule(AnyOf.FOREIGN, split=0)
def foreign(w: Writer, function: Value, /, *arguments: Value) -> Value:
    return call_c(w, w.catalogue.meaning(function.tag), arguments)


def _checked(w: Writer, value: Value, check: str) -> Value:
    if check in _BOUNDS:
        x = as_real(w, value)
        for test in [w.let(f"fcmp {each.format(x)}") for each in _BOUNDS[check]] or [is_finite(w, x)]:
            w.require(test)
        return w.from_real(x)
    if value.tag not in kinds.WHOLES:
        x = as_real(w, value)
        w.require(w.let(f"fcmp olt double {intrinsic(w, 'fabs', x)}, {2**53}.0"))
        w.require(w.let(f"fcmp oeq double {intrinsic(w, 'floor', x)}, {x}"))
        value = made(INT, w.let(f"fptosi double {x} to i64"))
    require_within(w, value.bits, 53, Reason.ERROR)
    if check == "count":
        w.require(w.let(f"icmp sge i64 {value.bits}, 0"))
    return made(INT, value.bits)


@rule(primitives.checked)
def checked(w: Writer, value: Value, check: Value) -> Value:
    return _checked(w, value, check.known)


def _has_components(tag: int) -> bool:
    return tag & 255 in (kinds.TUPLE, kinds.LIST, kinds.ARRAY, kinds.RANGE) or tag == kinds.VARIABLES[1]


@rule(primitives.is_vector, holds_components, split=0)
def is_vector(w: Writer, value: Value) -> Value:
    return is_among(w, value, frozenset(atom for atom in value.type if _has_components(atom.tag)))


def construct(family: type, w: Writer, /, *arguments: Value, **keywords: Value) -> Value:
    domains, kind = DOMAINS[family.__name__], inspect.Parameter.POSITIONAL_OR_KEYWORD
    given = bind(
        w, inspect.Signature([inspect.Parameter(name, kind) for name, *_ in domains]), arguments, keywords
    )
    values = [
        given.get(name) or (w.leave() if default is None else w.constant(default))
        for name, _, default in domains
    ]
    if any(_has_components(atom.tag) for each in values for atom in each.type):
        return w.split(values, functools.partial(_of_any, w, family))
    return _of_numbers(w, family, values)


def _of_any(w: Writer, family: type, *values: Value) -> Value:
    if not any(_has_components(each.tag) for each in values):
        return _of_numbers(w, family, values)
    if family is Normal and invoke(w, primitives.holds_objects, values[0]).known:
        return invoke(w, broadcasting.normal_with_variables, *values)
    return invoke(w, broadcasting.broadcast, w.callable(family), *values)


def _of_numbers(w: Writer, family: type, values: Sequence[Value]) -> Value:
    variables = {*kinds.VARIABLES, w.catalogue.tag_of_class(Random)}
    if family in conjugates.RULES and any(atom.tag in variables for each in values for atom in each.type):
        return w.split(
            values,
            lambda *each: (
                invoke(w, conjugates.RULES[family], *each)
                if any(x.tag in variables for x in each)
                else _new(w, family, each)
            ),
        )
    return _new(w, family, values)


def _new(w: Writer, family: type, values: Sequence[Value]) -> Value:
    domains, tag = DOMAINS[family.__name__], w.catalogue.tag_of_class(family)
    fields = {
        name: w.split([value], functools.partial(_checked, w, check=check))
        for value, (name, check, _) in zip(values, domains, strict=True)
    }
    if (accepts := distributions.kernel_of(family, "accepts")) is not None:
        w.require(w.let(f"icmp ne i64 {call_c(w, accepts, [*fields.values()]).bits}, 0"))
    for name in fields:
        w.catalogue.place_of(tag, name)
    atom = w.unit.outside.intern(tag, {name: each.type for name, each in fields.items()}, closed=True)
    return w.allocate(atom, [*fields.values()])


def use_kernel(name: str, w: Writer, distribution: Value, *first: Value) -> Value:
    family = w.catalogue.class_of(distribution.tag)
    fields = [
        made(kinds.FLOAT if check in _BOUNDS else INT, w.bits_at(w.inside(distribution, place)))
        for place, (_, check, _) in enumerate(DOMAINS[family.__name__])
    ]
    return call_c(w, distributions.kernel_of(family, name) or w.leave(), [*first, *fields])


rule(primitives.draw_number)(functools.partial(use_kernel, "draw"))
rule(primitives.score_number)(functools.partial(use_kernel, "score"))
for _family in distributions.SCALAR_FAMILIES:
    rule(_family, split=0)(functools.partial(construct, _family))

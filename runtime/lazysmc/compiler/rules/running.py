"""The running particle-step: its trace, its arguments, and its questions to Python."""

import enum
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import name_of
from lazysmc.compiler.catalogue import is_generated
from lazysmc.compiler.kinds import INT, NONE, Atom, Type
from lazysmc.compiler.library import primitives
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.recursive_forms import LONGEST_TUPLE
from lazysmc.compiler.rules.classes import find
from lazysmc.compiler.rules.containers import wrapped
from lazysmc.compiler.table import AnyOf, rule
from lazysmc.compiler.writer import NOTHING, Value, Writer, made
from lazysmc.random import FAMILIES, Random

OBSERVED = "observations"  # the key of their type among the unit's facts
_REALS = ("log_weight", "time", "gap")
_WHOLES = ("place", "habits", "first_draw", "ignored", "simulating", "modelling", "changed", "number")
# With too many names for its type to hold them, so that one program serves any covariates.
_ANY_COVARIATES = dict.fromkeys(map(str, range(LONGEST_TUPLE + 1)), (np.zeros(1), np.zeros(1)))
_RANDOM = {"sample", "observe", "factor", "delay", "random", "rvs"}
_TEXT_METHODS = {
    str: "format lower upper title strip lstrip rstrip replace zfill removeprefix removesuffix",
    bool: "startswith endswith isdigit isalpha isupper islower",
    int: "find index count",
}


class Question(NamedTuple):
    """A function for Python to call. Its last arguments have these keywords."""

    function: Callable[..., object]
    names: tuple[str, ...]

    def __call__(self, *arguments: object) -> object:
        split = len(arguments) - len(self.names)
        return self.function(*arguments[:split], **dict(zip(self.names, arguments[split:], strict=True)))


def read_trace(w: Writer, name: str) -> Value:
    features = w.unit.features
    if name in ("delayed", "recording") or not getattr(features, name, True):
        return w.constant(getattr(features, name))
    if name == "inventing":
        return w.from_truth(w.let(f"icmp ne i64 {w.let('load i64, ptr ' + w.slot('invented'))}, {NONE}"))
    if name == "has_variables":
        return w.constant(bool(w.read(w.unit.facts[name])))
    if name == "covariates":
        return w.load(w.slot(name), w.unit.outside.describe_all([None, _ANY_COVARIATES], kinds.OUTSIDE))
    if name in _REALS or name in _WHOLES:
        return made(INT if name in _WHOLES else kinds.FLOAT, w.let(f"load i64, ptr {w.slot(name)}"))
    return w.load(w.slot(name), w.read(w.unit.facts[name]))


def write_trace(w: Writer, name: str, value: Value) -> Value:
    if w.piece.instance.caller is not None:  # an entry's own are no part of the model's work
        w.act()
    if name in _REALS or name in _WHOLES:
        w.emit(f"store i64 {value.bits}, ptr {w.slot(name)}")
        return NOTHING
    w.unit.grow(w.unit.facts[name], value.type)
    if name == "report":  # `wide.lane` takes this call's place
        w.emit(f"call void @report(ptr %c, i64 {value.tag_text}, i64 {value.bits})")
    elif name != "has_variables":
        w.store(w.slot(name), value)
    return NOTHING


@rule(primitives.particle)
def particle(w: Writer) -> Value:
    return made(kinds.MODEL)


@rule(primitives.argument)
def argument(w: Writer, arguments: Value, place: Value) -> Value:
    cell = w.cell(w.let(f"inttoptr i64 {arguments.bits} to ptr"), place.known)
    if place.known == 0:
        return made(INT, w.bits_at(cell))
    return w.load(cell, w.read(w.unit.facts[OBSERVED]) if place.known == 1 else kinds.only(NONE, kinds.TUPLE))


@rule(primitives.item_like)
def item_like(w: Writer, items: Value, place: Value, example: Value) -> Value:
    if items.tag != kinds.TUPLE:
        w.leave(Reason.TYPE)
    cell = w.inside(items, wrapped(w, place, w.bits_at(w.inside(items, -1))))
    return w.load(cell, kinds.widened(example.type))


@rule(primitives.get_stream)
def get_stream(w: Writer) -> Value:
    return w.kernel("get_stream", [], kinds.only(kinds.STREAM))


@rule(primitives.set_stream)
def set_stream(w: Writer, state: Value) -> Value:
    return w.kernel("set_stream", [state]) if state.tag == kinds.STREAM else w.leave(Reason.TYPE)


def _reached(w: Writer, given: Type) -> set[Atom]:
    atoms = kinds.reach(given)
    for site in kinds.sites_of(frozenset(atoms)):
        for slot in (kinds.ITEMS, *site.slots):
            w.read(site.slots[slot])
    return atoms


@rule(primitives.holds_objects, split=0)
def holds_objects(w: Writer, value: Value) -> Value:
    classes = [w.catalogue.class_of(atom.tag) for atom in _reached(w, value.type)]
    return w.constant(any(issubclass(cls, Random | enum.IntEnum) for cls in classes))


@rule(primitives.has_own_order, split=0)
def has_own_order(w: Writer, value: Value) -> Value:
    classes = {w.catalogue.class_of(atom.tag) for atom in _reached(w, value.type)}
    found = [find(w, cls, name) for cls in classes for name in ("__lt__", "__gt__")]
    return w.constant(
        any(base and w.catalogue.is_users(base.__module__) and not is_generated(x) for x, base in found)
    )


def ask_python(
    w: Writer, answer: Type, function: Any, given: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    """Python gets copies of the arguments, so they must be values that have no identity."""
    arguments = [*given, *keywords.values()]

    def check(each: Value) -> Value:
        for tag in kinds.by_tag(frozenset(_reached(w, each.type))):
            inner = tag & 255 == kinds.ARRAY and tag != each.tag  # of a distribution
            plain = tag & 255 <= kinds.CONSTANT or tag & 255 in (kinds.TUPLE, kinds.SLICE, kinds.OPAQUE)
            if not (inner or plain or issubclass(w.catalogue.class_of(tag), (enum.Enum, *FAMILIES))):
                called = name_of(function).removeprefix("builtins.")
                w.refuse(f"it passes {w.name_of(made(tag))} to {called}", "Pass numbers, text and tuples.")
        return each

    arguments = [w.split([each], check) for each in arguments]
    question = made(w.catalogue.tag_for(kinds.CONSTANT, Question(function, tuple(keywords))))
    return w.kernel("ask", [question, made(INT, len(arguments)), *arguments], answer)


@rule(primitives.ask, split=2)
def ask(w: Writer, answer: Value, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
    expected = kinds.only(w.catalogue.tag_of_class(w.catalogue.meaning(answer.tag)))
    return ask_python(w, expected, w.catalogue.meaning(function.tag), arguments, keywords)


@rule(AnyOf.CACHED)
def cached(w: Writer, named: Value, /, *arguments: Value, **keywords: Value) -> Value:
    """`functools.cache` is its author's word that it is pure. Its type is that of the answers seen so far."""
    function = w.catalogue.meaning(named.tag)
    if _RANDOM.intersection(getattr(getattr(inspect.unwrap(function), "__code__", None), "co_names", ())):
        w.refuse(f"{function.__name__} is cached, and may draw", "Draw outside it.")
    return ask_python(w, w.read(w.unit.facts[function]), function, arguments, keywords)


def of_text(function: object, answer: type, w: Writer, /, *arguments: Value, **keywords: Value) -> Value:
    return ask(w, w.callable(answer), w.callable(function), *arguments, **keywords)


for _answer, _names in _TEXT_METHODS.items():
    for _method in (getattr(str, _name) for _name in _names.split()):
        rule(_method, split=0)(functools.partial(of_text, _method, _answer))
for _function, _answer in ((str, str), (repr, str), (format, str), (chr, str), (ord, int)):
    rule(_function, split=0)(functools.partial(of_text, _function, _answer))

"""Calls: what is called, how its arguments bind, and which instance runs."""

import functools
import inspect
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType, GeneratorType, MethodType
from typing import Any, NamedTuple

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.catalogue import CACHED
from lazysmc.compiler.graph import Do, Graph
from lazysmc.compiler.instances import Instance, Use
from lazysmc.compiler.kinds import BOUND, CONSTANT, FRAME, Atom
from lazysmc.compiler.lowering import lower
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.refusals import TooLarge, Unsupported, advice_on
from lazysmc.compiler.source import is_library
from lazysmc.compiler.table import ENTRIES, AnyOf, Foreign, Rule
from lazysmc.compiler.writer import NO_VALUE, UNKNOWN, Value, Writer, made, typed

Keywords = Mapping[str, Value]
_ANY_OF: dict[type, AnyOf] = {
    type: AnyOf.CLASS,
    CACHED: AnyOf.CACHED,
    np.ufunc: AnyOf.UFUNC,
    Foreign: AnyOf.FOREIGN,
}
_MOST_SPREAD = 8


class Bound(NamedTuple):
    """The meaning of a method's tag."""

    function: Any
    receiver: int


class Partial(NamedTuple):
    """A callable that gets a constant before its arguments."""

    function: object
    first: Any


@dataclass(frozen=True)
class Closure:
    function: Any
    graph: Graph
    python_class = FunctionType


@dataclass(frozen=True)
class Generator:
    instance: Instance
    python_class = GeneratorType


def bind_to(w: Writer, function: object, receiver: Value) -> Value:
    tag = w.catalogue.tag_for(BOUND, Bound(function, receiver.tag))
    return Value(frozenset(Atom(tag, atom) for atom in receiver.type), str(tag), receiver.bits)


def receiver_of(w: Writer, method: Value) -> Value:
    return typed(frozenset(atom.detail for atom in method.type), "", method.bits)


def invoke(w: Writer, function: object, *arguments: Value, **keywords: Value) -> Value:
    """Call a Python callable that is known now."""
    return _call_known(w, function, arguments, keywords)


def call(w: Writer, callee: Value, arguments: Sequence[Value], keywords: Keywords) -> Value:
    def case(each: Value) -> Value:
        if each.kind == kinds.OPAQUE:
            return UNKNOWN
        meaning = w.catalogue.meaning(each.tag) if each.kind in (CONSTANT, BOUND, FRAME) else None
        if each.kind == CONSTANT:
            return _call_known(w, meaning, arguments, keywords)
        if isinstance(meaning, Bound):
            return _call_known(w, meaning.function, [receiver_of(w, each), *arguments], keywords)
        if isinstance(meaning, Closure):
            return _call_closure(w, each, meaning, arguments, keywords)
        return call(w, invoke(w, getattr, each, w.constant("__call__")), arguments, keywords)

    return w.split([callee], case)


def _call_known(w: Writer, function: Any, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if isinstance(function, Partial):
        return _call_known(w, function.function, [w.callable(function.first), *arguments], keywords)
    if isinstance(function, functools.partial):
        given = {name: w.constant(value) for name, value in function.keywords.items()}
        return _call_known(
            w, function.func, [*map(w.constant, function.args), *arguments], {**given, **keywords}
        )
    if isinstance(function, MethodType) and w.catalogue.is_users(
        getattr(function.__func__, "__module__", "numpy")
    ):
        return _call_known(w, function.__func__, [w.constant(function.__self__), *arguments], keywords)
    entry = ENTRIES.find(function)
    any_of = None if entry else next((key for cls, key in _ANY_OF.items() if isinstance(function, cls)), None)
    if any_of is not None:
        entry, arguments = ENTRIES.find(any_of), [w.callable(function), *arguments]
    own = entry is None and isinstance(function, FunctionType) and w.catalogue.is_users(_module_of(function))
    if entry is None and not own:
        name = name_of(function)
        otherwise = "Write it with math and numpy. A pure function of numbers can go under functools.cache."
        w.refuse(f"it calls {name.removeprefix('builtins.')}", advice_on(name, otherwise))
    if (
        w.unit.lenient
        and not own
        and any(each.type == UNKNOWN.type for each in (*arguments, *keywords.values()))
    ):
        return UNKNOWN
    if _must_spread(arguments, function if own else entry):
        return _by_length(
            w, arguments[any_of is not None :], lambda each: _call_known(w, function, each, keywords)
        )
    if isinstance(entry, Rule):
        if keywords or len(arguments) not in entry.counts:
            bind(w, entry.signature, [NO_VALUE, *arguments], keywords, function, whole=True)
        return w.split(arguments, functools.partial(entry.write, w, **keywords), entry.split)
    # The library asks for an array's dimensions and dtype, and needs a known answer.
    mixed = [place for place, each in enumerate(arguments) if _is_mixed(each)]
    if mixed and is_library((entry or function).__code__):
        before, after = arguments[: mixed[0]], arguments[mixed[0] + 1 :]
        return w.split(
            [arguments[mixed[0]]], lambda x: _call_known(w, function, [*before, x, *after], keywords)
        )
    return _call_function(w, entry or function, arguments, keywords, function)


def _is_mixed(value: Value) -> bool:
    return value.tag_text.startswith("%") and any(atom.tag & 255 == kinds.ARRAY for atom in value.type)


def _module_of(function: FunctionType) -> str | None:
    return function.__globals__.get("__name__")  # `functools.wraps` changes `__module__`


def name_of(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    module = getattr(function, "__module__", None) or type(owner or function).__module__
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", type(function).__name__)
    public = re.sub(r"\._\w*", "", module.lstrip("_"))
    return f"{public}.{name}"


def bind(
    w: Writer,
    signature: inspect.Signature,
    arguments: Sequence[Value],
    keywords: Keywords,
    stood_for: object = None,
    *,
    whole: bool = False,
) -> dict[str, Any]:
    """A stand-in may take less than the function that it `stood_for`, so a mismatch is then no error."""
    try:
        return (signature.bind if whole else signature.bind_partial)(*arguments, **keywords).arguments
    except TypeError:
        if stood_for is None:
            w.leave()
        given = f"the keywords {', '.join(keywords)}" if keywords else "these arguments"
        w.refuse(
            f"it calls {getattr(stood_for, '__name__', stood_for)} with {given}", "Use its plainest form."
        )


def _call_function(
    w: Writer, function: FunctionType, arguments: Sequence[Value], keywords: Keywords, stood_for: object
) -> Value:
    ours = is_library(function.__code__)
    get = getattr if ours else lambda owner, name: w.unit.outside.guarded(getattr, owner, name)
    if function not in w.unit.graphs:
        get(function, "__code__")
        try:
            w.unit.graphs[function] = lower(function)
        except TooLarge:
            raise
        except Unsupported as refusal:
            w.refuse(*refusal.args)
    graph = w.unit.graphs[function]
    given = _bind_all(w, graph, arguments, keywords, stood_for if ours else None)
    if missing := [name for name in graph.signature.parameters if name not in given]:
        code = function.__code__
        defaults = dict(
            zip(
                code.co_varnames[: code.co_argcount][::-1],
                (get(function, "__defaults__") or ())[::-1],
                strict=False,
            )
        )
        named = get(function, "__kwdefaults__") or {}
        defaults |= {name: w.unit.outside.guarded(dict.get, named, name) for name in named}
        for name in missing:
            given[name] = w.constant(defaults[name]) if name in defaults else w.leave()
    return run(w, function, graph, [given[name] for name in graph.parameters])


def _call_closure(
    w: Writer, value: Value, closure: Closure, arguments: Sequence[Value], keywords: Keywords
) -> Value:
    graph = closure.graph
    if _must_spread(arguments, None):
        return _by_length(w, arguments, lambda each: _call_closure(w, value, closure, each, keywords))
    given = _bind_all(w, graph, arguments, keywords, None)
    for place, name in enumerate([*graph.free, *graph.defaults]):
        if name not in given:
            given[name] = w.load(w.inside(value, place), w.contents(value, place))
    return run(w, closure.function, graph, [given.get(name) or w.leave() for name in graph.parameters])


def _bind_all(
    w: Writer, graph: Graph, arguments: Sequence[Value], keywords: Keywords, stood_for: object
) -> dict[str, Value]:
    if not keywords and len(arguments) <= len(graph.placed):
        given: dict[str, Any] = dict(zip(graph.placed, arguments, strict=False))
    else:
        given = bind(w, graph.signature, arguments, keywords, stood_for)
    for name, parameter in graph.signature.parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            rest = given.get(name, ())
            whole = len(rest) == 1 and isinstance(rest[0], Rest)
            given[name] = rest[0].narrowed(rest[0].type) if whole else invoke(w, Do.TUPLE, *rest)
        elif parameter.kind is parameter.VAR_KEYWORD:
            pairs = [each for key, value in given.get(name, {}).items() for each in (w.constant(key), value)]
            given[name] = invoke(w, Do.DICT, *pairs)
    return given


class Rest(Value):
    """An argument `*items` whose length is not known."""


def _must_spread(arguments: Sequence[Value], function: object) -> bool:
    """Unless a parameter `*rest` takes just those items."""
    if Rest not in map(type, arguments):
        return False
    places = [place for place, each in enumerate(arguments) if isinstance(each, Rest)]
    code = function.__code__ if isinstance(function, FunctionType) else None
    whole = (
        code and code.co_flags & inspect.CO_VARARGS and places == [code.co_argcount] == [len(arguments) - 1]
    )
    return not whole


def _by_length(w: Writer, arguments: Sequence[Value], go_on: Callable[[list[Value]], Value]) -> Value:
    """A call for each number of items. Most are errors, and cost no code."""
    place = next(place for place, each in enumerate(arguments) if isinstance(each, Rest))
    items = arguments[place].narrowed(arguments[place].type)

    def case(count: int) -> Value:
        w.path += (count,)
        spread = [invoke(w, operator.getitem, items, made(kinds.INT, each)) for each in range(count)]
        return go_on([*arguments[:place], *spread, *arguments[place + 1 :]])

    cases = {count: functools.partial(case, count) for count in range(_MOST_SPREAD + 1)}
    return w.switch(invoke(w, len, items).bits, cases, Reason.OTHER)


def run(w: Writer, function: FunctionType, graph: Graph, values: Sequence[Value]) -> Value:
    instance, types = _instance_for(w, function, graph, [value.type for value in values])
    given = dict(zip(graph.parameters, types, strict=True))
    first = graph.blocks[0]
    w.unit.enter(instance, first, {name: given.get(name, NO_VALUE.type) for name in first.live})
    w.unit.settle(instance)
    w.piece.uses.append(Use(w.line, instance))
    if graph.yields:
        tag = w.catalogue.tag_for(FRAME, Generator(instance))
        return w.allocate(Atom(tag), [made(kinds.INT), *values], 1 + len(graph.saved))
    operands = "".join(f", i64 {value.tag_text}, i64 {value.bits}" for value in values)
    return result_of(w, instance, operands, w.read(instance.result))


def result_of(w: Writer, instance: Instance, operands: str, expected: kinds.Type) -> Value:
    pair = w.let(f"call %cell @f{instance.number}(ptr %c{operands})")
    if not expected:
        w.leave(Reason.TYPE)
    return typed(expected, w.let(f"extractvalue %cell {pair}, 0"), w.let(f"extractvalue %cell {pair}, 1"))


def _instance_for(
    w: Writer, function: FunctionType, graph: Graph, types: list[kinds.Type]
) -> tuple[Instance, list[kinds.Type]]:
    """Calls on plain values share one. Any other has its own, so that what it allocates has types of its own."""
    caller, site = w.piece.instance, (w.piece.block, w.path, function, graph)
    callers = [caller]
    while callers[-1].caller is not None:
        callers.append(callers[-1].caller)
    if not graph.yields and all(kinds.is_closed(atom) for each in types for atom in each):
        if any(each.graph is graph for each in callers):  # or `f(n - 1)` would have one for each n
            types = [kinds.widened(each) for each in types]
        return w.unit.instance((function, graph, *types), function, graph, caller, None), types
    earlier = next((each for each in callers if each.call == site), None)
    return earlier or w.unit.instance((caller, site), function, graph, caller, site), types

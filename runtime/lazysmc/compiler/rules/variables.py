"""Names, inner functions, and leaving a step."""

import builtins
import sys
from types import CellType
from typing import Any

from lazysmc.compiler import kinds, source
from lazysmc.compiler.calls import Closure
from lazysmc.compiler.graph import Do
from lazysmc.compiler.kinds import FRAME, Atom
from lazysmc.compiler.library import primitives
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.outside import MISSING
from lazysmc.compiler.table import rule
from lazysmc.compiler.writer import NO_VALUE, NOTHING, Value, Writer


@rule(Do.READ, split=0)
def read(w: Writer, value: Value) -> Value:
    if value.type == NO_VALUE.type:
        w.leave()
    if NO_VALUE.type <= value.type:
        w.require(w.let(f"icmp ne i64 {value.tag_text}, 0"))
    return value.narrowed(value.type - NO_VALUE.type)


@rule(Do.UNSET)
def unset(w: Writer) -> Value:
    return NO_VALUE


def _contents(cell: CellType, _: str, default: object) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return default


@rule(Do.OUTER)
def outer(w: Writer, named: Value, is_global: Value) -> Value:
    function, name = w.piece.instance.function, named.known
    places: list[tuple[Any, Any]] = [(dict.get, function.__globals__), (getattr, builtins)]
    if name in function.__code__.co_freevars and not is_global.known:
        places = [(_contents, (function.__closure__ or ())[function.__code__.co_freevars.index(name)])]
    for get, owner in places:
        if (value := w.look_up(get, owner, name)) is not MISSING:
            return w.constant(value)
    w.leave()


@rule(Do.MODULE)
def module(w: Writer, name: Value) -> Value:
    if (found := w.look_up(dict.get, sys.modules, name.known)) is MISSING:
        w.refuse(f"it imports {name.known}", "Import it at the top of the file.")
    return w.constant(found)


def record(w: Writer, tag: int, values: tuple[Value, ...], **facts: Any) -> Value:
    """A new block with a slot for each of these."""
    site = w.site(**facts)
    for place, value in enumerate(values):
        w.unit.grow(site.slots[place], value.type)
    return w.allocate(Atom(tag, site), values)


@rule(Do.BOX, split=0)
def box(w: Writer, value: Value) -> Value:
    return record(w, FRAME, (value,))


@rule(Do.UNBOX)
def unbox(w: Writer, held: Value) -> Value:
    return read(w, w.load(w.inside(held), w.contents(held, 0)))


@rule(Do.REBOX)
def rebox(w: Writer, held: Value, value: Value) -> Value:
    w.act()
    for site in held.sites:
        w.unit.grow(site.slots[0], value.type)
    w.store(w.inside(held), value)
    return NOTHING


@rule(Do.FUNCTION)
def function(w: Writer, graph: Value, *held: Value) -> Value:
    closure = Closure(w.piece.instance.function, w.catalogue.meaning(graph.tag))
    return record(w, w.catalogue.tag_for(kinds.FRAME, closure), held)


@rule(primitives.lasting)
def lasting(w: Writer, value: Value) -> Value:
    closure = w.catalogue.meaning(value.tag) if value.kind == FRAME else None
    if not isinstance(closure, Closure) or closure.graph.free or closure.graph.defaults:
        return value
    found = source.inner_function(closure.function, closure.graph.start)
    return value if found is None else w.callable(found)


@rule(Do.RAISE)
def fail(w: Writer, ordinary: Value) -> Value:
    w.leave(Reason.ERROR if ordinary.known else Reason.OTHER)


@rule(primitives.leave)
def leave(w: Writer) -> Value:
    w.leave(Reason.OTHER)


@rule(Do.REFUSE, primitives.unsupported)
def refuse(w: Writer, reason: Value, advice: Value) -> Value:
    w.refuse(reason.known, advice.known)

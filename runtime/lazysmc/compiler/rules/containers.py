"""Tuples, lists, slices and ranges, and loops over anything."""

import enum
import functools
import operator
from typing import Any

from lazysmc.compiler import kinds
from lazysmc.compiler.calls import Generator, invoke, result_of
from lazysmc.compiler.graph import Do
from lazysmc.compiler.instances import Use
from lazysmc.compiler.kinds import ARRAY, DICT, INT, ITEMS, LIST, RANGE, SLICE, TUPLE, Atom, Type
from lazysmc.compiler.library import iteration, primitives
from lazysmc.compiler.native._cells import Bit, Reason
from lazysmc.compiler.refusals import MAKE_ITS_OWN
from lazysmc.compiler.rules.classes import converted, overrides, special
from lazysmc.compiler.rules.numbers import as_index, require_within
from lazysmc.compiler.rules.operators import is_among, truth
from lazysmc.compiler.rules.variables import record
from lazysmc.compiler.table import rule
from lazysmc.compiler.writer import NO_VALUE, NOTHING, Value, Writer, made


def items_type(w: Writer, container: Value, index: int | None = None) -> Type:
    """Of all its items, or of those at a known index."""
    found = []
    for site in container.sites:
        if container.kind != TUPLE or site.length is None:
            found.append(w.read(site.slots[ITEMS]))
        else:
            places = range(site.length)
            chosen = (
                places if index is None else [places[index]] if -len(places) <= index < len(places) else []
            )
            found += [w.read(site.slots[place]) for place in chosen]
    return kinds.join_all(found)


def will_write(w: Writer, target: Value, slot: int | str | None = None, given: Type = kinds.NEVER) -> None:
    w.act()
    for site in target.sites:
        if site.origin == kinds.OUTSIDE:
            w.unit.written_outside.add(site)
            w.refuse(f"it changes {w.name_of(target)} that all particles share", MAKE_ITS_OWN)
        if not site.closed or site.origin:
            w.unit.grow(site.slots[kinds.WRITTEN], NOTHING.type)
        if slot is not None:
            w.unit.grow(site.slots[slot], given)


def require_writable(w: Writer, target: Value) -> None:
    frozen = w.let(f"and i64 {w.let(f'load i64, ptr {w.inside(target, -1)}')}, {Bit.FROZEN | Bit.RESHAPED:d}")
    w.require(w.let(f"icmp eq i64 {frozen}, 0"), Reason.OTHER)


def new_tuple(w: Writer, tag: int, items: tuple[Value, ...]) -> Value:
    if all(kinds.is_closed(atom) and atom.tag & 255 != TUPLE for each in items for atom in each.type):
        slots = {place: kinds.widened(each.type) for place, each in enumerate(items)}
        return w.allocate(w.unit.outside.intern(tag, slots, length=len(items), closed=True), items)
    return record(w, tag, items, length=len(items))


@rule(Do.TUPLE, split=0)
def make_tuple(w: Writer, *items: Value) -> Value:
    return new_tuple(w, TUPLE, items)


@rule(Do.LIST, split=0)
def make_list(w: Writer, *items: Value) -> Value:
    site = w.site(length=len(items) or None)
    for place, item in enumerate(items):
        w.unit.grow(site.slots[ITEMS], item.type)
        w.unit.grow(site.slots[place], item.type)  # true until it is written
    return w.allocate(Atom(LIST, site), [made(INT, len(items)), w.allocate(Atom(kinds.PART), items)])


@rule(slice, split=0)
def make_slice(w: Writer, first: Value, stop: Value | None = None, step: Value = NOTHING, /) -> Value:
    bounds = (NOTHING, first, step) if stop is None else (first, stop, step)
    cells = [w.split([each], lambda x: x if x.tag == kinds.NONE else as_index(w, x)) for each in bounds]
    return w.allocate(Atom(SLICE), cells)


@rule(range, split=0)
def make_range(w: Writer, first: Value, stop: Value | None = None, step: Value | None = None, /) -> Value:
    given = (made(INT), first) if stop is None else (first, stop)
    bounds = [as_index(w, each) for each in (*given, step or made(INT, 1))]
    for each in bounds:
        require_within(w, each.bits, 62)
    w.require(w.let(f"icmp ne i64 {bounds[2].bits}, 0"))
    return w.allocate(Atom(RANGE), bounds)


@rule(primitives.bound)
def bound(w: Writer, owner: Value, place: Value) -> Value:
    cell = w.inside(owner, place.known)
    return w.load(cell, kinds.only(INT, kinds.NONE)) if owner.kind == SLICE else made(INT, w.bits_at(cell))


@rule(primitives.size)
def size(w: Writer, container: Value) -> Value:
    if container.kind != TUPLE:
        return made(INT, w.bits_at(w.inside(container, 2 * (container.kind == ARRAY))))
    length, expected = w.bits_at(w.inside(container, -1)), {site.length for site in container.sites}
    if len(expected) != 1 or None in expected:
        return made(INT, length)
    w.require(w.let(f"icmp eq i64 {length}, {(known := expected.pop())}"), Reason.TYPE)
    return w.constant(known)


@rule(len)
def length_of(w: Writer, value: Value, /) -> Value:
    if value.kind in (TUPLE, LIST, DICT, ARRAY) and not overrides(w, value, "__len__"):
        return size(w, value)
    if (members := _members(w, value)) is not None:
        return size(w, members)
    length = as_index(w, invoke(w, special(w, value, "__len__") or w.leave(), value))
    w.require(w.let(f"icmp sge i64 {length.bits}, 0"))
    return length


def wrapped(w: Writer, index: Value, length: str) -> str:
    """The place of an index that may count from the end."""
    negative = w.let(f"icmp slt i64 {index.bits}, 0")
    place = w.let(f"select i1 {negative}, i64 {w.let(f'add i64 {index.bits}, {length}')}, i64 {index.bits}")
    w.require(w.let(f"icmp ult i64 {place}, {length}"))
    return place


def item_cell(w: Writer, container: Value, place: str, *, writing: bool = False) -> str:
    if container.kind == TUPLE:
        return w.inside(container, place)
    return w.let(f"call ptr @item(ptr %c, i64 {container.bits}, i64 {place}, i64 {writing:d})")


@rule(primitives.item, split=2)
def item_at(w: Writer, container: Value, key: Value) -> Value:
    if container.kind not in (TUPLE, LIST):
        return invoke(w, operator.getitem, container, key)
    index = as_index(w, key)
    cell = item_cell(w, container, wrapped(w, index, size(w, container).bits))
    return w.load(cell, items_type(w, container, index.known))


@rule(operator.getitem, split=2)
def get_item(w: Writer, container: Value, key: Value, /) -> Value:
    if container.kind in (TUPLE, LIST) and key.kind != SLICE and not overrides(w, container, "__getitem__"):
        return item_at(w, container, key)
    if container.kind == kinds.CONSTANT:
        w.refuse("it takes an item of a class or a function", "Look it up in a dict.")
    return invoke(w, special(w, container, "__getitem__") or w.leave(), container, key)


@rule(operator.setitem, split=2)
def set_item(w: Writer, container: Value, key: Value, value: Value, /) -> Value:
    if container.kind != LIST or key.kind == SLICE:
        return converted(w, container, "__setitem__", key, value)
    will_write(w, container, ITEMS, value.type)
    require_writable(w, container)
    place = wrapped(w, as_index(w, key), size(w, container).bits)
    w.store(item_cell(w, container, place, writing=True), value)
    return NOTHING


@rule(operator.delitem)
def delete_item(w: Writer, container: Value, key: Value, /) -> Value:
    return converted(w, container, "__delitem__", key)


@rule(operator.contains)
def contains(w: Writer, container: Value, item: Value, /) -> Value:
    method = special(w, container, "__contains__") or iteration.contains
    return truth(w, invoke(w, method, container, item))


@rule(primitives.append)
def append(w: Writer, items: Value, item: Value, /) -> Value:
    will_write(w, items, ITEMS, item.type)
    length, part = w.bits_at(w.inside(items)), w.inside(items, 1)
    frozen = w.let(f"and i64 {w.let(f'load i64, ptr {w.inside(items, -1)}')}, {Bit.FROZEN:d}")
    flat = w.let(f"icmp eq i64 {w.let(f'or i64 {frozen}, ' + w.let(f'load i64, ptr {part}'))}, {kinds.PART}")
    has_room = w.let(f"icmp ult i64 {length}, {w.bits_at(w.inside(cells := w.bits_at(part), -1))}")

    def in_place() -> Value:
        w.store(w.inside(cells, length), item)
        w.store(w.inside(items), made(INT, w.let(f"add i64 {length}, 1")))
        return NOTHING

    return w.choose(w.let(f"and i1 {flat}, {has_room}"), in_place, lambda: w.kernel("append", [items, item]))


@rule(primitives.extend, split=2)
def extend(w: Writer, items: Value, source: Value, part: Value = NOTHING) -> Value:
    will_write(w, items, ITEMS, items_type(w, source))
    return w.kernel("extend", [items, source, part])


@rule(primitives.insert)
def insert(w: Writer, items: Value, index: Value, item: Value, /) -> Value:
    will_write(w, items, ITEMS, item.type)
    return w.kernel("insert", [items, item, as_index(w, index)])


@rule(primitives.remove)
def remove(w: Writer, container: Value, place: Value, count: Value = NOTHING) -> Value:
    will_write(w, container)
    return w.kernel("remove" if container.kind == LIST else "delete", [container, place, count])


@rule(primitives.count_edit)
def count_edit(w: Writer, items: Value) -> Value:
    will_write(w, items)
    require_writable(w, items)
    cell = w.inside(items, primitives.VERSION)
    w.store(cell, made(INT, w.let(f"add i64 {w.bits_at(cell)}, 1")))
    return NOTHING


def _tuple_from(kernel: str, w: Writer, *given: Value) -> Value:
    site = w.site()
    for each in given:
        w.unit.grow(site.slots[ITEMS], items_type(w, each))
    return w.kernel(kernel, given, frozenset([Atom(TUPLE, site)]))


for _name in ("as_tuple", "cut_tuple", "join_tuples"):
    rule(getattr(primitives, _name), split=2)(functools.partial(_tuple_from, _name))


@rule(primitives.slice_range)
def slice_range(w: Writer, key: Value, length: Value) -> Value:
    return w.kernel("slice_range", [key, length], kinds.only(RANGE))


def _members(w: Writer, value: Value) -> Value | None:
    cls = w.catalogue.meaning(value.tag) if value.kind == kinds.CONSTANT else None
    return make_tuple(w, *map(w.constant, cls)) if isinstance(cls, enum.EnumType) else None


def _generator(w: Writer, value: Value) -> Generator | None:
    meaning = w.catalogue.meaning(value.tag) if value.kind == kinds.FRAME else None
    return meaning if isinstance(meaning, Generator) else None


@rule(Do.ITERABLE, primitives.iterable)
def iterable(w: Writer, value: Value) -> Value:
    if _generator(w, value) or (
        value.kind in (TUPLE, LIST, RANGE, ARRAY)
        and value.tag != kinds.DEQUE
        and not overrides(w, value, "__iter__")
    ):
        return value
    if (members := _members(w, value)) is not None:
        return members
    method = special(w, value, "__iter__")
    if method is None and not special(w, value, "__getitem__"):
        w.leave()
    reason = f"it loops over {w.name_of(value)}", "Write its __iter__ with yield."
    iterator = invoke(w, method or w.refuse(*reason), value)
    return w.split([iterator], lambda each: each if _generator(w, each) else w.refuse(*reason))


@rule(Do.FIRST)
def first(w: Writer) -> Value:
    return made(INT)


@rule(Do.FOLLOWING)
def following(w: Writer, count: Value) -> Value:
    return made(INT, w.let(f"add nsw i64 {count.bits}, 1"))


@rule(Do.ADVANCE, primitives.advance)
def advance(w: Writer, items: Value, count: Value) -> Value:
    if generator := _generator(w, items):
        w.piece.uses.append(Use(w.line, generator.instance))
        frame = w.let(f"inttoptr i64 {items.bits} to ptr")
        return result_of(
            w, generator.instance, f", ptr {frame}", w.read(generator.instance.result) | NO_VALUE.type
        )
    if items.kind != RANGE:
        index = made(INT, count.bits)
        within = w.let(f"icmp ult i64 {count.bits}, {size(w, items).bits}")
        return w.choose(within, lambda: item_at(w, items, index), lambda: NO_VALUE)
    start, stop, step = (w.bits_at(w.inside(items, place)) for place in range(3))
    item = w.let(f"add i64 {start}, {w.let(f'mul i64 {count.bits}, {step}')}")
    up, down = (w.let(f"icmp {test} i64 {item}, {stop}") for test in ("slt", "sgt"))
    within = w.let(f"select i1 {w.let(f'icmp sgt i64 {step}, 0')}, i1 {up}, i1 {down}")
    return w.choose(within, lambda: made(INT, item), lambda: NO_VALUE)


@rule(Do.IS_UNSET, primitives.is_end, split=0)
def is_unset(w: Writer, value: Value) -> Value:
    return is_among(w, value, value.type & NO_VALUE.type)


@rule(Do.UNPACK)
def unpack(w: Writer, value: Value, count: Value, starred: Value) -> Value:
    direct = value.kind in (TUPLE, LIST, ARRAY) and not (starred.known or overrides(w, value, "__iter__"))
    items = value if direct else invoke(w, list, value)
    length = size(w, items)
    if length.known not in (None, count.known):
        w.leave()
    w.require(w.let(f"icmp {'sge' if starred.known else 'eq'} i64 {length.bits}, {count.known}"))
    return items


def guess(w: Writer, value: Value, name: str) -> Any:
    """The length or the keys that it had when it was made. The code leaves if it has another length now."""
    guesses = {getattr(atom.detail, name, None) for atom in value.type}
    if len(guesses) != 1 or (guess := guesses.pop()) is None:
        return None
    length = invoke(w, len, value).bits
    w.require(w.let(f"icmp eq i64 {length}, {guess if name == 'length' else len(guess)}"), Reason.OTHER)
    return guess


@rule(Do.SPREAD)
def spread(w: Writer, items: Value) -> Value:
    kept = not any(w.read(site.slots[kinds.WRITTEN]) for site in items.sites if not site.closed)
    count = guess(w, items, "length") if kept and not overrides(w, items, "__iter__") else None
    if count is None:
        return invoke(w, tuple, items)
    return make_tuple(w, *(item_at(w, items, w.constant(place)) for place in range(count)))

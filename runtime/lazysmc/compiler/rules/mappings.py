"""Dicts and sets, and what can be a key."""

import dis
import enum
import functools
import itertools
import operator
from collections import Counter, OrderedDict, defaultdict, deque

from lazysmc.compiler import kinds, source
from lazysmc.compiler.calls import invoke
from lazysmc.compiler.graph import Do
from lazysmc.compiler.kinds import DICT, INT, ITEMS, KEYS, OPTION, TUPLE, Atom, Type
from lazysmc.compiler.library import primitives
from lazysmc.compiler.rules.classes import overrides
from lazysmc.compiler.rules.containers import guess, item_cell, items_type, will_write, wrapped
from lazysmc.compiler.table import rule
from lazysmc.compiler.writer import NO_VALUE, NOTHING, Value, Writer, made

_LONGEST_INLINE = 24  # entries of a dict that starts with no index
_HASHABLE = {*range(kinds.CONSTANT + 1), TUPLE, kinds.MEMBER, kinds.OPAQUE}


def _dict_cells(w: Writer, parts: tuple[Value, ...] = ()) -> list[Value]:
    length = made(INT, len(parts) // 2)
    return [length, w.allocate(Atom(kinds.PART), parts), made(INT), NO_VALUE, length, made(INT)]


@rule(Do.DICT, split=0)
def make_dict(w: Writer, *parts: Value) -> Value:
    names = tuple(key.known for key in parts[::2])
    named = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    site = w.site(names=names if named else None)
    inline = parts if named and len(names) <= _LONGEST_INLINE else ()
    for place, part in enumerate(inline):
        w.unit.grow(site.slots[ITEMS if place % 2 else KEYS], kinds.widened(part.type))
    mapping = w.allocate(Atom(DICT, site), _dict_cells(w, inline))
    for place in range(len(inline), len(parts), 2):
        put(w, mapping, *parts[place : place + 2])
    return mapping


@rule(primitives.blank)
def blank(w: Writer, named: Value, option: Value = NOTHING) -> Value:
    cls, site, zero = w.catalogue.meaning(named.tag), w.site(), made(INT)
    w.unit.grow(site.slots[OPTION], kinds.widened(option.type))
    further = {defaultdict: [option], Counter: [], OrderedDict: []}.get(
        cls, [NO_VALUE, NO_VALUE, zero, zero, zero]
    )
    cells = (
        [zero, w.allocate(Atom(kinds.PART), ()), zero, option] if cls is deque else _dict_cells(w) + further
    )
    return w.allocate(Atom(w.catalogue.tag_of_class(cls), site), cells)


@rule(primitives.option)
def option_of(w: Writer, container: Value) -> Value:
    return w.load(w.inside(container, 6 if container.kind == DICT else 3), w.contents(container, OPTION))


@rule(Do.FOLDED)
def folded_set(w: Writer, line: Value, column: Value) -> Value:
    """Its order comes from how Python compiled or loaded the file."""
    for code in source.nested(w.piece.instance.function.__code__):
        for each, following in itertools.pairwise(dis.get_instructions(code)):
            span = each.positions
            if type(each.argval) is frozenset and span and span.lineno == line.known:
                if span.col_offset is None:
                    w.refuse("Python keeps no columns for this file", "Write the set as set([...]).")
                if span.col_offset == column.known:
                    members = w.constant(each.argval)
                    return invoke(w, set, members) if following.opname == "SET_UPDATE" else members
    return NOTHING


def check_key(w: Writer, key: Type) -> None:
    pending, met = list(key), set(key)
    while pending:
        each = Value(frozenset([atom := pending.pop()]), str(atom.tag), "0")
        if each.kind == kinds.ARRAY and any(other.tag & 255 != kinds.ARRAY for other in met):
            continue  # a draw may be one by its type alone; the kernels leave at a real one
        by_value = w.catalogue.keyed.get(atom.tag)
        own = [name for name in ("__eq__", "__hash__") if overrides(w, each, name)]
        if not (
            by_value is not None or ((each.kind in _HASHABLE or atom.tag == kinds.FROZEN_SET) and not own)
        ):
            advice = "Use numbers, text, tuples, frozen dataclasses, or objects with no __eq__."
            w.refuse(f"it uses {w.name_of(each)} as a key", advice)
        if by_value == () and not issubclass(w.catalogue.class_of(atom.tag), enum.Enum):
            w.unit.numbers_objects = True
            w.identify(each)
        parts = [w.contents(each, name) for name in by_value or ()]
        parts += [items_type(w, each)] if each.kind == TUPLE else []
        parts += [w.contents(each, KEYS)] if each.kind == DICT else []
        pending += (fresh := kinds.join_all(parts) - met)
        met |= fresh


@rule(Do.HASHED, split=0)
def hashed(w: Writer, key: Value) -> Value:
    check_key(w, key.type)
    return NOTHING


@rule(primitives.hash_key, split=0)
def hash_key(w: Writer, key: Value) -> Value:
    check_key(w, key.type)
    return w.kernel("hash_key", [key], kinds.only(INT))


@rule(primitives.find)
def find(w: Writer, mapping: Value, key: Value) -> Value:
    check_key(w, key.type | w.contents(mapping, KEYS))
    return w.kernel("find", [mapping, key], kinds.only(INT))


@rule(primitives.put)
def put(w: Writer, mapping: Value, key: Value, value: Value) -> Value:
    _will_add(w, mapping, key.type)
    will_write(w, mapping, ITEMS, value.type)
    return w.kernel("put", [mapping, key, value])


def _will_add(w: Writer, mapping: Value, keys: Type) -> None:
    will_write(w, mapping, KEYS, keys)
    check_key(w, w.contents(mapping, KEYS))


@rule(primitives.entry)
def entry(w: Writer, mapping: Value, place: Value, side: Value) -> Value:
    expected = w.contents(mapping, ITEMS if side.known else KEYS)
    return w.load(_entry_cell(w, mapping, place, side.known), expected)


@rule(primitives.is_gap)
def is_gap(w: Writer, mapping: Value, place: Value) -> Value:
    tag = w.let(f"load i64, ptr {_entry_cell(w, mapping, place, 0)}")
    return w.from_truth(w.let(f"icmp eq i64 {tag}, 0"))


def _entry_cell(w: Writer, mapping: Value, place: Value, side: int) -> str:
    twice = w.let(f"shl i64 {wrapped(w, place, w.bits_at(w.inside(mapping, primitives.USED)))}, 1")
    return item_cell(w, mapping, w.let(f"add i64 {twice}, {side}"))


@rule(Do.NAMED, split=0)
def named(w: Writer, items: Value) -> Value:
    if (keys := guess(w, items, "names")) is None:
        w.refuse("it passes **items whose names are not known", "Pass them one by one.")
    return make_dict(
        w, *(x for key in map(w.constant, keys) for x in (key, invoke(w, operator.getitem, items, key)))
    )


@rule(primitives.add_member)
def add_member(w: Writer, members: Value, member: Value, /) -> Value:
    _will_add(w, members, member.type)
    return w.kernel("add_member", [members, member])


def _from_other_set(name: str, w: Writer, members: Value, other: Value) -> Value:
    _will_add(w, members, w.contents(other, KEYS))
    return w.kernel(name, [members, other])


def _edit(name: str, result: Type | None, w: Writer, container: Value, *arguments: Value) -> Value:
    will_write(w, container)
    return w.kernel(name, [container, *arguments], result)


for _name in ("merge_members", "take_members"):
    rule(getattr(primitives, _name), split=2)(functools.partial(_from_other_set, _name))
for _name in ("clear", "drop_member", "expect_members"):
    rule(getattr(primitives, _name))(functools.partial(_edit, _name, None))
rule(primitives.slot_to_pop)(functools.partial(_edit, "slot_to_pop", kinds.only(INT)))


@rule(primitives.next_slot)
def next_slot(w: Writer, members: Value, slot: Value) -> Value:
    return w.kernel("next_slot", [members, slot], kinds.only(INT))


@rule(primitives.member_at)
def member_at(w: Writer, members: Value, slot: Value) -> Value:
    return w.kernel("member_at", [members, slot], w.contents(members, KEYS))

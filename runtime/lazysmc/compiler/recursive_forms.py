"""The types of given values that have cycles, or are trees or long chains: all objects of a class share one."""

import enum
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from lazysmc.compiler import kinds
from lazysmc.compiler.catalogue import Catalogue
from lazysmc.compiler.kinds import ITEMS, KEYS, OPTION, OUTSIDE, Atom, Site

LONGEST_TUPLE = 32  # whose items each have a type of their own
_LONGEST_WAY = 3


class Describer(Protocol):
    catalogue: Catalogue
    graphs: dict[object, dict[Any, Atom]]  # so that graphs of one form have the same atoms

    def is_copied(self, value: object, origin: str) -> bool: ...
    def without_parts(self, value: Any, tag: int, origin: str) -> Atom | None: ...


class Form(NamedTuple):
    tag: int
    origin: str
    copied: bool
    length: int | None  # of a tuple
    way: tuple[object, ...]  # to a container from the nearest object, so that unlike ones stay apart


Forms = dict[Form, dict[int | str, set[Form | Atom]]]


def describe_together(outside: Describer, values: Sequence[Any], origin: str) -> list[Atom]:
    catalogue, met = outside.catalogue, dict[tuple[int, Form], object]()
    forms: Forms = {}
    pending: list[tuple[Any, Form]] = []

    def form_of(value: Any, origin: str, way: tuple[object, ...]) -> Form | Atom:
        if (atom := outside.without_parts(value, tag := catalogue.tag_of(value), origin)) is not None:
            return atom
        length = len(value) if tag & 255 == kinds.TUPLE and len(value) <= LONGEST_TUPLE else None
        way = () if tag & 255 in (kinds.OBJECT, kinds.MEMBER) else way[:_LONGEST_WAY]
        copied = tag & 255 != kinds.TUPLE and outside.is_copied(value, origin)
        form = Form(tag, OUTSIDE if catalogue.is_common(value) else origin, copied, length, way)
        for each in type(value) if isinstance(value, enum.Enum) else [value]:
            if (id(each), form) not in met:
                met[id(each), form] = each
                pending.append((each, form))
        return form

    roots = [form_of(value, origin, ()) for value in values]
    while pending:
        value, form = pending.pop()
        slots = forms.setdefault(form, defaultdict(set))
        for slot, part in _parts(catalogue, value, form):
            slots[slot].add(form_of(part, form.origin, (*(form.way or [form.tag]), slot)))
    key = frozenset(
        (form, frozenset((x, frozenset(y)) for x, y in each.items())) for form, each in forms.items()
    )
    atoms = outside.graphs.get(key) or outside.graphs.setdefault(key, _atoms(forms))
    return [atoms[each] if isinstance(each, Form) else each for each in roots]


def _parts(catalogue: Catalogue, value: Any, form: Form) -> Iterator[tuple[int | str, Any]]:
    kind = form.tag & 255
    if kind in (kinds.OBJECT, kinds.MEMBER):
        for name, field in (catalogue.fields_of(value) or {}).items():
            catalogue.place_of(form.tag, name)
            yield name, field
        return
    yield from ((OPTION, each) for each in catalogue.options_of(value))
    for place, part in enumerate(catalogue.parts_of(value, form.tag) or []):
        yield place if form.length else KEYS if kind == kinds.DICT and place % 2 == 0 else ITEMS, part


def _atoms(forms: Forms) -> dict[Form, Atom]:
    atoms = {}
    for form in forms:
        kind = form.tag & 255
        closed = form.origin == OUTSIDE and kind in (kinds.OBJECT, kinds.MEMBER)
        atoms[form] = Atom(
            form.tag,
            Site(
                None if kind == kinds.TUPLE else form.origin, form.length, copied=form.copied, closed=closed
            ),
        )
    for form, slots in forms.items():
        for slot, parts in slots.items():
            given = frozenset(atoms[each] if isinstance(each, Form) else each for each in parts)
            atoms[form].detail.slots[slot].type = given
    return atoms

"""The values that come from outside the compiled code: their types, and checks that they have not changed."""

import enum
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from types import MappingProxyType
from typing import Any

from lazysmc.compiler import kinds
from lazysmc.compiler.catalogue import Catalogue, Snapshot
from lazysmc.compiler.kinds import (
    ARRAY,
    BOOL,
    DICT,
    INT,
    ITEMS,
    KEYS,
    OPTION,
    OUTSIDE,
    TEXT,
    TUPLE,
    Atom,
    Site,
    Type,
)
from lazysmc.compiler.recursive_forms import LONGEST_TUPLE, describe_together
from lazysmc.compiler.table import STAND_INS
from lazysmc.memory import is_immutable

MISSING = object()
_DEEPEST = 12
_SCALARS = {float: kinds.FLOAT, type(None): kinds.NONE, bool: BOOL, str: TEXT, int: INT}
# What has been met, and the tags on the way here.
_Walk = tuple[dict[tuple[int, str], tuple[object, Atom | None]], tuple[int, ...]]


class _Recursive(Exception):
    pass


class Outside:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.values: dict[
            int, tuple[object, Atom]
        ] = {}  # by their ids: the containers and objects that the code names
        self.has_variables = False
        self.graphs: dict[object, dict[Any, Atom]] = {}  # of values that are recursive
        self._rows: dict[tuple[type, ...], Atom] = {}  # tuples of scalars, of which data have many
        self._members: dict[type, object] = {}
        self._sites: dict[object, Site] = {}
        self._guards: dict[
            tuple[int, object], tuple[Callable[[Any, Any, Any], object], Any, Any, object]
        ] = {}

    def guarded(self, get: Callable[[Any, Any, Any], object], owner: object, name: object) -> Any:
        """`get(owner, name, MISSING)`, which must stay the same for the program to be valid."""
        value = get(owner, name, MISSING)
        self._guards[id(owner), name] = get, owner, name, value
        return value

    def member(self, cls: type, name: str) -> Any:
        """What a class itself has under this name, guarded."""
        return self.guarded(MappingProxyType.get, self._members.setdefault(cls, vars(cls)), name)

    def changed(self, snapshots: Iterable[Snapshot]) -> str | None:
        """Name something that is no longer as it was."""
        gets, owners, names, seen = zip(*self._guards.values(), strict=True) if self._guards else [()] * 4
        now = list(map(operator.call, gets, owners, names, itertools.repeat(MISSING)))
        for name, before, value in (
            () if all(map(operator.is_, seen, now)) else zip(names, seen, now, strict=True)
        ):
            equal = type(value) is type(before) in (int, str, float) and repr(value) == repr(before)
            if value is not before and not equal:
                return str(name)
        for value, tag, parts in snapshots:
            if tag & 255 == ARRAY:
                same = [value.__array_interface__] == parts
            else:
                later = self.catalogue.contents(value, tag)
                same = len(later) == len(parts) and all(map(operator.is_, later, parts))
            if not same:
                return f"a {type(value).__name__} that all particles share"
        return None

    def intern(self, tag: int, slots: dict[Any, Type], origin: str | None = None, **facts: Any) -> Atom:
        """One atom for all values of one form and origin."""
        key = tag, origin, *slots.items(), *facts.items()
        if key not in self._sites:
            self._sites[key] = site = Site(origin, **facts)
            for name, given in slots.items():
                site.slots[name].type = given
        return Atom(tag, self._sites[key])

    def describe(self, value: Any, origin: str, exact: tuple[int, ...] = ()) -> Atom:
        """Of the classes in `exact`, the value itself is part of the type."""
        try:
            return self._describe(value, origin, exact, ({}, ()))
        except _Recursive:
            return describe_together(self, [value], origin)[0]

    def describe_all(self, values: Sequence[Any], origin: str) -> Type:
        try:
            return self._describe_all(values, origin, ({}, ()))
        except _Recursive:
            return frozenset(describe_together(self, values, origin))

    def is_copied(self, value: object, origin: str) -> bool:
        return origin == OUTSIDE and not (self.catalogue.is_common(value) or is_immutable(value))

    def without_parts(self, value: Any, tag: int, origin: str) -> Atom | None:
        """None for a value whose parts have types."""
        kind, catalogue = tag & 255, self.catalogue
        self.has_variables |= tag in kinds.VARIABLES
        if kind == ARRAY:
            origin = OUTSIDE if catalogue.is_common(value) else origin
            return self.intern(tag, {}, origin, closed=True, copied=self.is_copied(value, origin))
        if type(value) is catalogue.model:
            return Atom(kinds.MODEL)
        stands_in = kind == kinds.OBJECT and type(value) in STAND_INS
        if kind in (kinds.OPAQUE, kinds.STREAM) or (stands_in and catalogue.fields_of(value) is None):
            return Atom(kinds.OPAQUE, type(value))
        return (
            Atom(tag)
            if kind < TUPLE or kind in (kinds.SLICE, kinds.RANGE) or tag in kinds.VARIABLES
            else None
        )

    def _describe(self, value: Any, origin: str, exact: tuple[int, ...], within: _Walk) -> Atom:
        if type(value) is tuple and (atom := self._rows.get((*map(type, value),))) is not None:
            return atom
        if (tag := self.catalogue.tag_of(value)) in exact:
            return Atom(tag, value)
        if (atom := self.without_parts(value, tag, origin)) is not None:
            return atom
        origin = OUTSIDE if self.catalogue.is_common(value) else origin
        (met, way), key = within, (id(value), origin)
        is_object = tag & 255 in (kinds.OBJECT, kinds.MEMBER)
        if key not in met and len(way) <= _DEEPEST and not (is_object and tag in way):
            met[key] = value, None
            describe = self._describe_object if is_object else self._describe_container
            met[key] = value, describe(value, tag, origin, (met, (*way, tag)))
        if (atom := met.get(key, (None, None))[1]) is None:
            raise _Recursive
        return atom

    def _describe_container(self, value: Any, tag: int, origin: str, within: _Walk) -> Atom:
        parts, kind = self.catalogue.parts_of(value, tag) or [], tag & 255
        options, copied = self.catalogue.options_of(value), kind != TUPLE and self.is_copied(value, origin)
        slots = {OPTION: self._describe_all(options, origin, within)} if options else {}
        if kind == DICT:
            keys = parts[::2]
            slots[KEYS] = self._describe_all(keys, origin, within)
            slots[ITEMS] = self._describe_all(parts[1::2], origin, within)
            named = isinstance(value, dict) and len(keys) <= LONGEST_TUPLE and slots[KEYS] <= kinds.only(TEXT)
            return self.intern(tag, slots, origin, names=tuple(keys) if named else None, copied=copied)
        length = len(parts) if len(parts) <= LONGEST_TUPLE else None
        if kind == kinds.LIST or length is None:
            slots[ITEMS] = self._describe_all(parts, origin, within)
            return self.intern(tag, slots, origin, length=length, copied=copied)
        items = [frozenset([self._describe(part, origin, (), within)]) for part in parts]
        closed = all(map(kinds.is_closed, kinds.join_all(items)))
        atom = self.intern(tag, dict(enumerate(items)), length=length, closed=closed)
        scalars = [kinds.only(_SCALARS.get(type(part), -1)) for part in parts]
        if tag == TUPLE and items == scalars:
            self._rows[*map(type, parts)] = atom
        return atom

    def _describe_all(self, values: Sequence[Any], origin: str, within: _Walk) -> Type:
        if (classes := set(map(type, values))) <= _SCALARS.keys():
            return kinds.only(*(_SCALARS[cls] for cls in classes))
        return frozenset(self._describe(x, origin, (), within) for x in {id(x): x for x in values}.values())

    def _describe_object(self, value: Any, tag: int, origin: str, within: _Walk) -> Atom:
        members = isinstance(value, enum.Enum)
        exact = () if members or type(value) in STAND_INS else (BOOL, TEXT)
        slots: dict[str, Type] = {}
        for each in type(value) if members else [value]:
            for name, field in (self.catalogue.fields_of(each) or {}).items():
                self.catalogue.place_of(tag, name)
                slots[name] = slots.get(name, kinds.NEVER) | {self._describe(field, origin, exact, within)}
        return self.intern(
            tag, slots, origin, closed=members or origin == OUTSIDE, copied=self.is_copied(value, origin)
        )

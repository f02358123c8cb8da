"""The values that come from outside the compiled code: their types, and checks that they have not changed."""

import enum
import itertools
import operator
from collections.abc import Callable, Iterable
from types import MappingProxyType
from typing import Any

from lazysmc.compiler import kinds
from lazysmc.compiler.catalogue import Catalogue, Snapshot
from lazysmc.compiler.kinds import ARRAY, BOOL, DICT, INT, ITEMS, KEYS, OUTSIDE, TEXT, TUPLE, Atom, Site, Type
from lazysmc.compiler.table import STAND_INS

MISSING = object()
LONGEST_TUPLE = 32  # whose items each have a type of their own
_DEEPEST = 12
_SCALARS = {float: kinds.FLOAT, type(None): kinds.NONE, bool: BOOL, str: TEXT, int: INT}
_Walk = tuple[dict[tuple[int, str], tuple[object, Atom]], int]  # what has been met, and the depth


class Outside:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.values: dict[
            int, tuple[object, Atom]
        ] = {}  # by their ids: the containers and objects that the code names
        self.has_variables = False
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

    def describe(
        self, value: Any, origin: str, exact: tuple[int, ...] = (), within: _Walk | None = None
    ) -> Atom:
        """Of the classes in `exact`, the value itself is part of the type."""
        catalogue = self.catalogue
        tag = catalogue.tag_of(value)
        kind = tag & 255
        if kind < TUPLE:
            return Atom(tag, value if tag in exact else type(value) if tag == kinds.OPAQUE else None)
        met, depth = within or ({}, 0)
        origin = OUTSIDE if catalogue.is_common(value) else origin
        key, unknown = (id(value), origin), Atom(kinds.OPAQUE, type(value))
        if tag in kinds.VARIABLES:
            self.has_variables = True
        if key not in met and depth <= _DEEPEST and kind != kinds.STREAM:
            met[key] = value, unknown  # as it stays for whatever leads back to it
            met[key] = value, self._describe_block(value, tag, origin, (met, depth + 1))
        return met[key][1] if key in met else unknown

    def _describe_block(self, value: Any, tag: int, origin: str, within: _Walk) -> Atom:
        catalogue, kind = self.catalogue, tag & 255
        if kind == ARRAY:
            return self.intern(tag, {}, origin, closed=True)
        if kind in (kinds.SLICE, kinds.RANGE) or tag in kinds.VARIABLES:
            return Atom(tag)
        if kind in (kinds.OBJECT, kinds.MEMBER):
            return self._describe_object(value, tag, origin, within)
        parts = catalogue.parts_of(value, tag) or []
        if kind == DICT:
            keys = parts[::2]
            slots = {
                KEYS: self.describe_all(keys, origin, within),
                ITEMS: self.describe_all(parts[1::2], origin, within),
            }
            named = len(keys) <= LONGEST_TUPLE and slots[KEYS] <= kinds.only(TEXT)
            return self.intern(tag, slots, origin, names=tuple(keys) if named else None)
        length = len(parts) if len(parts) <= LONGEST_TUPLE else None
        if kind == kinds.LIST or length is None:
            return self.intern(tag, {ITEMS: self.describe_all(parts, origin, within)}, origin, length=length)
        items = [frozenset([self.describe(part, origin, (), within)]) for part in parts]
        return self.intern(
            tag,
            dict(enumerate(items)),
            length=length,
            closed=all(map(kinds.is_closed, kinds.join_all(items))),
        )

    def describe_all(self, values: Iterable[Any], origin: str, within: _Walk | None = None) -> Type:
        values, within = list(values), within or ({}, 0)
        classes = set(map(type, values))
        if classes <= _SCALARS.keys():
            return kinds.only(*(_SCALARS[cls] for cls in classes))
        return frozenset(
            self.describe(value, origin, (), within) for value in {id(x): x for x in values}.values()
        )

    def _describe_object(self, value: Any, tag: int, origin: str, within: _Walk) -> Atom:
        members = isinstance(value, enum.Enum)
        slots: dict[str, Type] = {}
        for each in type(value) if members else [value]:
            fields = self.catalogue.fields_of(each)
            if fields is None:
                return Atom(kinds.OPAQUE, type(value))
            for name, field in fields.items():
                self.catalogue.place_of(tag, name)
                exact = () if members or type(value) in STAND_INS else (BOOL, TEXT)
                slots[name] = slots.get(name, kinds.NEVER) | {self.describe(field, origin, exact, within)}
        return self.intern(tag, slots, origin, closed=members or origin == OUTSIDE)

"""The methods of sets. Each adds and removes in CPython's sequence, which decides the order."""

import sys
import zlib
from collections.abc import Iterator
from typing import Any

from lazysmc.compiler.library.primitives import (
    VERSION,
    Missing,
    add_member,
    blank,
    bound,
    drop_member,
    expect_members,
    find,
    hash_key,
    is_same_block,
    leave,
    member_at,
    merge_members,
    next_slot,
    size,
    slot_to_pop,
    take_members,
    unsupported,
)
from lazysmc.compiler.table import methods_of, standing_for


def _checksum_of_orders() -> int:
    members, seen = set[Any](), []
    for turn in range(60):
        other = {(turn * 37 + each * each * 11) % 257 for each in range(turn * 7 % 45)}
        members.add((turn, frozenset([turn / 8])))
        edits = set.update, set.symmetric_difference_update, set.difference_update, set.intersection_update
        edits[turn % 7 % 4](members, other if turn % 3 else dict.fromkeys(other))
        seen += [*members, *members.copy(), *members - other, *members ^ other, members and members.pop()]
    return zlib.crc32(repr(seen).encode())


_ORDER_IS_KNOWN = _checksum_of_orders() == 809238746  # as the kernels have it
_SUBSET_READS_ALL = sys.version_info < (3, 12)


def _is_set(x: Any) -> bool:
    return isinstance(x, set | frozenset)


def _require_order() -> None:
    if not _ORDER_IS_KNOWN:
        unsupported("this Python orders its sets in a way that is not compiled", "Use a dict or a list.")


def _update(members: Any, items: Any) -> Any:
    _require_order()
    if _is_set(items):
        merge_members(members, items)
        return members
    if type(items) is dict:
        expect_members(members, size(items))
    for each in items:
        add_member(members, each)
    return members


@standing_for(set)
def new_set(items: Any = Missing, /) -> Any:
    _require_order()
    return blank(set) if items is Missing else _update(blank(set), items)


@standing_for(frozenset)
def new_frozen_set(items: Any = (), /) -> Any:
    return items if type(items) is frozenset else _update(blank(frozenset), items)


def _copy(members: Any, items: Any) -> Any:
    """Of the items, in the class of the members."""
    return _update(blank(type(members)), items)


def _members(members: Any, version: int) -> Iterator[Any]:
    slot = -1
    while bound(members, VERSION) == version:
        if (slot := next_slot(members, slot + 1)) < 0:
            return
        yield member_at(members, slot)
    leave()


def _discard(members: Any, member: Any) -> bool:
    if (place := find(members, member)) < 0:
        return False
    drop_member(members, place)
    return True


def _is_same(members: Any, other: Any) -> Any:
    return _is_set(other) and is_same_block(members, other)


def _common(members: Any, other: Any) -> Any:
    if _is_same(members, other):
        return _copy(members, members)
    made = blank(type(members))
    if _is_set(other) and size(other) > size(members):
        members, other = other, members
    for each in other:
        if find(members, each) >= 0:
            add_member(made, each)
            if size(made) == size(members):
                break
    return made


def _subtract(members: Any, other: Any) -> Any:
    if _is_same(members, other):
        take_members(members, blank(set))
        return members
    if _is_set(other) and size(other) > size(members):
        other = [each for each in members if find(other, each) >= 0]
    for each in other:
        _discard(members, each)
    expect_members(members, None)
    return members


def _difference(members: Any, other: Any) -> Any:
    if not (_is_set(other) or type(other) is dict) or size(members) >> 2 > size(other):
        return _subtract(_copy(members, members), other)
    made = blank(type(members))
    for each in members:
        if find(other, each) < 0:
            add_member(made, each)
    return made


def _toggle(members: Any, other: Any) -> Any:
    if _is_same(members, other):
        take_members(members, blank(set))
        return members
    for each in other if _is_set(other) or type(other) is dict else set(other):
        if not _discard(members, each):
            add_member(members, each)
    return members


def _contains_all(members: Any, items: Any) -> bool:
    if _is_set(items) and size(items) > size(members):
        return False
    return all(find(members, each) >= 0 for each in items)


@standing_for(hash)
def hash_of(value: Any, /) -> Any:
    _require_order()
    return hash_key(value)


@methods_of(frozenset)
class FrozenSet:
    __len__ = size

    def __contains__(self, member: Any) -> Any:
        return find(self, member) >= 0

    def __iter__(self) -> Iterator[Any]:
        return _members(self, bound(self, VERSION))

    def __eq__(self, other: Any) -> Any:
        return size(self) == size(other) and _contains_all(self, other) if _is_set(other) else NotImplemented

    def __ne__(self, other: Any) -> Any:
        return not self == other if _is_set(other) else NotImplemented

    def __le__(self, other: Any) -> Any:
        return _contains_all(other, self) if _is_set(other) else NotImplemented

    def __ge__(self, other: Any) -> Any:
        return _contains_all(self, other) if _is_set(other) else NotImplemented

    def __lt__(self, other: Any) -> Any:
        return size(self) < size(other) and _contains_all(other, self) if _is_set(other) else NotImplemented

    def __gt__(self, other: Any) -> Any:
        return size(self) > size(other) and _contains_all(self, other) if _is_set(other) else NotImplemented

    def __or__(self: Any, other: Any) -> Any:
        return self.union(other) if _is_set(other) else NotImplemented

    def __and__(self, other: Any) -> Any:
        return _common(self, other) if _is_set(other) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        return _difference(self, other) if _is_set(other) else NotImplemented

    def __xor__(self: Any, other: Any) -> Any:
        return self.symmetric_difference(other) if _is_set(other) else NotImplemented

    def _declines(self, other: Any) -> Any:
        """Between two sets, the left one has answered."""
        return NotImplemented

    __ror__ = __rand__ = __rsub__ = __rxor__ = _declines

    def copy(self) -> Any:
        return self if type(self) is frozenset else _copy(self, self)  # type: ignore[comparison-overlap]

    def union(self, *others: Any) -> Any:
        made = _copy(self, self)
        for other in others:
            if not _is_same(self, other):
                _update(made, other)
        return made

    def intersection(self, *others: Any) -> Any:
        made = self if others else _copy(self, self)
        for other in others:
            made = _common(made, other)
        return made

    def difference(self, *others: Any) -> Any:
        if not others:
            return _copy(self, self)
        made = _difference(self, others[0])
        for place in range(1, len(others)):
            _subtract(made, others[place])
        return made

    def symmetric_difference(self, other: Any, /) -> Any:
        return _toggle(_copy(self, other), self)

    def issubset(self, other: Any, /) -> Any:
        if _is_set(other):
            return _contains_all(other, self)
        return size(_common(self, set(other) if _SUBSET_READS_ALL else other)) == size(self)

    def issuperset(self, other: Any, /) -> bool:
        return _contains_all(self, other)

    def isdisjoint(self, other: Any, /) -> bool:
        if _is_set(other) and size(other) > size(self):
            return not any(find(other, each) >= 0 for each in self)
        return not any(find(self, each) >= 0 for each in other)


@methods_of(set)
class Set(FrozenSet):
    add = add_member

    def __ior__(self, other: Any) -> Any:
        return _update(self, other) if _is_set(other) else NotImplemented

    def __iand__(self: Any, other: Any) -> Any:
        if not _is_set(other):
            return NotImplemented
        take_members(self, _common(self, other))
        return self

    def __isub__(self, other: Any) -> Any:
        return _subtract(self, other) if _is_set(other) else NotImplemented

    def __ixor__(self, other: Any) -> Any:
        return _toggle(self, other) if _is_set(other) else NotImplemented

    def discard(self, member: Any, /) -> None:
        _discard(self, member)

    def remove(self, member: Any, /) -> None:
        if not _discard(self, member):
            raise KeyError

    def pop(self) -> Any:
        member = member_at(self, slot_to_pop(self))
        _discard(self, member)
        return member

    def clear(self) -> None:
        take_members(self, blank(set))

    def update(self, *others: Any) -> None:
        for other in others:
            _update(self, other)

    def intersection_update(self: Any, *others: Any) -> None:
        take_members(self, self.intersection(*others))

    def difference_update(self, *others: Any) -> None:
        for other in others:
            _subtract(self, other)

    def symmetric_difference_update(self, other: Any, /) -> None:
        _toggle(self, other)

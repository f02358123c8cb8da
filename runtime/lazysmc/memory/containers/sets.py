"""Lazy sets. Each operation leaves the order that it would leave in a real set."""

import copy
import operator
from collections import abc
from collections.abc import Callable, Iterable
from typing import Any

from lazysmc.memory._shared import is_shared
from lazysmc.memory.containers._hashed import refuse_sequence_protocol
from lazysmc.memory.containers._members import Members, take_over_with
from lazysmc.memory.containers.disguise import Disguise, on_a_copy, real
from lazysmc.memory.containers.in_place import is_in_place


def _member(value: Any) -> Any:
    return frozenset(value) if isinstance(value, set) and value.__hash__ is None else value


def _is_hashed(value: Any) -> bool:
    """Whether a real set takes the value's members in at once, and not one by one."""
    return isinstance(value, set | frozenset) or value.__class__ is dict


def _reflected(plain: Callable[[Any, Any], Any], in_place: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: "LazySet", other: Any) -> Any:
        if not isinstance(other, set | frozenset):
            return NotImplemented
        changes = not isinstance(other, frozenset) and is_in_place(plain, in_place)
        if changes is None:
            raise TypeError("a LazySet cannot tell whether this operator is to change the set on its left")
        if plain not in (operator.and_, operator.sub) or not self._dwarfs(other):
            return (in_place if changes else plain)(other, self._as_real())
        # `few & seen` and `few - seen` should not cost a pass over seen.
        if not changes:
            return type(other)(value for value in other if (value in self) == (plain is operator.and_))
        edit = other.intersection_update if plain is operator.and_ else other.difference_update  # type: ignore[union-attr]
        edit([value for value in other if value in self])
        return other

    return method


def _in_place(name: str) -> Callable[..., Any]:
    def method(self: "LazySet", other: Any) -> Any:
        if not isinstance(other, set | frozenset):
            return NotImplemented
        getattr(self, name)(other)
        return self

    return method


class LazySet(Disguise, Members):
    __slots__ = ("_kept", "_ordered")
    _real = set
    _when_recursive = "set(...)"

    union = on_a_copy("union")
    difference = on_a_copy("difference")
    symmetric_difference = on_a_copy("symmetric_difference")
    issubset = on_a_copy("issubset")
    __or__ = on_a_copy("__or__")
    __sub__ = on_a_copy("__sub__")
    __xor__ = on_a_copy("__xor__")
    __ror__ = _reflected(operator.or_, operator.ior)
    __rand__ = _reflected(operator.and_, operator.iand)
    __rsub__ = _reflected(operator.sub, operator.isub)
    __rxor__ = _reflected(operator.xor, operator.ixor)
    __ior__ = _in_place("update")
    __iand__ = _in_place("intersection_update")
    __isub__ = _in_place("difference_update")
    __ixor__ = _in_place("symmetric_difference_update")

    _as_real = Members._as_real

    def copy(self) -> set[Any]:
        return self._as_real().copy()

    def _dwarfs(self, other: Any) -> bool:
        return type(other) in (set, frozenset) and len(other) < len(self)

    def __and__(self, other: Any) -> Any:
        return self.intersection(other) if isinstance(other, set | frozenset) else NotImplemented

    def __ge__(self, other: Any) -> Any:
        return self.issuperset(other) if isinstance(other, set | frozenset) else self._as_real() >= other

    def intersection(self, *others: Iterable[Any]) -> set[Any]:
        if len(others) == 1 and self._dwarfs(others[0]):
            return {value for value in others[0] if value in self}
        return self._as_real().intersection(*map(real, others))

    def __reduce__(self) -> Any:
        return set, (), list(self), None, None, set.update

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        if is_shared(self):
            return self
        twin = memo[id(self)] = set()
        twin.update([copy.deepcopy(member, memo) for member in self])
        return twin

    def __contains__(self, value: object) -> bool:
        return Members.__contains__(self, _member(value))

    def issuperset(self, other: Iterable[Any], /) -> bool:
        return all(Members.__contains__(self, value) for value in other)

    def isdisjoint(self, other: Iterable[Any], /) -> bool:
        return not any(Members.__contains__(self, value) for value in other)

    def discard(self, value: Any, /) -> None:
        self._remove(_member(value))

    def remove(self, value: Any, /) -> None:
        if not self._remove(_member(value)):
            raise KeyError(value)

    def _rebuild(self, edit: Callable[..., None], *others: Any) -> None:
        """For an edit that costs a real set its whole size too."""
        members = self._as_real()
        edit(members, *map(real, others))
        self._adopt(members)

    def clear(self) -> None:
        self._rebuild(set.clear)

    def update(self, *others: Iterable[Any]) -> None:
        for other in others:
            if type(other) is set and self:
                self._merge(other)
            elif not _is_hashed(other):
                for value in other:
                    self.add(value)
            elif not self:
                self._rebuild(set.update, other)
            elif other is not self:
                self._merge(real(other))

    def difference_update(self, *others: Iterable[Any]) -> None:
        for other in others:
            if other is self:
                self.clear()
            else:
                self._subtract(other)

    def intersection_update(self, *others: Iterable[Any]) -> None:
        self._rebuild(set.intersection_update, *others)

    def symmetric_difference_update(self, other: Iterable[Any], /) -> None:
        if other is self:
            self.clear()
            return
        for value in list(other if _is_hashed(other) else set(other)):
            if not self._remove(value):
                self.add(value)


take_over_with(LazySet)
refuse_sequence_protocol(LazySet)
abc.MutableSet.register(LazySet)

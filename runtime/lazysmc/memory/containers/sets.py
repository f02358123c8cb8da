"""Lazy sets. They iterate in the order of insertion."""

import copy
import operator
from collections import abc
from collections.abc import Callable, Iterable
from typing import Any

from lazysmc.memory._shared import is_shared
from lazysmc.memory.containers._hashed import Hashed, take_over_with
from lazysmc.memory.containers.disguise import Disguise, is_augmented_assignment, on_a_copy, real


def _member(value: Any) -> Any:
    return frozenset(value) if isinstance(value, set) and value.__hash__ is None else value


def _reflected(plain: Callable[[Any, Any], Any], in_place: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: "LazySet", other: Any) -> Any:
        if not isinstance(other, set | frozenset):
            return NotImplemented
        # `few & seen` and `few - seen` should not cost a pass over seen.
        mine = self._near(other) if plain in (operator.and_, operator.sub) else self.copy()
        return (in_place if is_augmented_assignment() else plain)(other, mine)

    return method


def _in_place(name: str) -> Callable[..., Any]:
    def method(self: "LazySet", other: Any) -> Any:
        if not isinstance(other, set | frozenset):
            return NotImplemented
        getattr(self, name)(other)
        return self

    return method


class LazySet(Disguise, Hashed):
    __slots__ = ()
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

    def copy(self) -> set[Any]:
        return set(self)

    def _near(self, other: Any) -> set[Any]:
        """A real set that has the same members in common with `other` as this one has."""
        if other.__class__ in (set, frozenset) and len(other) < len(self):
            return {value for value in other if Hashed.__contains__(self, value)}
        return self.copy()

    def __and__(self, other: Any) -> Any:
        return self._near(other).__and__(real(other))

    def __ge__(self, other: Any) -> Any:
        return self.issuperset(other) if isinstance(other, set | frozenset) else self.copy() >= other

    def intersection(self, *others: Iterable[Any]) -> set[Any]:
        return (self._near(others[0]) if others else self.copy()).intersection(*map(real, others))

    def __reduce__(self) -> Any:
        return set, (), list(self), None, None, set.update

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        if is_shared(self):
            return self
        twin = memo[id(self)] = set()
        twin.update([copy.deepcopy(member, memo) for member in self])
        return twin

    def __contains__(self, value: object) -> bool:
        return Hashed.__contains__(self, _member(value))

    def issuperset(self, other: Iterable[Any], /) -> bool:
        return all(Hashed.__contains__(self, value) for value in other)

    def isdisjoint(self, other: Iterable[Any], /) -> bool:
        return not any(Hashed.__contains__(self, value) for value in other)

    def add(self, value: Any, /) -> None:
        self._put(value, None, False)

    def discard(self, value: Any, /) -> None:
        self._pop(_member(value))

    def remove(self, value: Any, /) -> None:
        if self._pop(_member(value)) is None:
            raise KeyError(value)

    def pop(self) -> Any:
        row = self._pop_end(False)
        if row is None:
            raise KeyError("pop from an empty set")
        return row[0]

    def update(self, *others: Iterable[Any]) -> None:
        for other in others:
            for value in other:
                self.add(value)

    def difference_update(self, *others: Iterable[Any]) -> None:
        for other in others:
            for value in list(other):
                self._pop(value)

    def intersection_update(self, *others: Iterable[Any]) -> None:
        kept = self.intersection(*others)
        self.difference_update([value for value in self if value not in kept])

    def symmetric_difference_update(self, other: Iterable[Any], /) -> None:
        for value in dict.fromkeys(other):
            if self._pop(value) is None:
                self.add(value)


take_over_with(LazySet, set)
abc.MutableSet.register(LazySet)

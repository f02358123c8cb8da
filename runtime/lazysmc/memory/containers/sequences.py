"""Lazy lists and deques."""

import operator
import sys
from collections import abc, deque
from collections.abc import Iterable
from typing import Any, Self, SupportsIndex

from lazysmc.memory.containers._sequence import Sequence, take_over_with
from lazysmc.memory.containers.disguise import Disguise, on_a_copy, operator_on_a_copy
from lazysmc.memory.containers.in_place import is_in_place


class _Common(Disguise, Sequence):
    __slots__ = ()
    _when_recursive = "[...]"

    __add__ = operator_on_a_copy(operator.add)
    __mul__ = on_a_copy("__mul__")
    __rmul__ = on_a_copy("__rmul__")

    def __radd__(self, other: Any) -> Any:
        if not isinstance(other, self._real) or is_in_place(operator.add, operator.iadd) is not False:
            return NotImplemented  # `+=` goes on to extend the real one, and `+` fails
        return other + self.copy()

    def __iadd__(self, items: Iterable[Any]) -> Any:  # type: ignore[misc]
        # Python asks the right operand before it extends a list, so `xs += array` makes an array.
        reflected = None if isinstance(items, list | deque) else getattr(type(items), "__radd__", None)
        if reflected is not None and (result := reflected(items, self.copy())) is not NotImplemented:
            return result
        self.extend(items)
        return self

    def __imul__(self, times: SupportsIndex) -> Self:  # type: ignore[misc]
        repeated = self.copy() * times
        self.clear()
        self._extend(repeated)
        return self

    def extend(self, items: Iterable[Any], /) -> None:
        for item in list(items) if items is self else items:
            self.append(item)

    def insert(self, index: SupportsIndex, value: Any, /) -> None:
        self._insert(slice(operator.index(index)).indices(len(self))[1], value)

    def count(self, value: Any, /) -> int:
        return operator.countOf(self, value)

    def __contains__(self, value: object) -> bool:
        return value in iter(self)


class LazyList(_Common):
    __slots__ = ()
    _real = list

    def copy(self) -> list[Any]:
        return list(self)

    def __reduce__(self) -> Any:
        return list, (), None, iter(self)

    def reverse(self) -> None:
        self._extend(reversed(self._cut(0)))

    def index(self, value: Any, start: SupportsIndex = 0, stop: SupportsIndex = sys.maxsize, /) -> int:
        for position in range(*slice(operator.index(start), operator.index(stop)).indices(len(self))):
            if position < len(self) and ((item := self[position]) is value or item == value):
                return position
        raise ValueError(f"{value!r} is not in list")

    def remove(self, value: Any, /) -> None:
        for position, item in enumerate(self):
            if item is value or item == value:
                if position < len(self):
                    del self[position]
                return
        raise ValueError("list.remove(x): x not in list")

    def sort(self, *, key: Any = None, reverse: bool = False) -> None:
        items = self._cut(0)
        try:
            items.sort(key=key, reverse=reverse)
            if self:
                raise ValueError("list modified during sort")
        finally:
            self.clear()
            self._extend(items)

    def _slice(self, part: slice) -> list[Any]:
        return self._read(range(*part.indices(len(self))))

    def _assign_slice(self, part: slice, values: Iterable[Any]) -> None:
        values = list(values)
        start, stop, step = part.indices(len(self))
        if step == 1 and len(values) != stop - start:
            self._splice(start, max(start, stop), values)
            return
        positions = range(start, stop, step)
        if len(values) != len(positions):
            raise ValueError(
                f"attempt to assign sequence of size {len(values)} to extended slice of size {len(positions)}"
            )
        for position, value in zip(positions, values, strict=True):
            self[position] = value

    def _delete_slice(self, part: slice) -> None:
        positions = range(*part.indices(len(self)))
        if positions:
            start, last = sorted((positions[0], positions[-1]))
            self._splice(start, last + 1, [self[at] for at in range(start, last) if at not in positions])

    def _splice(self, start: int, stop: int, values: list[Any]) -> None:
        """Items move from the nearer end, so the rest stays shared."""
        if len(self) - stop <= start:
            self._extend(values + self._cut(start)[stop - start :])
            return
        front = [self.pop(0) for _ in range(stop)]
        for item in reversed(front[:start] + values):
            self._prepend(item)


class LazyDeque(_Common):
    __slots__ = ()
    _real = deque

    @property
    def maxlen(self) -> int | None:
        limit: int | None = self._extra
        return limit

    def copy(self) -> deque[Any]:
        return deque(self, self.maxlen)

    def __reduce__(self) -> Any:
        return deque, ((), self.maxlen), None, iter(self)

    def reverse(self) -> None:
        """It does not upset a loop over the deque."""
        for position, item in enumerate(list(reversed(self))):
            self[position] = item

    def index(self, value: Any, start: SupportsIndex = 0, stop: SupportsIndex = sys.maxsize, /) -> int:
        edits = self._edits
        for position in range(*slice(operator.index(start), operator.index(stop)).indices(len(self))):
            if (item := self[position]) is value or item == value:
                return position
            if self._edits != edits:
                raise RuntimeError("deque mutated during iteration")
        raise ValueError(f"{value!r} is not in deque")

    def remove(self, value: Any, /) -> None:
        edits = self._edits
        for position, item in enumerate(self):
            found = item is value or item == value
            if self._edits != edits:
                raise IndexError("deque mutated during iteration")
            if found:
                del self[position]
                return
        raise ValueError(f"{value!r} is not in deque")

    def _overfull(self) -> bool:
        return self.maxlen is not None and len(self) > self.maxlen

    def append(self, value: Any, /) -> None:
        Sequence.append(self, value)
        if self._overfull():
            del self[0]

    def appendleft(self, value: Any, /) -> None:
        self._prepend(value)
        if self._overfull():
            del self[-1]

    def extendleft(self, items: Iterable[Any], /) -> None:
        for item in list(items) if items is self else items:
            self.appendleft(item)

    def insert(self, index: SupportsIndex, value: Any, /) -> None:
        if len(self) == self.maxlen:
            raise IndexError("deque already at its maximum size")
        super().insert(index, value)

    def _pop_at(self, index: int) -> Any:
        if not self:
            raise IndexError("pop from an empty deque")
        return Sequence.pop(self, index)

    def pop(self) -> Any:  # type: ignore[override]
        return self._pop_at(-1)

    def popleft(self) -> Any:
        return self._pop_at(0)

    def rotate(self, steps: SupportsIndex = 1, /) -> None:
        right = operator.index(steps) % max(len(self), 1)
        if 2 * right <= len(self):
            for _ in range(right):
                self._prepend(self.pop())
        else:
            for _ in range(len(self) - right):
                self.append(self.popleft())

    def _slice(self, *arguments: Any) -> None:
        raise TypeError("sequence index must be integer, not 'slice'")

    _assign_slice = _delete_slice = _slice


take_over_with(LazyList, list)
take_over_with(LazyDeque, deque)
abc.MutableSequence.register(_Common)

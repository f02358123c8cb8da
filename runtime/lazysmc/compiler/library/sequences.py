"""The methods of tuples, lists, ranges, slices and text."""

import copy
import operator
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.iteration import contains
from lazysmc.compiler.library.primitives import (
    as_tuple,
    ask,
    bound,
    cut_tuple,
    extend,
    index,
    insert,
    item,
    join_tuples,
    remove,
    same,
    size,
    slice_range,
    unsupported,
)
from lazysmc.compiler.table import methods_of, standing_for


@standing_for(list)
def new_list(items: Any = (), /) -> list[Any]:
    made: list[Any] = []
    made.extend(items)
    return made


@standing_for(tuple)
def new_tuple(items: Any = (), /) -> Any:
    return items if type(items) is tuple else as_tuple(items if isinstance(items, list) else list(items))


@standing_for(copy.copy)
def shallow_copy(x: Any) -> Any:
    if isinstance(x, list | dict | set | deque | np.ndarray):
        return x.copy()
    return x if isinstance(x, int | float | str | tuple | frozenset | None) else primitives.copy_object(x)


def as_dict(record: Any) -> dict[str, Any]:
    return dict(zip(record._fields, record, strict=True))


def _part(items: Any, key: Any) -> list[Any]:
    made: list[Any] = []
    extend(made, items, key)
    return made


def _joined(first: Any, second: Any) -> list[Any]:
    made = _part(first, None)
    extend(made, second)
    return made


def _repeated(items: Any, times: Any) -> list[Any]:
    made: list[Any] = []
    for _ in range(times if size(items) else index(times) * 0):
        extend(made, items)
    return made


def _first_difference(first: Any, second: Any) -> int:
    place = 0
    while place < size(first) and place < size(second) and same(item(first, place), item(second, place)):
        place += 1
    return place


def _family(items: Any) -> type:
    return tuple if isinstance(items, tuple) else type(items)


def _compared(first: Any, second: Any, compare: Any) -> Any:
    if not isinstance(second, _family(first)):
        return NotImplemented
    place = _first_difference(first, second)
    if place >= size(first) or place >= size(second):
        return compare(size(first), size(second))
    return compare(item(first, place), item(second, place))


class Sequence:
    __len__ = size
    __contains__ = contains

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, _family(self)):
            return NotImplemented
        if not isinstance(self, tuple) and size(self) != size(other):
            return False
        return _first_difference(self, other) == size(self) == size(other)

    def __ne__(self, other: Any) -> Any:
        equal = Sequence.__eq__(self, other)
        return equal if equal is NotImplemented else not equal

    def __lt__(self, other: Any) -> Any:
        return _compared(self, other, operator.lt)

    def __le__(self, other: Any) -> Any:
        return _compared(self, other, operator.le)

    def __gt__(self, other: Any) -> Any:
        return _compared(self, other, operator.gt)

    def __ge__(self, other: Any) -> Any:
        return _compared(self, other, operator.ge)

    def count(self: Any, wanted: Any, /) -> int:
        found = 0
        for each in self:
            found += same(each, wanted)
        return found

    def index(self: Any, wanted: Any, start: Any = 0, stop: Any = 2**62, /) -> int:
        for place in slice_range(slice(index(start), index(stop)), size(self)):
            if same(item(self, place), wanted):
                return place  # type: ignore[no-any-return]
        raise ValueError


@methods_of(tuple)
class Tuple(Sequence):
    def __getitem__(self, key: Any) -> Any:
        return cut_tuple(self, key) if isinstance(key, slice) else item(self, key)

    def __add__(self, other: Any) -> Any:
        return join_tuples(self, other) if isinstance(other, tuple) else NotImplemented

    def __mul__(self, times: Any) -> Any:
        return as_tuple(_repeated(self, times)) if hasattr(times, "__index__") else NotImplemented

    __rmul__ = __mul__


@methods_of(list)
class List(Sequence):
    append = primitives.append
    insert = primitives.insert

    def __getitem__(self, key: Any) -> Any:
        return _part(self, key)

    def __setitem__(self: Any, key: Any, items: Any) -> None:
        given, places = list(items), slice_range(key, size(self))
        if bound(key, 2) is None or bound(key, 2) == 1:
            remove(self, bound(places, 0), len(places))
            for count in range(size(given)):
                insert(self, bound(places, 0) + count, given[count])
            return
        if len(places) != size(given):
            raise ValueError
        for count in range(size(given)):
            self[places[count]] = given[count]

    def __delitem__(self: Any, key: Any) -> None:
        if not isinstance(key, slice):
            self.pop(key)
            return
        places = slice_range(key, size(self))
        for count in range(len(places)):
            remove(self, places[count if bound(places, 2) < 0 else -1 - count], 1)

    def __add__(self, other: Any) -> Any:
        return _joined(self, other) if isinstance(other, list) else NotImplemented

    def __iadd__(self: Any, items: Any) -> Any:
        self.extend(items)
        return self

    def __mul__(self, times: Any) -> Any:
        return _repeated(self, times) if hasattr(times, "__index__") else NotImplemented

    __rmul__ = __mul__

    def __imul__(self: Any, times: Any) -> Any:
        self[:] = _repeated(self, times)
        return self

    def extend(self: Any, items: Any, /) -> None:
        if type(items) is list or type(items) is tuple or type(items) is deque:
            extend(self, items)
        else:
            for each in items:
                self.append(each)

    def copy(self) -> Any:
        return _part(self, None)

    def pop(self, key: Any = -1, /) -> Any:
        place = index(key)
        taken = item(self, place)
        remove(self, place + size(self) if place < 0 else place, 1)
        return taken

    def remove(self: Any, wanted: Any, /) -> None:
        remove(self, self.index(wanted), 1)

    def clear(self) -> None:
        remove(self, 0, size(self))

    def reverse(self: Any) -> None:
        for place in range(size(self) >> 1):
            self[place], self[-1 - place] = self[-1 - place], self[place]

    def sort(self: Any, *, key: Any = None, reverse: Any = False) -> None:
        items = _part(self, None)
        remove(self, 0, size(self))  # as a key would see it
        extend(self, sorted(items, key=key, reverse=reverse))


@methods_of(slice)
class Slice:
    start = property(lambda self: bound(self, 0))
    stop = property(lambda self: bound(self, 1))
    step = property(lambda self: bound(self, 2))


@methods_of(range)
class Range(Slice):
    def __contains__(self: Any, wanted: Any) -> Any:
        if not isinstance(wanted, int):
            return contains(self, wanted)
        within = self.start <= wanted < self.stop if self.step > 0 else self.stop < wanted <= self.start
        return within and (wanted - self.start) % self.step == 0

    def __len__(self: Any) -> Any:
        return max(-((self.start - self.stop) // self.step), 0)

    def __getitem__(self: Any, key: Any) -> Any:
        if isinstance(key, slice):
            unsupported("it slices a range", "Give range those bounds.")
        place, length = index(key), len(self)
        if not -length <= place < length:
            raise IndexError
        return self.start + self.step * (place + length if place < 0 else place)


@methods_of(str)
class Text:
    """Text is known by a number, and Python works out the rest."""

    def __len__(self) -> Any:
        return ask(int, len, self)

    def __getitem__(self, key: Any) -> Any:
        return ask(str, operator.getitem, self, key)

    def __contains__(self, part: Any) -> Any:
        return ask(bool, operator.contains, self, part)

    def __mul__(self, times: Any) -> Any:
        return ask(str, operator.mul, self, times)

    __rmul__ = __mul__

    def __iter__(self: Any) -> Iterator[str]:
        for place in range(len(self)):
            yield self[place]

    def join(self, parts: Any, /) -> Any:
        return ask(str, _join, self, tuple(parts))


def _join(between: str, parts: tuple[str, ...]) -> str:
    return between.join(parts)

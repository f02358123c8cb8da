"""The methods of deques. One is a list, with a count of its edits and its limit."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from lazysmc.compiler.library.primitives import (
    VERSION,
    append,
    blank,
    bound,
    count_edit,
    extend,
    index,
    insert,
    is_same_block,
    item,
    leave,
    option,
    remove,
    size,
)
from lazysmc.compiler.library.sequences import List, Sequence
from lazysmc.compiler.table import methods_of, standing_for


@standing_for(deque)
def new_deque(iterable: Any = (), maxlen: Any = None) -> Any:
    if maxlen is not None and not (type(maxlen) is int and maxlen >= 0):
        leave()
    made = blank(deque, maxlen)
    made.extend(iterable)
    return made


def _items(items: Any, version: int, backwards: bool) -> Iterator[Any]:
    count = 0
    while bound(items, VERSION) == version:
        if count == size(items):
            return
        yield item(items, -1 - count if backwards else count)
        count += 1
    leave()


def _is_overfull(items: Any) -> bool:
    count_edit(items)
    limit = option(items)
    return limit is not None and size(items) > limit


def _apart_from(items: Any, given: Any) -> Any:
    return list(given) if isinstance(given, deque) and is_same_block(items, given) else given


@methods_of(deque)
class Deque(Sequence):
    maxlen = property(lambda self: option(self))

    def __iter__(self) -> Iterator[Any]:
        return _items(self, bound(self, VERSION), False)

    def __reversed__(self) -> Iterator[Any]:
        return _items(self, bound(self, VERSION), True)

    def __getitem__(self, key: Any) -> Any:
        raise TypeError  # only a slice comes here

    def __setitem__(self, key: Any, items: Any) -> None:
        raise TypeError

    def __delitem__(self, key: Any) -> None:
        count_edit(self)
        List.pop(self, key)  # type: ignore[arg-type]

    def __add__(self: Any, other: Any) -> Any:
        return self.copy().__iadd__(other) if isinstance(other, deque) else NotImplemented

    def __iadd__(self: Any, items: Any) -> Any:
        self.extend(items)
        return self

    def append(self, value: Any, /) -> None:
        append(self, value)
        if _is_overfull(self):
            remove(self, 0, 1)

    def appendleft(self, value: Any, /) -> None:
        insert(self, 0, value)
        if _is_overfull(self):
            remove(self, size(self) - 1, 1)

    def extend(self, items: Any, /) -> None:
        for each in _apart_from(self, items):
            self.append(each)

    def extendleft(self, items: Any, /) -> None:
        for each in _apart_from(self, items):
            self.appendleft(each)

    def insert(self, place: Any, value: Any, /) -> None:
        if size(self) == option(self):
            raise IndexError
        count_edit(self)
        insert(self, place, value)

    def pop(self: Any) -> Any:
        taken = item(self, -1)
        del self[-1]
        return taken

    def popleft(self: Any) -> Any:
        taken = item(self, 0)
        del self[0]
        return taken

    def remove(self: Any, wanted: Any, /) -> None:
        del self[self.index(wanted)]

    def clear(self) -> None:
        count_edit(self)
        remove(self, 0, size(self))

    def copy(self) -> Any:
        made = blank(deque, option(self))
        extend(made, self)
        return made

    def reverse(self) -> None:
        count_edit(self)
        List.reverse(self)

    def rotate(self, steps: Any = 1, /) -> None:
        right = index(steps) % max(size(self), 1)
        count_edit(self)
        if 2 * right <= size(self):
            for _ in range(right):
                self.appendleft(self.pop())
        else:
            for _ in range(size(self) - right):
                self.append(self.popleft())

"""The methods of dicts, and of their views."""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator
from typing import Any

from lazysmc.compiler.library import primitives
from lazysmc.compiler.library.iteration import contains
from lazysmc.compiler.library.primitives import (
    FIRST,
    USED,
    VERSION,
    Missing,
    bound,
    entry,
    find,
    is_gap,
    leave,
    put,
    remove,
    same,
    size,
    unsupported,
)
from lazysmc.compiler.table import methods_of, standing_for

_SUBCLASSES: Any = Counter | OrderedDict | defaultdict


@standing_for(dict)
def new_dict(given: Any = Missing, /, **named: Any) -> Any:
    if given is Missing:
        return named
    made: dict[Any, Any] = {}
    made.update(given, **named)
    return made


class View:
    def __init__(self, mapping: Any, side: int) -> None:
        self._mapping, self._side = mapping, side

    def __len__(self) -> Any:
        return size(self._mapping)

    def __iter__(self) -> Iterator[Any]:
        return _entries(self._mapping, self._side, bound(self._mapping, VERSION))

    def __contains__(self, wanted: Any) -> Any:
        return contains(self, wanted) if self._side else wanted in self._mapping

    def __reversed__(self) -> Iterator[Any]:
        return _backwards(self._mapping, self._side, bound(self._mapping, VERSION))

    def _as_set(self, other: Any) -> Any:
        unsupported(
            "it uses a view of a dict as a set", "Write a comprehension, as in [k for k in a if k in b]."
        )

    __eq__ = __ne__ = __le__ = __lt__ = __ge__ = __gt__ = _as_set
    __and__ = __rand__ = __or__ = __ror__ = __sub__ = __rsub__ = __xor__ = __rxor__ = _as_set


def _side_of(mapping: Any, place: int, side: int) -> Any:
    return (entry(mapping, place, 0), entry(mapping, place, 1)) if side == 2 else entry(mapping, place, side)


def _entries(mapping: Any, side: int, version: int) -> Iterator[Any]:
    place = bound(mapping, FIRST)
    while bound(mapping, VERSION) == version:
        if place == bound(mapping, USED):
            return
        if not is_gap(mapping, place):
            yield _side_of(mapping, place, side)
        place += 1
    leave()


def _backwards(mapping: Any, side: int, version: int) -> Iterator[Any]:
    place = bound(mapping, USED)
    while bound(mapping, VERSION) == version:
        if (place := place - 1) < 0:
            return
        if not is_gap(mapping, place):
            yield _side_of(mapping, place, side)
    leave()


@methods_of(dict)
class Dict:
    __len__ = size
    __setitem__ = put
    clear = primitives.clear

    def __contains__(self, key: Any) -> Any:
        return find(self, key) >= 0

    def __eq__(self: Any, other: Any) -> Any:
        if not isinstance(other, dict):
            return NotImplemented
        if size(self) != size(other):
            return False
        for key, value in self.items():
            if (place := find(other, key)) < 0 or not same(value, entry(other, place, 1)):
                return False
        return True

    def __ne__(self: Any, other: Any) -> Any:
        return not self == other if isinstance(other, dict) else NotImplemented

    def __reversed__(self) -> Iterator[Any]:
        return _backwards(self, 0, bound(self, VERSION))

    def __getitem__(self, key: Any) -> Any:
        if (place := find(self, key)) < 0:
            raise KeyError
        return entry(self, place, 1)

    def __delitem__(self, key: Any) -> None:
        remove(self, find(self, key))

    def __iter__(self) -> Iterator[Any]:
        return _entries(self, 0, bound(self, VERSION))

    def __or__(self: Any, other: Any) -> Any:
        if isinstance(self, _SUBCLASSES) or isinstance(other, _SUBCLASSES):
            unsupported("it joins a subclass of dict with |", "Copy it, and call update.")
        return {**self, **other} if isinstance(other, dict) else NotImplemented

    def __ior__(self: Any, other: Any) -> Any:
        self.update(other)
        return self

    def get(self, key: Any, default: Any = None, /) -> Any:
        place = find(self, key)
        return default if place < 0 else entry(self, place, 1)

    def setdefault(self: Any, key: Any, default: Any = None, /) -> Any:
        if find(self, key) < 0:
            put(self, key, default)
        return self[key]

    def pop(self, key: Any, default: Any = Missing, /) -> Any:
        if (place := find(self, key)) < 0:
            if default is Missing:
                raise KeyError
            return default
        taken = entry(self, place, 1)
        remove(self, place)
        return taken

    def popitem(self) -> Any:
        place = bound(self, USED) - 1
        if place < 0:
            raise KeyError
        taken = _side_of(self, place, 2)
        remove(self, place)
        return taken

    def update(self, given: Any = Missing, /, **named: Any) -> None:
        if isinstance(given, dict):
            for place in range(bound(given, USED)):
                if not is_gap(given, place):
                    put(self, entry(given, place, 0), entry(given, place, 1))
        elif given is not Missing:
            for key, value in leave() if hasattr(given, "keys") else given:
                put(self, key, value)
        for place in range(size(named)):
            put(self, entry(named, place, 0), entry(named, place, 1))

    def copy(self: Any) -> Any:
        return {**self}

    def keys(self) -> View:
        return View(self, 0)

    def values(self) -> View:
        return View(self, 1)

    def items(self) -> View:
        return View(self, 2)

    @classmethod
    def fromkeys(cls: Any, keys: Any, value: Any = None, /) -> Any:
        made = cls()
        for key in keys:
            put(made, key, value)
        return made

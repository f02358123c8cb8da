"""The methods of dicts, and `in` for a set that is given."""

from collections.abc import Iterator
from typing import Any

from lazysmc.compiler.library.iteration import contains
from lazysmc.compiler.library.primitives import (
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
    size,
)
from lazysmc.compiler.table import methods_of, standing_for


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

    def __eq__(self, other: object) -> bool:
        leave()


def _entries(mapping: Any, side: int, version: int) -> Iterator[Any]:
    place = 0
    while bound(mapping, VERSION) == version:
        if place == bound(mapping, USED):
            return
        if not is_gap(mapping, place):
            yield (
                (entry(mapping, place, 0), entry(mapping, place, 1))
                if side == 2
                else entry(mapping, place, side)
            )
        place += 1
    leave()


@methods_of(set, frozenset)
class Set:
    __len__ = size

    def __contains__(self, key: Any) -> Any:
        return find(self, key) >= 0


@methods_of(dict)
class Dict(Set):
    __setitem__ = put

    def __getitem__(self, key: Any) -> Any:
        if (place := find(self, key)) < 0:
            raise KeyError
        return entry(self, place, 1)

    def __delitem__(self, key: Any) -> None:
        remove(self, find(self, key))

    def __iter__(self) -> Iterator[Any]:
        return _entries(self, 0, bound(self, VERSION))

    def __or__(self: Any, other: Any) -> Any:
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

    @staticmethod
    def fromkeys(keys: Any, value: Any = None, /) -> Any:
        return {key: value for key in keys}

"""The place of a loop that yields, kept so that copying it does not cost the length of what it runs over."""

import operator
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from lazysmc.memory import Object

# Compared with `__class__`, which a lazy container gives as that of the real one.
_SEQUENCES = (range, list, tuple, str, bytes, np.ndarray)
_MAPPINGS = (dict, defaultdict, OrderedDict, Counter)
_WALKED = (*_MAPPINGS, set, frozenset, deque)


class _Iterator(Object):
    def __iter__(self) -> Self:
        return self


class _Cursor(_Iterator):
    def __init__(self, items: Any, index: int = 0, stride: int = 1) -> None:
        self.items, self.index, self.stride = items, index, stride

    def __next__(self) -> Any:
        index = self.index
        if not 0 <= index < len(self.items):
            self.items = ()
            raise StopIteration
        self.index = index + self.stride
        return self.items[index]


class _Walk(_Iterator):
    """Lists the keys once, since a copy may order them differently or have no index."""

    def __init__(self, items: Any, view: str = "keys") -> None:
        self.items, self.view, self.size, self.keys = items, view, len(items), _Cursor(list(items))

    def __next__(self) -> Any:
        if len(self.items) != self.size:
            raise RuntimeError(f"{self.items.__class__.__name__} changed size during iteration")
        key = next(self.keys)
        if self.view == "keys":
            return key
        if key not in self.items:
            raise RuntimeError("dictionary keys changed during iteration")
        return self.items[key] if self.view == "values" else (key, self.items[key])


class _Enumerate(_Iterator):
    def __init__(self, iterable: Any, start: int = 0) -> None:
        self.items, self.count = iterate(iterable), operator.index(start)

    def __next__(self) -> Any:
        pair = self.count, next(self.items)
        self.count += 1
        return pair


class _Zip(_Iterator):
    def __init__(self, *iterables: Any, strict: bool = False) -> None:
        self.parts, self.strict = [iterate(each) for each in iterables], strict

    def __next__(self) -> Any:
        return next(zip(*self.parts, strict=self.strict))


class _Stream(Object):
    """An iterator for a loop that asks for the length and then for an item. The first question fetches it."""

    def __init__(self, items: Iterator[Any]) -> None:
        self.items, self.item = items, None

    def __len__(self) -> int:
        try:
            self.item = next(self.items)
        except StopIteration:
            return 0
        return sys.maxsize

    def __getitem__(self, index: int) -> Any:
        item, self.item = self.item, None
        return item


def _has_index(items: Any) -> bool:
    if items.__class__ is range:  # `len` refuses a very long one
        return not items[sys.maxsize :]
    return items.__class__ in _SEQUENCES


def iterate(items: Any) -> Iterator[Any]:
    if _has_index(items):
        return _Cursor(items)
    return _Walk(items) if items.__class__ in _WALKED else iter(items)


def indexed(items: Any) -> Any:
    return items if _has_index(items) else _Stream(iterate(items))


def adapt(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    if function is reversed and len(arguments) == 1 and not keywords and _has_index(arguments[0]):
        return _Cursor(arguments[0], len(arguments[0]) - 1, -1)
    stand_in = _Enumerate if function is enumerate else _Zip if function is zip else function
    return stand_in(*arguments, **keywords)


def view(items: Any, name: str) -> Any:
    return _Walk(items, name) if items.__class__ in _MAPPINGS else getattr(items, name)()

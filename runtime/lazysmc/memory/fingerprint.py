"""Tells whether a value has been written to, from what `pickle` sees of it. So hooks can leave out caches."""

import copyreg
import functools
import io
import pickle
import zlib
from collections.abc import Callable
from types import BuiltinFunctionType, FunctionType, GeneratorType, ModuleType
from typing import Any

import numpy as np

from lazysmc.memory._classify import captured_by, is_installed
from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._shared import is_leased, is_shared_by_hand

# These fill private attributes when they are first read.
_CACHING_LIBRARIES = ("scipy.", "pandas.", "networkx.")


class Fingerprint:
    def __init__(self, value: object) -> None:
        # For each instance that may gain caches: itself, and the attributes that it had at first.
        self._attributes: dict[int, tuple[object, frozenset[str]]] = {}
        reader = _Reader(self._attributes)
        self._sum = reader.read(value)
        self.partial = reader.partial  # some part would not show its state

    def matches(self, value: object) -> bool:
        return _Reader(dict(self._attributes)).read(value) == self._sum


class _Sum:
    def __init__(self) -> None:
        self.length = self.checksum = 0

    def write(self, data: Any) -> None:
        raw = pickle.PickleBuffer(data).raw()
        self.length, self.checksum = self.length + raw.nbytes, zlib.crc32(raw, self.checksum)


class _Reader(pickle.Pickler):
    """Writes each instance as a number and comes to its state later, so that long chains need no recursion."""

    def __init__(self, attributes: dict[int, tuple[object, frozenset[str]]]) -> None:
        self._sum = _Sum()
        super().__init__(self._sum, 5, buffer_callback=self._sum.write)
        self._attributes, self._pending, self.partial = attributes, list[Any](), False

    def read(self, value: object) -> tuple[int, int]:
        states = [value]
        while states:
            try:
                self.dump(states)
            except RecursionError:
                self.partial = True
            pending, self._pending = self._pending, []
            states = [self._state(each) for each in pending]
        return self._sum.length, self._sum.checksum

    def reducer_override(self, value: Any) -> Any:
        if value is int:
            return NotImplemented
        if isinstance(value, type | ModuleType) or (is_shared_by_hand(value) and not is_leased(value)):
            return int, (id(value),)
        self._pending.append(value)
        return int, ()

    def _state(self, value: Any) -> object:
        cls = type(value)
        if cls is FunctionType or cls is BuiltinFunctionType:
            captured = [each for each in captured_by(value) if not is_shared_by_hand(each)]
            return value.__qualname__, captured
        if isinstance(value, Fields):
            return cls, read_fields(value)
        if isinstance(value, np.dtype):
            return str(value)
        try:
            if cls is GeneratorType and value.gi_frame:
                self.partial = True
                return value.gi_frame.f_lasti, dict(value.gi_frame.f_locals)
            if isinstance(value, io.BufferedReader | io.TextIOWrapper):
                self.partial = True
                return value.tell()
            reducer: Callable[[Any], Any] | None = copyreg.dispatch_table.get(cls)
            recipe = value.__reduce_ex__(5) if reducer is None else reducer(value)
            if isinstance(recipe, str):
                return recipe
            arguments, state, items, pairs = [*recipe, None, None, None][1:5]
            if type(state) is dict:
                state = self._without_caches(value, state)
            if isinstance(value, np.ndarray):  # pickle leaves out a subclass's attributes
                state = state, getattr(value, "__dict__", None)
            return cls, arguments, state, list(items or ()), list(pairs or ())
        except Exception:
            self.partial = True
            return cls, getattr(value, "__dict__", None)

    def _without_caches(self, value: Any, state: dict[Any, Any]) -> list[Any]:
        cls = type(value)
        if id(value) not in self._attributes:
            self._attributes[id(value)] = value, frozenset(name for name in state if state[name] is not None)
        first = self._attributes[id(value)][1]
        return [
            each
            for name, part in state.items()
            if name in first or not (isinstance(name, str) and _is_cache(cls, value, name, part))
            for each in (name, part)
        ]


def _is_cache(cls: type, value: object, name: str, part: object) -> bool:
    """For an attribute that was missing or None at first."""
    if name.startswith("_") and cls.__module__.startswith(_CACHING_LIBRARIES):
        return True
    cached = getattr(cls, name, None)
    if not isinstance(cached, functools.cached_property):
        return False
    if is_installed(cached.func.__module__):
        return True
    try:
        return pickle.dumps(cached.func(value)) == pickle.dumps(part)
    except Exception:
        return False

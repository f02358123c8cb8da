"""Lazy dicts, and the three kinds in `collections`."""

import operator
import reprlib
import sys
from collections import Counter, OrderedDict, abc, defaultdict
from collections.abc import Iterable, Iterator
from functools import partialmethod
from types import MappingProxyType
from typing import Any, ClassVar, Self

from lazysmc.memory.containers._hashed import KEYS, PAIRS, VALUES, Mapping, take_over_with
from lazysmc.memory.containers.disguise import Disguise, on_a_copy, operator_on_a_copy, real

_ABSENT: Any = object()


class _View:
    __slots__ = ()
    _mapping: Any
    _wanted: ClassVar[int]

    def __iter__(self) -> Iterator[Any]:
        rows: Iterator[Any] = self._mapping._rows(self._wanted, False)
        return rows

    def __reversed__(self) -> Iterator[Any]:
        rows: Iterator[Any] = self._mapping._rows(self._wanted, True)
        return rows

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self)})"

    @property
    def mapping(self) -> MappingProxyType[Any, Any]:
        return MappingProxyType(self._mapping)


class _SetView(_View):
    """Sets are made by a real view, since their order depends on how they were filled."""

    __slots__ = ()

    def _as_real(self) -> Any:
        mapping = self._mapping.copy()
        return mapping.keys() if self._wanted == KEYS else mapping.items()

    def _combine(self, function: Any, other: Any) -> Any:
        return function(self._as_real(), other._as_real() if isinstance(other, _SetView) else real(other))

    def __and__(self: Any, other: Any) -> Any:
        if isinstance(other, abc.Set) and len(other) >= len(self):
            return self._combine(operator.and_, other)
        return {value for value in other if value in self}

    __rand__ = __and__
    __or__ = partialmethod(_combine, operator.or_)
    __sub__ = partialmethod(_combine, operator.sub)
    __xor__ = partialmethod(_combine, operator.xor)
    __ror__ = partialmethod(_combine, lambda view, other: view.__ror__(other))
    __rsub__ = partialmethod(_combine, lambda view, other: view.__rsub__(other))
    __rxor__ = partialmethod(_combine, lambda view, other: view.__rxor__(other))


class dict_keys(_SetView, abc.KeysView[Any]):
    __slots__ = ()
    _wanted = KEYS


class dict_values(_View, abc.ValuesView[Any]):
    __slots__ = ()
    _wanted = VALUES


class dict_items(_SetView, abc.ItemsView[Any, Any]):
    __slots__ = ()
    _wanted = PAIRS

    def __contains__(self, item: object) -> bool:
        if not isinstance(item, tuple) or len(item) != 2:
            return False
        value = self._mapping._get(item[0], _ABSENT)  # not [], which would add to a defaultdict
        return value is not _ABSENT and (value is item[1] or bool(value == item[1]))


class LazyDict(Disguise, Mapping):
    __slots__ = ()
    _real: ClassVar[Any] = dict
    _when_recursive = "{...}"

    __or__ = operator_on_a_copy(operator.or_)
    __ror__ = operator_on_a_copy(lambda mapping, other: other | mapping)

    @classmethod
    def fromkeys(cls, /, *arguments: Any, **keywords: Any) -> Any:
        return cls._real.fromkeys(*arguments, **keywords)

    def _arguments(self) -> tuple[Any, ...]:
        return ()

    def copy(self) -> Any:
        twin = self._real(*self._arguments())
        for key, value in self._rows(PAIRS, False):
            twin[key] = value
        return twin

    def __reduce__(self) -> Any:
        return self._real, self._arguments(), None, None, self._rows(PAIRS, False)

    def __reversed__(self) -> Iterator[Any]:
        return self._rows(KEYS, True)

    def __ior__(self, other: Any) -> Self:  # type: ignore[misc]
        self.update(other)
        return self

    def keys(self) -> dict_keys:
        return dict_keys(self)

    def values(self) -> dict_values:
        return dict_values(self)

    def items(self) -> dict_items:
        return dict_items(self)

    def get(self, key: Any, default: Any = None, /) -> Any:
        return self._get(key, default)

    def setdefault(self, key: Any, default: Any = None) -> Any:
        return self._put(key, default, False)

    def pop(self, key: Any, default: Any = _ABSENT) -> Any:
        row = self._pop(key)
        if row is None and default is _ABSENT:
            raise KeyError(key)
        return default if row is None else row[1]

    def popitem(self) -> tuple[Any, Any]:
        return self._pop_row(True)

    def _pop_row(self, last: bool) -> tuple[Any, Any]:
        row = self._pop_end(last)
        if row is None:
            raise KeyError("popitem(): dictionary is empty")
        return row

    def update(self, other: Any = (), /, **keywords: Any) -> None:
        rows = ((key, other[key]) for key in list(other.keys())) if hasattr(other, "keys") else other
        for key, value in rows:
            self[key] = value
        for key, value in keywords.items():
            self[key] = value


class LazyDefaultDict(LazyDict):
    __slots__ = ()
    _real = defaultdict

    @property
    def default_factory(self) -> Any:
        return self._extra

    @default_factory.setter
    def default_factory(self, factory: Any) -> None:
        self._extra = factory

    def _arguments(self) -> tuple[Any, ...]:
        return (self._extra,)

    def __missing__(self, key: Any) -> Any:
        if self._extra is None:
            raise KeyError(key)
        return self._put(key, self._extra())


class LazyOrderedDict(LazyDict):
    __slots__ = ()
    _real = OrderedDict
    _when_recursive = "..."

    def popitem(self, last: bool = True) -> tuple[Any, Any]:
        return self._pop_row(last)

    def move_to_end(self, key: Any, last: bool = True) -> None:
        if key in {next(self._rows(KEYS, bool(last)), _ABSENT)}:
            return  # which does not upset a loop over the dict
        row = self._pop(key)
        if row is None:
            raise KeyError(key)
        self._add_at_end(*row, last)


def _counts(source: Any, keywords: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    if isinstance(source, abc.Mapping):
        yield from list(source.items())
    elif source is not None:
        yield from ((element, 1) for element in source)
    yield from keywords.items()


class LazyCounter(LazyDict):
    __slots__ = ()
    _real = Counter

    most_common = on_a_copy("most_common")
    elements = on_a_copy("elements")
    total = on_a_copy("total")
    __add__ = on_a_copy("__add__")
    __sub__ = on_a_copy("__sub__")
    __and__ = on_a_copy("__and__")
    __pos__ = on_a_copy("__pos__")
    __neg__ = on_a_copy("__neg__")

    def _differs_in_size(self, other: Any) -> bool:
        return False  # a count of zero equals a missing one

    def __missing__(self, key: Any) -> int:
        return 0

    def __delitem__(self, key: Any) -> None:
        self._pop(key)

    def update(self, source: Iterable[Any] | None = None, /, **keywords: Any) -> None:
        for key, count in _counts(source, keywords):
            self[key] = count + self[key] if key in self else count

    def subtract(self, source: Iterable[Any] | None = None, /, **keywords: Any) -> None:
        for key, count in _counts(source, keywords):
            self[key] -= count

    def _keep_positive(self) -> Self:
        for key in [key for key, count in self.items() if not count > 0]:
            del self[key]
        return self

    # These four use only the mapping interface and `_keep_positive`.
    __iadd__: Any = Counter.__iadd__
    __isub__: Any = Counter.__isub__
    __ior__: Any = Counter.__ior__
    __iand__: Any = Counter.__iand__

    if sys.version_info >= (3, 15):
        __xor__ = on_a_copy("__xor__")
        __ixor__: Any = Counter.__ixor__


for _lazy in (LazyDict, LazyDefaultDict, LazyOrderedDict, LazyCounter):
    take_over_with(_lazy, _lazy._real)
abc.MutableMapping.register(LazyDict)

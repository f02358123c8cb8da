"""What `vars(instance)` gives for an Object."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from lazysmc.memory._object import Fields, delete_field, read_fields, write_field

_READERS = "__contains__ __eq__ __getitem__ __iter__ __len__ __ne__ __or__ __repr__ __reversed__ __ror__"
_VIEWS = "get items keys values"
_WRITERS = "__delitem__ __ior__ __setitem__ clear pop popitem setdefault update"


class Namespace(dict[str, Any]):
    """A real dict, since libraries insist on one, that each method brings in step with the instance."""

    __slots__ = ("_instance",)

    def __init__(self, instance: Fields) -> None:
        self._instance = instance
        self._refresh()

    def _refresh(self) -> dict[str, Any]:
        fields = read_fields(self._instance)
        if list(dict.keys(self)) != list(fields):  # clearing would upset a loop over the keys
            dict.clear(self)
        dict.update(self, fields)
        return fields

    def _write_back(self, before: dict[str, Any]) -> None:
        for name in before.keys() - dict.keys(self):
            delete_field(self._instance, name)
        for name, value in dict.items(self):
            if name not in before or before[name] is not value:
                write_field(self._instance, name, value)

    def copy(self) -> dict[str, Any]:
        return self._refresh()

    def replace(self, fields: Mapping[str, Any]) -> None:
        fields = dict(fields)
        self.clear()
        self.update(fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._refresh(),)


def _in_step(method: Callable[..., Any], writes: bool) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: Namespace, /, *arguments: Any, **keywords: Any) -> Any:
        before = self._refresh()
        try:
            return method(self, *arguments, **keywords)
        finally:
            if writes:
                self._write_back(before)

    return call


for _name in f"{_READERS} {_VIEWS} {_WRITERS}".split():
    setattr(Namespace, _name, _in_step(getattr(dict, _name), _name in _WRITERS.split()))

"""The globals that a model's methods refer to, with which they may compare a parameter by identity."""

import dis
import functools
import inspect
from collections.abc import Iterator
from types import CodeType


def named_globals(model: type) -> set[int]:
    """The ids of those globals, and of the keys of those that are dicts or sets."""
    ids = set[int]()
    for base in model.__mro__:
        for function in map(inspect.unwrap, filter(inspect.isfunction, vars(base).values())):
            for name in _loaded(function.__code__) if inspect.isfunction(function) else ():
                named = function.__globals__.get(name)
                ids.add(id(named))
                ids.update(map(id, named if type(named) in (dict, set, frozenset) else ()))
    return ids


@functools.lru_cache(maxsize=1024)
def _loaded(code: CodeType) -> frozenset[str]:
    return frozenset(_names(code))


def _names(code: CodeType) -> Iterator[str]:
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

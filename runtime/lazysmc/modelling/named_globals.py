"""The globals that a model's methods refer to, with which they may compare a parameter by identity."""

import dis
import functools
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple


class Names(NamedTuple):
    loaded: tuple[str, ...]  # globals
    imported: tuple[str, ...]  # modules


def named_globals(model: type) -> set[int]:
    """The ids of those globals, and of the keys of those that are dicts or sets."""
    ids = set[int]()
    for base in model.__mro__:
        for function in map(inspect.unwrap, filter(inspect.isfunction, vars(base).values())):
            for name in names_in(function.__code__).loaded if inspect.isfunction(function) else ():
                named = function.__globals__.get(name)
                ids.add(id(named))
                ids.update(map(id, named if type(named) in (dict, set, frozenset) else ()))
    return ids


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> Names:
    """Also in its inner functions."""
    steps = list(_instructions(code))
    found = [
        [each.argval for each in steps if each.opname in kinds]
        for kinds in (("LOAD_GLOBAL", "LOAD_NAME"), ("IMPORT_NAME",))
    ]
    return Names(*(tuple(dict.fromkeys(names)) for names in found))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)

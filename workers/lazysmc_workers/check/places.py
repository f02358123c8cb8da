"""The places outside a particle in which a model's code could keep state."""

import enum
import functools
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

from lazysmc_workers.check.values import captured, is_users


def outside_places(model: type) -> dict[str, Any]:
    """The globals, class attributes, closures and defaults of the author's code, by their names in words."""
    places: dict[str, Any] = {}
    pending: list[Any] = [model, sys.modules.get(model.__module__)]
    met: dict[int, object] = {}
    while pending:
        code = pending.pop()
        if id(code) in met or code is None:
            continue
        met[id(code)] = code
        for place, value in _members(code, model):
            if _is_code(value):
                pending.append(value)
            else:
                places[place] = value
                if is_users(type(value).__module__):
                    pending.append(type(value))
    return places


def _is_code(value: object) -> bool:
    kinds = (
        ModuleType,
        type,
        FunctionType,
        staticmethod,
        classmethod,
        property,
        functools._lru_cache_wrapper,
    )
    return isinstance(value, kinds)


def _members(code: Any, model: type) -> Iterator[tuple[str, Any]]:
    own = model.__module__  # the author's, even if it has been installed
    if isinstance(code, ModuleType):
        if code.__name__ == own or is_users(code.__name__):
            prefix = "" if code.__name__ == own else f"{code.__name__}."
            yield from ((f"global {prefix}{name}", value) for name, value in _named(code))
    elif isinstance(code, type | FunctionType):
        if code.__module__ != own and not is_users(code.__module__):
            return
        yield "", sys.modules.get(code.__module__, sys)
        if isinstance(code, FunctionType):
            for kind, name, value in captured(code):
                yield f"{kind} {name} of {code.__qualname__}", value
        elif not issubclass(code, enum.Enum):
            yield from (("", base) for base in code.__bases__)
            yield from ((f"class attribute {code.__name__}.{name}", value) for name, value in _named(code))
    elif _is_code(inner := code.fget if isinstance(code, property) else code.__wrapped__):
        yield "", inner


def _named(holder: object) -> list[tuple[str, Any]]:
    """Python keeps its own records under names with double underscores."""
    return [
        (name, value) for name, value in vars(holder).items() if not name.startswith("__") or _is_code(value)
    ]

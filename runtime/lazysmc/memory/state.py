"""An Object's state as `copy` and `pickle` see it."""

from collections import deque
from collections.abc import Iterator
from typing import Any, TypeVar

from lazysmc.memory._object import Fields, write_field
from lazysmc.memory._shared import is_shared

AnyObject = TypeVar("AnyObject", bound=Fields)


def blank(cls: type[AnyObject]) -> AnyObject:
    """An instance with no fields, made without running any of the class's own code."""
    return Fields.__new__(cls)


def restore(instance: Fields, state: Any) -> None:
    if hasattr(type(instance), "__setstate__"):
        if state is not None:
            instance.__setstate__(state)  # type: ignore[attr-defined]
        return
    for fields in state if isinstance(state, tuple) else (state,):
        for name, value in (fields or {}).items():
            write_field(instance, name, value)


def reduces_itself(instance: Fields) -> bool:
    """Whether the class says how it is to be constructed, so that a blank will not do."""
    cls = type(instance)
    return (
        cls.__reduce__ is not Fields.__reduce__
        or hasattr(cls, "__getnewargs__")
        or hasattr(cls, "__getnewargs_ex__")
        or sum("__reduce_ex__" in vars(base) for base in cls.__mro__) > 2  # Object's and object's
    )


def objects_in(state: Any) -> Iterator[Fields]:
    """The Objects in a state, looking through containers, that can be made blank and filled later."""
    pending, met = [state], {}
    while pending:
        value = pending.pop()
        if isinstance(value, Fields):
            if not reduces_itself(value) and not is_shared(value):
                yield value
        elif isinstance(value, list | tuple | set | frozenset | deque | dict) and id(value) not in met:
            met[id(value)] = value
            pending.extend(value)
            if isinstance(value, dict):
                pending.extend(value.values())

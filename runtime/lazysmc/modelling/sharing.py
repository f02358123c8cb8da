"""Marks as shared what a model was given rather than made: its parameters and the data."""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from types import MethodType
from typing import Any

import numpy as np

from lazysmc.memory import Object, is_immutable, is_shared, shared

_SCALARS = frozenset({type(None), bool, int, float, str})
_MAPPINGS = frozenset({dict, defaultdict, Counter, OrderedDict})
_COLLECTIONS = frozenset({list, set, frozenset, deque})


def share_parameters(values: Iterable[object]) -> None:
    """Built-in containers, arrays and Objects stay state, so a write to them is private. The rest is shared."""
    pending: list[Any] = list(values)
    met: dict[int, object] = {}
    while pending:
        value = pending.pop()
        if type(value) in _SCALARS or id(value) in met or is_shared(value):
            continue
        met[id(value)] = value
        cls = value.__class__  # for a lazy container, the built-in class that it stands for
        if cls in _MAPPINGS:
            pending += [*value, *value.values(), getattr(value, "default_factory", None)]
        elif cls in _COLLECTIONS or isinstance(value, tuple):
            pending.extend(value)
        elif cls is MethodType and isinstance(value.__self__, Object):
            continue  # it must follow its object into each copy
        elif cls not in (np.ndarray, bytearray) and not isinstance(value, Object) and not is_constant(value):
            shared(value)


def share_observations(observations: Iterable[object]) -> None:
    """A Series has made its lists, dicts, sets and arrays immutable; this covers the other objects in it."""
    pending: list[Any] = list(observations)
    while pending:
        value = pending.pop()
        if type(value) in _SCALARS:
            continue
        if isinstance(value, tuple | frozenset):
            pending.extend(value)
            continue
        if isinstance(value, dict):
            pending += [*value, *value.values()]
        if not is_constant(value):
            shared(value)


def is_constant(value: object) -> bool:
    try:
        return is_immutable(value)
    except Exception:  # it cannot be copied at all, such as a function with state
        return False

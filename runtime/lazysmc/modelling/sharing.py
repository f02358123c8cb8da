"""Marks as shared the data, and those of a model's parameters that particles cannot have a copy of."""

import dataclasses
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable, Iterator
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np

from lazysmc.errors import CopyError
from lazysmc.memory import Object, deep_copies, is_immutable, is_shared, shared
from lazysmc.memory._reach import is_isolated, survey
from lazysmc.memory._seals import seal_of
from lazysmc.memory._shared import share_unasked
from lazysmc.modelling.named_globals import named_globals

_SCALARS = frozenset({type(None), bool, int, float, str})
_MAPPINGS = frozenset({dict, defaultdict, Counter, OrderedDict})
_COLLECTIONS = frozenset({list, tuple, set, frozenset, deque})


def plain_objects(values: Iterable[object], entering: Object | None = None) -> Iterator[Any]:
    """The outermost values that are sealed, marked, or no built-in container, array, Object or constant.

    With `entering`, it looks into every Object but that one.
    """
    pending: list[Any] = list(values)
    met: dict[int, object] = {id(entering): entering}
    while pending:
        value = pending.pop()
        if type(value) in _SCALARS or id(value) in met:
            continue
        met[id(value)] = value
        cls = value.__class__  # for a lazy container, the built-in class that it stands for
        if is_shared(value):
            if not isinstance(value, tuple | frozenset):
                yield value
        elif seal_of(value) is None and (held := _held(value, cls, entering is not None)) is not None:
            pending += held
        elif not is_immutable(value):
            yield value
            pending += survey([value]).objects if entering is not None else ()


def _held(value: Any, cls: type, entering: bool) -> Iterable[object] | None:
    if cls in _MAPPINGS:
        return [*value, *value.values(), getattr(value, "default_factory", None)]
    if cls in _COLLECTIONS or (isinstance(value, tuple) and hasattr(value, "_fields")):
        return value  # type: ignore[no-any-return]
    if isinstance(value, Object):
        return vars(value).values() if entering else ()
    if cls is MethodType and isinstance(value.__self__, Object):
        return [value.__self__]
    return () if cls is np.ndarray and not value.dtype.hasobject else None


def share_parameters(values: Iterable[object], *, trying_all: bool = False) -> None:
    """Whatever is left unmarked is private to each particle. With `trying_all`, each value is copied to find out."""
    for value in plain_objects(values):
        if is_shared(value) or seal_of(value):
            continue
        if type(value) is object or _is_frozen_record(value):
            shared(value)
        elif type(value) in (FunctionType, BuiltinFunctionType) and not is_isolated(value):
            share_unasked(value)  # a callback, whose caller expects to see what it records
        elif (trying_all or survey([value]).doubtful) and not _can_copy(value):
            # Python's own, such as a Queue or an Event, are there to be shared.
            (shared if _is_for_threads(value) else share_unasked)(value)


def share_named(model: type, values: Iterable[object]) -> None:
    """A copy of a global would fail `self.species is WOLF`, and be missing from `RATES[self.species]`."""
    objects = [value for value in plain_objects(values) if not (is_shared(value) or seal_of(value))]
    named = named_globals(model) if objects else set()
    for value in objects:
        if id(value) in named:
            share_unasked(value)


def _is_frozen_record(value: Any) -> bool:
    settings = getattr(type(value), "__dataclass_params__", None)
    return bool(settings and settings.frozen) and all(
        map(is_immutable, [getattr(value, field.name, None) for field in dataclasses.fields(value)])
    )


def _is_for_threads(value: object) -> bool:
    return type(value).__module__.partition(".")[0] in (
        "_thread",
        "threading",
        "queue",
        "_queue",
        "multiprocessing",
    )


def _can_copy(value: object) -> bool:
    try:
        deep_copies(value, 1, finish=True)
    except CopyError:
        return False
    return True


def share_observations(observations: Iterable[object]) -> None:
    """A Series has made its lists, dicts, sets and arrays immutable; this covers the other objects in it."""
    for value in _unfrozen(observations):
        if not is_immutable(value):
            share_unasked(value)


def objects_observed(observation: object) -> list[object]:
    """Those in an observation that do not refuse writes by themselves."""
    if type(observation) in _SCALARS:
        return []
    return [value for value in _unfrozen([observation]) if is_shared(value) and not isinstance(value, dict)]


def _unfrozen(observations: Iterable[object]) -> Iterator[object]:
    pending: list[Any] = [value for value in observations if type(value) not in _SCALARS]
    while pending:
        value = pending.pop()
        if type(value) in _SCALARS:
            continue
        if isinstance(value, tuple | frozenset):
            pending.extend(value)
            continue
        if isinstance(value, dict):
            pending += [*value, *value.values()]
        yield value

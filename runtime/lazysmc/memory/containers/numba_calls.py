"""Gives numba's functions real containers. It would take a lazy one for real by its `__class__`, and crash."""

import functools
import importlib
import operator
from collections.abc import Callable
from typing import Any

from lazysmc.memory.containers._hashed import Hashed
from lazysmc.memory.containers._members import Members
from lazysmc.memory.containers._sequence import Sequence

_Lent = dict[int, tuple[Any, Any, list[Any]]]  # a lazy container, its real copy and what that held


def _refuse_lazy(typeof: Callable[[Any, Any], Any], value: Any, context: Any) -> Any:
    if isinstance(value, Sequence | Hashed):
        raise ValueError(f"numba cannot read a {type(value).__name__}")
    return typeof(value, context)


def _swap(value: Any, replace: Callable[[Any], Any]) -> Any:
    if not isinstance(value, tuple):
        return replace(value)
    parts = [_swap(part, replace) for part in value]
    return value if all(map(operator.is_, parts, value)) else tuple.__new__(type(value), parts)


def _lend(lent: _Lent, value: Any) -> Any:
    if not (issubclass(type(value), Sequence | Members) and isinstance(value, list | set)):
        return value
    if id(value) not in lent:
        real = value._as_real() if isinstance(value, Members) else list(value)
        lent[id(value)] = value, real, list(real)
    return lent[id(value)][1]


def _write_back(lent: _Lent) -> None:
    for lazy, real, before in lent.values():
        if isinstance(lazy, Members):
            if list(map(id, real)) != list(map(id, before)):
                lazy._adopt(real)
            continue
        for index, (old, new) in enumerate(zip(before, real, strict=False)):
            if new is not old:
                lazy[index] = new
        if len(real) != len(before):
            lazy[min(len(real), len(before)) :] = real[len(before) :]


def _with_real_arguments(compile_for: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps what numba calls for arguments that fit none of a function's signatures, as lazy ones never do."""

    @functools.wraps(compile_for)
    def wrapper(dispatcher: Any, *arguments: Any, **keywords: Any) -> Any:
        lent: _Lent = {}
        real = _swap(arguments, functools.partial(_lend, lent))
        if not lent:
            return compile_for(dispatcher, *arguments, **keywords)
        function = compile_for(dispatcher, *real, **keywords)
        lazy_by_real = {id(copy): lazy for lazy, copy, _ in lent.values()}

        def call(*_: Any) -> Any:
            try:
                return _swap(function(*real), lambda part: lazy_by_real.get(id(part), part))
            finally:
                _write_back(lent)

        return call

    return wrapper


@functools.cache
def prepare_numba() -> None:
    typeof = importlib.import_module("numba.extending").typeof_impl
    for cls in (list, set, dict):
        typeof.register(cls, functools.partial(_refuse_lazy, typeof.dispatch(cls)))
    # This method is private. Should it go, the call is refused.
    dispatcher = importlib.import_module("numba.core.dispatcher").Dispatcher
    if hasattr(dispatcher, "_compile_for_args"):
        dispatcher._compile_for_args = _with_real_arguments(dispatcher._compile_for_args)

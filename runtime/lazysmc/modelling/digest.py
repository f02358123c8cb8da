"""Digests of values and code, which are the same in another process.

A user's code counts by what it does: its instructions, and the globals, functions and classes that they name.
So a comment, or a line elsewhere in a script, changes nothing. A library counts by its version.
A log or a counter that the code only adds to does not count.
"""

import contextlib
import copyreg
import functools
import hashlib
import importlib.util
import marshal
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from lazysmc.memory._classify import is_installed
from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._shared import GLOBAL_GENERATORS, is_shared_by_hand
from lazysmc.modelling.named_globals import names_in
from lazysmc.modelling.tallies import Uses, can_be_a_tally, uses_in

_SCALARS = frozenset({type(None), type(...), bool, int, float, complex, str, bytes})
_OURS = ("lazysmc", "lazysmc_workers")


class Attribute(NamedTuple):
    """One that all particles may have in common. It counts last, when it is known how the code uses its name."""

    name: str
    value: object
    is_common: bool = True


def digest(*values: object) -> str:
    hashed, pending = hashlib.sha256(), list(reversed(values))
    met: dict[int, tuple[int, object]] = {}  # it holds them, so that no id is used twice
    waiting, added_to, read = list[Attribute](), set[str](), set[str]()
    while pending or (pending := _release(waiting, added_to - read)):
        value = pending.pop()
        if type(value) in _SCALARS:
            hashed.update(_text(value))
        elif type(value) is Attribute:
            waiting.append(value)
        elif type(value) is Uses:
            added_to |= value.added_to
            read |= value.others
        elif id(value) in met:
            hashed.update(b"@%d;" % met[id(value)][0])
        else:
            if not isinstance(value, tuple | frozenset | CodeType | np.generic | np.dtype):
                met[id(value)] = len(met), value  # whether equal constants are one object is chance
            parts = list(_parts(value))
            hashed.update(b"(%d;" % len(parts))
            pending += reversed(parts)
    return hashed.hexdigest()


def _release(waiting: list[Attribute], tallies: set[str]) -> list[object]:
    """Take out those that count, the last first. Functions go before the rest, since they may add to one."""
    counting = [x for x in waiting if not (x.name in tallies and x.is_common and can_be_a_tally(x.value))]
    counting = [each for each in counting if not can_be_a_tally(each.value)] or counting
    taken = set(map(id, counting))
    waiting[:] = [each for each in waiting if id(each) not in taken]
    return [(each.name, each.value) for each in reversed(counting)]


def _text(scalar: Any) -> bytes:
    kind = type(scalar)
    if kind is not bytes:
        scalar = (scalar if kind is str else hex(scalar) if kind is int else repr(scalar)).encode(
            errors="surrogatepass"
        )
    return b"%s %d %s" % (kind.__name__.encode(), len(scalar), scalar)


def _parts(value: Any) -> Iterable[object]:
    kind = type(value)
    if kind in (tuple, list):
        is_plain = len(value) > 16 and _SCALARS.issuperset(map(type, value))
        # Later versions of marshal's format show which values are one object.
        return (kind.__name__, marshal.dumps(value, 2)) if is_plain else (kind.__name__, *value)
    if kind is dict:
        return "dict", *value, *value.values()
    if kind in (set, frozenset):
        return "set", *sorted(map(_of_member, value))
    if kind is np.ndarray and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    if kind is CodeType:
        return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
    if isinstance(value, ModuleType):
        return _library(value.__name__) or _public(vars(value))
    if isinstance(value, type):
        return value.__name__, *(_library(value.__module__) or (value.__bases__, *_members(value)))
    if kind is FunctionType:
        return _of_function(value)
    return _of_instance(value)


def _of_member(member: object) -> str:
    """One that could lead back to its set counts by its class."""
    return digest(member) if _is_constant(member) else type(member).__name__


def _is_constant(value: Any) -> bool:
    is_compound = isinstance(value, tuple | frozenset)
    return all(map(_is_constant, value)) if is_compound else isinstance(value, (*_SCALARS, np.generic))


def _library(module: str | None) -> tuple[str, str] | None:
    top = (module or "").partition(".")[0]
    if module and (top in _OURS or top in sys.builtin_module_names or is_installed(module)):
        return module, str(getattr(sys.modules.get(top), "__version__", ""))
    return None


def _public(names: dict[str, Any]) -> list[object]:
    return [(name, value) for name, value in names.items() if not name.startswith("__")]


def _members(cls: type) -> Iterator[object]:
    """Python and its libraries keep their caches under names with an underscore or two on each side."""
    for name, value in sorted(vars(cls).items()):  # as a class that has travelled has them
        is_special = name.startswith("_") and name.endswith("_")
        if not name.startswith(("_abc_", "_lazysmc")) and (isinstance(value, FunctionType) or not is_special):
            yield Attribute(name, value)


def _of_function(function: FunctionType) -> Iterator[object]:
    yield function.__qualname__
    code, library = function.__code__, _library(function.__globals__.get("__name__"))
    uses, names = (Uses(frozenset(), frozenset()), None) if library else (uses_in(code), names_in(code))
    variables = {name: function.__globals__.get(name) for name in (names.loaded if names else ())}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            variables[f" {name}"] = cell.cell_contents
    yield from (
        x for name, x in variables.items() if not (name.strip() in uses.added_to and can_be_a_tally(x))
    )
    yield from (uses, library, getattr(function, "__wrapped__", None))
    if names is None:
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, _public(vars(function)))
    for module in names.imported:
        yield source_of(module.partition(".")[0] or function.__globals__.get("__package__") or "")


def source_of(module: str, *, whole: bool = False) -> list[bytes]:
    """Of what a function imports by itself, which must count the same before it has done so."""
    try:
        spec = importlib.util.find_spec(module)
        if spec is None or not spec.has_location or module in _OURS:
            return []
        origin = Path(str(spec.origin))
        is_own_package = spec.submodule_search_locations and (whole or "site-packages" not in origin.parts)
        return [
            each.read_bytes()
            for each in (sorted(origin.parent.rglob("*.py")) if is_own_package else [origin])
        ]
    except (ImportError, ValueError, OSError):
        return []


def _of_instance(value: Any) -> Iterable[object]:
    kind = type(value)
    if isinstance(value, staticmethod | classmethod):
        return kind, value.__func__
    if isinstance(value, property):
        return kind, value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return kind, value.func
    if any(value is each for each in GLOBAL_GENERATORS):  # SciPy's distributions hold numpy's
        return (kind,)
    if isinstance(value, Fields):
        return kind, *(Attribute(name, x, is_shared_by_hand(x)) for name, x in read_fields(value).items())
    if kind is BuiltinFunctionType and type(value.__self__) is list and value.__name__ == "append":
        return ("a callback that keeps a log",)
    try:
        if callable(value) and (inner := getattr(value, "__wrapped__", None)) is not None:
            return kind, inner
        reducer = copyreg.dispatch_table.get(kind)
        recipe = value.__reduce_ex__(4) if reducer is None else reducer(value)
        if isinstance(recipe, str):
            return kind, recipe
        arguments, state, items, pairs = [*recipe, None, None, None][1:5]
        if type(state) is dict:
            state = {
                k: x
                for k, x in state.items()
                if not isinstance(getattr(kind, str(k), 0), functools.cached_property)
            }
        return kind, arguments, state, list(items or ()), list(pairs or ())
    except Exception:  # a lock or an open file
        return kind, getattr(value, "__dict__", None)

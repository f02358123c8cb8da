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
import inspect
import itertools
import marshal
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, MappingView
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from lazysmc.memory._classify import is_installed
from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._shared import GLOBAL_GENERATORS, is_shared_by_hand
from lazysmc.modelling.named_globals import names_in
from lazysmc.modelling.tallies import Uses, can_be_a_tally, uses_in

_SCALARS = frozenset({type(None), type(...), bool, int, float, complex, str, bytes})
_CONTAINERS = frozenset({tuple, list, dict})
_OURS = ("lazysmc", "lazysmc_workers")
_LONG = 16  # items
_DEEPEST, _WIDEST = 6, 20_000_000  # of what is taken in bulk
_GLANCE = 64  # values, by which the members of a set are put in order
_MANY = 50_000  # values, after which tuples may well hold each other many times over


class Attribute(NamedTuple):
    """One that all particles may have in common. It counts last, when it is known how the code uses its name."""

    name: str
    value: object
    is_common: bool = True


class _Bulk(NamedTuple):
    hashed: bytes
    size: int


def digest(*values: object) -> str:
    """No value makes it raise."""
    return _walk(values)[0]


def size_of(*values: object) -> int:
    """How many objects they lead to, beside numbers and texts."""
    return _walk(values)[1]


def _walk(values: tuple[object, ...]) -> tuple[str, int]:
    hashed, pending, size = hashlib.sha256(), list(reversed(values)), 0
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
        elif type(value) is _Bulk:
            hashed.update(value.hashed)
            size += value.size
        elif id(value) in met:
            hashed.update(b"@%d;" % met[id(value)][0])
        else:
            is_constant = issubclass(type(value), tuple | frozenset | CodeType | np.generic | np.dtype)
            # Whether equal constants are one object is chance.
            if not is_constant or (size > _MANY and _holds_tuples(value)):
                met[id(value)] = len(met), value
            parts = _readable_parts(value)
            hashed.update(b"(%d;" % len(parts))
            pending += reversed(parts)
            size += 1
    return hashed.hexdigest(), size


def _holds_tuples(value: Any) -> bool:
    return isinstance(value, tuple) and any(issubclass(type(x), tuple) for x in tuple.__iter__(value))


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


def _readable_parts(value: object) -> list[object]:
    try:
        return list(_parts(value))
    except Exception:  # a proxy for what is gone, or is not there yet
        return [type(value).__name__]


def _parts(value: Any) -> Iterable[object]:
    kind = type(value)
    if kind in _CONTAINERS:
        bulk = _in_bulk(value) if len(value) > _LONG else None
        return (kind.__name__, *_items(value)) if bulk is None else (bulk,)
    if kind in (set, frozenset):
        return "set", *_in_order(list(value))
    if kind is np.memmap and value.filename:  # it may be far larger than the memory
        file, start = os.stat(value.filename), value.flat[:_GLANCE].tobytes()
        return str(value.dtype), value.shape, value.strides, file.st_size, file.st_mtime_ns, start
    if kind is np.ndarray and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.ravel().view(np.uint8).data).digest()
    if kind is CodeType:
        return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
    if isinstance(value, ModuleType):
        return _library(value.__name__) or _public(vars(value))
    if isinstance(value, type):
        return value.__name__, *(_library(value.__module__) or (value.__bases__, *_members(value)))
    if kind is FunctionType:
        return _of_function(value)
    return _of_instance(value)


def _items(container: Any) -> Iterable[object]:
    return itertools.chain(container, container.values()) if type(container) is dict else container


def _in_bulk(container: object) -> _Bulk | None:
    """A level at a time, which is far quicker, if it has only scalars and containers that it holds once."""
    hashed, level, size = hashlib.sha256(), list[Any]([container]), 0
    for _ in range(_DEEPEST):
        if not (kinds := set(map(type, level))) <= _SCALARS | _CONTAINERS:
            break
        # Later versions of marshal's format show which values are one object.
        if kinds <= _SCALARS:
            hashed.update(marshal.dumps(level, 2))
            return _Bulk(hashed.digest(), size)
        inner = [x for x in level if type(x) in _CONTAINERS]
        changeable = [id(x) for x in inner if type(x) is not tuple]
        if len(set(changeable)) < len(changeable) or (size and sum(map(len, inner)) > _WIDEST):
            break
        hashed.update(marshal.dumps([() if type(x) in _CONTAINERS else x for x in level], 2))
        hashed.update(marshal.dumps([[type(x).__name__ for x in inner], [*map(len, inner)]], 2))
        size += len(inner) + sum(len(x) for x in inner if type(x) is dict)
        level = list(itertools.chain.from_iterable(map(_items, inner)))
    return None


def _in_order(members: list[object]) -> Iterator[object]:
    """The same order in any process. Of members that are alike at a glance, only that glance counts."""
    glances = [*map(_glance_at, members)]
    counts = Counter(glances)
    for glance, member in sorted(zip(glances, members, strict=True), key=lambda pair: pair[0]):
        yield member if counts[glance] == 1 else glance


def _glance_at(member: object, depth: int = 2) -> bytes:
    """Its nearest parts, through at most `depth` - 1 further sets."""
    texts, found = [], list[Any]([member])
    for value in itertools.islice(found, _GLANCE):
        if (kind := type(value)) in _SCALARS:
            texts.append(_text(value))
        elif issubclass(kind, set | frozenset):
            texts += sorted(_glance_at(x, depth - 1) for x in value if depth > 1 or type(x) in _SCALARS)
        elif issubclass(kind, type | ModuleType | FunctionType):
            texts.append(_text(getattr(value, "__name__", None)))
        else:
            is_inner = kind in _CONTAINERS and value is not member
            found += itertools.islice(_items(value) if is_inner else _readable_parts(value), _GLANCE)
    return hashlib.sha256(b";".join(texts)).digest()


def _library(module: str | None) -> tuple[str, str] | None:
    top = (module or "").partition(".")[0]
    if module and (top in _OURS or top in sys.builtin_module_names or is_installed(module)):
        return module, _version(top)
    return None


@functools.cache
def _version(package: str) -> str:
    """One that states none counts by its source."""
    stated = getattr(sys.modules.get(package), "__dict__", {}).get("__version__")
    if stated or package in sys.stdlib_module_names:
        return str(stated)
    return digest(source_of(package, whole=True))


def _public(names: dict[str, Any]) -> list[object]:
    return [(name, value) for name, value in names.items() if not name.startswith("__")]


def _members(cls: type) -> Iterator[object]:
    """Python and its libraries keep their caches under names with an underscore or two on each side."""
    for name, value in sorted(vars(cls).items()):  # as a class that has travelled has them
        is_special = name.startswith("_") and name.endswith("_")
        if not name.startswith(("_abc_", "_lazysmc", "__annotate")) and (
            isinstance(value, FunctionType) or not is_special
        ):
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
    if kind is itertools.count:  # which pickle refuses from Python 3.14
        return (repr(value),)
    if issubclass(kind, MappingProxyType | MappingView | memoryview):  # which pickle refuses
        return kind, list(value.items() if kind is MappingProxyType else value)
    try:
        if (
            callable(value)
            and _library(kind.__module__)
            and inspect.getattr_static(value, "__wrapped__", None)
        ):
            return kind, value.__wrapped__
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
        return kind, object.__getstate__(value)

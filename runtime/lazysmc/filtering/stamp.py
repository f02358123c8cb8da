"""Digests that tell whether saved state was made by the same code, from the same values, in another process.

A user's code counts by what it does: its instructions, and the globals, functions and classes that they name.
So a comment, or a line elsewhere in a script, changes nothing. A library counts by its version.
"""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import marshal
import platform
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np

from lazysmc.memory._classify import is_installed
from lazysmc.memory._object import Fields, read_fields
from lazysmc.memory._shared import GLOBAL_GENERATORS

_SCALARS = frozenset({type(None), type(...), bool, int, float, complex, str, bytes})
_OURS = ("lazysmc", "lazysmc_workers")


def stamp(model: type) -> str:
    """It changes with lazysmc's build, Python and numpy, and with the model's code and the globals that it reads."""
    # An installed model may change and keep its version.
    installed = {each.__module__.partition(".")[0] for each in model.__mro__ if is_installed(each.__module__)}
    return digest(
        _build(), model, [_source(name, whole=True) for name in sorted(installed - sys.stdlib_module_names)]
    )


def digest(*values: object) -> str:
    hashed, pending = hashlib.sha256(), list(reversed(values))
    met: dict[int, tuple[int, object]] = {}  # it holds them, so that no id is used twice
    while pending:
        value = pending.pop()
        if type(value) in _SCALARS:
            hashed.update(_text(value))
        elif id(value) in met:
            hashed.update(b"@%d;" % met[id(value)][0])
        else:
            if not isinstance(value, tuple | frozenset | CodeType | np.generic | np.dtype):
                met[id(value)] = len(met), value  # whether equal constants are one object is chance
            parts = list(_parts(value))
            hashed.update(b"(%d;" % len(parts))
            pending += reversed(parts)
    return hashed.hexdigest()


def _text(scalar: Any) -> bytes:
    kind = type(scalar)
    if kind is not bytes:
        scalar = (scalar if kind is str else hex(scalar) if kind is int else repr(scalar)).encode(
            errors="surrogatepass"
        )
    return b"%s %d %s" % (kind.__name__.encode(), len(scalar), scalar)


@functools.cache
def _build() -> str:
    hashed, root = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(each for pattern in ("*.py", "*.so") for each in root.rglob(pattern)):
        hashed.update(path.read_bytes())
    versions = sys.version, np.__version__, llvmlite.__version__, platform.machine()
    return f"{hashed.hexdigest()} {versions}"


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
        return value.__qualname__, *(_library(value.__module__) or (value.__bases__, *_members(value)))
    if kind is FunctionType:
        return _of_function(value)
    return _of_instance(value)


def _of_member(member: object) -> str:
    """One that could lead back to its set counts by its class."""
    return digest(member) if _is_constant(member) else type(member).__qualname__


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
    for name, value in vars(cls).items():
        is_special = name.startswith("_") and name.endswith("_")
        if not name.startswith(("_abc_", "_lazysmc")) and (isinstance(value, FunctionType) or not is_special):
            yield name, value


def _of_function(function: FunctionType) -> Iterator[object]:
    yield function.__qualname__
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield "empty"
    yield getattr(function, "__wrapped__", None)
    if library := _library(function.__globals__.get("__name__")):
        yield library
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, _public(vars(function)))
    for step in _instructions(function.__code__):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield function.__globals__.get(step.argval)
        elif step.opname == "IMPORT_NAME":
            yield _source(step.argval.partition(".")[0] or function.__globals__.get("__package__") or "")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _source(module: str, *, whole: bool = False) -> list[bytes]:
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
        return kind, dict(read_fields(value))
    try:
        if callable(value) and (inner := getattr(value, "__wrapped__", None)) is not None:
            return kind, inner
        reducer = copyreg.dispatch_table.get(kind)
        recipe = value.__reduce_ex__(4) if reducer is None else reducer(value)
        if isinstance(recipe, str):
            return kind, recipe
        arguments, state, items, pairs = [*recipe, None, None, None][1:5]
        return kind, arguments, state, list(items or ()), list(pairs or ())
    except Exception:  # a lock or an open file
        return kind, getattr(value, "__dict__", None)

"""Reads users' values without changing them: what they hold, and a digest that any process agrees on."""

import contextlib
import datetime
import decimal
import enum
import fractions
import functools
import hashlib
import itertools
import logging
import random
import reprlib
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any

import numpy as np

from lazysmc import Random
from lazysmc.memory import is_shared
from lazysmc.memory.paths import parts

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_SCALARS = frozenset({type(None), bool, int, float, complex, str, bytes})
_PRINTABLE = (
    np.generic, enum.Enum, range, bytearray, itertools.count, decimal.Decimal, fractions.Fraction,
    datetime.date, datetime.timedelta,
)  # fmt: skip
_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_OURS = ("lazysmc", "lazysmc_workers", "lazysmc_service")
_SAMPLE = 256  # values, when not all are looked at
_MOST = 200_000
_DEEPEST_SET = 4


@functools.lru_cache(maxsize=4096)
def is_users(module: str | None) -> bool:
    """Whether the module is the author's, and not a library."""
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if not file or str(module).partition(".")[0] in _OURS:
        return module == "__main__"
    path = Path(file)
    return "site-packages" not in path.parts and not any(map(path.is_relative_to, _LIBRARIES))


def is_marked(value: object) -> bool:
    """Shared by a mark. The runtime also marks long constant tuples, at times of its own choosing."""
    return is_shared(value) and not isinstance(value, tuple | frozenset)


def fields_of(particle: object) -> dict[str, Any]:
    """Without the runtime's own."""
    return {name: value for name, value in vars(particle).items() if not name.startswith("_lazysmc_")}


def captured(function: FunctionType) -> Iterator[tuple[str, str, Any]]:
    """What a function keeps between calls: the kind of place, its name and its value."""
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            yield "closure variable", name, cell.cell_contents
    names = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
    for name, value in (defaults | (function.__kwdefaults__ or {})).items():
        yield "default argument", name, value
    for name, value in vars(function).items():
        yield "attribute", name, value


def _held(value: Any) -> Iterator[tuple[str, Any]]:
    cls = value.__class__
    if isinstance(value, (type, ModuleType, logging.Logger, logging.Handler, *GENERATORS, *_PRINTABLE)):
        return
    if cls is FunctionType:
        if is_users(value.__module__):
            yield from ((f".<{name}>", part) for _, name, part in captured(value))
    elif cls is GeneratorType:
        frame = value.gi_frame
        yield from ((f".<{name}>", part) for name, part in (frame.f_locals if frame else {}).items())
    elif cls is functools.partial:
        yield from ((".func", value.func), (".args", value.args), (".keywords", value.keywords))
    elif cls is MethodType or isinstance(
        getattr(value, "__self__", None) if callable(value) else 0, GENERATORS
    ):
        yield ".__self__", value.__self__
    elif isinstance(value, dict):
        # Text keys may have come out of a set, and their order alone changes no result.
        for key in sorted(value) if all(type(key) is str for key in value) else value:
            yield from ((".keys()", key), (f"[{reprlib.repr(key)}]", value[key]))
    elif isinstance(value, list | tuple | deque):
        yield from ((f"[{index}]", part) for index, part in enumerate(value))
    elif isinstance(value, set | frozenset):
        yield from (("{...}", part) for part in value)
    else:
        # A library's private attributes hold its caches.
        private = cls is Random or is_users(cls.__module__)
        for step, part in sorted(parts(value), key=lambda pair: pair[0]):
            cached = isinstance(getattr(cls, step[1:], None), functools.cached_property)
            if not cached and (private or not step.startswith("._")):
                yield step, part


def walk(root: Any, name: str = "", *, limit: int = _MOST) -> Iterator[tuple[str, Any]]:
    """Up to `limit` values in reach, nearest first, with their paths. It does not enter a shared value."""
    pending, met = deque([(name, root)]), {id(root): root}
    while pending:
        path, value = pending.popleft()
        yield path, value
        if type(value) not in _SCALARS and not is_marked(value):
            for step, part in itertools.islice(_held(value), max(limit - len(met), 0)):
                if id(part) not in met:
                    met[id(part)] = part
                    pending.append((path + step if len(path) < 200 else path, part))


def digest(root: Any, *, whole: bool, depth: int = 0) -> str:
    """With `whole` it takes in shared values too; without, it takes a sample of what is large."""
    summed = hashlib.sha256()
    pending, met, budget = deque([root]), dict[int, object](), _MOST if whole else _SAMPLE
    while pending and (budget := budget - 1):
        value = pending.popleft()
        if type(value) in _SCALARS:
            summed.update(_text(value))
            continue
        summed.update(value.__class__.__name__.encode())
        if id(value) in met or (not whole and is_marked(value)):
            continue
        if (content := _content(value, whole)) is not None:
            summed.update(content)
        elif isinstance(value, set | frozenset):
            members = value if depth < _DEEPEST_SET else ()
            summed.update(_text(sorted(digest(member, whole=whole, depth=depth + 1) for member in members)))
        else:
            if not isinstance(value, tuple):  # whether equal tuples are one object is of no account
                met[id(value)] = value
            sequence = isinstance(value, list | tuple | deque)
            held = list(value) if sequence else [part for _, part in _held(value)]
            summed.update(_text(len(held)))
            if not whole and len(held) > _SAMPLE // 4:
                held = held[: _SAMPLE // 8] + held[-_SAMPLE // 8 :]
            pending.extend(held)
    return summed.hexdigest()


def _text(value: object) -> bytes:
    return (hex(value) if type(value) is int else ascii(value)).encode() + b","


def _content(value: Any, whole: bool) -> bytes | None:
    """The bytes of a value whose attributes do not show its state."""
    if isinstance(value, _PRINTABLE):
        return _text(value)
    if isinstance(value, GENERATORS):
        # One under lz.foreign is seeded only in the steps that touch it.
        return generator_state(value).encode() if whole else b""
    # As an array, a delayed variable would be drawn.
    if isinstance(value, type | Random) or not hasattr(type(value), "__array__"):
        return None
    if isinstance(value, list | tuple | deque) or is_users(type(value).__module__):
        return None
    try:
        array = np.asarray(value)
    except Exception:  # such as a tensor on another device
        return None
    items = array.ravel() if whole else array.flat[:: array.size // _SAMPLE + 1]
    if array.dtype.hasobject:
        return _text([item if type(item) in _SCALARS else item.__class__.__name__ for item in items])
    return _text(array.shape) + items.tobytes()


def generator_state(generator: Any) -> str:
    if isinstance(generator, random.SystemRandom):
        return ""
    if isinstance(generator, random.Random):
        return repr(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return digest(generator.get_state(legacy=False), whole=True)
    return digest(getattr(generator, "bit_generator", generator).state, whole=True)

"""The values that another process has as well, since its prototypes and their code lead to them by the same routes."""

import contextlib
import functools
import gc
import importlib
import itertools
import logging
import sys
import zlib
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from types import CellType, CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from lazysmc.errors import LazySMCError
from lazysmc.memory import is_shared
from lazysmc.memory._classify import is_installed
from lazysmc.memory._object import Fields, read_fields
from lazysmc.modelling.lending import Loans
from lazysmc.modelling.model import Model
from lazysmc.modelling.named_globals import names_in

Step = tuple[str, Hashable]
_NUMBERS = frozenset({type(None), bool, int, float, complex, bytes})
_BOOKKEEPING = frozenset({"__lazysmc_shape__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl"})
_PROTOTYPES, _OBSERVATIONS, _NOWHERE = "prototype", "observation", -1
CACHED = type(functools.cache(len))
_NAMELESS: Step = ("nameless", None)  # the reader could not tell which it is, and so refuses
_GLOBALS: Step = ("function", "__globals__")


class Unsaveable(LazySMCError):
    """State cannot be saved, or cannot be restored as it was. The message says why."""


class Route(NamedTuple):
    holder: int  # the place of its route, which is earlier
    step: Step
    likeness: object  # of the value at its end


class _Find(NamedTuple):
    value: object  # held, so that no other gets its id
    holder: int | None  # an id
    step: Step


class Landmarks:
    def __init__(self, prototypes: Sequence[Model], observations: Sequence[object] = ()) -> None:
        self.prototypes, self._observations = prototypes, observations
        modules = {base.__module__ for each in prototypes for base in type(each).__mro__}
        self._packages = {name.partition(".")[0] for name in modules} - {"lazysmc", *sys.stdlib_module_names}
        self._found: dict[int, _Find] = {}
        self._searched: set[str] = set()
        self.is_users = functools.cache(self._is_users)

    def found(self) -> dict[int, _Find]:
        """By their ids."""
        self._search(_PROTOTYPES, self.prototypes)
        return self._found

    def is_observed(self, value: object) -> bool:
        """The observations count as landmarks only from the first such question on, since they may be many."""
        self._search(_OBSERVATIONS, self._observations)
        return id(value) in self._found

    def add_route(self, value: object, routes: list[Route], places: dict[int, int]) -> int:
        """Extend `routes` to a landmark, and return its place there. `places` has those of the ids so far."""
        missing, at = [], id(value)
        while at not in places:
            missing.append(find := self._found[at])
            if find.holder is None:
                break
            at = find.holder
        for find in reversed(missing):
            places[id(find.value)] = len(routes)
            routes.append(Route(_NOWHERE if find.holder is None else places[find.holder], find.step, None))
        place = places[id(value)]
        routes[place] = routes[place]._replace(likeness=_likeness(value))
        return place

    def follow(self, routes: Sequence[Route]) -> list[Any]:
        """The value at the end of each route."""
        ends: list[Any] = []
        parts = functools.cache(lambda holder: dict(self._parts(ends[holder])))
        for holder, (kind, key), likeness in routes:
            end: Any = _NOWHERE
            name = str(key)
            with contextlib.suppress(LookupError, ImportError):
                if holder == _NOWHERE:
                    end = (self.prototypes if kind == _PROTOTYPES else self._observations)[int(name)]
                elif kind == "answer" and isinstance(key, tuple):
                    end = ends[holder](*key)
                elif (kind, key) != _NAMELESS:
                    end = importlib.import_module(name) if kind == "import" else parts(holder)[kind, key]
            if likeness is not None and (end is _NOWHERE or _likeness(end) != likeness):
                if type(likeness) is not str:  # a text is its own likeness
                    raise Unsaveable(f"the model's {_spelt(routes, len(ends))} cannot be found as it was")
                end = likeness
            ends.append(end)
        return ends

    def _search(self, kind: str, roots: Iterable[object]) -> None:
        if kind in self._searched:
            return
        self._searched.add(kind)
        found, pending = self._found, deque[object]()

        def meet(holder: int | None, parts: Iterable[tuple[Step, Any]]) -> None:
            for step, part in parts:
                if type(part) not in _NUMBERS and id(part) not in found and not self._has_a_name(part):
                    found[id(part)] = _Find(part, holder, step)
                    if type(part) is not str and step != _GLOBALS:
                        pending.append(part)

        meet(None, (((kind, place), root) for place, root in enumerate(roots)))
        while pending:
            holder = pending.popleft()
            meet(id(holder), self._parts(holder))

    def _is_users(self, module: object) -> bool:
        package = str(module).partition(".")[0]
        if package == "lazysmc":
            return str(module).startswith("lazysmc.models.")
        is_library = package in sys.stdlib_module_names or is_installed(str(module))
        return package in self._packages or not is_library

    def _has_a_name(self, value: Any) -> bool:
        """Whether it is a library's, and pickle finds it there."""
        if type(value) is ModuleType:
            return not self.is_users(value.__name__)
        if not (type(value) is FunctionType or issubclass(type(value), type)) or self.is_users(
            value.__module__
        ):
            return False
        named = sys.modules.get(value.__module__)
        for name in value.__qualname__.split("."):
            named = getattr(named, name, None)
        return named is value or value.__module__ == "builtins"

    def _parts(self, value: Any) -> Iterator[tuple[Step, Any]]:
        cls = type(value)
        if cls is FunctionType:
            yield from self._parts_of_function(value)
        elif cls is CodeType:
            yield from _numbered("constant", value.co_consts)
        elif cls is CellType:
            with contextlib.suppress(ValueError):  # not assigned yet
                yield ("cell", ""), value.cell_contents
        elif issubclass(cls, ModuleType):
            yield from _named((name, part) for name, part in vars(value).items() if not name.startswith("__"))
        elif issubclass(cls, type):
            yield from _named((name, part) for name, part in vars(value).items() if name not in _BOOKKEEPING)
            yield from _numbered("base", value.__bases__)
        elif not issubclass(cls, Loans | logging.Logger):
            yield ("class", ""), cls
            yield from _shared_answers(value) if cls is CACHED else ()
            yield from _items(value)
            yield from _named(read_fields(value).items() if issubclass(cls, Fields) else _attributes(value))

    def _parts_of_function(self, function: FunctionType) -> Iterator[tuple[Step, Any]]:
        for name in ("__code__", "__defaults__", "__kwdefaults__", "__closure__"):
            yield ("function", name), getattr(function, name)
        yield from _named(vars(function).items())
        if self.is_users(function.__globals__.get("__name__")):
            yield _GLOBALS, function.__globals__
            loaded, imported = names_in(function.__code__)
            yield from ((("global", name), function.__globals__.get(name)) for name in loaded)
            yield from ((("import", name), sys.modules.get(name)) for name in imported)


def _numbered(kind: str, parts: Iterable[Any]) -> Iterator[tuple[Step, Any]]:
    return (((kind, place), part) for place, part in enumerate(parts) if type(part) not in _NUMBERS)


def _named(parts: Iterable[tuple[str, Any]]) -> Iterator[tuple[Step, Any]]:
    return ((("attribute", name), part) for name, part in list(parts))


def _items(value: Any) -> Iterator[tuple[Step, Any]]:
    """Where the order may be a set's, and so differ in another process, an item is named by what it is like."""
    if isinstance(value, dict | set | frozenset):
        keys = list(value)
        names = [key if type(key) in (str, int) else repr(_likeness(key, deep=True)) for key in keys]
        met: dict[Hashable, int] = {}
        for name in names:
            met[name] = met.get(name, 0) + 1
        if isinstance(value, dict):
            for place, (name, key, part) in enumerate(zip(names, keys, value.values(), strict=True)):
                yield ("item", name if met[name] == 1 else (name, place)), part
                yield ("key", name if met[name] == 1 else (name, place)), key
        else:
            for name, key in zip(names, keys, strict=True):
                yield ("key", name) if met[name] == 1 else _NAMELESS, key
    elif isinstance(value, list | tuple | deque):
        yield from _numbered("item", tuple.__iter__(value) if isinstance(value, tuple) else value)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from _numbered("item", value.flat)


def _shared_answers(cached: Any) -> Iterator[tuple[Step, Any]]:
    """Under the arguments with which another process can ask for them. Only the collector can see into a cache."""
    held = gc.get_referents(cached)
    following = {id(key): answer for key, answer in reversed([*itertools.pairwise(held)])}
    entries = next((each for each in reversed(held) if type(each) is dict and each is not vars(cached)), {})
    for key, entry in list(entries.items()):
        answer = entry if cached.cache_info().maxsize is None else following.get(id(key))
        if is_shared(answer) and not isinstance(answer, tuple | frozenset):
            arguments = key if type(key) is tuple else (key,)
            is_plain = all(type(each) is str or type(each) in _NUMBERS for each in arguments)
            yield ("answer", arguments) if is_plain else _NAMELESS, answer


def _attributes(value: Any) -> Iterator[tuple[str, Any]]:
    cls: Any = type(value)
    with contextlib.suppress(AttributeError):
        yield from object.__getattribute__(value, "__dict__").items()
    for name, slot in _slots(cls):
        with contextlib.suppress(AttributeError):
            yield name, slot.__get__(value)


@functools.lru_cache(maxsize=256)
def _slots(cls: type) -> list[tuple[str, MemberDescriptorType]]:
    members = [each for base in cls.__mro__ for each in vars(base).items()]
    return [
        (name, slot)
        for name, slot in members
        if type(slot) is MemberDescriptorType and name not in _BOOKKEEPING
    ]


def _likeness(value: Any, depth: int = 3, *, deep: bool = False) -> object:
    """What a constant holds, and of anything else its class. With `deep`, also an instance's attributes."""
    cls = type(value)
    if cls is str:
        return value
    held: object = None
    if cls in _NUMBERS or isinstance(value, np.generic):
        held = value
    elif cls is np.ndarray and not (value.flags.writeable or value.dtype.hasobject):
        held = value.dtype.str, value.shape, zlib.crc32(value.tobytes())
    elif isinstance(value, tuple | frozenset):
        parts = [repr(_likeness(each, depth - 1, deep=deep)) for each in (value if depth else ())]
        held = parts if isinstance(value, tuple) else sorted(parts)
    elif cls is FunctionType or isinstance(value, type):
        held = value.__name__
    elif deep and depth and (is_shared(value) or not isinstance(value, list | dict | set | deque)):
        fields = read_fields(value).items() if issubclass(cls, Fields) else _attributes(value)
        held = [(name, _likeness(part, depth - 1)) for name, part in fields]
    return value.__class__.__name__, zlib.crc32(repr(held).encode(errors="replace"))


def _spelt(routes: Sequence[Route], place: int) -> str:
    """The last few names on a route."""
    names: list[str] = []
    while place != _NOWHERE and len(names) < 3:
        place, (kind, key), _ = routes[place]
        names += [str(key)] * (kind in ("attribute", "global", "import")) + [kind] * (kind == _OBSERVATIONS)
    return ".".join(reversed(names)) or "class"

"""One program's tags: which class or constant each stands for, and how its objects are laid out."""

import abc
import dataclasses
import enum
import functools
import itertools
import sys
import sysconfig
import types
import typing
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from lazysmc.compiler import kinds
from lazysmc.compiler.kinds import ARRAY, CONSTANT, DICT, FRAME, LIST, MEMBER, OBJECT, OPAQUE, TUPLE
from lazysmc.compiler.native._cells import Tag
from lazysmc.compiler.native._values import Unfit
from lazysmc.compiler.table import ENTRIES, STAND_INS, Foreign
from lazysmc.data._series import Record
from lazysmc.data.partial_row import PartialRow
from lazysmc.memory import Object, is_shared
from lazysmc.memory._object import delete_field, read_fields, write_field
from lazysmc.memory._seals import seal_of
from lazysmc.memory._set_layout import blank_frozen_set, fill_slots, slots_of
from lazysmc.memory.containers.disguise import real
from lazysmc.random import Distribution, Random
from lazysmc.random._delayed import Numbers
from lazysmc.random._kinds import Composite
from lazysmc.results.journal import name_key

DTYPES = (np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64))
CACHED = type(functools.cache(len))
_CLASSES: dict[int, type] = {
    **{kinds.NONE: type(None), kinds.BOOL: bool, kinds.INT: int, kinds.FLOAT: float, kinds.TEXT: str},
    **{kinds.NP_BOOL: np.bool_, kinds.NP_INT: np.int64, kinds.NP_FLOAT: np.float64},
    **{TUPLE: tuple, LIST: list, DICT: dict, kinds.SLICE: slice, kinds.RANGE: range, kinds.STREAM: bytes},
    **{kinds.BELIEF: Numbers, kinds.DEQUE: deque, kinds.SET: set, kinds.FROZEN_SET: frozenset},
}
_TAGS = {cls: tag for tag, cls in _CLASSES.items()}
_CONSTANTS = (
    *(type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType, types.UnionType, CACHED),
    *(types.EllipsisType, types.NotImplementedType, np.ufunc, np.dtype, type(np.sum), Foreign),
)
_BASES = {*Object.__mro__, Distribution, Composite, abc.ABC, typing.Generic, types.SimpleNamespace}
_HOOKS = (
    *("__new__", "__del__", "__getattr__", "__getattribute__", "__setattr__", "__copy__", "__deepcopy__"),
    *("__reduce__", "__reduce_ex__", "__getstate__", "__setstate__"),
)
_OF_ENUMS = ("__objclass__", "_sort_order_")
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "pandas"}  # wherever they are
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MOST_TEXTS, _MOST_CHARACTERS = 1_000_000, 100_000_000  # none is ever freed
LIBRARY = "lazysmc.compiler.library."
_COMPILED_TOO = (
    PartialRow.__module__,
    LIBRARY,
    "lazysmc.models.",
    "lazysmc.methods.estimation.",
    "lazysmc.modelling.draws",
    "lazysmc.random.mixture",
)


class Snapshot(NamedTuple):
    """What a value that all particles share held when it was encoded."""

    value: Any
    tag: int
    parts: list[Any]


class Vacated:
    """Stands in the slot of a set from which a member has gone."""


class Catalogue:
    UNSET = object()

    def __init__(self, model: type) -> None:
        self.model = model
        self.settled = False  # the code is written, so no class can gain a field
        self.texts = {0: ""}  # so a text is true if its number is
        # For each class of objects, the place of each field. Those of variables are as the kernels have them.
        self.fields = {tag: {"_state": 0, "_link": 1, "_journal": 2, "_mark": 3} for tag in kinds.VARIABLES}
        # The classes whose objects can be keys, and the fields that they are compared by if not by identity.
        self.keyed: dict[int, tuple[str, ...]] = {}
        self._numbers, self._serials = {"": 0}, itertools.count(3)
        self._characters = 0
        self._tags: dict[Hashable, int] = {(CONSTANT, id(Vacated)): Tag.VACATED.value}
        self._meanings: dict[int, Any] = dict.fromkeys(kinds.VARIABLES, Random)
        self._meanings |= {Tag.HASH: hash, Tag.VACATED: Vacated}
        self._by_class = dict(_TAGS)
        self._packages = {
            base.__module__.partition(".")[0] for base in model.__mro__ if base not in _BASES
        } - {"lazysmc"}

    @property
    def fullness(self) -> float:
        return max(len(self.texts) / _MOST_TEXTS, self._characters / _MOST_CHARACTERS)

    def tag_for(self, kind: int, meaning: Any, key: Hashable = None) -> int:
        key = kind, meaning if key is None else key
        if key not in self._tags:
            self._meanings[tag := kind | next(self._serials) << 8] = meaning
            self._tags.setdefault(key, tag)
        return self._tags[key]

    def constant(self, value: object) -> int:
        return self.tag_for(CONSTANT, value, (value,) if isinstance(value, types.UnionType) else id(value))

    def constant_like(self, value: Any) -> int:
        """An inner function comes from another process as a new one each time."""
        if isinstance(value, types.FunctionType) and (CONSTANT, id(value)) not in self._tags:
            for tag, known in list(self._meanings.items()):
                if (
                    isinstance(known, types.FunctionType)
                    and _bare_code(known) == _bare_code(value) is not None
                ):
                    return tag
        return self.constant(value)

    def meaning(self, tag: int) -> Any:
        return self._meanings[tag]

    def number_of(self, text: str) -> int:
        """It is the same in every program and process, and is the text's key in the journal."""
        if (number := self._numbers.get(text)) is None:
            number = (name_key(text) + 2**63) % 2**64 - 2**63
            self._characters += len(text)
            if self.fullness > 1 or self.texts.setdefault(number, text) != text:
                raise Unfit(text)
            self._numbers[text] = number
        return number

    def place_of(self, tag: int, name: str) -> int:
        fields = self.fields.setdefault(tag, {})
        return fields.get(name, -1) if self.settled else fields.setdefault(name, len(fields))

    def class_of(self, tag: int) -> Any:
        kind = tag & 255
        if tag in _CLASSES or kind in (kinds.MODEL, ARRAY):
            return _CLASSES.get(tag, np.ndarray if kind == ARRAY else self.model)
        meaning = self._meanings.get(tag)
        if kind == CONSTANT:
            return type(meaning)
        if isinstance(meaning, type):
            return meaning
        return types.MethodType if kind == kinds.BOUND else getattr(meaning, "python_class", object)

    def is_users(self, module: str | None) -> bool:
        """Whether code from this module is compiled, which that of other people's libraries is not."""
        package = str(module).partition(".")[0]
        if package == "lazysmc":
            return str(module).startswith(_COMPILED_TOO)
        file = getattr(sys.modules.get(str(module)), "__file__", None) or ""
        installed = file.startswith(_INSTALLED) or "/site-packages/" in file or "/dist-packages/" in file
        return package in self._packages or not (package in _LIBRARIES or installed)

    def is_plain(self, cls: Any, upto: tuple[type, ...] = ()) -> bool:
        """Whether its instances are just their fields."""
        own = [base for base in cls.__mro__ if base not in _BASES and base not in upto]
        return all(self.is_users(base.__module__) and not _hooks(base) for base in own)

    def tag_of(self, value: Any) -> int:
        if value is self.UNSET:
            return kinds.UNSET
        if isinstance(value, _CONSTANTS) or ENTRIES.find(value) is not None:
            return self.constant(value)
        cls = value.__class__  # of a lazy container, the class that it stands for
        if cls is np.ndarray:
            fits = value.dtype in DTYPES and 1 <= value.ndim <= 4 and value.flags.aligned
            return kinds.array_tag(value.ndim, DTYPES.index(value.dtype)) if fits else OPAQUE
        if cls is Random and type(read_fields(value)["_state"]) is Numbers:
            return kinds.VARIABLES[value.ndim]
        tag = self.tag_of_class(cls)
        if cls in (range, slice):
            bounds = (value.start, value.stop, value.step)
            return tag if all(x is None or (type(x) is int and abs(x) < 2**62) for x in bounds) else OPAQUE
        if cls in (Counter, OrderedDict) and getattr(value, "__dict__", None):
            return OPAQUE
        if (cls is int and not -(2**63) <= value < 2**63) or (cls is bytes and len(value) != 32):
            return OPAQUE
        return OPAQUE if tag & 255 == FRAME or (tag & 255 >= TUPLE and seal_of(value)) else tag

    def tag_of_class(self, cls: Any) -> int:
        if cls not in self._by_class:
            kind = self._kind_of(cls)
            self._by_class[cls] = tag = OPAQUE if kind == OPAQUE else self.tag_for(kind, cls)
            if kind == MEMBER:
                self.place_of(tag, "_value_")
            elif kind == OBJECT and cls not in STAND_INS and (names := _key_fields(cls)) is not None:
                self.keyed[tag] = names
                for name in names:
                    self.place_of(tag, name)
        return self._by_class[cls]

    def _kind_of(self, cls: Any) -> int:
        if cls in (Record, Counter, OrderedDict, defaultdict):
            return DICT
        if cls is PartialRow:
            return TUPLE
        if cls in STAND_INS or cls.__module__.startswith(LIBRARY):
            return OBJECT if hasattr(STAND_INS.get(cls), "fields_of") else FRAME
        if issubclass(cls, enum.Enum):
            mixed: Any = cls._member_type_ if not issubclass(cls, enum.Flag) else None
            return {object: OBJECT, int: MEMBER, str: MEMBER}.get(mixed, OPAQUE)
        if issubclass(cls, tuple):
            made = vars(cls.__new__).keys() == set() and getattr(cls.__new__, "__globals__", {}).get(
                "_tuple_new"
            )
            return TUPLE if made and not cls.__dictoffset__ else OPAQUE
        return OBJECT if cls is not object and self.is_plain(cls) else OPAQUE

    def is_common(self, value: object) -> bool:
        """Whether Python's engine gives all particles this very object."""
        return isinstance(value, enum.Enum) or is_shared(value)

    def fields_of(self, value: Any) -> dict[str, Any] | None:
        """None if compiled code cannot hold this one."""
        if type(value) in STAND_INS:
            fields: dict[str, Any] | None = STAND_INS[type(value)].fields_of(value)
            return fields
        if isinstance(value, enum.Enum):
            return {name: x for name, x in vars(value).items() if name not in _OF_ENUMS}
        if isinstance(value, Object):
            return read_fields(value)
        if isinstance(value, types.SimpleNamespace):
            return dict(vars(value))
        state: Any = object.__getstate__(value) or {}
        return {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else dict(state)

    def parts_of(self, value: Any, tag: int) -> list[Any] | None:
        """In the order of its cells."""
        kind = tag & 255
        if kind in (TUPLE, LIST):
            return list(value if kind == LIST else tuple.__iter__(value))
        if kind == DICT:
            pairs = value.items() if isinstance(value, dict) else zip(value, itertools.repeat(None))
            return [*itertools.chain.from_iterable(pairs)]
        if kind in (kinds.SLICE, kinds.RANGE):
            return [value.start, value.stop, value.step]
        fields, places = self.fields_of(value), self.fields.get(tag, {})
        if fields is None or not fields.keys() <= places.keys():
            return None
        return [fields.get(name, self.UNSET) for name in places]

    def snapshot(self, value: Any, tag: int) -> list[Snapshot]:
        if tag & 255 == ARRAY:
            return [Snapshot(value, tag, [value.__array_interface__])]
        bare = isinstance(value, enum.Enum) and len(self.contents(value, tag)) <= 4  # its name and its value
        if bare or self.never_changes(tag):
            return []
        return [Snapshot(value, tag, self.contents(value, tag))]

    def contents(self, value: Any, tag: int) -> list[Any]:
        """All that it holds, whether or not the code has a place for it."""
        fields = self.fields_of(value) if tag & 255 in (OBJECT, MEMBER) else None
        if fields is None:
            return [*(self.parts_of(value, tag) or []), *self.options_of(value)]
        return [*fields, *fields.values()]

    def options_of(self, value: Any) -> list[Any]:
        if isinstance(value, deque):
            return [value.maxlen]
        return [value.default_factory] if isinstance(value, defaultdict) else []

    def extras_of(self, container: Any) -> list[Any]:
        """The further cells of a list or a dict."""
        if isinstance(container, set | frozenset):
            slots, filled, finger = slots_of(real(container), self.UNSET, Vacated)
            return [slots, self.UNSET, filled, len(container), finger]
        return [0] * isinstance(container, deque) + self.options_of(container)

    def never_changes(self, tag: int) -> bool:
        cls = self.class_of(tag)
        fixed = tag & 255 in (TUPLE, kinds.SLICE, kinds.RANGE) or cls in (frozenset, Record)
        return fixed or hasattr(STAND_INS.get(cls), "rebuild")

    def blank(self, tag: int, option: Any) -> Any:
        """A value for `fill`. None for one that `build` makes."""
        cls = self.class_of(tag)
        if tag & 255 in (LIST, DICT):
            if cls in (deque, defaultdict):
                return cls((), option) if cls is deque else cls(option)
            return None if cls is Record else blank_frozen_set() if cls is frozenset else cls()
        return None if hasattr(STAND_INS.get(cls), "rebuild") else cls.__new__(cls)

    def _fields(self, tag: int, parts: list[Any]) -> dict[str, Any]:
        pairs = zip(self.fields.get(tag, ()), parts, strict=True)
        return {name: x for name, x in pairs if x is not self.UNSET}

    def fill(self, tag: int, value: Any, parts: list[Any]) -> None:
        if tag in (kinds.SET, kinds.FROZEN_SET):
            fill_slots(members := real(value), parts[2:], parts[0], self.UNSET, Vacated)
            if members is not value:
                value._adopt(members)
            return
        if tag & 255 == DICT:
            for key, item in zip(parts[1::2], parts[2::2], strict=False):
                value[key] = item
            return
        fields = self._fields(tag, parts)
        for name, field in (
            STAND_INS[Random].python_fields(fields) if type(value) is Random else fields
        ).items():
            (write_field if isinstance(value, Object) else object.__setattr__)(value, name, field)

    def clear(self, value: Any) -> None:
        if isinstance(value, set):
            value.clear()
            return
        for name in reversed(
            read_fields(value) if isinstance(value, Object) else self.fields_of(value) or {}
        ):
            (delete_field if isinstance(value, Object) else object.__delattr__)(value, name)

    def build(self, tag: int, parts: list[Any]) -> Any:
        cls = self.class_of(tag)
        if tag & 255 == DICT:
            return cls(dict(zip(parts[1::2], parts[2::2], strict=False)))
        if tag & 255 != OBJECT:
            return tuple.__new__(cls, parts) if tag & 255 == TUPLE else cls(*parts)
        return STAND_INS[cls].rebuild(cls, self._fields(tag, parts))


def _bare_code(function: types.FunctionType) -> object:
    bare = not (function.__closure__ or function.__defaults__ or function.__kwdefaults__)
    return (function.__code__, function.__module__) if bare else None


def compared_names(cls: Any) -> tuple[str, ...]:
    return tuple(each.name for each in dataclasses.fields(cls) if each.compare)


def _key_fields(cls: Any) -> tuple[str, ...] | None:
    """None unless the kernels can compare its objects."""
    if cls.__eq__ is object.__eq__:
        return () if cls.__hash__ in (object.__hash__, Object.__hash__, enum.Enum.__hash__) else None
    owner = next(base for base in cls.__mro__ if "__eq__" in vars(base))
    if not (is_generated(cls.__eq__) and is_generated(cls.__hash__) and cls.__hash__ is owner.__hash__):
        return None
    alike = all(each.hash in (None, each.compare) for each in dataclasses.fields(owner))
    return (compared_names(owner) or None) if alike and owner.__dataclass_params__.frozen else None


def _hooks(cls: type) -> list[str]:
    """Those that the class's author wrote. A dataclass and `Object` add some that change nothing."""
    found = [(name, vars(cls)[name]) for name in _HOOKS if name in vars(cls)]
    return [name for name, hook in found if not (is_generated(hook) or hook is vars(Object).get(name))]


def is_generated(function: object) -> bool:
    """Whether `dataclasses` wrote it."""
    code = getattr(function, "__code__", None)
    return code is not None and code.co_qualname.startswith(("__create_fn__.", "_dataclass_"))

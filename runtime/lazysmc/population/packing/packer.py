"""The bytes: a header with the routes to landmarks, then the objects' frozen graph, then the value that holds them."""

import datetime
import enum
import io
import math
import pickle
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from lazysmc.errors import CopyError
from lazysmc.memory import Heap, is_immutable, is_shared, paused_collector, shared
from lazysmc.memory._exchange import family_of, read_back, write_down
from lazysmc.memory._object import read_fields
from lazysmc.memory._set_layout import order_of, restore_order
from lazysmc.memory._shared import is_leased, is_shared_by_hand, share_unasked
from lazysmc.memory.paths import path_to
from lazysmc.modelling.digest import Attribute, digest
from lazysmc.modelling.lending import Loans, Written, loans_of
from lazysmc.modelling.model import Model
from lazysmc.modelling.sharing import plain_objects
from lazysmc.population.packing.landmarks import CACHED, Landmarks, Route, Unsaveable
from lazysmc.population.pickler import Constants, ModelPickler
from lazysmc.results.record_columns import RecordColumns

SAVING, RESTORING = "the state cannot be saved", "the state cannot be restored"
_NANS = (math.nan, np.nan)  # which a model may ask for with `is`
_PLAIN = frozenset({type(None), bool, int, complex, bytes})
_BULKY, _LEAST_BULK = frozenset({type(None), bool, int, float}), 64
_TEXTS, _NONE = "texts", "None"
_SALTED = (str, bytes, datetime.date, datetime.time, enum.Enum)
_BY_VALUE = (np.generic, np.dtype, range, datetime.date, datetime.timedelta)
_Mark = Callable[[Any], object]


class _Header(NamedTuple):
    routes: list[Route]
    lent: list[list[str]]  # each prototype's fields
    outside: str  # a digest of what all particles read, and could write
    salts: dict[str, int]  # a hash of each kind of value on which the order of a set depends
    has_objects: bool


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Hooks may raise anything. A write to what was lent is no failure to save: the run must start again."""
    try:
        yield
    except (Unsaveable, Written):
        raise
    except Exception as error:
        raise Unsaveable(f"{what}: {type(error).__name__}: {error}") from error


def dumps(
    value: object,
    landmarks: Landmarks,
    heap: Heap | None = None,
    *,
    unchanging: Iterable[object] = (),
    salted: bool = False,
) -> bytes:
    """The `unchanging` values are not copied if they are landmarks, though they are neither shared nor constant.

    `salted` says that a set which is not to be seen in the value has texts in it.
    """
    with explained(SAVING), heap or Heap(), paused_collector():
        writer = _Writer(landmarks, {id(each) for each in unchanging})
        writer.write(value)
        if objects := writer.objects:
            families = _families(objects.values())
            graph, constants, hashed = write_down([each if len(each) > 1 else each[0] for each in families])
            writer = _Writer(landmarks, writer.unchanging, writer)
            writer.write((writer.inner_first(constants), graph, Constants(constants), [*map(len, families)]))
            writer.places = {id(each): n for n, each in enumerate(x for family in families for x in family)}
            writer.write(value)
            writer.salted |= _salted_among(hashed)
        salts = {kind: _salt(kind) for kind in [*writer.salted, *[_TEXTS] * salted]}
        header = _Header(writer.routes, _lent(landmarks), _outside(landmarks), salts, bool(objects))
        return pickle.dumps(header, 5) + writer.file.getvalue()


def loads(blob: bytes, landmarks: Landmarks, heap: Heap | None = None) -> Any:
    """Raises Written if the prototypes lend what the saved run had found that its particles write."""
    with explained(RESTORING), heap or Heap(), paused_collector():
        file = io.BytesIO(blob)
        header: _Header = pickle.load(file)
        for then, now in zip(header.lent, _lent(landmarks), strict=True):
            if written := [name for name in now if name not in then]:
                raise Written(written)
            if then != now:
                raise Unsaveable(f"its particles shared {', '.join(then)}, and these do not")
        if header.outside != _outside(landmarks):
            raise Unsaveable(
                "a global, a class attribute or a shared value that the model reads is not as it was at the save; "
                "keep what a step changes in the particle, and a cache in functools.cache"
            )
        for kind, salt in header.salts.items():
            if salt != _salt(kind):
                remedy = "; set PYTHONHASHSEED to keep it" * (kind == _TEXTS)
                raise Unsaveable(
                    f"it holds a set with {kind} in it, whose order differs in this process{remedy}"
                )
        reader = _Reader(file)
        reader.ends, reader.objects = landmarks.follow(header.routes), []
        if header.has_objects:
            _, graph, constants, sizes = reader.read_value()
            for size, family in zip(sizes, read_back(graph, constants), strict=True):
                reader.objects += family if size > 1 else [family]
        return reader.read_value()


def _families(objects: Iterable[object]) -> list[list[object]]:
    """Those that may hold each other are copied together. A model that has no relatives holds no other."""
    families: dict[object, list[object]] = {}
    for each in objects:
        family = family_of(each)
        families.setdefault(family or (isinstance(each, Model) and id(each)), []).append(each)
    return list(families.values())


def _lent(landmarks: Landmarks) -> list[list[str]]:
    return [[] if each is None else each.lent for each in map(loans_of, landmarks.prototypes)]


def _outside(landmarks: Landmarks) -> str:
    """What was lent is audited, and the rest of a prototype is copied."""
    found: list[object] = []
    for prototype in {id(each): each for each in landmarks.prototypes}.values():
        found.append(type(prototype))
        for name, value in read_fields(prototype).items():
            held = [value] if is_shared(value) else plain_objects([value], entering=prototype)
            found += [Attribute(name, x) for x in held if _is_common(x)]
    return digest(*found)


def _is_common(value: object) -> bool:
    is_fixed = isinstance(value, tuple | frozenset | Loans) or is_leased(value)
    return is_shared(value) and not is_fixed


def _salt(kind: str) -> int:
    return hash(None if kind == _NONE else "lazysmc")


def _salted_among(members: Collection[object]) -> set[str]:
    """The kinds of them whose hashes may differ in another process. Before Python 3.12, None's is its address."""
    pending, kinds = list(members), set()
    while pending:
        if isinstance(member := pending.pop(), tuple | frozenset):
            pending += member
        elif member is None or isinstance(member, _SALTED):
            kinds.add(_NONE if member is None else _TEXTS)
    return kinds


class _Bulk:
    def __init__(self, items: Any, content: bytes) -> None:
        self._items, self._content = items, content

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bulk, (type(self._items), self._content)


def _from_bulk(cls: Any, content: bytes) -> Any:
    return cls(pickle.loads(content))


class _Writer(ModelPickler):
    """Without an `earlier` one it is gathering, and only lists the objects that it meets."""

    def __init__(self, landmarks: Landmarks, unchanging: set[int], earlier: "_Writer | None" = None) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.landmarks, self.unchanging, self.gathering = landmarks, unchanging, earlier is None
        self.bulks: dict[int, _Bulk] = {} if earlier is None else earlier.bulks
        self.routes: list[Route] = []
        self.objects: dict[int, object] = {}
        self.places: dict[int, int] = {}  # of the objects that have been written down
        self.salted: set[str] = set()
        self._found = landmarks.found()
        self._route_places: dict[int, int] = {}
        self._references: dict[int, int] = {}
        self._marks: dict[int, tuple[_Mark, object]] = {}
        self._sets: dict[int, Any] = {}
        self._last: object = None

    def write(self, value: object) -> None:
        try:
            self.dump(value)
        except (Unsaveable, CopyError):
            raise
        except Exception as error:
            path = path_to(value, self._last)
            raise Unsaveable(
                f"it holds a {type(self._last).__name__}{f' at {path}' if path else ''}, "
                f"which cannot be pickled ({type(error).__name__}: {error})"
            ) from error
        # Unpickling fills a set anew, which could change its order, and with it a model's draws.
        self.dump((list(self._marks.values()), [(each, order_of(each)) for each in self._sets.values()]))
        self._marks, self._sets = {}, {}

    def inner_first(self, constants: list[Any]) -> list[Any]:
        """The tuples that hold tuples, each after those in it, so that pickle need not recurse along a chain."""
        ordered, met = [], set()
        pending = [(each, False) for each in constants if isinstance(each, tuple)]
        while pending:
            value, is_ready = pending.pop()
            if is_ready:
                ordered.append(value)
            elif id(value) not in met and id(value) not in self._found:
                met.add(id(value))
                if inner := [(each, False) for each in tuple.__iter__(value) if isinstance(each, tuple)]:
                    pending += [(value, True), *inner]
        return ordered

    def persistent_id(self, value: Any) -> object:
        cls = type(value)
        if cls is float:
            return None if value == value else next((str(n) for n, x in enumerate(_NANS) if x is value), None)
        if cls in _PLAIN:
            return None
        if id(value) in self._references:
            return self._references[id(value)]
        if id(value) in self._found and self._is_referred_to(value):
            return self._refer_to(value)
        if cls is str:
            return None
        self._last = value
        if is_shared(value):
            if self._is_known_by_identity(value) and self.landmarks.is_observed(value):
                return self._refer_to(value)
            if is_leased(value):
                raise Unsaveable(
                    f"a particle holds a {cls.__name__} of a parameter's that cannot be found again"
                )
            self._note_mark(value)
        elif family_of(value) is not None:
            if self.gathering:
                self.objects[id(value)] = value
                return -1
            return ~self.places[id(value)] if id(value) in self.places else None
        if cls is set or cls is frozenset:
            self._sets[id(value)] = value
            # Outside the objects, one that can change is a record's own, as pydantic's are.
            if cls is frozenset or not (self.gathering or self.places):
                self.salted |= _salted_among(value)
        return self._in_bulk(value) if (cls is list or cls is tuple) and len(value) >= _LEAST_BULK else None

    def _in_bulk(self, items: Any) -> "_Bulk | None":
        """A long row of numbers or of steps' records holds nothing of the model's, and needs no look at each."""
        if id(items) not in self.bulks:
            is_plain = type(items[0]) in _BULKY and _BULKY.issuperset(map(type, items))
            if is_plain and not any(x is nan for x in items if x != x for nan in _NANS):
                self.bulks[id(items)] = _Bulk(items, pickle.dumps(items, 5))
            elif RecordColumns.can_hold(items):
                self.bulks[id(items)] = _Bulk(items, pickle.dumps(RecordColumns(items), 5))
        return self.bulks.get(id(items))

    def reducer_override(self, value: Any) -> Any:
        # A function that a step has made goes on reading its module's globals, and not a copy of them.
        if type(value) is FunctionType and {id(value.__code__), id(value.__globals__)} <= self._found.keys():
            self.unchanging.add(id(value.__globals__))
            state = {
                name: getattr(value, name) for name in ("__defaults__", "__kwdefaults__", "__qualname__")
            }
            parts = value.__code__, value.__globals__, value.__name__, value.__closure__
            return _function, parts, (vars(value) or None, state)
        return super().reducer_override(value)

    def _is_referred_to(self, value: Any) -> bool:
        if isinstance(value, _BY_VALUE) or (isinstance(value, tuple | frozenset) and not value):
            return False
        is_code = type(value) in (FunctionType, CellType, CACHED)
        return is_code or id(value) in self.unchanging or self._is_prototype(value) or is_immutable(value)

    def _is_prototype(self, value: object) -> bool:
        return isinstance(value, Model) and any(value is each for each in self.landmarks.prototypes)

    def _is_known_by_identity(self, value: object) -> bool:
        return type(value).__eq__ is object.__eq__ and not is_shared_by_hand(value)

    def _refer_to(self, value: object) -> int:
        place = self._references[id(value)] = self.landmarks.add_route(value, self.routes, self._route_places)
        if is_shared(value) and not is_leased(value):
            self._note_mark(value)  # a step may have marked it
        return place

    def _note_mark(self, value: object) -> None:
        if is_shared_by_hand(value):
            self._marks[id(value)] = shared, value
        elif not isinstance(value, tuple | frozenset):  # Freeze marks long ones, and will do so again
            self._marks[id(value)] = share_unasked, value


class _Reader(pickle.Unpickler):
    ends: list[Any]
    objects: list[Any]

    def read_value(self) -> Any:
        value, (marks, orders) = self.load(), self.load()
        for mark, each in marks:
            mark(each)
        for members, order in orders:
            restore_order(members, order)
        return value

    def persistent_load(self, reference: Any) -> Any:
        if isinstance(reference, list | tuple):
            return reference
        if type(reference) is str:
            return _NANS[int(reference)]
        return self.ends[reference] if reference >= 0 else self.objects[~reference]


def _function(code: Any, names: dict[str, Any], name: str, closure: Any) -> FunctionType:
    return FunctionType(code, names, name, None, closure)

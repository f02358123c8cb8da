"""Turns values into bytes for another process, such that what copies share here they also share there.

Classes, functions, values marked as shared and large constants get a number when they first travel. After that
only the number does. So every message must be loaded by its receiver, once, and in the order of its making.
"""

import contextlib
import functools
import hashlib
import io
import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from lazysmc.errors import CopyError, LazySMCError
from lazysmc.memory import is_immutable, is_shared, shared
from lazysmc.memory._set_layout import order_of, restore_order
from lazysmc.memory._shared import is_leased, is_shared_by_hand, share_unasked
from lazysmc.memory.containers.disguise import real
from lazysmc.memory.containers.sets import LazySet
from lazysmc.parallel import sources
from lazysmc.parallel.unsendable import refusal
from lazysmc.population.pickler import SCALARS, Constants, ModelPickler

_SETS = (set, frozenset, LazySet)
_LARGE_BYTES = 1024
# A numbered value lives until the run ends, so only so many bytes of constants made during it get a number.
_LATE_BUDGET = 64 << 20

Number = tuple[int, int]  # the party that gave it, and a count
_Mark = Callable[[Any], object] | None


@dataclass
class _Entry:
    number: Number
    value: Any
    everywhere: bool = False
    holders: set[int] = field(default_factory=set)


class Serialiser:
    """One party's end, for one run. `party` is any number that no other party has."""

    def __init__(self, party: int) -> None:
        self.party = party
        self._by_id: dict[int, _Entry] = {}
        self._by_number: dict[Number, _Entry] = {}
        self._budget = _LATE_BUDGET
        self._installed: list[sources.Installation] = []

    def dumps(self, value: object, receiver: int | None = None, *, roots: Iterable[object] = ()) -> bytes:
        """A message for `receiver`. With None it is for all parties, and brings the user's source files along.

        What cannot be sent raises CopyError, with its path from one of `roots`, or else from `value`.
        """
        writer = _Writer(self, receiver)
        try:
            body = writer.write(value)
            enclosed = writer.enclose()
        except Exception as error:
            raise refusal(writer.last, [*roots, value], error) from error
        for entry in writer.new.values():
            if receiver is None:
                entry.everywhere = True
            else:
                entry.holders.add(receiver)
        files = sources.collect(writer.modules, writer.codes) if receiver is None else None
        return pickle.dumps((self.party, files, enclosed, body), 5)

    def dump_parcel(self, parcel: Any, receiver: int, *, roots: Iterable[object] = ()) -> bytes:
        """Like `dumps`, but faster for a parcel of an Exchange. `roots` are the particles in it."""
        return self.dumps((*parcel[:2], Constants(parcel[2]), *parcel[3:]), receiver, roots=roots)

    def loads(self, message: bytes | memoryview) -> Any:
        sender, files, enclosed, body = pickle.loads(message)
        try:
            if files is not None:
                self._installed.append(sources.Installation(files))
                value, numbered = self._read(body)
                self._register(numbered, sender, everywhere=True)
                return value
            if enclosed:
                self._register(self._read(enclosed)[1], sender, everywhere=False)
            return self._read(body)[0]
        except LazySMCError:
            raise
        except Exception as error:
            raise CopyError(
                f"another process cannot load the model or its state: {type(error).__name__}: {error}"
            ) from error

    def close(self) -> None:
        """Forget the numbered values, and the modules that came as source."""
        self._by_id.clear()
        self._by_number.clear()
        while self._installed:
            self._installed.pop().remove()

    def _read(self, data: bytes) -> tuple[Any, Any]:
        reader = _Reader(data, self._by_number)
        value, numbered = reader.load(), reader.load()
        for members, order in reader.load():
            restore_order(members, order)
        return value, numbered

    def _register(self, numbered: list[tuple[Number, Any, _Mark]], sender: int, everywhere: bool) -> None:
        for number, value, mark in numbered:
            entry = self._by_number.setdefault(number, _Entry(number, value))
            self._by_id.setdefault(id(entry.value), entry)
            entry.holders.add(sender)
            entry.everywhere |= everywhere
            if mark is not None:
                mark(entry.value)

    def _entry(self, value: Any, late: bool) -> _Entry | None:
        entry = self._by_id.get(id(value))
        if entry is None and self._deserves_number(value, late):
            entry = _Entry((self.party, len(self._by_number)), value)
            self._by_id[id(value)] = self._by_number[entry.number] = entry
        return entry

    def _deserves_number(self, value: Any, late: bool) -> bool:
        cls = type(value)
        if cls is str or cls is bytes:
            size = len(value)
        elif cls is tuple and is_shared(value) and all(map(is_immutable, value)):
            size = 8 * len(value)  # Freeze marks long tuples too, and will do so again where they arrive
        elif is_shared(value) or isinstance(value, type) or cls is CodeType:
            return True
        elif cls is FunctionType:
            return not late or "<locals>" not in value.__qualname__
        elif cls is np.ndarray and is_immutable(value):
            size = value.nbytes
        else:
            return False
        if size < _LARGE_BYTES or (late and size > self._budget):
            return False
        self._budget -= size * late
        return True


class _Writer:
    """The making of one message.

    Newly numbered values go ahead of the body, so that a receiver which has one from a third party keeps its own.
    A message for all has them in its body.
    """

    def __init__(self, serialiser: Serialiser, receiver: int | None) -> None:
        self.serialiser, self.receiver = serialiser, receiver
        self.inline = receiver is None
        self.new: dict[Number, _Entry] = {}
        self.modules: set[str] = set()
        self.codes: list[CodeType] = []
        self.last: object = None
        self._passing: object = None
        self._digests: dict[int, bytes | None] = {}

    def write(self, value: object) -> bytes:
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.writer, pickler.sets = self, {}
        pickler.dump(value)
        listed = list(self.new.values()) if self.inline else []
        pickler.dump([(entry.number, entry.value, self._mark_of(entry.value)) for entry in listed])
        # Unpickling fills a set anew, which could change its order, and with it a model's draws.
        pickler.dump([(each, order_of(real(each))) for each in pickler.sets.values()])
        return file.getvalue()

    def _mark_of(self, value: object) -> _Mark:
        if is_shared_by_hand(value):
            return shared
        # The prototype brings its own Loans.
        return (
            share_unasked if is_shared(value) and not (self.receiver is None and is_leased(value)) else None
        )

    def enclose(self) -> bytes:
        if self.inline or not self.new:
            return b""
        self.inline = True
        return self.write([entry.value for entry in self.new.values()])

    def reference_to(self, value: Any) -> tuple[Any, ...] | None:
        """What is written in the value's place, or None if it is pickled as usual."""
        self.last = value
        if value is self._passing:
            self._passing = None
            return None
        if self.receiver is None:
            self._note_origin(value)
        entry = self.serialiser._entry(value, late=self.receiver is not None)
        if entry is None:
            return self._as_global(value) if type(value) is object else None
        if entry.everywhere or self.receiver in entry.holders:
            return entry.number
        self.new[entry.number] = entry
        if not self.inline:
            return entry.number
        return (
            self._as_global(value)
            if is_shared(value) and not isinstance(value, type | FunctionType)
            else None
        )

    @functools.cached_property
    def _places(self) -> dict[int, sources.Place]:
        return sources.global_places()

    def _as_global(self, value: object) -> tuple[Any, ...] | None:
        """The receiver has the user's modules, and so its own instance of their locks, tables and sentinels."""
        if (place := self._places.get(id(value))) is None:
            return None
        self.modules.add(place[0])
        if id(value) not in self._digests:
            self._digests[id(value)] = _digest(value)
        digest = self._digests[id(value)]
        self._passing = None if digest is None else value
        return place, digest, self._passing

    def _note_origin(self, value: Any) -> None:
        if type(value) is CodeType:
            self.codes.append(value)
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, type | FunctionType):
            self.modules.add(value.__module__)


class _Pickler(ModelPickler):
    writer: _Writer
    sets: dict[int, Any]

    def persistent_id(self, value: Any) -> tuple[Any, ...] | None:
        cls = type(value)
        if cls in SCALARS or (cls is str and len(value) < _LARGE_BYTES):
            return None
        reference = self.writer.reference_to(value)
        if reference is None and cls in _SETS:
            self.sets[id(value)] = value
        return reference

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType):
            sources.pin_if_edited(value.__module__)
        return super().reducer_override(value)


class _Reader(pickle.Unpickler):
    def __init__(self, data: bytes, entries: dict[Number, _Entry]) -> None:
        super().__init__(io.BytesIO(data))
        self._entries = entries
        self._globals: dict[sources.Place, Any] = {}

    def persistent_load(self, reference: Any) -> Any:
        if len(reference) == 2:
            return self._entries[reference].value
        place, digest, sent = reference
        if place not in self._globals:
            own = sources.value_named(*place) if digest is None else _own_or(sent, place, digest)
            self._globals[place] = own
        return self._globals[place]


def _own_or(sent: object, place: sources.Place, digest: bytes) -> object:
    """This process's own value of a global, unless the sender's has changed since its module was loaded."""
    with contextlib.suppress(AttributeError, ImportError):
        if _digest(own := sources.value_named(*place)) == digest:
            return own
    return sent


def _digest(value: object) -> bytes | None:
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).digest()
    except Exception:
        return None

"""The saved states of a run's pieces, and when to save them again.

A piece is one replicate of one series, or something that the run has settled once. Each has a slot of its own and
follows from the seed alone, so any of them may be missing: that piece then starts again.
"""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol, TypeVar

from lazysmc.filtering.advance import ignore
from lazysmc.population.packing import Unsaveable
from lazysmc.results.records import StepRecord

SHARE = 0.04  # of a run's time, for saving
LEAST_SECONDS = 0.5  # between two saves
_MOST_SECONDS = 120.0  # unless they cost more than their share
_AT_RISK = 0.05  # between those two, the share of the work so far that may go unsaved

_T = TypeVar("_T")
Pack = Callable[[], bytes]
OnStep = Callable[[StepRecord], object]


class Saved(NamedTuple):
    state: bytes
    records: int = 0  # that the piece had made by then
    is_final: bool = False  # `state` is the piece's outcome
    untold: Sequence[StepRecord] = ()  # the last of those records, if `on_step` had not been given them yet


class Shelf(Protocol):
    """Where a checkpoint goes."""

    is_urgent: bool  # the next chance to save is to be taken, whatever it costs

    def is_ready(self) -> bool: ...

    def write(self, pieces: dict[str, Saved], seconds: float, *, is_whole: bool) -> None:
        """It is not whole if some piece cannot be saved."""

    def warn(self, message: str) -> None: ...


class Slot:
    """Where a method keeps its state between two steps or sweeps. This one keeps nothing."""

    def resume(self, unpack: Callable[[bytes], _T]) -> _T | None:
        """The state to go on from, if there is one."""
        return None

    def offer(self, pack: Pack, guess: Callable[[], float] = float) -> None:
        """Save the state if that is due. `guess` gives the seconds that a first save would take."""

    def pass_over(self, saved: Saved) -> None:
        """The piece has gone on from this state, in another process."""


class Pace:
    """Keeps the time spent on saving within a share of the whole."""

    def __init__(self, share: float, overhead: Callable[[], float] = float) -> None:
        """`overhead` guesses the seconds that any save takes, however small the state."""
        self._share, self._began, self._overhead = share, time.monotonic(), functools.cache(overhead)
        self._spent = self._cost = 0.0
        self._next = self._began + LEAST_SECONDS

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def is_due(self, guess: Callable[[], float]) -> bool:
        # A state may have grown since its last save.
        return time.monotonic() >= self._next and self.affords(2 * self._cost or guess() + self._overhead())

    def affords(self, seconds: float) -> bool:
        return self._spent + seconds <= self._share * self.seconds

    @contextmanager
    def saving(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            now = time.monotonic()
            self._spent, self._cost = self._spent + now - began, now - began
            self._next = now + max(LEAST_SECONDS, min(_AT_RISK * self.seconds, _MOST_SECONDS))


class Checkpoint:
    def __init__(
        self, shelf: Shelf, overhead: Callable[[], float], pieces: dict[str, Saved], earlier: float = 0.0
    ) -> None:
        """`earlier` are the seconds that went into those pieces."""
        self.shelf, self.pieces, self.earlier, self._pace = shelf, pieces, earlier, Pace(SHARE, overhead)
        self.audit: Callable[[], object] = ignore  # raises if the particles have written to what they share
        self._unpacked: dict[str, tuple[Saved, Pack]] = {}
        self._unsaveable: set[str] = set()
        self._has_news = False

    def offer(self, name: str, records: int, pack: Pack, guess: Callable[[], float]) -> None:
        if self._is_due(guess) and name not in self._unsaveable:
            self._save({name: (Saved(b"", records), pack)})

    def keep(self, name: str, saved: Saved, pack: Pack | None = None) -> None:
        """For the next save, which calls `pack` for the state, if it is given."""
        self._unpacked.pop(name, None)
        self._has_news = True
        if pack is None:
            self.pieces[name] = saved
        else:
            self._unpacked[name] = saved, pack

    def save_kept(self) -> None:
        if self._has_news and self._is_due(float):
            self._save({})

    def refuse(self, name: str, reason: object) -> None:
        if not self._unsaveable:
            self.shelf.warn(
                f"The run's state cannot be saved, so a restart would work it out again: {reason}"
            )
        self._unsaveable.add(name)

    def lose(self, name: str, reason: object) -> None:
        self.pieces.pop(name, None)
        self.shelf.warn(f"A saved state cannot be restored, and is worked out again: {reason}")

    def clear(self) -> None:
        self.pieces.clear()
        self._unpacked.clear()

    def _is_due(self, guess: Callable[[], float]) -> bool:
        return (self.shelf.is_urgent or self._pace.is_due(guess)) and self.shelf.is_ready()

    def _save(self, offered: dict[str, tuple[Saved, Pack]]) -> None:
        with self._pace.saving():
            began = time.monotonic()
            self.audit()
            for name, each in offered.items():
                self._pack(name, *each)
            # Pieces may end faster than the share lets them be packed. The rest wait, or are worked out again.
            for name in list(self._unpacked):
                self._pack(name, *self._unpacked.pop(name))
                if not (self.shelf.is_urgent or self._pace.affords(2 * (time.monotonic() - began))):
                    break
            self._has_news = bool(self._unpacked)
            if self.pieces:
                self.shelf.write(
                    self.pieces, self.earlier + self._pace.seconds, is_whole=not self._unsaveable
                )

    def _pack(self, name: str, saved: Saved, pack: Pack) -> None:
        try:
            self.pieces[name] = saved._replace(state=pack())
        except Unsaveable as error:
            self.refuse(name, error)


class NamedSlot(Slot):
    """`tell` must be given each of the piece's records in place of `on_step`, so that they are counted."""

    def __init__(
        self, checkpoint: Checkpoint, name: str, on_step: OnStep, on_skip: Callable[[int], object]
    ) -> None:
        self._checkpoint, self._name = checkpoint, name
        self._on_step, self._on_skip, self.records = on_step, on_skip, 0

    def tell(self, record: StepRecord) -> None:
        self.records += 1
        self._on_step(record)

    def resume(self, unpack: Callable[[bytes], _T], *, final: bool = False) -> _T | None:
        saved = self._checkpoint.pieces.get(self._name)
        if saved is None or saved.is_final != final:
            return None
        try:
            state = unpack(saved.state)
        except Unsaveable as error:
            self._checkpoint.lose(self._name, error)
            return None
        self.pass_over(saved)
        return state

    def pass_over(self, saved: Saved) -> None:
        self.records = saved.records - len(saved.untold)
        self._on_skip(self.records)
        for record in saved.untold:
            self.tell(record)

    def offer(self, pack: Pack, guess: Callable[[], float] = float) -> None:
        self._checkpoint.offer(self._name, self.records, pack, guess)

    def end(self, pack: Pack) -> None:
        saved = self._checkpoint.pieces.get(self._name)
        if saved is not None and saved.is_final:
            self._checkpoint.keep(self._name, saved._replace(untold=()))
        else:
            self._checkpoint.keep(self._name, Saved(b"", self.records, is_final=True), pack)

"""One run's dealings with the compiler: which program it has, and what it has seen that a program must allow for."""

import sys
import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lazysmc.compiler import OBSERVED, Code, Features, Program, Refusal, program_for
from lazysmc.compiler.catalogue import Catalogue
from lazysmc.compiler.native._kernels import FLAG_BITS
from lazysmc.compiler.native._values import Store
from lazysmc.memory import Heap
from lazysmc.modelling.lending import Written, loans_of
from lazysmc.modelling.model import Model
from lazysmc.options import RunSettings
from lazysmc.population import callbacks
from lazysmc.population.threads import Threads
from lazysmc.results.ancestry_builder import Layout

LONG_WORK = 20_000  # particle-steps, for which the code is optimised from the start
WIDE_WORK = 2_000_000  # and for which it is also compiled for groups of particles
_MOST_PROGRAMS = 12  # for one run
_SPARE_FRAMES = 80  # that Python's engine would have between its caller and the model
_THREADED_SECONDS = 2e-4  # less work is not worth waking a thread for
Column = tuple[str, tuple[int, ...], bool]  # a name, a shape, and whether it held integers


class Refused(Exception):
    def __init__(self, refusals: list[Refusal]) -> None:
        self.refusals = refusals


class Learning(NamedTuple):
    """What a run has found its program to need."""

    features: Features
    examples: list[tuple[Hashable, object]]
    lessons: int


class Loaded:
    """A program, with what all of a run's populations share for it."""

    def __init__(self, program: Program, code: Code) -> None:
        self.program, self.code, self.catalogue = program, code, program.catalogue
        self.lasting = Store(self.catalogue, "permanent", outer=code.store)
        # The flags of each place, after those of none.
        self.warned = np.zeros(len(program.places) + 1, np.int64)
        self._checked = callbacks.turns
        self.columns: list[Column] = []
        self.layout: Layout | None = ()  # of the latest reports, if a stride could have made them
        self._series: tuple[object, Store, int] | None = None

    def changed(self) -> str | None:
        """Large tables are slow to look through, so that is done only when the user's code has had a turn."""
        turns = callbacks.turns
        changed = self.program.changed(self.lasting.watched, tables=self._checked != turns)
        self._checked = self._checked if changed else turns
        return changed

    def is_slow_to_check(self, particles: int) -> bool:
        watched = (
            [*self.code.store.watched, *self.lasting.watched] if self._checked != callbacks.turns else []
        )
        return len(watched) > 100 + particles or sum(len(each.parts) for each in watched) > 100 * (
            100 + particles
        )

    def encoded(self, observations: tuple[object, ...]) -> int:
        """The address of their cells."""
        if self._series is None or self._series[0] is not observations:
            store = Store(self.catalogue, "frozen", self.lasting)
            self._series = observations, store, store.row(observations)
        return self._series[2]


class Compilation:
    def __init__(self, settings: RunSettings, observations: Sequence[object], work: int) -> None:
        """`work` is the number of particle-steps that are planned."""
        self.features, self.insists = Features(settings.delayed), settings.engine == "compiled"
        self.threads, self.is_long, self.is_wide = settings.threads, work >= LONG_WORK, work >= WIDE_WORK
        self.pool, self.idle = Threads(self.threads), list[Any]()
        self.spare = list[Any]()  # buffers for saved particles
        self.lent = list[Any]()  # what their delayed variables point to
        self.cost = 1.0  # in seconds, of the latest particle-step
        self._examples: dict[Hashable, Sequence[object]] = {OBSERVED: observations}
        self._loaded: Loaded | None = None
        self._refused: tuple[object, list[Refusal]] = None, []  # so that a chain asks only once
        self._lessons, self._learnt = 0, list[tuple[Hashable, object]]()
        # Forks of a live filter may run side by side.
        self._lock, self._sharing = threading.RLock(), threading.Lock()

    def loaded(self, prototype: Model, features: Features, present: Loaded | None) -> Loaded:
        """A program with these features at least. `present` is the one that has served this prototype so far."""
        with self._lock:
            latest, wanted = self._loaded, Features(*map(max, self.features, features))
            if latest is not None and wanted == self.features:
                if latest is present or (latest.program.takes(prototype) and not latest.changed()):
                    return latest
                if (
                    present is not None
                    and Features(*map(max, present.program.features, features)) == present.program.features
                ):
                    return present
            return self._load(prototype, wanted, self._examples)

    def _load(
        self, prototype: Model, features: Features, examples: dict[Hashable, Sequence[object]]
    ) -> Loaded:
        asked = features, examples is self._examples
        if asked == self._refused[0]:
            raise Refused(self._refused[1])
        program = program_for(prototype, features, examples)
        if program.code is None:
            if (loans := loans_of(prototype)) is not None and (lent := loans.lent_among(program.written)):
                raise Written(lent)
            more = Program(prototype, features, examples, lenient=True).refusals if self.insists else []
            refusals = (
                more
                if set(program.refusals) <= set(more)
                else list(dict.fromkeys([*program.refusals, *more]))
            )
            self._refused = (features, True) if asked[1] else None, refusals
            raise Refused(refusals)
        self.features, self._examples, self._loaded = features, examples, Loaded(program, program.code)
        return self._loaded

    def learn(
        self, prototype: Model, present: Loaded, seen: Iterable[tuple[Hashable, object]]
    ) -> Loaded | None:
        """A new program, if any of these observations and answers has a type that the present one lacks."""
        with self._lock:
            fresh = [(key, value) for key, value in seen if not present.program.knows(key, value)]
            if not fresh or self._lessons == _MOST_PROGRAMS:
                return None
            self._lessons += 1
            loaded = self._load(prototype, self.features, self._examples_with(fresh))
            self._learnt = self._learnt + fresh
            return loaded

    def learning(self, present: Loaded) -> Learning:
        with self._lock:
            return Learning(present.program.features, self._learnt, self._lessons)

    def recall(self, earlier: Learning) -> None:
        """So that the next program can take the particles of a saved run, with no need to learn it all again."""
        with self._lock:
            latest = self._loaded
            fresh = [each for each in earlier.examples if latest is None or not latest.program.knows(*each)]
            self._lessons = max(self._lessons, earlier.lessons)
            if fresh:
                self._examples, self._learnt, self._loaded = (
                    self._examples_with(fresh),
                    self._learnt + fresh,
                    None,
                )

    def _examples_with(self, fresh: list[tuple[Hashable, object]]) -> dict[Hashable, Sequence[object]]:
        examples = {key: [*self._examples.get(key, ())] for key, _ in fresh}
        for key, value in fresh:
            examples[key].append(value)
        return {**self._examples, **examples}

    def threads_for(self, particle_steps: int) -> int:
        return self.threads if particle_steps * self.cost > _THREADED_SECONDS else 1

    def share(self, work: Callable[..., None], threads: int) -> None:
        """Each fork may run at the same time, and a thread that waits for another's leader would never end."""
        if self._sharing.acquire(blocking=False):
            try:
                self.pool.map(work, threads)
            finally:
                self._sharing.release()
        else:
            work(slice(0, 1), None)


@dataclass
class Setup:
    """What a batch needs of its population."""

    compilation: Compilation
    code: Code
    catalogue: Catalogue
    lasting: Store
    warned: Any
    store: Store  # of the fields that the particles have in common
    given: int
    heap: Heap
    simulating: bool = False
    journal: int = 0
    habits: int = 0
    covariates: tuple[int, Store] | None = None  # the address of their cell, and its store

    @property
    def idle(self) -> list[Any]:
        return self.compilation.idle

    @property
    def spare(self) -> list[Any]:
        return self.compilation.spare

    @property
    def threads(self) -> int:
        return self.compilation.threads

    @property
    def share(self) -> Callable[[Callable[..., None], int], None]:
        return self.compilation.share

    @property
    def tolerated(self) -> int:
        return ignored_flags() if self.code.uses_numpy else 0

    def address(self, entry: str) -> int:
        return self.code.module.address(entry, self.compilation.is_long and not self.code.is_draft)

    def wide_address(self) -> int:
        return 0 if self.simulating else self.code.module.wide_address(self.compilation.is_wide)

    def depth(self) -> int:
        """The calls that a recursion may make before Python's own limit comes near."""
        if not self.code.recurses:
            return 0
        used, frame = _SPARE_FRAMES, sys._getframe()
        while frame.f_back is not None:
            used, frame = used + 1, frame.f_back
        return sys.getrecursionlimit() - used


def ignored_flags() -> int:
    modes: Any = np.geterr()
    return sum(bit for name, bit in FLAG_BITS.items() if modes[name] == "ignore")

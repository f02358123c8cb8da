"""A population that runs in machine code for as long as it can, and then hands its particles to Python's engine."""

import copy
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.compiler import OBSERVED, Features, Refusal
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.native._kernels import FLAG_BITS
from lazysmc.compiler.native._pages import trim
from lazysmc.compiler.native._values import Unfit
from lazysmc.compiler.refusals import Fault
from lazysmc.errors import CompileError, Obstacle
from lazysmc.memory import Heap, MemoryStats, deep_copies
from lazysmc.memory.stats import added_up
from lazysmc.modelling.clock import Moment, Surroundings
from lazysmc.modelling.model import Model
from lazysmc.options import RunSettings
from lazysmc.population.callbacks import note_turn
from lazysmc.population.compiled._stepping import Left
from lazysmc.population.compiled.compilation import Compilation, Refused
from lazysmc.population.compiled.courier import CompiledCourier
from lazysmc.population.compiled.native import NativeParticles, Numbers, Saved
from lazysmc.population.habits import Habits
from lazysmc.population.packing import RESTORING, SAVING, Landmarks, Unsaveable, explained, loads
from lazysmc.population.protocol import (
    Courier,
    Engine,
    Piece,
    Resuming,
    Stride,
    StrideRequest,
    Striding,
    Whole,
    selection,
)
from lazysmc.population.replay import Reference, Tracing
from lazysmc.population.simulating import as_observation, blank_for
from lazysmc.random._trace import DELAYED
from lazysmc.results.journal import Structure
from lazysmc.results.later import Later
from lazysmc.results.ran import Ran

_T = TypeVar("_T")
_Invented = tuple[list[object], dict[str, Reported]]
_AT_ONCE = 512  # particles that are made into objects for their structures
_REASONS = {
    Reason.ERROR: "the code raised an exception, which only Python can handle",
    Reason.BIG: "a number outgrew 64 bits",
    Reason.TYPE: "this line met a type of value that compiled code cannot use there",
    Reason.OTHER: "the code met a case that is not compiled",
    Reason.FULL: "a step used too much memory",
    Reason.GROWN: "the state has a large array that each step would copy, or is too large",
    Reason.ASKS: "most of a step goes on calls into Python, which makes each new text and each cached result",
    Reason.DEEP: "a recursion went deep",
    Reason.FLAGS: "numpy met a floating-point error",
    Reason.COLUMN: "report() has too many names",
    Reason.SHARED: "the state keeps a view of another of its arrays (keep a copy, as in x[:2].copy())",
}


class InPython(Protocol):
    def __call__(self, prototype: Model, heap: Heap, threads: int) -> Resuming: ...


@dataclass
class Shared:
    """By the populations of one run."""

    compilation: Compilation
    in_python: InPython
    started: int = 0
    left: int = 0  # of those, the ones that went on in Python
    note: str | None = None  # on the first


def compiled_engine(
    settings: RunSettings, observations: Sequence[object], work: int, in_python: InPython
) -> Engine:
    shared = Shared(Compilation(settings, observations, work), in_python)
    return lambda prototype: CompiledPopulation(shared, prototype, Heap(settings.copy))


def _places_among(ascending: Numbers, wanted: Numbers) -> Numbers:
    """A search for numbers in no order is slow, so a table serves where it would be short."""
    if not len(wanted) or ascending[-1] > 16 * len(ascending):
        return ascending.searchsorted(wanted)
    places = np.empty(ascending[-1] + 1, np.int64)
    places[ascending] = np.arange(len(ascending))
    return places[wanted]


class CompiledPopulation(Whole, Striding):
    def __init__(self, shared: Shared, prototype: Model, heap: Heap) -> None:
        self._shared, self._prototype, self.heap = shared, prototype, heap
        self._native: NativeParticles | None = None
        self._python: Resuming | None = None
        self._note: str | None = None
        self._survivors: list[tuple[Moment, Numbers, Indices]] = []  # the attempts and their ancestors
        self._habits = Habits()  # at the close
        self._doubt: str | None = None
        self._counted = True  # as a forecast's is not

    def _do(
        self,
        native: Callable[[NativeParticles], _T],
        python: Callable[[Resuming], _T],
        moment: Moment | None = None,
        **features: bool,
    ) -> _T:
        compilation = self._shared.compilation
        while (particles := self._native) is not None:
            try:
                try:
                    if why := self._is_outdated(particles):
                        self._hand_over(why, moment)
                        break
                    needed = Features(
                        particles.tracing.delayed, particles.tracing.recording, particles.tracing.simulating
                    )
                    loaded = compilation.loaded(
                        self._prototype, needed._replace(**features), particles.loaded
                    )
                    if loaded is not particles.loaded:
                        particles.adopt(loaded)
                    return native(particles)
                except Left as left:
                    self._recover(particles, left, moment, python)
            except Unfit:
                self._hand_over("the model has made too many texts", moment)
            except Refused as refused:
                self._refuse(refused.refusals)
            except Fault as fault:
                assert particles.loaded is not None
                self._refuse([particles.loaded.program.refusal(fault)])
        assert self._python is not None
        note_turn()  # code that was not compiled may change what other filters read
        return python(self._python)

    def _is_outdated(self, particles: NativeParticles) -> str | None:
        if (loaded := particles.loaded) is None:
            return None
        if not self._shared.compilation.insists and loaded.is_slow_to_check(len(particles.indices)):
            return "the model reads large lists or dicts, which must be checked between steps (arrays need not be)"
        return (changed := loaded.changed()) and f"{changed} changed"

    def _recover(
        self,
        particles: NativeParticles,
        left: Left,
        moment: Moment | None,
        python: Callable[[Resuming], object],
    ) -> None:
        """Make ready to try again, in Python if need be."""
        compilation, loaded = self._shared.compilation, particles.loaded
        seen = [*left.asked, *([(OBSERVED, moment.observation)] if moment else [])]
        if left.reason == Reason.AGAIN:
            return
        if left.reason == Reason.FLAGS and loaded is not None:
            modes: Any = np.geterr()
            warns = all(modes[name] == "warn" for name, bit in FLAG_BITS.items() if bit & left.flags)
            rows = slice(left.row, left.row + 1) if left.is_by_row else slice(None)
            # numpy gives its warning, at the right line, while Python steps a copy.
            if warns and not loaded.code.catches and self._rehearse(python, rows):
                loaded.warned[left.place + 1] |= left.flags
                return
        elif loaded is not None and compilation.learn(self._prototype, loaded, seen):
            return
        place = loaded.program.places[left.place] if loaded and left.place >= 0 else None
        self._hand_over(f"{f'{place}: ' if place else ''}{_REASONS[left.reason]}", moment)

    def _refuse(self, refusals: list[Refusal]) -> None:
        if self._shared.compilation.insists:
            obstacles = [Obstacle(*place, place.source, reason, advice) for place, reason, advice in refusals]
            raise CompileError.of(type(self._prototype).__name__, obstacles) from None
        self._hand_over(str(refusals[0]), None, whole=True)

    def _as_python(self, heap: Heap, rows: slice = slice(None), threads: int = 1) -> Resuming:
        particles, python = self._native, self._shared.in_python(self._prototype, heap, threads)
        if particles is not None and particles.is_started:
            with heap:
                models = particles.models(rows)
            python.resume(
                particles.key,
                particles.tracing,
                particles.habits,
                particles.indices[rows],
                models,
                particles.terms[rows],
            )
        return python

    def _rehearse(self, work: Callable[[Resuming], object], rows: slice = slice(None)) -> bool:
        """Whether Python can do this, to a copy."""
        with closing(self._as_python(Heap(self.heap.mode), rows)) as python:
            try:
                outcome = work(python)
            except Exception:
                return False
        return not (isinstance(outcome, tuple) and isinstance(outcome[-1], Exception))

    def _hand_over(self, why: str, moment: Moment | None, *, whole: bool = False) -> None:
        shared = self._shared
        self._note = why if whole else f"{why}, so Python took over{f' at step {moment.t}' if moment else ''}"
        shared.left, shared.note = (
            shared.left + self._counted,
            shared.note or (self._note if self._counted else None),
        )
        python = self._as_python(self.heap, threads=shared.compilation.threads)
        self._python, self._native, survivors, self._survivors = python, None, self._survivors, []
        for earlier, numbers, ancestors in survivors:
            if not len(numbers):
                continue
            if (error := python.try_attempts(earlier, numbers, ancestors, len(numbers))[1]) is not None:
                raise error

    def start(self, count: int, key: int, tracing: Tracing, indices: Indices | None = None) -> Floats:
        self._shared.started, self._doubt = self._shared.started + 1, tracing.surroundings.doubt
        self._native = NativeParticles(self._shared.compilation, self._prototype, self.heap, key, tracing)
        return self._do(
            lambda own: own.start(count, indices), lambda own: own.start(count, key, tracing, indices)
        )

    @explained(SAVING)
    def save(self, observations: Sequence[object] = ()) -> list[Piece]:
        shared, particles = self._shared, self._native
        tally = shared.started, shared.left, shared.note
        if particles is None:
            pieces: list[Piece] = self._either().save(observations)
            return [each._replace(ran=Ran("python", self._note), tally=tally) for each in pieces]
        content = particles.save(Landmarks([self._prototype], observations))
        return [Piece(particles.indices, content, Ran("compiled"), particles.memory(), tally)]

    @explained(RESTORING)
    def restore(
        self,
        pieces: Sequence[Piece],
        surroundings: Surroundings,
        observations: Sequence[object] = (),
        indices: Indices | None = None,
    ) -> None:
        shared, self._doubt = self._shared, surroundings.doubt
        if all(each.ran.engine == "python" and each.ran.note for each in pieces):
            python = shared.in_python(self._prototype, self.heap, shared.compilation.threads)
            python.restore(pieces, surroundings, observations, indices)
            self._python, self._note = python, pieces[0].ran.note
        elif all(each.ran.engine == "compiled" for each in pieces):
            self._native = self._restored(pieces, surroundings, observations, indices)
            self.heap.carry_on(added_up(each.memory for each in pieces))
        else:
            raise Unsaveable("some of its particles were in Python, and these are to be compiled")
        for started, left, note in (each.tally for each in pieces):
            shared.started, shared.left = max(shared.started, started), max(shared.left, left)
            shared.note = shared.note or note

    def _restored(
        self,
        pieces: Sequence[Piece],
        surroundings: Surroundings,
        observations: Sequence[object],
        indices: Indices | None,
    ) -> NativeParticles:
        compilation, landmarks = self._shared.compilation, Landmarks([self._prototype], observations)
        parts: list[Saved] = [loads(each.content, landmarks, Heap(self.heap.mode)) for each in pieces]
        for part in parts:
            compilation.recall(part.learning)
        features = Features(*map(any, zip(*(part.learning.features for part in parts), strict=True)))
        tracing = parts[0].tracing._replace(surroundings=surroundings)
        particles = NativeParticles(compilation, self._prototype, self.heap, parts[0].key, tracing)
        try:
            particles.adopt(compilation.loaded(self._prototype, features, None))
            particles.restore(parts, *selection(pieces, indices))
        except (Left, Unfit, Refused, Fault):
            raise Unsaveable("the model, as it is compiled now, cannot hold the saved particles") from None
        return particles

    def resample(self, ancestors: Indices, indices: Indices | None = None) -> None:
        self._either().resample(ancestors, indices)

    def _either(self) -> Any:
        return self._native or self._python

    def propagate(self, moment: Moment) -> tuple[Floats, dict[str, Reported]]:
        return self._do(lambda own: own.propagate(moment), lambda own: own.propagate(moment), moment)

    def stride(self, request: StrideRequest) -> Stride | None:
        return None if self._native is None else self._do(lambda own: own.stride(request), lambda _: None)

    def look_ahead(self, moment: Moment) -> Floats:
        return self._do(
            lambda own: own.look_ahead(moment), lambda own: own.look_ahead(moment), moment, looking_ahead=True
        )

    def try_attempts(
        self, moment: Moment, numbers: Numbers, ancestors: Indices, wanted: int
    ) -> tuple[Floats, Exception | None]:
        numbers = np.ascontiguousarray(numbers, np.int64)

        def native(own: NativeParticles) -> tuple[Floats, Exception | None]:
            terms = own.attempt(moment, numbers, ancestors, wanted)
            alive = np.flatnonzero(terms > -np.inf)
            self._survivors.append((moment, numbers[alive], ancestors[alive]))
            return terms, None

        return self._do(native, lambda own: own.try_attempts(moment, numbers, ancestors, wanted), moment)

    def keep(
        self, t: int, attempts: NDArray[np.int64], indices: Indices | None = None
    ) -> dict[str, Reported]:
        def native(own: NativeParticles) -> dict[str, Reported]:
            moments, numbers, ancestors = zip(*self._survivors, strict=True)
            order, kept = (
                _places_among(np.concatenate(numbers), attempts),
                np.ascontiguousarray(attempts, np.int64),
            )
            reported = own.keep(moments[0], kept, order, np.concatenate(ancestors)[order], indices)
            self._survivors = []
            return reported

        return self._do(
            native,
            lambda own: own.keep(t, attempts, indices),
            self._survivors[0][0] if self._survivors else None,
        )

    def _inventing(
        self, moment: Moment, python: Callable[[Resuming], _Invented], checked: bool, wanted: slice
    ) -> _Invented:
        model = type(self._prototype)
        blank = Moment(moment.t, blank_for(model), moment.now)

        def native(own: NativeParticles) -> _Invented:
            first = np.flatnonzero(own.terms > -np.inf)[:1].tolist()
            # Python checks the order of the columns on the first particle.
            if (
                checked
                and blank.observation
                and first
                and not self._rehearse(python, slice(first[0], first[0] + 1))
            ):
                raise Left(Reason.ERROR)
            before = copy.copy(own)
            if not own.tracing.simulating:
                own.tracing, own.habits = (
                    own.tracing._replace(simulating=True, journal=0),
                    Habits(own.habits.flags & DELAYED),
                )
            try:
                made, reported = own.invent(blank, len(own.indices[wanted]))
                own_way = model.simulate is not Model.simulate
                return [
                    each if own_way or each is None else as_observation(model, each) for each in made
                ], reported
            except (Left, ValueError) as error:
                vars(own).update(vars(before))
                raise error if isinstance(error, Left) else Left(Reason.ERROR) from None

        return self._do(native, python, blank, simulating=True, inventing=True)

    def invent(self, moment: Moment) -> tuple[object, dict[str, Reported]]:
        def python(own: Resuming) -> _Invented:
            observation, reported = own.invent(moment)
            return [observation], reported

        first = self._native is not None and len(self._native.indices) > 0 and not self._native.indices[0]
        made, reported = self._inventing(moment, python, first and not moment.t, slice(int(first)))
        return made[0] if made else None, reported

    def predict(self, moment: Moment, postponing: bool = False) -> _Invented:
        self._counted = False
        if postponing and self._native is not None:
            self._hand_over("a forecast leaves its observations undrawn", moment)
        checked = self._native is not None and not self._native.tracing.simulating
        return self._inventing(moment, lambda own: own.predict(moment, postponing), checked, slice(None))

    def fork(self, key: int | None = None) -> Self:
        fork = copy.copy(self)
        fork._native, fork._python = (
            self._native and self._native.fork(key),
            self._python and self._python.fork(key),
        )
        fork._survivors = []
        return fork

    def surround(self, surroundings: Surroundings) -> None:
        self._doubt = surroundings.doubt
        self._either().surround(surroundings)

    def sibling(self, prototype: Model) -> Self:
        return type(self)(self._shared, prototype, self.heap)

    def _models(self, indices: Indices, heap: Heap) -> list[Model]:
        if self._native is None:
            found: list[Model] = self._either().held(indices)
            return found
        with heap:
            return self._native.models(self._native.rows_of(indices))

    def courier(self, party: int) -> Courier:
        return CompiledCourier(party, lambda: self._native)

    def held(self, indices: Indices) -> list[Model]:
        return self._models(indices, self.heap)

    def take_in(self, indices: Indices, particles: Sequence[Model], delayed: bool = False) -> None:
        def native(own: NativeParticles) -> None:
            with self.heap:
                own.take_in(indices, particles)
            own.habits = own.habits._replace(flags=own.habits.flags | DELAYED * delayed)

        self._do(native, lambda own: own.take_in(indices, particles, delayed))

    def particles(self) -> list[Model]:
        """Those that machine code held are made on a heap of their own, since the run has counted them once."""
        if self._native is None:
            return self._python.particles() if self._python else []
        return self._models(self._native.indices, Heap(self.heap.mode))

    def particles_for_result(self) -> list[Model] | Later:
        later = None if self._native is None else self._native.later()
        return self.particles() if later is None else later

    def particle(self, index: int) -> Model:
        return self._models(np.array([index], np.int32), Heap(self.heap.mode))[0]

    def extract(self, index: int) -> Model:
        particle = self.particle(index)
        with self.heap:
            whole: Model = deep_copies(particle, 1, finish=True)[0]
        return whole

    def bare(self, indices: Indices) -> list[Model]:
        if self._native is None:
            found: list[Model] = self._either().bare(indices)
            return found
        with Heap(self.heap.mode):
            return self._native.bare(indices)

    def refer_to(self, reference: Reference) -> None:
        self._either().refer_to(reference)

    def structures(self) -> list[Structure] | None:
        if self._python is not None or type(self._prototype).structure is Model.structure:
            return self._python.structures() if self._python else None
        found: list[Structure] = []
        for first in range(0, len(self._either().indices), _AT_ONCE):
            with closing(self._as_python(Heap(self.heap.mode), slice(first, first + _AT_ONCE))) as python:
                found += python.structures() or []
        return found

    def memory(self) -> MemoryStats:
        stats: MemoryStats = self._either().memory() if self._either() else self.heap.stats()
        return stats

    def objects_by_class(self) -> dict[str, int]:
        counts: dict[str, int] = self._either().objects_by_class() if self._either() else {}
        return counts

    def habits(self) -> Habits:
        return (
            self._python.habits() if self._python else self._native.habits if self._native else self._habits
        )

    def warnings(self) -> list[str]:
        return self._python.warnings() if self._python else self.habits().warnings(self._doubt)

    def ran(self) -> Ran:
        shared = self._shared
        if shared.started <= 1 or not shared.left:
            return Ran("python" if self._note else "compiled", self._note)
        if 2 * shared.left > shared.started:
            return Ran("python", shared.note)
        return Ran(
            "compiled",
            f"{shared.left} of {shared.started} filters went on in Python. In the first, {shared.note}",
        )

    def close(self) -> None:
        self._habits, self._native = self.habits(), None
        self._shared.compilation.pool.close()
        trim()
        if self._python is not None:
            self._python.close()

"""The engine of Python objects: the particles that one process holds, be they all or a part."""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.jsonable import to_json_text
from lazysmc.memory import Heap, MemoryStats, check_alarm, deep_copies, headcount
from lazysmc.memory._seals import seed_particle
from lazysmc.memory.stats import added_up
from lazysmc.modelling.clock import Moment, Surroundings, showing
from lazysmc.modelling.draws import RECORD, Drawn
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.population._loops import (
    Halt,
    ParticleFault,
    Rows,
    attempt_all,
    gather,
    look_ahead_all,
    replace_with_children,
    start_all,
    step_all,
)
from lazysmc.population._reports import Reports
from lazysmc.population._solo import Solo
from lazysmc.population.eager_estimate import EagerEstimate
from lazysmc.population.habits import Habits, together
from lazysmc.population.merge_reports import merge_reports
from lazysmc.population.packing import RESTORING, SAVING, Landmarks, Unsaveable, dumps, explained, loads
from lazysmc.population.protocol import Piece, Resuming, selection
from lazysmc.population.replay import Reference, Tracing
from lazysmc.population.shared_writes import Guard, Rest
from lazysmc.population.simulating import Inventor
from lazysmc.population.threads import Threads
from lazysmc.population.unseeded_draws import UNWATCHED, Lookout
from lazysmc.random import Trace, derive_key
from lazysmc.random._delayed import Page, postpone, variables_in
from lazysmc.random._trace import DELAYED, DREW, SEEDED
from lazysmc.results.journal import Structure
from lazysmc.results.pooling import add_counts
from lazysmc.results.ran import Ran
from lazysmc.stopwatch import timed

_Step = Callable[[Model, int, object], object]
_StandIn = Callable[[Trace, Indices], tuple[_Step, object]]  # gives one thread its step and its observation
_Watch = AbstractContextManager[None]
_Stepped = tuple[slice, Reports, ParticleFault | None]
_NOTING = threading.Lock()


def _has_failed(part: _Stepped) -> bool:
    return part[2] is not None


class _Saved(NamedTuple):
    key: int
    tracing: Tracing
    habits: Habits
    looked_ahead: bool
    seen: list[str]  # by the lookout
    shared_writes: list[str]
    generators: tuple[bool, bool]  # whether any were unseeded, and whether any were reseeded
    eager: EagerEstimate
    terms: Floats
    particles: list[Model]


class ObjectPopulation(Resuming):
    """Particles that are the model's own objects, copied lazily on `heap` and stepped by `threads` threads."""

    def __init__(
        self,
        prototype: Model,
        heap: Heap,
        threads: int = 1,
        rest: Rest | None = None,
        note: str | None = None,
    ) -> None:
        """`note` says why the run is not compiled."""
        self.heap, self._rest, self._why = heap, rest or Rest(), note
        self.indices: Indices = np.zeros(0, dtype=np.int32)
        self._prototype = prototype
        self._model = type(prototype)
        self._report = None if self._model.report is Model.report else self._model.report
        self._threads, self._lookout = Threads(threads), Lookout(self._model)
        self._eager, self._guard = EagerEstimate(), Guard(prototype, self._rest)
        self._key, self._is_alone = 0, threads <= 1
        self._solo: Solo | None = None  # made anew when the key or the tracing changes
        self._tracing, self._habits, self._looked_ahead = Tracing(), Habits(), False
        self._survivors: dict[int, tuple[Model, object, tuple[object, ...]]] = {}
        self._particles: list[Model] = []
        self._log_weights = np.zeros(0)  # the latest terms; -inf marks a dead particle

    def start(self, count: int, key: int, tracing: Tracing, indices: Indices | None = None) -> Floats:
        self._key, self._tracing, self._solo = key, tracing, None
        self._renumber(count, indices)
        key = derive_key(key, "start")
        if any(True for _ in variables_in(self._prototype)):
            self._habits = Habits(DELAYED)

        def work(rows: slice, halt: Halt) -> None:
            with self._running(key) as trace:
                start_all(self._rows(rows, trace, halt), self._model.start, self._replayed(-1))

        with self.heap, timed("copying"):
            self._particles = list(deep_copies(self._prototype, len(self.indices)))
        clock = showing(tracing.surroundings.clock_in_start)
        with self._blaming(None), self._lookout.watching(len(self.indices)), clock, timed("model"):
            self._threads.map(work, len(self.indices))
        return self._log_weights.copy()

    def resume(
        self,
        key: int,
        tracing: Tracing,
        habits: Habits,
        indices: Indices,
        particles: list[Model],
        terms: Floats,
    ) -> None:
        self._key, self._tracing, self._habits, self._solo = key, tracing, habits, None
        self.indices, self._particles, self._log_weights = indices.copy(), particles, terms.copy()

    @explained(SAVING)
    def save(self, observations: Sequence[object] = ()) -> list[Piece]:
        heap, landmarks = self.heap, Landmarks([self._prototype], observations)
        saved = _Saved(
            self._key,
            self._tracing._replace(surroundings=Surroundings()),
            self._habits,
            self._looked_ahead,
            sorted(self._lookout.seen),
            self._guard.findings(),
            (heap.unseeded, heap.reseeded),
            self._eager,
            self._log_weights,
            self._particles,
        )
        memory, dead = self.memory(), (self._log_weights == -np.inf).tolist()
        try:
            content = dumps(saved, landmarks, heap)
        except Unsaveable:
            if not any(dead):
                raise
            # A dead particle may be in any state, and never runs again.
            with Heap(heap.mode):
                blanks = iter(deep_copies(self._prototype, sum(dead)))
            particles = [next(blanks) if x else each for each, x in zip(self._particles, dead, strict=True)]
            content = dumps(saved._replace(particles=particles), landmarks, heap)
        return [Piece(self.indices, content, self.ran(), memory)]

    @explained(RESTORING)
    def restore(
        self,
        pieces: Sequence[Piece],
        surroundings: Surroundings,
        observations: Sequence[object] = (),
        indices: Indices | None = None,
    ) -> None:
        if any(each.ran.engine != "python" for each in pieces):
            raise Unsaveable(f"its particles were compiled, and now {self._why or 'they are not to be'}")
        landmarks = Landmarks([self._prototype], observations)
        parts: list[_Saved] = [loads(each.content, landmarks, self.heap) for each in pieces]
        (indices, order), first = selection(pieces, indices), parts[0]
        particles = [particle for part in parts for particle in part.particles]
        self.resume(
            first.key,
            first.tracing._replace(surroundings=surroundings),
            together(part.habits for part in parts),
            indices,
            [particles[place] for place in order.tolist()],
            np.concatenate([part.terms for part in parts])[order],
        )
        self._why, self._looked_ahead, self._eager = pieces[0].ran.note, first.looked_ahead, first.eager
        self._lookout.seen.update(*(part.seen for part in parts))
        self._guard.recall(text for part in parts for text in part.shared_writes)
        generators = map(any, zip(*(part.generators for part in parts), strict=True))
        self.heap.carry_on(added_up(each.memory for each in pieces), *generators)

    def fork(self, key: int | None = None) -> Self:
        fork = copy.copy(self)
        fork._key, fork._solo = self._key if key is None else key, None
        fork._lookout, fork._eager = copy.deepcopy(self._lookout), copy.copy(self._eager)
        fork._guard = self._guard.fork()
        fork._survivors, fork._log_weights = {}, self._log_weights.copy()
        # A dead particle may be in any state, and never runs again.
        living = (self._log_weights > -np.inf).tolist()
        with self.heap:
            fork._particles = [
                deep_copies(particle, 1)[0] if lives else particle
                for particle, lives in zip(self._particles, living, strict=True)
            ]
        return fork

    def surround(self, surroundings: Surroundings) -> None:
        self._tracing, self._solo = self._tracing._replace(surroundings=surroundings), None

    def sibling(self, prototype: Model) -> Self:
        return type(self)(prototype, self.heap, rest=self._rest, note=self._why)

    def resample(self, ancestors: Indices, indices: Indices | None = None) -> None:
        count, whole = len(self._particles), self._is_whole()
        with self.heap, timed("copying"):
            places = ancestors if whole else self._places(ancestors)
            if len(places) > 1 and places[0] > places[1]:
                ordered = np.sort(places)
                replace_with_children(self._particles, ordered)
                self._particles.insert(0, self._particles.pop(ordered.searchsorted(places[0])))
            else:
                replace_with_children(self._particles, places)
        if whole and indices is None and len(ancestors) == count:
            self._log_weights = np.zeros(count)
        else:
            self._renumber(len(ancestors), indices)

    def propagate(self, moment: Moment) -> tuple[Floats, dict[str, Reported]]:
        watching, guarding = self._lookout.watching(len(self._particles)), self._guard.watching(moment)
        try:
            if watching is guarding is UNWATCHED and self._is_alone:
                reported = self._step_alone(moment)
            else:
                with timed("other"):
                    reported = self._step(moment, None, watching, guarding)
        except ParticleFault as fault:  # as in `_blaming`, which would cost a tenth of a small step
            raise self._explained(fault, moment.t) from (fault.__cause__ or fault)
        return self._log_weights.copy(), reported

    def look_ahead(self, moment: Moment) -> Floats:
        t, observation, now = moment
        key, self._looked_ahead = derive_key(self._key, "look ahead"), True

        def work(rows: slice, halt: Halt) -> Floats:
            with self._running(key) as trace:
                return look_ahead_all(self._rows(rows, trace, halt), self._model.look_ahead, t, observation)

        watching, guarding = self._lookout.watching(len(self.indices)), self._guard.watching(moment)
        with self._blaming(t), showing(now), timed("model"), watching, guarding:
            return np.concatenate(self._threads.map(work, len(self.indices)))

    def try_attempts(
        self, moment: Moment, numbers: NDArray[np.int64], ancestors: Indices, wanted: int
    ) -> tuple[Floats, Exception | None]:
        places, numbers = self._places(ancestors), np.ascontiguousarray(numbers, dtype=np.int64)
        t, observation, now = moment
        step, report, left = self._model.step, self._report, wanted

        def work(rows: slice, halt: Halt) -> tuple[Floats, Exception | None]:
            with self._running(self._key) as trace:
                held = Rows(self._particles, self.indices, self._log_weights, slice(None), trace, halt)
                return attempt_all(
                    held, step, report, t, observation, numbers[rows], places[rows], wanted, self._survivors
                )

        def is_last(part: tuple[Floats, Exception | None]) -> bool:
            nonlocal left
            left -= int(np.count_nonzero(part[0] > -np.inf))
            return left <= 0 or part[1] is not None

        with showing(now), timed("model"), self._lookout.watching(len(places)), self._guard.watching(moment):
            parts = self._threads.map(work, len(places), is_last)
        terms, error = np.concatenate([terms for terms, _ in parts]), parts[-1][1]
        alive = np.flatnonzero(terms > -np.inf)
        if len(alive) >= wanted:
            return terms[: alive[wanted - 1] + 1], None
        return terms, self._explained(error, t) if isinstance(error, ParticleFault) else error

    def keep(
        self, t: int, attempts: NDArray[np.int64], indices: Indices | None = None
    ) -> dict[str, Reported]:
        kept = [self._survivors[number] for number in attempts.tolist()]
        with self._blaming(t), self._running(derive_key(self._key, "keep", t)) as trace, timed("summaries"):
            with timed("copying"):
                self._survivors.clear()
                self._particles = [each[0] for each in kept]
            self._renumber(len(kept), indices)
            self._eager.update(t, self._particles)
            reports = Reports(len(kept), Page(trace, t + 1))
            gather([each[1:] for each in kept], self.indices, trace, reports)
        return reports.arrays()

    def invent(self, moment: Moment) -> tuple[object, dict[str, Reported]]:
        """The observation is None unless particle 0 is held here."""
        firsts: list[Inventor] = []

        def stand_in(trace: Trace, indices: Indices) -> tuple[_Step, object]:
            first = len(indices) > 0 and not indices[0]
            inventor = Inventor(self._model, trace, first)
            if first:
                firsts.append(inventor)
            return inventor.step, inventor.blank

        with self._blaming(moment.t, "step" if self._model.simulate is Model.simulate else "simulate"):
            reported = self._simulate(moment, stand_in)
        return firsts[0].observations[0] if firsts else None, reported

    def predict(self, moment: Moment, postponing: bool = False) -> tuple[list[object], dict[str, Reported]]:
        checked, made = not (self._tracing.simulating or postponing), dict[int, object]()
        if not self._tracing.simulating:
            self._tracing, self._solo = self._tracing._replace(simulating=True, journal=0), None
            self._habits = Habits(self._habits.flags & DELAYED)

        def stand_in(trace: Trace, _: Indices) -> tuple[_Step, object]:
            trace.postpone = postpone if postponing else None
            inventor = Inventor(self._model, trace, True)

            def step(particle: Model, t: int, _: object) -> None:
                made[id(particle)] = inventor.observation_of(particle, t, checked=checked and not made)

            return step, None

        with self._blaming(moment.t, "step" if self._model.simulate is Model.simulate else "simulate"):
            reported = self._simulate(moment, stand_in)
        return [made.get(id(particle)) for particle in self._particles], reported

    def extract(self, index: int) -> Model:
        with self.heap, timed("copying"):
            particle: Model = deep_copies(self.held(np.array([index], dtype=np.int32))[0], 1, finish=True)[0]
        return particle

    def bare(self, indices: Indices) -> list[Model]:
        with self.heap, timed("copying"):
            copies = [deep_copies(particle, 1)[0] for particle in self.held(indices)]
            for particle in copies:
                delattr(particle, RECORD)
        return copies

    def refer_to(self, reference: Reference) -> None:
        self._tracing, self._solo = self._tracing._replace(reference=reference), None

    def structures(self) -> list[Structure] | None:
        structure = self._model.structure
        if structure is Model.structure:
            return None
        found, indices = [Structure("null")] * len(self._particles), self.indices.tolist()
        key = derive_key(self._key, "structure")
        trace = self._trace(key)
        page = Page(trace, 0)
        with self._blaming(None), self.heap, trace, timed("summaries"):
            for place in np.flatnonzero(self._log_weights > -np.inf).tolist():
                check_alarm()
                trace.begin(0, indices[place])
                try:
                    # On a copy, since it may draw delayed variables.
                    twin = deep_copies(self._particles[place], 1)[0]
                    seed_particle(twin, (key + 2 * indices[place]) % 2**64)
                    found[place] = Structure(to_json_text(structure(twin)), page.close())
                except Exception as error:
                    raise ParticleFault(indices[place], "structure") from error
        return found

    def particles(self) -> list[Model]:
        return list(self._particles)

    def held(self, indices: Indices) -> list[Model]:
        return [self._particles[place] for place in self._places(indices).tolist()]

    def take_in(self, indices: Indices, particles: Sequence[Model], delayed: bool = False) -> None:
        self._habits = self._habits._replace(flags=self._habits.flags | DELAYED * delayed)
        joined = np.concatenate([self.indices, indices]).astype(np.int32)
        if len(particles) != len(indices) or len(np.unique(joined)) != len(joined):
            raise ValueError("each particle taken in needs an index of its own")
        order, particles = np.argsort(joined), [*self._particles, *particles]
        self.indices, self._particles = joined[order], [particles[place] for place in order.tolist()]
        self._log_weights = np.concatenate([self._log_weights, np.zeros(len(indices))])[order]

    def warnings(self) -> list[str]:
        best = self._particles[self._log_weights.argmax()] if self._particles else None
        habits = self._habits.warnings(self._tracing.surroundings.doubt)
        return self._lookout.warnings(self.heap, best) + self._guard.warnings() + habits

    def ran(self) -> Ran:
        return Ran("python", self._why)

    def habits(self) -> Habits:
        return self._habits.then(Habits(DREW | SEEDED)) if self.heap.reseeded else self._habits

    def memory(self) -> MemoryStats:
        return self._eager.added_to(self.heap, len(self._particles))

    def objects_by_class(self) -> dict[str, int]:
        with timed("summaries"):
            return add_counts([headcount(self.heap, [self._prototype, *self._particles])])

    def close(self) -> None:
        self._threads.close()
        self._particles, self._survivors, self._solo = [], {}, None

    def _step_alone(self, moment: Moment) -> dict[str, Reported]:
        if (solo := self._solo) is None:
            trace, reference = self._trace(self._key), self._tracing.reference
            solo = self._solo = Solo(self.heap, trace, self._model.step, self._report, reference)
        particles, habits = self._particles, self._habits
        try:
            reported = solo.step(
                particles, self.indices, self._log_weights, moment, habits, self._looked_ahead
            )
        finally:
            if solo.learnt:
                self._note(solo.trace)
        self._eager.update(moment.t, particles)
        return reported

    def _simulate(self, moment: Moment, stand_in: _StandIn) -> dict[str, Reported]:
        watching, guarding = self._lookout.watching(len(self._particles)), self._guard.watching(moment)
        return self._step(moment, stand_in, watching, guarding)

    def _step(
        self, moment: Moment, stand_in: _StandIn | None, watching: _Watch, guarding: _Watch
    ) -> dict[str, Reported]:
        count, work = len(self._particles), partial(self._step_rows, moment, stand_in)
        with showing(moment.now), watching, guarding, timed("model"):
            parts = self._threads.map(work, count, _has_failed)
        reported = parts[0][1].arrays() if len(parts) == 1 else self._merge(parts)
        if (fault := parts[-1][2]) is not None:
            raise fault
        self._eager.update(moment.t, self._particles)
        return reported

    def _step_rows(self, moment: Moment, stand_in: _StandIn | None, rows: slice, halt: Halt) -> _Stepped:
        (t, y, _), trace, fault = moment, self._trace(self._key), None
        step: _Step = self._model.step
        with self.heap, trace:
            reports, held = Reports(rows.stop - rows.start, Page(trace, t + 1)), self._rows(rows, trace, halt)
            if stand_in is not None:
                step, y = stand_in(trace, self.indices[rows])
            step = self._guard.stepping(step)
            try:
                step_all(held, step, self._report, t, y, self._replayed(t), reports, self._looked_ahead)
            except ParticleFault as error:
                fault = error
        self._note(trace)
        return rows, reports, fault

    def _merge(self, parts: list[_Stepped]) -> dict[str, Reported]:
        places = np.arange(len(self.indices), dtype=np.int32)
        try:
            return merge_reports(
                [(places[rows], reports.arrays()) for rows, reports, _ in parts], len(places)
            )
        except ParticleFault as clash:
            raise ParticleFault(int(self.indices[clash.args[0]]), "report") from clash.__cause__

    def _rows(self, rows: slice, trace: Trace, halt: Halt) -> Rows:
        return Rows(self._particles, self.indices, self._log_weights, rows, trace, halt)

    def _is_whole(self) -> bool:
        return not self._particles or self.indices.item(-1) == len(self.indices) - 1

    def _places(self, indices: Indices) -> Indices:
        """Where these particles are in the list. The compiled loops trust the answer."""
        count, whole = len(self.indices), self._is_whole()
        places = np.ascontiguousarray(
            indices if whole else self.indices.searchsorted(indices), dtype=np.int32
        )
        if len(places) and (
            places.view(np.uint32).max() >= count or not (whole or (self.indices[places] == indices).all())
        ):
            raise ValueError("a particle was asked of a shard that does not hold it")
        return places

    def _renumber(self, count: int, indices: Indices | None) -> None:
        self.indices = np.arange(count, dtype=np.int32) if indices is None else np.array(indices, np.int32)
        self._log_weights = np.zeros(len(self.indices))

    def _replayed(self, t: int) -> Drawn | None:
        return None if self._tracing.reference is None else self._tracing.reference[t + 1]

    def _trace(self, key: int) -> Trace:
        trace = Trace(key)
        trace.delayed, trace.simulating = self._tracing.delayed, self._tracing.simulating
        trace.surroundings = self._tracing.surroundings
        trace.drawn = [] if self._tracing.recording else None
        trace.journal, (trace.habits, trace.first_draw) = self._tracing.journal, self._habits
        return trace

    @contextmanager
    def _running(self, key: int) -> Iterator[Trace]:
        """Give this thread a context and a trace of its own."""
        with self.heap, self._trace(key) as trace:
            yield trace
        self._note(trace)

    def _note(self, trace: Trace) -> None:
        if trace.habits & ~self._habits.flags:
            with _NOTING:
                self._habits = self._habits.then(Habits(trace.habits, trace.first_draw))

    @contextmanager
    def _blaming(self, step: int | None, stepping: str = "step") -> Iterator[None]:
        try:
            yield
        except ParticleFault as fault:
            raise self._explained(fault, step, stepping) from (fault.__cause__ or fault)

    def _explained(self, fault: ParticleFault, step: int | None, stepping: str = "step") -> Exception:
        index, method = fault.args
        method = stepping if method == "step" else method
        return model_error(fault.__cause__ or fault, self._model, method, step=step, particle=index)

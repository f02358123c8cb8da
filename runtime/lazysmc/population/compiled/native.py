"""Particles that machine code steps. Whatever raises `Left` has changed nothing."""

import contextlib
import copy
import functools
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import JOURNAL, Floats, Indices, Reported
from lazysmc.compiler import kinds
from lazysmc.compiler.library.covariates import MONDAY
from lazysmc.compiler.native._cells import Reason, Size
from lazysmc.compiler.native._values import Store, Unfit
from lazysmc.compiler.state import have_in_common
from lazysmc.memory import Heap, MemoryStats, deep_copies, paused_collector
from lazysmc.memory._object import read_fields
from lazysmc.modelling.clock import Moment, Surroundings
from lazysmc.modelling.draws import RECORD
from lazysmc.modelling.model import Model
from lazysmc.population.compiled import legend
from lazysmc.population.compiled._stepping import (
    Batch,
    Ledger,
    Left,
    Packed,
    children_of,
    count_copies,
    joined,
    let_go,
    pack,
)
from lazysmc.population.compiled.compilation import Column, Compilation, Learning, Loaded, Setup
from lazysmc.population.compiled.survivors import Survivors, chosen, survivors_of
from lazysmc.population.habits import Habits, together
from lazysmc.population.packing import Landmarks, dumps
from lazysmc.population.protocol import Stride, StrideRequest
from lazysmc.population.replay import Reference, Tracing
from lazysmc.random import derive_key
from lazysmc.random._delayed import law_from
from lazysmc.results.ancestry_builder import Layout, Slot
from lazysmc.results.later import Later
from lazysmc.results.pooling import add_counts
from lazysmc.stopwatch import timed
from lazysmc.weights import Weights

Numbers = NDArray[np.int64]
_SETTLING_STEPS = 3  # in which a state takes on its size
_LARGE = 4096  # cells that a step copies
_CELLS_PER_TURN = 16  # that cost as much as a loop's turn in Python
_MOST_ASKING = 4  # times the rest of a step
_IDLE_STEPS = 8  # in a row
_MOST_COLUMNS, _SPARE_COLUMNS = 1024, 16


class Saved(NamedTuple):
    key: int
    tracing: Tracing
    habits: Habits
    terms: Floats
    particles: legend.Parcel | list[Model]  # each once
    rows: Numbers  # of each index, among those
    learning: Learning
    course: tuple[int, int, bool]  # the steps taken, those that were idle, and whether it was for asking
    reports: tuple[list[Column], Layout | None]


class NativeParticles:
    def __init__(
        self, compilation: Compilation, prototype: Model, heap: Heap, key: int, tracing: Tracing
    ) -> None:
        self.prototype, self.heap, self.key, self.tracing = prototype, heap, key, tracing
        self.indices: Indices = np.zeros(0, np.int32)
        self.terms: Floats = np.zeros(0)  # the latest; -inf marks a dead particle
        self.habits = Habits()
        self.loaded: Loaded | None = None
        self._compilation = compilation
        self._places = self._numbers = np.zeros(0, np.int64)
        self._survivors: (
            tuple[Survivors, ...] | None
        ) = ()  # of this step's attempts, unless some were not kept
        self._steps = self._idle = 0
        self._asks = False
        self._rest = self._patience = 0  # steps until the next stride is tried, and after the next failure

    @property
    def is_started(self) -> bool:
        return self._steps > 0

    def adopt(self, loaded: Loaded) -> None:
        """Go on under this program."""
        store = Store(loaded.catalogue, "permanent", loaded.lasting)
        fields, code = read_fields(self.prototype), loaded.code
        given = store.row([fields.get(name, loaded.catalogue.UNSET) for name in code.given])
        setup = Setup(
            self._compilation, code, loaded.catalogue, loaded.lasting, loaded.warned, store, given, self.heap
        )
        places, inverse = np.unique(self._places, return_inverse=True) if self.is_started else (None, None)
        setup.covariates = _encoded(self.tracing.surroundings, loaded)
        with Heap(self.heap.mode):
            packed = (
                self._packed(setup, [self.prototype]) if places is None else self._laid_out(setup, places)
            )
        self.loaded, self._setup, self._survivors = loaded, setup, None if self.is_started else ()
        if places is None:
            self._particles = packed
        else:
            self._hold(packed, packed.places[inverse])

    def surround(self, surroundings: Surroundings) -> None:
        self.tracing = self.tracing._replace(surroundings=surroundings)
        if self.loaded is not None:
            self._setup.covariates = _encoded(surroundings, self.loaded)

    def _laid_out(self, setup: Setup, places: Numbers) -> Packed:
        """By way of Python's objects, which share less, if the pages cannot be translated."""
        if setup.code.views or not self._setup.code.views:
            with contextlib.suppress(Unfit):
                parcel = legend.write(Ledger(0, self.heap), 0, 0, self._setup, self._particles, places)
                return legend.read(Ledger(0, self.heap), parcel, setup, self.prototype)
        return self._packed(setup, self._unpacked(places))

    @property
    def setup(self) -> Setup:
        return self._setup

    def write_parcel(self, ledger: Ledger, sender: int, receiver: int, indices: Indices) -> legend.Parcel:
        places = self._places[self.rows_of(indices)]
        return legend.write(ledger, sender, receiver, self._setup, self._particles, places)

    def read_parcel(self, ledger: Ledger, indices: Indices, parcel: legend.Parcel) -> None:
        self._join(indices, legend.read(ledger, parcel, self._setup, self.prototype))

    def save(self, landmarks: Landmarks) -> bytes:
        loaded, setup = self.loaded, self._setup
        assert loaded is not None
        places, rows = np.unique(self._places, return_inverse=True)
        particles: legend.Parcel | list[Model]
        try:
            particles = legend.write(Ledger(0, self.heap), 0, 1, setup, self._particles, places)
            common, salted = list(particles.values.values()), bool(particles.texts or particles.values)
        except Unfit:  # the cells would mean nothing in another process
            with Heap(self.heap.mode):
                particles, common, salted = self._unpacked(places), [], False
        tags = self._particles.count_by_tag(places, len(setup.code.own)) if salted else ()
        saved = Saved(
            self.key,
            self.tracing._replace(surroundings=Surroundings()),
            self.habits,
            self.terms,
            particles,
            rows,
            self._compilation.learning(loaded),
            (self._steps, self._idle, self._asks),
            (loaded.columns, loaded.layout),
        )
        salted = kinds.SET in tags or kinds.FROZEN_SET in tags
        return dumps(saved, landmarks, Heap(self.heap.mode), unchanging=common, salted=salted)

    def restore(self, parts: Sequence[Saved], indices: Indices, order: Numbers) -> None:
        """After `adopt`, in place of `start`. `order` chooses from the particles of all the parts in a row."""
        loaded, setup, first = self.loaded, self._setup, parts[0]
        assert loaded is not None
        arrived = [
            self._packed(setup, part.particles)
            if isinstance(part.particles, list)
            else legend.read(Ledger(0, self.heap), part.particles, setup, self.prototype)
            for part in parts
        ]
        packed = joined(
            [(each, each.places[part.rows]) for each, part in zip(arrived, parts, strict=True)], order
        )
        self._hold(packed, packed.places, counting_both=False)
        self._renumber(len(indices), indices)
        self.terms = np.concatenate([part.terms for part in parts])[order]
        self.habits, (self._steps, self._idle, self._asks) = together(x.habits for x in parts), first.course
        if not loaded.columns:
            loaded.columns, loaded.layout = first.reports

    def _packed(self, setup: Setup, particles: Sequence[Model]) -> Packed:
        unset, own = setup.catalogue.UNSET, setup.code.own
        rows = [
            (each, [fields.get(name, unset) for name in own])
            for each in particles
            for fields in [read_fields(each)]
        ]
        try:
            return pack(rows, setup.catalogue, setup.lasting, setup.store, setup.code.views, self.heap)
        except Unfit:
            raise Left(Reason.GROWN) from None

    def _hold(self, packed: Packed, places: Numbers, *, counting_both: bool = True) -> None:
        beside, earlier = self._particles.size * counting_both, [self._particles]
        self._particles, self._places = packed, places
        let_go(earlier, self._compilation.share)
        packed.book(beside)

    def _unpacked(self, places: Numbers) -> list[Model]:
        setup, sharing = self._setup, self.heap.mode != "eager"
        return self._particles.unpack(places, self.prototype, setup.code.own, setup.catalogue, sharing)

    def _drop_the_childless(self) -> None:
        if (packed := self._particles.survivors(self._places)) is not None:
            self._hold(packed, packed.places, counting_both=False)

    def _part_if_eager(self, *, from_others: bool = False) -> None:
        if self.heap.mode == "eager" and self._particles.is_paged:
            packed = self._particles.apart(self._places, from_others)
            self._hold(packed, packed.places)

    def models(self, rows: slice | Indices = slice(None)) -> list[Model]:
        """New objects for the particles in these rows, on the current heap."""
        return self._unpacked(np.ascontiguousarray(self._places[rows]))

    def bare(self, indices: Indices) -> list[Model]:
        setup, places = self._setup, self._places[self.rows_of(indices)]
        return self._particles.unpack(places, self.prototype, setup.code.own, setup.catalogue, False, RECORD)

    def refer_to(self, reference: Reference) -> None:
        self.tracing = self.tracing._replace(reference=reference)

    def later(self) -> Later | None:
        """What makes all the models, and holds no more than it needs. None where they are quick to make."""
        setup, packed, places, mode = self._setup, self._particles, self._places, self.heap.mode
        if not setup.code.holds_blocks:
            return None
        with Heap(mode):
            (prototype,) = deep_copies(self.prototype, 1)
        code, catalogue, pointed_to = setup.code, setup.catalogue, (setup.store, self._compilation.lent)

        def make(_kept: object = pointed_to) -> list[Model]:
            with Heap(mode), paused_collector():
                return packed.unpack(places, prototype, code.own, catalogue, mode != "eager")

        return Later(make)

    def rows_of(self, indices: Indices) -> Indices:
        count = len(self.indices)
        whole = not count or self.indices[-1] == count - 1
        rows = np.ascontiguousarray(indices if whole else self.indices.searchsorted(indices), np.int32)
        if len(rows) and (
            rows.view(np.uint32).max() >= count or not (whole or (self.indices[rows] == indices).all())
        ):
            raise ValueError("a particle was asked of a shard that does not hold it")
        return rows

    def _renumber(self, count: int, indices: Indices | None) -> None:
        if indices is not None or len(self.indices) != count or (count and self.indices[-1] != count - 1):
            self.indices = np.array(np.arange(count) if indices is None else indices, np.int32)
            self._numbers = self.indices.astype(np.int64)
        self.terms = np.zeros(len(self.indices))

    def fork(self, key: int | None) -> Self:
        fork = copy.copy(self)
        fork.key, fork._setup = self.key if key is None else key, copy.copy(self._setup)
        count_copies(self.heap, int(np.count_nonzero(self.terms > -np.inf)), 0)
        fork._part_if_eager(from_others=True)
        return fork

    def _batch(self, entry: str, key: int, particle_steps: int) -> Batch:
        setup = self._setup
        setup.simulating, setup.journal, setup.habits = (
            self.tracing.simulating,
            self.tracing.journal,
            self.habits.flags,
        )
        return Batch(setup, entry, self._compilation.threads_for(particle_steps), key)

    def _note(self, batch: Batch, began: float, particle_steps: int) -> None:
        took = time.perf_counter() - began
        self._compilation.cost = took / max(particle_steps, 1)
        self._setup.code.module.seconds += took
        self._setup.code.module.grouped += batch.grouped
        # A step copies an array that it writes to. Python's engine copies only the parts, which wins if it is large.
        idle = batch.copied > max(_LARGE * particle_steps, _CELLS_PER_TURN * batch.turns)
        # So it does where a step is mostly questions to Python, as with a new text for each particle.
        self._asks = batch.asking - batch.called > max(
            _MOST_ASKING * (took - batch.asking), 1e-6 * particle_steps
        )
        idle |= self._asks and self._setup.code.is_exact  # the clock must not choose between roundings
        self._idle = self._idle + particle_steps // max(len(self._places), 1) if idle else 0
        if batch.habits != self.habits.flags:
            assert self.loaded is not None
            place = self.loaded.program.places[batch.first_draw] if batch.first_draw >= 0 else None
            self.habits = self.habits.then(Habits(batch.habits, place.brief if place else ""))

    def _run(
        self,
        entry: str,
        key: int,
        moment: Moment | None,
        places: Numbers,
        numbers: Numbers,
        *,
        attempted: bool = False,
        made: int = 0,
    ) -> tuple[dict[str, Reported], list[Any]]:
        """Take these particles through an entry, and hold the outcome.

        Returns the reports, and what the first `made` particles made up.
        """
        loaded, (t, observation, now) = (
            self.loaded,
            moment or (0, None, self.tracing.surroundings.clock_in_start),
        )
        assert loaded is not None
        reference = self.tracing.reference if entry in ("start", "step") and not attempted else None
        replayed = reference and reference[t + 1 if moment else 0]
        before = self.terms if moment and not attempted else None
        while True:
            batch, began = self._batch(entry, key, len(places)), time.perf_counter()
            batch.at(t, observation, now, replayed, attempted, loaded.lasting)
            columns = loaded.columns
            try:
                with timed("model"):
                    packed, reported, extras = batch.step(
                        self._particles,
                        places,
                        numbers,
                        before,
                        columns,
                        loaded.code.extras,
                        made=made,
                    )
                break
            except Left as left:
                left.is_by_row = before is not None
                if left.reason != Reason.COLUMN or len(columns) > _MOST_COLUMNS:
                    raise
                loaded.columns = [*columns, left.column]
        if self._idle >= _IDLE_STEPS and not self._compilation.insists:
            raise Left(Reason.ASKS if self._asks else Reason.GROWN)
        self._note(batch, began, len(places))
        self._hold(packed, packed.places)
        self.terms, self._steps = batch.terms, self._steps + 1
        if entry == "start" or attempted:
            self._part_if_eager()
        if reported:  # the next step is most likely to report as this one did
            latest = [(name, each.values.shape[1:], each.integral) for name, each in reported.items()]
            others = (
                [each for each in columns if each[:2] not in {one[:2] for one in latest}]
                if columns != latest
                else []
            )
            loaded.columns = latest + others[:_SPARE_COLUMNS]
        return _with_extras(reported, extras), ((extras and extras[2]) or [None] * made)[:made]

    def start(self, count: int, indices: Indices | None) -> Floats:
        self._renumber(count, indices)
        self._run(
            "start", derive_key(self.key, "start"), None, np.zeros(len(self.indices), np.int64), self._numbers
        )
        count_copies(self.heap, len(self.indices), 0)
        return self.terms.copy()

    def resample(self, ancestors: Indices, indices: Indices | None) -> None:
        with timed("copying"):
            rows = self.rows_of(ancestors)
            self._places = children_of(self._particles, self._places, rows)
            self._part_if_eager()
            self._drop_the_childless()
            self._renumber(len(rows), indices)

    def propagate(self, moment: Moment) -> tuple[Floats, dict[str, Reported]]:
        reported, _ = self._run("step", self.key, moment, self._places, self._numbers)
        assert self.loaded is not None
        self.loaded.layout = _layout_of(reported, self.loaded.layout)
        return self.terms.copy(), reported

    def look_ahead(self, moment: Moment) -> Floats:
        terms, key = self.terms, derive_key(self.key, "look ahead")
        if not self._setup.code.look_ahead_acts:
            guesses, left = self._weigh("look_ahead", key, moment, self._places, self._numbers, 0)
            if left is not None:
                left.is_by_row = True
                raise left
            return guesses
        self._run("look_ahead", key, moment, self._places, self._numbers)
        guesses, self.terms = self.terms, terms
        return guesses

    def _weigh(
        self, entry: str, key: int, moment: Moment, places: Numbers, numbers: Numbers, wanted: int
    ) -> tuple[Floats, Left | None]:
        assert self.loaded is not None
        batch, began = self._batch(entry, key, min(len(places), wanted or len(places))), time.perf_counter()
        batch.at(*moment, None, bool(wanted), self.loaded.lasting)
        with timed("model"):
            left = batch.weigh(self._particles, places, numbers, None if wanted else self.terms, wanted)
        terms: Floats = batch.terms[: None if left is None else left.row]
        if left is None or np.count_nonzero(terms > -np.inf) >= wanted > 0:
            self._note(batch, began, _made(terms, wanted))
            return terms, None
        return terms, left

    def invent(self, moment: Moment, count: int) -> tuple[list[Any], dict[str, Reported]]:
        """Returns the observations of the first `count` particles, and the reports of all."""
        reported, made = self._run("invent", self.key, moment, self._places, self._numbers, made=count)
        return made, reported

    def attempt(self, moment: Moment, numbers: Numbers, ancestors: Indices, wanted: int) -> Floats:
        places = self._places[self.rows_of(ancestors)]
        if (terms := self._attempt_to_keep(moment, places, numbers, wanted)) is None:
            terms, left = self._weigh("step", self.key, moment, places, numbers, wanted)
            if left is not None:
                raise left
            self._survivors = None
        terms = terms[: _made(terms, wanted)]
        count_copies(
            self.heap, len(terms), len(terms) * self._particles.objects // max(len(self._particles.places), 1)
        )
        return terms

    def _attempt_to_keep(
        self, moment: Moment, places: Numbers, numbers: Numbers, wanted: int
    ) -> Floats | None:
        """None if it could not. `keep` then steps the survivors again, on the same streams."""
        loaded = self.loaded
        if loaded is None or self._survivors is None:
            return None
        batch, began = self._batch("step", self.key, min(len(numbers), wanted)), time.perf_counter()
        batch.at(*moment, None, True, loaded.lasting)
        try:
            with timed("model"):
                packed, reported, extras = batch.step(
                    self._particles, places, numbers, None, loaded.columns, loaded.code.extras, wanted
                )
        except Left:
            return None
        self._note(batch, began, _made(batch.terms, wanted))
        if len(rows := np.flatnonzero(batch.terms > -np.inf)[:wanted]):
            found = survivors_of(packed, _with_extras(reported, extras), rows)
            self._survivors = (*self._survivors, found)
        return batch.terms

    def keep(
        self, moment: Moment, numbers: Numbers, order: Numbers, ancestors: Indices, indices: Indices | None
    ) -> dict[str, Reported]:
        """`order` has their places among this step's survivors."""
        rows = self.rows_of(ancestors)
        if self._survivors and len(numbers) and (kept := chosen(self._survivors, order)) is not None:
            packed, reported = kept
            self._hold(packed, packed.places)
            self._steps += 1
            self._part_if_eager()
        else:
            reported, _ = self._run("step", self.key, moment, self._places[rows], numbers, attempted=True)
        self._survivors = ()
        self._renumber(len(rows), indices)
        return reported

    def take_in(self, indices: Indices, particles: Sequence[Model]) -> None:
        setup = self._setup
        if not all(
            have_in_common(setup.catalogue, self.prototype, each, setup.code.own) for each in particles
        ):
            raise Left(Reason.TYPE)
        self._join(indices, self._packed(setup, particles))

    def _join(self, indices: Indices, arrived: Packed) -> None:
        both = np.concatenate([self.indices, indices]).astype(np.int32)
        if len(arrived.places) != len(indices) or len(np.unique(both)) != len(both):
            raise ValueError("each particle taken in needs an index of its own")
        order = np.argsort(both)
        packed = joined([(self._particles, self._places), (arrived, arrived.places)], order)
        self._hold(packed, packed.places)
        self.indices, self.terms = both[order], np.concatenate([self.terms, np.zeros(len(indices))])[order]
        self._numbers = self.indices.astype(np.int64)

    def stride(self, request: StrideRequest) -> Stride | None:
        loaded, count = self.loaded, len(self._places)
        assert loaded is not None
        self._rest -= 1
        if loaded.layout is None or self.tracing.recording or self._rest > 0:
            return None
        settling = self._steps <= _SETTLING_STEPS or self.heap.mode == "eager"
        if (self._idle and not self._compilation.insists) or (loaded.code.holds_blocks and settling):
            return None
        batch, began = self._batch("step", self.key, 10 * count), time.perf_counter()
        observations, before = loaded.encoded(request.observations), self.memory()
        held = self._particles
        others = before.live_objects - held.objects, before.live_bytes - held.size * Size.CELL_BYTES
        outcome = batch.stride(
            self._particles,
            self._places,
            self._numbers,
            self.terms,
            request,
            observations,
            loaded.layout,
        )
        taken = 0 if outcome is None else len(outcome[-1])
        # A stride that soon stops has done its last step for nothing.
        self._patience = (
            2 * self._patience + 1 if taken < min(4, request.stop - request.first) and batch.failed else 0
        )
        self._rest = self._patience
        if outcome is None:
            return None
        packed, self.terms, weights, banked, steps, moments, counters = outcome
        self._note(batch, began, count * taken)
        del held
        self._hold(packed, packed.places)
        count_copies(self.heap, *counters[-1, 2:4].tolist())
        memory = functools.partial(_memory_at, before, self.memory(), others, counters)
        return Stride._make((Weights(*weights), banked, *steps, loaded.layout, moments, memory))

    def memory(self) -> MemoryStats:
        return self.heap.stats(self._particles.all_objects, self._particles.all_cells * Size.CELL_BYTES)

    def objects_by_class(self) -> dict[str, int]:
        counts, catalogue = (
            self._particles.count_by_tag(self._places, len(self._setup.code.own)),
            self._setup.catalogue,
        )
        inner = ({catalogue.class_of(tag).__name__: count} for tag, count in counts.items())
        return add_counts([{type(self.prototype).__name__: len(self._places)}, *inner])


def _encoded(surroundings: Surroundings, loaded: Loaded) -> tuple[int, Store]:
    """A permanent store reads the arrays where they lie."""
    store, covariates = Store(loaded.catalogue, "permanent"), surroundings.covariates
    curves = covariates.by_name if covariates else None
    if surroundings.monday is not None:
        time = np.array([surroundings.monday])
        time.flags.writeable = False
        curves = {**(curves or {}), MONDAY: (time, time)}
    return store.row([curves]), store


def _layout_of(reported: dict[str, Reported], known: tuple[Slot, ...] | None) -> tuple[Slot, ...] | None:
    slots, start = [], 0
    for name, each in reported.items():
        if each.present is not None or each.variances is not None or name == JOURNAL or not len(each.values):
            return None
        slots.append(
            (name, each.values.shape[1:], start, start := start + each.values[0].size, False, each.integral)
        )
    return known if tuple(slots) == known else tuple(map(Slot._make, slots))


def _made(terms: Floats, wanted: int) -> int:
    """The attempts up to the last survivor that is wanted."""
    alive = np.flatnonzero(terms > -np.inf)
    return int(alive[wanted - 1]) + 1 if 0 < wanted <= len(alive) else len(terms)


def _with_extras(reported: dict[str, Reported], extras: tuple[Any, ...] | None) -> dict[str, Reported]:
    if extras is None:
        return reported
    pages, laws, _ = extras
    if pages is not None:
        reported[JOURNAL] = Reported(pages, None, False)
    columns: dict[str, NDArray[np.object_]] = {}
    for row, own in enumerate(laws or ()):
        for name, place, belief, expression in own or ():
            column = (
                columns[name] if name in columns else columns.setdefault(name, np.empty(len(laws), object))
            )
            column[row] = (*(column[row] or ()), (place, law_from(belief, expression)))
    return reported | {name: reported[name]._replace(laws=column) for name, column in columns.items()}


def _memory_at(
    before: MemoryStats, after: MemoryStats, others: tuple[int, int], counters: NDArray[np.int64], step: int
) -> MemoryStats:
    """`others` are the objects and bytes that were held before the stride, apart from what its particles carried."""
    objects, cells, children, copies, paged, paged_bytes, all_objects, all_cells = counters[step].tolist()
    live = others[0] + objects + paged, others[1] + cells * Size.CELL_BYTES + paged_bytes
    return MemoryStats(
        live[0], max(after.peak_objects, live[0]), live[1], max(after.peak_bytes, live[1]),
        after.live_labels, after.peak_labels, after.memo_entries, after.peak_memo_entries,
        before.deep_copies + children, before.copies + copies, after.memo_entries_saved, after.thaws, after.sweeps,
        0, 0, all_objects, all_cells * Size.CELL_BYTES,
    )  # fmt: skip

"""A filter that is given its observations as they arrive."""

import copy
import itertools
import math
import os
import pickle
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from lazysmc.api.feed import Feed
from lazysmc.api.forecast import Start, run_ahead, seed_or
from lazysmc.api.horizon import Past, horizon
from lazysmc.api.keywords import ONE_SERIES_OPTIONS, take_inputs, taking_options
from lazysmc.api.live_file import file as live_file
from lazysmc.api.live_file.file import Opened, Truth
from lazysmc.api.live_file.log import PushLog
from lazysmc.api.origin import with_origin
from lazysmc.data import Series
from lazysmc.data._convert import was_read
from lazysmc.data._dataset import ONLY
from lazysmc.data.inputs import Known
from lazysmc.errors import SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import OnAttempts, ignore
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Plan
from lazysmc.filtering.saving import HistoryPacker, Unsaveable, pack, pack_filter, unpack, unpack_filter
from lazysmc.filtering.stamp import digest, stamp
from lazysmc.methods.composed import Options
from lazysmc.methods.planning import choose_method, plan_run
from lazysmc.methods.registry import LIVE_OPTIONS, METHODS
from lazysmc.modelling.clock import Surroundings
from lazysmc.modelling.lending import Lender, Written, audit, audited
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import Part, check_model, prototype_of
from lazysmc.population.callbacks import note_turn, noted
from lazysmc.population.engines import engine_for
from lazysmc.population.packing import explained
from lazysmc.population.protocol import Forkable, able
from lazysmc.results.advice import collapse_warning, has_collapsed
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.bands import titles_of
from lazysmc.results.forecast import Forecast
from lazysmc.results.linked import link
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.validation import warn_caller

NO_DATA_YET = "a live filter has no data yet to choose its particles by; give a number"
_OWNER = "the filter"
_T = TypeVar("_T")


class _State(NamedTuple):
    """Never advanced: a push advances a fork, and replaces the whole state when it has succeeded."""

    filter: FilterState
    feed: Feed
    log: PushLog
    gap: float = 1.0  # the latest that was not zero
    collapses: int = 0
    worst: StepRecord | None = None  # of the steps at which the weights collapsed
    columns: tuple[str, ...] = ()


def _surrounded(state: FilterState, surroundings: Surroundings) -> FilterState:
    if any(each is not None for each in (surroundings.covariates, surroundings.doubt, surroundings.monday)):
        able(state.population, Forkable).surround(surroundings)
    return state


class LiveFilter:
    """Filters observations that come in pieces, with the result of one `run` over them all."""

    @taking_options([*LIVE_OPTIONS, *ONE_SERIES_OPTIONS])
    def __init__(self, model: Model, *, covariates: object = None, **options: object) -> None:
        """The options are those of `run`. The method must be one that passes over the data once."""
        self._set_up(model, covariates, options)
        self._state = self._replayed(self._lender, PushLog())

    def _set_up(self, model: Model, covariates: object, options: dict[str, object]) -> None:
        check_model(model)
        inputs = take_inputs(options, _OWNER)
        if not (chosen := choose_method(type(model), options, _OWNER)).one_pass:
            whose = "" if options.get("method") else f", the default of {type(model).__name__}"
            others = ", ".join(name for name, method in METHODS.items() if method.one_pass)
            raise SettingError(
                f"a live filter cannot use the method {chosen.name}{whose}; "
                f"choose one that passes over the data once: {others}",
                field="method",
            )
        self._plan = plan_run(model, options, _OWNER)
        if self._plan.is_automatic("particles"):
            raise SettingError(NO_DATA_YET, field="particles")
        self._prototype = prototype_of(model)
        self._lock = threading.RLock()
        self._lender = Lender(self._prototype)
        known = covariates if isinstance(covariates, Known) else Known.of(covariates, inputs)
        self._first_feed = Feed(self._prototype, inputs, known)
        self._packer = HistoryPacker()
        self._has_its_past = True

    @property
    def options(self) -> Options:
        """As used: the seed and the method are filled in."""
        return self._plan.options

    @property
    def seed(self) -> int:
        return int(self._plan.settings.seed)

    @property
    def latest(self) -> StepRecord | None:
        """The record of the last step, with its summaries and the evidence so far."""
        return self._state.filter.latest

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        latest = self.latest
        return 0 if latest is None else latest.step + 1

    def push(
        self,
        data: object,
        *,
        covariates: object = None,
        on_step: Callable[[StepRecord], object] | None = None,
        on_attempts: OnAttempts | None = None,
    ) -> list[StepRecord]:
        """Take in the next observations, in any form that `run` takes, and return their steps' records.

        If it raises, for any reason, none of them has been taken in. The callbacks are those of `run`.
        `covariates` is a table of further values: with times of its own, or with a row for each observation.
        """
        return self._push(data, covariates, None, warn_caller, on_step, on_attempts)

    def _push(
        self,
        data: object,
        covariates: object,
        columns: Sequence[str] | None,
        on_note: Callable[[str], object],
        on_step: Callable[[StepRecord], object] | None,
        on_attempts: OnAttempts | None = None,
    ) -> list[StepRecord]:
        # The collector is not paused as in a run: each pause would hide the cycles left by the push before.
        with self._lock:
            push = self._state.feed.read(data, covariates, columns)
            if not len(push.piece):
                return []
            known = push.piece.notes if was_read(data) else ()
            feed, series = self._state.feed.after(push, lambda note: note in known or on_note(note))
            filtering = self._filter(ignore if on_attempts is None else noted(on_attempts))
            log = self._state.log.extended(self.seed, push, series)

            def advance() -> tuple[_State, list[StepRecord]]:
                fork = self._state._replace(filter=self._state.filter.fork(), feed=feed, log=log)
                return self._advanced(filtering, fork, series, on_step)

            self._state, records = self._audited(advance)
        return records

    def _advanced(
        self, filtering: Filter, fed: _State, series: Series, on_step: Callable[[StepRecord], object] | None
    ) -> tuple[_State, list[StepRecord]]:
        """`fed` has seen the series, all but its filter, which this spends."""
        state, feed, log, gap, collapses, worst, columns = fed
        records, before, start = [], state.latest, _surrounded(state, feed.surroundings)
        for state in filtering.through(start, series):
            record = state.record
            if before is not None and record.time > before.time:
                gap = record.time - before.time
            if has_collapsed(record, self.options.particles):
                collapses += 1
                worst = record if worst is None or record.ess < worst.ess else worst
            records.append(before := record)
            if on_step is not None:
                noted(on_step)(record)
        columns = titles_of(series) if series.context.is_transformed or not columns else columns
        return _State(state, feed, log, gap, collapses, worst, columns), records

    def result(self) -> Result:
        """Return the whole posterior so far, with copies of the particles. Its cost grows with the steps."""
        assert self._has_its_past
        with self._lock:
            result, state = (
                self._audited(lambda: self._filter().result(self._state.filter.fork())),
                self._state,
            )
        around, labels = state.feed.surroundings, [record.time_label or "" for record in result.steps]
        series = Series(
            state.log.observations(),
            times=[record.time for record in result.steps] if any(labels) else None,
            time_labels=labels if any(labels) else None,
            columns=state.columns,
        ).in_context(start=around.start_time, covariates=around.covariates, doubt=around.doubt)
        return with_origin(result, self._plan, [Part(ONLY, self._prototype, series)], state.feed.inputs)

    def to_json(self) -> dict[str, Any]:
        """Return `result().to_json(history=False)` at a fixed cost, less what needs a walk over the past."""
        with self._lock:
            state, collapses, worst = self._state.filter, self._state.collapses, self._state.worst
            latest, steps, weights = state.latest, self.steps, state.weights.normalised
            advice, memory = state.population.warnings() + state.doubts(), state.population.memory()
            ran = state.population.ran()
        if worst is not None:
            advice.append(collapse_warning(collapses, steps, worst))
        records, ancestry = [] if latest is None else [latest], Ancestry.of([], weights, None)
        brief = build_result(self.options, records, ancestry, memory, ran, warnings=advice)
        return {**brief.to_json(history=False), "steps": steps}

    def fork(self, seed: int | None = None) -> Self:
        """Return a filter that goes on from here by itself. Without a new `seed`, it draws as this one would."""
        with self._lock:
            fork = copy.copy(self)
            fork._lock, fork._plan, fork._packer = (
                threading.RLock(),
                self._seeded(seed),
                copy.copy(self._packer),
            )
            if fork.seed != self.seed and self.steps:
                fork._state = self._state._replace(filter=self._state.filter.fork(fork.seed))
            elif fork.seed != self.seed:
                fork._state = fork._replayed(self._lender, self._state.log)
        return fork

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Sequence[Any] | None = None,
        covariates: object = None,
        seed: int | None = None,
    ) -> Forecast:
        """Run a copy ahead with no data: by `steps` steps in the data's rhythm, or to `times`, which may be dates.

        `covariates` is a table of future values: with times of its own, or with a row for each step.
        """
        seed = seed_or(seed, self.seed, _OWNER)
        with self._lock:
            feed, latest = self._state.feed, self.latest
            last = feed.surroundings.start_time if latest is None else latest.time
            past = Past(last, self._state.gap, feed.calendar)
            ahead = horizon(past, steps, times, covariates, feed.inputs, feed.surroundings)
            return self._audited(lambda: run_ahead(self._start(), type(self._prototype), ahead, seed))

    def _start(self) -> Start:
        population, weights = able(self._state.filter.population, Forkable), self._state.filter.weights
        if weights.log_mean == -math.inf:
            raise ZeroEvidenceError("every particle has weight zero after start()", step=0)
        drew, columns = population.habits().drew, self._state.columns
        return Start(population, weights.normalised, self.steps, drew, len(weights.logs), columns)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to a file for `load`. Any file that was there stays until the new one is whole."""
        assert self._has_its_past
        with self._lock:
            try:
                cache = self._audited(lambda: self._packed(self._state))
            except Unsaveable:
                cache = None
            feed = self._first_feed
            options = self._keywords() | feed.inputs.model_dump(exclude_none=True)
            live_file.write(
                Path(path), Truth(self._prototype, options, feed.known, self._state.log), self.latest, cache
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str], model: Model | type[Model] | None = None) -> Self:
        """Return the filter that `save` wrote. Loading can run code, so trust the file as you would a pickle.

        `model` is needed only if its class cannot be imported by name; given as a class, it gets the saved parameters.
        If the saved particles do not fit today's code, the pushes are replayed, with a warning if the numbers differ.
        """
        return cls._loaded(Opened.of(path), model, ignore, warn_caller)

    @classmethod
    def _loaded(
        cls,
        file: Opened,
        model: Model | type[Model] | None,
        on_replay: Callable[[str], object],
        on_change: Callable[[str], object],
    ) -> Self:
        truth, live = file.truth(model), cls.__new__(cls)
        live._set_up(truth.model, truth.covariates, truth.options)
        try:
            if file.cache is None:
                raise Unsaveable("it has no saved particles")
            live._state = live._unpacked(file.cache, truth.log)
            return live
        except Unsaveable as reason:
            on_replay(f"replaying the pushes of {file.path}: {reason}")
        note_turn()
        live._state = live._replayed(live._lender, truth.log)
        if change := file.difference_from(live.latest):
            on_change(change)
        return live

    def _cache(self) -> bytes:
        """For a server, which has the pushes and their records, and so is spared them. Raises Unsaveable."""

        def without_past() -> bytes:
            state, latest = self._state, self.latest
            # A write to what the particles share needs a replay, as does a new seed before the first step.
            log = state.log if self._lender.lends or latest is None else PushLog()
            state = state._replace(
                filter=state.filter._replace(history=link([latest] if latest else [])), log=log
            )
            pushes = pack((log.content(), log.objects()), [self._prototype])
            return pickle.dumps((self.seed, pushes, self._packed(state)), 5)

        with self._lock:
            return self._audited(without_past)

    @classmethod
    def _from_cache(cls, cache: bytes, model: Model, *, covariates: object = None, **options: object) -> Self:
        """With the arguments that made it, whatever the seed. It has no `result` or `save`. Raises Unsaveable."""
        live = cls.__new__(cls)
        live._set_up(model, covariates, options)
        with explained("the state cannot be restored"):
            seed, pushes, packed = pickle.loads(cache)
        live._plan, live._has_its_past = live._seeded(seed), False
        live._state = live._unpacked(packed, PushLog.of(*unpack(pushes, [live._prototype])))
        return live

    def _ancestry(self) -> Ancestry:
        def of_a_fork() -> Ancestry:
            state = self._state.filter.fork()
            return state.ancestry(state.population.structures())

        with self._lock:
            return self._audited(of_a_fork)

    def _keywords(self) -> dict[str, Any]:
        used = {**self._plan.asked, **self.options.model_dump(exclude_none=True)}
        return {name: value for name, value in used.items() if name in LIVE_OPTIONS}

    def _stamp(self) -> bytes:
        """Of all that the state depends on, beside the pushes and the seeds."""
        options = {name: x for name, x in sorted(self._keywords().items()) if name not in ("seed", "threads")}
        with explained("the model cannot be compared with the saved one"):
            inputs = self._first_feed.inputs.model_dump(exclude_none=True)
            return digest(stamp(type(self._prototype)), self._prototype, options, inputs).encode()

    def _packed(self, state: _State) -> bytes:
        objects = list(state.log.objects().values())
        packer = self._packer if state is self._state else None
        particles = pack_filter(state.filter, self._lender.prototype, observations=objects, packer=packer)
        rest = pack((state.feed, *state[3:]), [self._prototype], observations=objects)
        return self._stamp() + pickle.dumps((particles, rest), 5)

    def _unpacked(self, cache: bytes, log: PushLog) -> _State:
        if not cache.startswith(expected := self._stamp()):
            raise Unsaveable("its particles were saved by another version of the model or of a library")
        with explained("the state cannot be restored"):
            particles, rest = pickle.loads(memoryview(cache)[len(expected) :])
        objects = list(log.objects().values())
        feed, *course = unpack(rest, [self._prototype], observations=objects)

        def restore(prototype: Model) -> FilterState:
            population = engine_for(self._plan.settings)(prototype)
            return unpack_filter(particles, self._filter(), population, prototype, observations=objects)

        note_turn()
        self._lender, state = self._lender.run(restore)
        return _State(_surrounded(state, feed.surroundings), feed, log, *course)

    def __repr__(self) -> str:
        return (
            f"<LiveFilter of {type(self._prototype).__name__}: {self.options.particles} particles, "
            f"{self.steps} steps, seed {self.seed}>"
        )

    def _filter(self, on_attempts: OnAttempts = ignore) -> Filter:
        return Filter(self._plan, self._plan.advance(on_attempts), surroundings=self._first_feed.surroundings)

    def _audited(self, work: Callable[[], _T]) -> _T:
        """Do the work again, after a replay, if the model wrote to something that its particles were sharing."""
        note_turn()
        while True:
            try:
                with audited(lambda: audit(self._lender.prototype)):
                    return work()
            except Written as written:
                self._state = self._replayed(self._lender.after(written), self._state.log)

    def _replayed(self, lender: Lender, log: PushLog) -> _State:
        """The state after these pushes. The lender, or one that lends less, becomes this filter's."""
        filtering = self._filter()

        def replay(prototype: Model) -> _State:
            def under(state: FilterState | None, seed: int) -> FilterState:
                if state is not None and state.latest is not None:
                    return state.fork(seed)
                return filtering.start(engine_for(self._plan.settings)(prototype), seed)

            entries = log.entries()
            first = list(itertools.islice(entries, 1))
            seed = first[0].seed if first else self.seed
            state = _State(under(None, seed), self._first_feed, PushLog(numbering=log.numbering))
            for key, push in itertools.chain(first, entries):
                feed, series = state.feed.after(push, ignore)
                own, seed = state.filter if key == seed else under(state.filter, key), key
                fed = state._replace(filter=own, feed=feed, log=state.log.extended(key, push, series))
                state, _ = self._advanced(filtering, fed, series, None)
            return state if seed == self.seed else state._replace(filter=under(state.filter, self.seed))

        self._lender, state = lender.run(replay)
        return state

    def _seeded(self, seed: int | None) -> Plan[Any]:
        if seed is None:
            return self._plan
        seed = seed_or(seed, self.seed, _OWNER)
        options = self.options.model_copy(update={"seed": seed})
        return replace(self._plan, settings=replace(self._plan.settings, seed=seed), options=options)

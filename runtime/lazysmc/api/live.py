"""A filter that is given its observations as they arrive."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar

from lazysmc.api.feed import Feed
from lazysmc.api.forecast import Start, run_ahead, seed_or
from lazysmc.api.horizon import Past, horizon
from lazysmc.api.keywords import ONE_SERIES_OPTIONS, take_inputs, taking_options
from lazysmc.api.origin import with_origin
from lazysmc.data import Series
from lazysmc.data._dataset import ONLY
from lazysmc.errors import SettingError, ZeroEvidenceError
from lazysmc.filtering.advance import OnAttempts, ignore
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Plan
from lazysmc.methods.composed import Options
from lazysmc.methods.planning import choose_method, plan_run
from lazysmc.methods.registry import LIVE_OPTIONS, METHODS
from lazysmc.modelling.clock import Surroundings
from lazysmc.modelling.lending import Lender, Written, audit, audited
from lazysmc.modelling.model import Model
from lazysmc.modelling.prepare import Part, check_model, prototype_of
from lazysmc.population.callbacks import note_turn, noted
from lazysmc.population.engines import engine_for
from lazysmc.population.protocol import Forkable, able
from lazysmc.results.advice import collapse_warning, has_collapsed
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.bands import titles_of
from lazysmc.results.forecast import Forecast
from lazysmc.results.linked import Linked, unlink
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
    gap: float = 1.0  # the latest that was not zero
    collapses: int = 0
    worst: StepRecord | None = None  # of the steps at which the weights collapsed
    observations: Linked[tuple[object, ...]] | None = None  # of each push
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
        # Each with its seed, and kept while the particles share something that they may yet write.
        self._pushes: Linked[tuple[int, Series, Surroundings]] | None = None
        feed = Feed(self._prototype, inputs, covariates)
        self._at_start = feed.surroundings
        self._state = _State(self._replayed(self._lender), feed)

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
            feed, series = self._state.feed.after(data, on_note, covariates, columns)
            filtering = self._filter(ignore if on_attempts is None else noted(on_attempts))
            self._state, records = self._audited(lambda: self._advanced(filtering, feed, series, on_step))
            if self._lender.lends and records:
                self._pushes = Linked(self._pushes, (self.seed, series, feed.surroundings))
        return records

    def _advanced(
        self, filtering: Filter, feed: Feed, series: Series, on_step: Callable[[StepRecord], object] | None
    ) -> tuple[_State, list[StepRecord]]:
        state, _, gap, collapses, worst, seen, columns = self._state
        records, before, fork = [], state.latest, _surrounded(state.fork(), feed.surroundings)
        for state in filtering.through(fork, series):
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
        seen = Linked(seen, series.observations)
        return _State(state, feed, gap, collapses, worst, seen, columns), records

    def result(self) -> Result:
        """Return the whole posterior so far, with copies of the particles. Its cost grows with the steps."""
        with self._lock:
            result, state = (
                self._audited(lambda: self._filter().result(self._state.filter.fork())),
                self._state,
            )
        around, labels = state.feed.surroundings, [record.time_label or "" for record in result.steps]
        series = Series(
            (each for push in unlink(state.observations) for each in push),
            times=[record.time for record in result.steps] if any(labels) else None,
            time_labels=labels if any(labels) else None,
            columns=state.columns,
        ).in_context(start=around.start_time, covariates=around.covariates, doubt=around.doubt)
        return with_origin(result, self._plan, [Part(ONLY, self._prototype, series)], state.feed.inputs)

    def to_json(self) -> dict[str, Any]:
        """Return `result().to_json(history=False)` at a fixed cost, less what needs a walk over the past."""
        with self._lock:
            state, _, _, collapses, worst, *_ = self._state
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
            fork._lock, fork._plan = threading.RLock(), self._seeded(seed)
            if fork.seed != self.seed:
                state = self._state.filter.fork(fork.seed) if self.steps else fork._replayed(self._lender)
                fork._state = self._state._replace(filter=state)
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

    def __repr__(self) -> str:
        return (
            f"<LiveFilter of {type(self._prototype).__name__}: {self.options.particles} particles, "
            f"{self.steps} steps, seed {self.seed}>"
        )

    def _filter(self, on_attempts: OnAttempts = ignore) -> Filter:
        return Filter(self._plan, self._plan.advance(on_attempts), surroundings=self._at_start)

    def _audited(self, work: Callable[[], _T]) -> _T:
        """Do the work again, after a replay, if the model wrote to something that its particles were sharing."""
        note_turn()
        while True:
            try:
                with audited(lambda: audit(self._lender.prototype)):
                    return work()
            except Written as written:
                self._state = self._state._replace(filter=self._replayed(self._lender.after(written)))

    def _replayed(self, lender: Lender) -> FilterState:
        """The state after the pushes so far. The lender, or one that lends less, becomes this filter's."""
        pushes = unlink(self._pushes)

        def replay(prototype: Model) -> FilterState:
            filtering, seed = self._filter(), pushes[0][0] if pushes else self.seed
            state = filtering.start(engine_for(self._plan.settings)(prototype), seed)
            for key, series, around in pushes:
                state = _surrounded(state if key == seed else state.fork(key), around)
                for after in filtering.through(state, series):
                    state = after
                seed = key
            return state if seed == self.seed else state.fork(self.seed)

        self._lender, state = lender.run(replay)
        self._pushes = self._pushes if self._lender.lends else None
        return state

    def _seeded(self, seed: int | None) -> Plan[Any]:
        if seed is None:
            return self._plan
        seed = seed_or(seed, self.seed, _OWNER)
        options = self.options.model_copy(update={"seed": seed})
        return replace(self._plan, settings=replace(self._plan.settings, seed=seed), options=options)

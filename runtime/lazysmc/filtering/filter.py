"""The one filter loop."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import JOURNAL, Indices, Reported
from lazysmc.data import Series
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.advance import Advance, Step
from lazysmc.filtering.history import History, StrideRecords, all_records, last_record
from lazysmc.filtering.method import Plan, Task
from lazysmc.filtering.timeline import Timeline
from lazysmc.memory import check_alarm
from lazysmc.memory._quick import quick
from lazysmc.modelling.clock import Clock, Moment, Surroundings
from lazysmc.population.habits import FEW_PARTICLES
from lazysmc.population.protocol import Forkable, Population, StrideRequest, Striding, able
from lazysmc.population.replay import Tracing
from lazysmc.random import derive_key
from lazysmc.results.advice import filter_warnings
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Genealogy, unpack
from lazysmc.results.journal import Structure, new_journal
from lazysmc.results.linked import Linked
from lazysmc.results.records import StepRecord
from lazysmc.results.result import Result, build_result
from lazysmc.results.summary import summarise
from lazysmc.stopwatch import switch, timed
from lazysmc.weights import Weights, normalise

_NOTHING = -math.inf  # the log of weight zero
_STRIDE_BYTES = 3 * 2**20  # of its parents, rows and moments


@quick
class FilterState(NamedTuple):
    """All that a filter knows between two steps. Only the population changes in place; the rest pickles."""

    population: Population
    resampling_key: int
    # Log weights build up between resamplings, so a step that observes nothing changes no bit.
    weights: Weights
    banked: float  # the log evidence that has left them
    parents: Indices | None  # of the latest step, if it resampled
    reported: dict[str, Reported]  # at the latest step
    genealogy: Genealogy
    history: History | None

    @property
    def latest(self) -> StepRecord | None:
        return None if self.history is None else last_record(self.history)

    @property
    def record(self) -> StepRecord:
        """Of the step that has just been taken."""
        assert self.history is not None
        return last_record(self.history)

    @property
    def steps(self) -> int:
        """Taken so far."""
        return 0 if self.history is None else last_record(self.history).step + 1

    @property
    def log_evidence(self) -> float:
        return 0.0 if self.history is None else self.banked + self.weights.log_mean

    @property
    def records(self) -> list[StepRecord]:
        """A new list of every step's record. `latest` costs nothing."""
        return all_records(self.history)

    def ancestry(self, structures: list[Structure] | None) -> Ancestry:
        key = derive_key(self.resampling_key, "journal")
        return Ancestry.of(self.genealogy.generations(), self.weights.normalised, structures, key)

    def doubts(self) -> list[str]:
        count = len(self.weights.logs)
        return self.population.habits().doubts(count) if count < FEW_PARTICLES else []

    def fork(self, key: int | None = None) -> "FilterState":
        """Return a state that goes on from here by itself: with the same draws, unless it has a `key`.

        The particles are copied lazily and the past is shared, so the cost does not grow with the steps.
        """
        population = able(self.population, Forkable)
        if key is None:
            return self._replace(population=population.fork())
        fork = population.fork(derive_key(key, "particles"))
        return self._replace(population=fork, resampling_key=derive_key(key, "resampling"))


@dataclass(frozen=True)
class Filter:
    """Takes a state to the next. The one before is then spent, as it is after an error.

    It resamples on the way into a step, so between steps the particles are weighted.
    """

    plan: Plan[Any]
    advance: Advance
    steps: int | None = None  # in the data, if that is known
    ancestry: bool = True
    summaries: bool = True
    explains_death: bool = True  # a ZeroEvidenceError carries the result so far
    surroundings: Surroundings = field(default_factory=Surroundings)

    @classmethod
    def of(cls, task: Task[Any], advance: Advance, **choices: bool) -> "Filter":
        return cls(task.plan, advance, len(task.series), **choices, surroundings=Surroundings.of(task.series))

    def start(self, population: Population, key: int, tracing: Tracing | None = None) -> FilterState:
        """`key` is the seed, or stands in for it in a later sweep or replicate."""
        settings = self.plan.settings
        tracing = (tracing or Tracing(delayed=settings.delayed))._replace(surroundings=self.surroundings)
        if self.ancestry:
            tracing = tracing._replace(journal=new_journal())
        weights = Weights.of(population.start(settings.particles, derive_key(key, "particles"), tracing))
        return FilterState(
            population, derive_key(key, "resampling"), weights, 0.0, None, {}, Genealogy(), None
        )

    def step(
        self, state: FilterState, observation: object, time: float | None = None, label: str | None = None
    ) -> FilterState:
        """Take in one observation, which is None if it is missing."""
        population, key, weights, banked, _, _, genealogy, history = state
        if history is None:
            t, time = 0, float(0 if time is None else time)
            start = self.surroundings.start_time
            now = Clock(time, 0.0 if start is None else time - start)
        else:
            latest = last_record(history)
            t = latest.step + 1
            time = float(t if time is None else time)
            now = Clock(time, time - latest.time)
        step = Step(Moment(t, observation, now), label, weights, key)
        account = switch("resampling")  # the population books its own share
        try:
            if weights.log_mean == _NOTHING:
                raise _death(step)
            parents, logs, left, reported = self.advance(population, step)
            normalised, log_mean, ess = normalise(logs)
            if log_mean == _NOTHING:
                raise _death(step)
            switch("summaries")
            if self.ancestry:
                genealogy = genealogy.extended(self._themselves if parents is None else parents, reported)
            reported.pop(JOURNAL, None)
            summary = summarise(reported, normalised) if self.summaries else {}
        except ZeroEvidenceError as error:
            if self.explains_death:
                error.result = error.result or self.failed(state)
            raise
        finally:
            switch(account)
        weights, banked, memory = Weights(logs, normalised, log_mean, ess), banked + left, population.memory()
        record = StepRecord(
            t, self.steps, time, label, banked + log_mean, ess, parents is not None, summary, memory
        )
        return FilterState(
            population, key, weights, banked, parents, reported, genealogy, Linked(history, record)
        )

    def through(self, state: FilterState, series: Series) -> Iterator[FilterState]:
        """Step over a whole series, which may follow others."""
        nothing = [None] * len(series)
        for each in zip(series, series.times or nothing, series.time_labels or nothing, strict=True):
            yield (state := self.step(state, *each))

    def hurry(self, state: FilterState, timeline: Timeline, stop: int | None = None) -> Iterator[FilterState]:
        """Take a filter over its further steps before `stop`, and yield only as often as the population pauses.

        It gives what `through` does, so long as nothing that the model reads changes between the steps.
        """
        t, stop = state.steps, len(timeline.observations) if stop is None else stop
        population, plain = state.population, self.advance.is_plain()
        striding = population if plain and isinstance(population, Striding) else None
        while t < stop:
            strode = None if striding is None else self._stride(striding, state, timeline, t, stop)
            if strode is None:
                observation, time, label = timeline.steps[t]
                strode = self.step(state, observation, time, label), t + 1
            state, t = strode
            yield state

    def _stride(
        self, population: Striding, state: FilterState, timeline: Timeline, first: int, stop: int
    ) -> tuple[FilterState, int] | None:
        """The state after some steps, and the next step."""
        # A stride knows no start time.
        if state.weights.log_mean == _NOTHING or (not first and self.surroundings.start_time is not None):
            return None
        count = len(state.weights.logs)
        width = max(sum(each.values.size for each in state.reported.values()) // count, 1)
        most = max(_STRIDE_BYTES // (4 * count + 8 * width * (count + 7)), 1)
        request = StrideRequest(
            first=first,
            observations=timeline.observations,
            times=timeline.times,
            stop=min(stop, first + most),
            weights=state.weights,
            banked=state.banked,
            resampling_key=state.resampling_key,
            ess_threshold=self.advance.settings.ess_threshold,
            ancestry=self.ancestry,
            summaries=self.summaries,
        )
        check_alarm()
        with timed("model"):
            stride = population.stride(request)
        if stride is None:
            return None
        genealogy = state.genealogy
        if self.ancestry:
            with timed("summaries"):
                genealogy = genealogy.extended_by(stride.parents, stride.rows, stride.layout)
        after = FilterState(
            population,
            state.resampling_key,
            stride.weights,
            stride.banked,
            stride.parents[-1].copy() if stride.resampled[-1] else None,
            unpack(stride.layout, stride.rows[-1].copy()),
            genealogy,
            Linked(state.history, StrideRecords(stride, first, timeline, self.steps)),
        )
        return after, first + len(stride.ess)

    def result(self, state: FilterState) -> Result:
        """Return the posterior so far. Its particles are the filter's own, not copies."""
        population = state.population
        weights, warnings = state.weights.normalised, population.warnings()
        with timed("summaries"):
            records, ancestry = state.records, state.ancestry(population.structures())
        return build_result(
            self.plan.options,
            records,
            ancestry,
            particles=population.particles_for_result(),
            weights=weights.copy(),
            memory=population.memory(),  # after the particles, which may have had to travel
            warnings=warnings + filter_warnings(records, ancestry, len(weights)) + state.doubts(),
            objects_by_class=population.objects_by_class(),
            ran=population.ran(),
        )

    def failed(self, state: FilterState) -> Result:
        """The particles have moved on and died; the records and the ancestry are of the step before."""
        return build_result(
            self.plan.options,
            state.records,
            state.ancestry(None),
            state.population.memory(),
            state.population.ran(),
            log_evidence=-math.inf,
            weights=np.empty(0),
        )

    @functools.cached_property
    def _themselves(self) -> Indices:
        return np.arange(self.plan.settings.particles, dtype=np.int32)


def _death(step: Step) -> ZeroEvidenceError:
    return ZeroEvidenceError(
        f"no particle can explain the observation at {step.name}: all {len(step.weights.logs)} weights "
        "are zero. Check that observation, or try more particles or a model that allows more noise",
        step=step.t,
    )

"""The one filter loop."""

import copy
import functools
import math
from collections.abc import Iterator

import numpy as np

from lazysmc.array_types import Indices, Reported
from lazysmc.data import Series
from lazysmc.errors import AttemptLimitError, ZeroEvidenceError
from lazysmc.filtering.advance import Bootstrap, OutOfAttempts, Step, Weights, move_for
from lazysmc.modelling.clock import Clock
from lazysmc.options import Options
from lazysmc.population.objects import Shard
from lazysmc.population.protocol import Population
from lazysmc.population.replay import Tracing
from lazysmc.random import derive_key, generator
from lazysmc.results.advice import filter_warnings
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Genealogy
from lazysmc.results.result import Result, StepRecord
from lazysmc.results.summary import summarise
from lazysmc.stopwatch import timed

_Chain = tuple["_Chain", StepRecord] | None  # links only backwards, so forks share it


class Filter:
    """A particle filter that is advanced one observation at a time. After an error it cannot go on.

    It resamples on the way into a step, so between steps the particles are weighted.
    `key` stands in for the seed in a later sweep or replicate.
    """

    def __init__(
        self,
        population: Population,
        options: Options,
        *,
        steps: int | None = None,
        key: int | None = None,
        move: Bootstrap | None = None,
        tracing: Tracing | None = None,
        ancestry: bool = True,
        summaries: bool = True,
    ) -> None:
        self._options = options = options.filled()
        assert options.seed is not None
        self._seed = options.seed
        key = self._seed if key is None else key
        self._population = population
        self._steps = steps
        self._move = move or move_for(options)
        self._resampling_key = derive_key(key, "resampling")
        self._genealogy, self._keeps_ancestry = Genealogy(), ancestry
        self._themselves: Indices = np.arange(options.particles, dtype=np.int32)
        self._banked, self._summarises = 0.0, summaries
        self._chain: _Chain = None
        self.reported: dict[str, Reported] = {}  # at the latest step
        tracing = tracing or Tracing(delayed=options.delayed)
        # Log weights build up between resamplings, so a step that observes nothing changes no bit.
        self.weights = Weights.of(population.start(options.particles, derive_key(key, "particles"), tracing))

    @property
    def latest(self) -> StepRecord | None:
        return None if self._chain is None else self._chain[1]

    @property
    def records(self) -> list[StepRecord]:
        """A new list of every step's record. `latest` costs nothing."""
        records, chain = [], self._chain
        while chain is not None:
            chain, record = chain
            records.append(record)
        return records[::-1]

    @property
    def population(self) -> Population:
        return self._population

    def fork(self, key: int | None = None, *, move: Bootstrap | None = None) -> "Filter":
        """Return a filter that goes on from here by itself: with the same draws, unless it has a `key`.

        The particles are copied lazily and the past is shared, so the cost does not grow with the steps.
        """
        if not isinstance(self._population, Shard):
            raise TypeError("only a filter whose particles are in this process can be forked")
        fork = copy.copy(self)
        fork._population = self._population.fork(None if key is None else derive_key(key, "particles"))
        fork._genealogy, fork._move = copy.copy(self._genealogy), move or copy.copy(self._move)
        if key is not None:
            fork._resampling_key = derive_key(key, "resampling")
        return fork

    def advance(self, observation: object, time: float | None = None, label: str | None = None) -> StepRecord:
        """Take in one observation, which is None if it is missing."""
        latest = self.latest
        t = 0 if latest is None else latest.step + 1
        time = float(t if time is None else time)
        now = Clock(time, 0.0 if latest is None else time - latest.time)
        if self.weights.log_mean == -math.inf:
            raise self._dead(t, label)
        step = Step(t, observation, now, self.weights, functools.partial(generator, self._resampling_key, t))
        try:
            with timed("resampling"):  # the population books its own share
                moved = self._move.move(self._population, step)
                weights = Weights.of(moved.log_weights)
        except OutOfAttempts as stop:
            raise self._out_of_attempts(t, label, *stop.args) from None
        if weights.log_mean == -math.inf:
            raise self._dead(t, label)

        self.weights, self.reported = weights, moved.reported
        self._banked += moved.banked
        with timed("summaries"):
            if self._keeps_ancestry:
                self._genealogy.append(
                    self._themselves if moved.parents is None else moved.parents, moved.reported
                )
            summary = summarise(moved.reported, weights.normalised) if self._summarises else {}
        record = StepRecord(
            step=t,
            steps=self._steps,
            time=time,
            time_label=label,
            log_evidence=self._banked + weights.log_mean,
            ess=weights.ess,
            resampled=moved.parents is not None,
            summary=summary,
            memory=self._population.memory(),
        )
        self._chain = (self._chain, record)
        return record

    def through(self, series: Series) -> Iterator[StepRecord]:
        """Advance over a whole series."""
        times, labels = series.times, series.time_labels
        for t, observation in enumerate(series):
            yield self.advance(
                observation, None if times is None else times[t], None if labels is None else labels[t]
            )

    def result(self) -> Result:
        """Return the posterior so far. Its particles are the filter's own, not copies."""
        weights, warnings, records = self.weights.normalised, self._population.warnings(), self.records
        with timed("summaries"):
            ancestry = Ancestry.of(self._genealogy.generations(), weights, self._population.structures())
        return Result(
            log_evidence=records[-1].log_evidence if records else 0.0,
            seed=self._seed,
            options=self._options,
            steps=records,
            particles=self._population.particles(),
            weights=weights.copy(),
            ancestry=ancestry,
            memory=self._population.memory(),
            warnings=warnings + filter_warnings(records, ancestry, self._options),
            objects_by_class=self._population.objects_by_class(),
        )

    def _failed(self) -> Result:
        """The particles have moved on and died; the records and the ancestry are of the step before."""
        return Result(
            log_evidence=-math.inf,
            seed=self._seed,
            options=self._options,
            steps=self.records,
            particles=[],
            weights=np.empty(0),
            ancestry=Ancestry.of(self._genealogy.generations(), self.weights.normalised, None),
            memory=self._population.memory(),
        )

    def _dead(self, t: int, label: str | None) -> ZeroEvidenceError:
        return ZeroEvidenceError(
            f"no particle can explain the observation at step {t}{f' ({label})' if label else ''}: "
            f"all {self._options.particles} weights are zero. Check that observation, "
            "or try more particles or a model that allows more noise",
            step=t,
            result=self._failed(),
        )

    def _out_of_attempts(self, t: int, label: str | None, survivors: int) -> AttemptLimitError:
        error = AttemptLimitError(
            f"the alive filter reached its cap of {self._options.max_attempts} attempts at step {t}"
            f"{f' ({label})' if label else ''}, with {survivors} of the {self._options.particles + 1} "
            "survivors that it needs. Check that observation, or raise max_attempts",
            step=t,
            result=self._failed(),
        )
        error.survivors = survivors
        return error

"""A filter that is given its observations as they arrive."""

import copy as copying
import dataclasses
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lazysmc.api.feed import Feed
from lazysmc.api.forecast import Forecast, run_ahead
from lazysmc.api.run import _check, _prototype
from lazysmc.errors import SettingError
from lazysmc.filtering.advance import OnAttempts, move_for
from lazysmc.filtering.filter import Filter
from lazysmc.methods.registry import options_for
from lazysmc.modelling.model import Model
from lazysmc.options import CopyMode, Method, Options, Resampling
from lazysmc.population.objects import Shard
from lazysmc.random import derive_key
from lazysmc.results.advice import collapse_warning, has_collapsed
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.result import Result, StepRecord
from lazysmc.validation import validate

LIVE_METHODS = ("bootstrap", "auxiliary", "alive")
_DEFAULT = Options()


class _State(NamedTuple):
    """Never advanced: a push advances a fork, and replaces the whole state when it has succeeded."""

    filter: Filter
    feed: Feed
    gap: float = 1.0  # the latest that was not zero
    collapses: int = 0
    worst: StepRecord | None = None  # of the steps at which the weights collapsed


class LiveFilter:
    """Filters observations that come in pieces, with the result of one `run` over them all.

    The options are those of `run`. The method is bootstrap, auxiliary or alive.
    """

    def __init__(
        self,
        model: Model,
        *,
        particles: int = _DEFAULT.particles,
        seed: int | None = _DEFAULT.seed,
        method: Method | None = _DEFAULT.method,
        copy: CopyMode = _DEFAULT.copy,
        resampling: Resampling | None = _DEFAULT.resampling,
        ess_threshold: float | None = _DEFAULT.ess_threshold,
        delayed: bool = _DEFAULT.delayed,
        max_attempts: int | None = _DEFAULT.max_attempts,
        threads: int | None = _DEFAULT.threads,
    ) -> None:
        _check(model)
        if (chosen := method or type(model).default_method) not in LIVE_METHODS:
            whose = "" if method else f", the default of {type(model).__name__}"
            raise SettingError(
                f"a live filter cannot use the method {chosen}{whose}; "
                f"choose one that passes over the data once: {', '.join(LIVE_METHODS)}",
                field="method",
            )
        settings = {
            "particles": particles,
            "seed": seed,
            "method": method,
            "copy": copy,
            "resampling": resampling,
            "ess_threshold": ess_threshold,
            "delayed": delayed,
            "max_attempts": max_attempts,
            "threads": threads,
        }
        self._options = options_for(type(model), settings)
        self._prototype = _prototype(model)
        self._lock = threading.RLock()
        self._state = _State(feed=Feed(self._prototype), filter=self._started())

    @property
    def options(self) -> Options:
        """As used: the seed and the method are filled in."""
        return self._options

    @property
    def seed(self) -> int:
        assert self._options.seed is not None
        return self._options.seed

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
        on_step: Callable[[StepRecord], object] | None = None,
        on_attempts: OnAttempts | None = None,
    ) -> list[StepRecord]:
        """Take in the next observations, in any form that `run` takes, and return their steps' records.

        If it raises, for any reason, none of them has been taken in. The callbacks are those of `run`.
        """
        # The collector is not paused as in a run: each pause would hide the cycles left by the push before.
        with self._lock:
            running, feed, gap, collapses, worst = self._state
            notes: list[str] = []
            feed, series = feed.after(data, notes.append)
            for note in notes:
                warnings.warn(note, stacklevel=2)
            records, before = [], running.latest
            running = running.fork(move=move_for(self._options, on_attempts))
            for record in running.through(series):
                if before is not None and record.time > before.time:
                    gap = record.time - before.time
                if has_collapsed(record, self._options):
                    collapses += 1
                    worst = record if worst is None or record.ess < worst.ess else worst
                records.append(before := record)
                if on_step is not None:
                    on_step(record)
            self._state = _State(running, feed, gap, collapses, worst)
        return records

    def result(self) -> Result:
        """Return the whole posterior so far, with copies of the particles. Its cost grows with the steps."""
        with self._lock:
            result = self._state.filter.fork().result()
        return dataclasses.replace(result, seed=self.seed, options=self._options)

    def to_json(self) -> dict[str, Any]:
        """Return `result().to_json(history=False)` at a fixed cost, less what needs a walk over the past."""
        with self._lock:
            running, _, _, collapses, worst = self._state
            latest, steps, weights = running.latest, self.steps, running.weights.normalised
            advice, memory = running.population.warnings(), running.population.memory()
        if worst is not None:
            advice.append(collapse_warning(collapses, steps, worst))
        brief = Result(
            log_evidence=0.0 if latest is None else latest.log_evidence,
            seed=self.seed,
            options=self._options,
            steps=[] if latest is None else [latest],
            particles=[],
            weights=weights,
            ancestry=Ancestry.of([], weights, None),
            memory=memory,
            warnings=advice,
        )
        return {**brief.to_json(history=False), "steps": steps}

    def fork(self, seed: int | None = None) -> "LiveFilter":
        """Return a filter that goes on from here by itself. Without a new `seed`, it draws as this one would."""
        with self._lock:
            fork = copying.copy(self)
            fork._lock = threading.RLock()
            if seed is not None:
                fork._options = self._options.model_copy(update={"seed": _valid_seed(seed)})
            if fork.seed != self.seed:
                running = self._state.filter.fork(fork.seed) if self.steps else fork._started()
                fork._state = self._state._replace(filter=running)
        return fork

    def forecast(
        self, steps: int | None = None, *, times: Sequence[float] | None = None, seed: int | None = None
    ) -> Forecast:
        """Run a copy ahead with no data, by `steps` steps as far apart as the last two, or else to `times`."""
        key = derive_key(self.seed if seed is None else _valid_seed(seed), "forecast")
        with self._lock:
            return run_ahead(self._state.filter, key, steps, times, self._state.gap)

    def __repr__(self) -> str:
        return (
            f"<LiveFilter of {type(self._prototype).__name__}: {self._options.particles} particles, "
            f"{self.steps} steps, seed {self.seed}>"
        )

    def _started(self) -> Filter:
        return Filter(Shard(self._prototype, self._options.copy, self._options.threads or 1), self._options)


def _valid_seed(seed: object) -> int:
    valid = validate(Options, {"seed": seed}, kind="option", owner="the filter").seed
    assert valid is not None
    return valid

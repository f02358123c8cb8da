"""Estimates the likelihood of parameter values with the model's own kind of filter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from lazysmc.errors import AttemptLimitError, ZeroEvidenceError
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Task
from lazysmc.filtering.timeline import Timeline
from lazysmc.remedies import Advice, More
from lazysmc.results.records import StepRecord


@dataclass
class Deaths:
    """What is remembered of the filters that died."""

    cut_short: int = 0  # those that had survivors
    furthest: ZeroEvidenceError | None = None

    def warnings(self) -> list[str]:
        if not self.cut_short:
            return []
        return [
            Advice(
                "Some alive filters reached max_attempts with survivors, and were counted as evidence 0. "
                "That lowers the posterior where survival is rare; raise max_attempts to check.",
                More("max_attempts", 10),
            )
        ]


class Estimator:
    """Its methods give None if the filter dies. The estimate is then 0: to try again would bias it."""

    def __init__(self, task: Task[Any], deaths: Deaths) -> None:
        self._task, self._deaths, self._timeline = task, deaths, Timeline(task.series)
        advance = task.plan.advance(task.on_attempts)
        self.filter = Filter.of(task, advance, summaries=False, explains_death=False)

    def step(self, state: FilterState, t: int) -> FilterState | None:
        try:
            return self.filter.step(state, *self._timeline.steps[t])
        except ZeroEvidenceError as error:
            self._note(error, state)
            return None

    def run(
        self,
        state: FilterState,
        stop: int | None = None,
        on_step: Callable[[StepRecord], object] | None = None,
    ) -> FilterState | None:
        """Take a new filter over the steps before `stop`. With `on_step`, its records have summaries."""
        filtering = self.filter if on_step is None else replace(self.filter, summaries=True)
        states: Iterator[FilterState]
        if on_step is not None and self._task.watched:
            states = islice(filtering.through(state, self._task.series), stop)
        else:
            states = filtering.hurry(state, self._timeline, stop)
        while True:
            try:
                after = next(states, None)
            except ZeroEvidenceError as error:
                self._note(error, state)
                return None
            if after is None:
                return state
            state = after
            if on_step is not None:
                on_step(state.record)

    def _note(self, error: ZeroEvidenceError, before: FilterState) -> None:
        deaths = self._deaths
        deaths.cut_short += isinstance(error, AttemptLimitError) and error.survivors > 0
        if deaths.furthest is None or (error.step or 0) > (deaths.furthest.step or 0):
            error.result = error.result or self.filter.failed(before)
            deaths.furthest = error.with_traceback(None)

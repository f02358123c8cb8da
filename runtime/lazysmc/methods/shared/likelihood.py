"""Estimates the likelihood of parameter values with the model's own kind of filter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from lazysmc.errors import AttemptLimitError, ZeroEvidenceError
from lazysmc.filtering.filter import Filter, FilterState, observed
from lazysmc.filtering.method import Task


@dataclass
class Deaths:
    """What is remembered of the filters that died."""

    cut_short: int = 0  # those that had survivors
    furthest: ZeroEvidenceError | None = None

    def warnings(self) -> list[str]:
        if not self.cut_short:
            return []
        return [
            "Some alive filters reached max_attempts with survivors, and were counted as evidence 0. "
            "That lowers the posterior where survival is rare; raise max_attempts to check."
        ]


class Estimator:
    def __init__(self, task: Task[Any], deaths: Deaths) -> None:
        self._deaths, self._observed = deaths, list(observed(task.series))
        self._summarising = Filter(task.plan, task.plan.advance(task.on_attempts), len(task.series))
        self.filter = replace(self._summarising, summaries=False)

    def step(self, state: FilterState, t: int, *, summaries: bool = False) -> FilterState | None:
        """None if the filter dies. Its estimate is then 0: to try again would bias it."""
        try:
            return (self._summarising if summaries else self.filter).step(state, *self._observed[t])
        except ZeroEvidenceError as error:
            deaths = self._deaths
            deaths.cut_short += isinstance(error, AttemptLimitError) and error.survivors > 0
            if deaths.furthest is None or t > (deaths.furthest.step or 0):
                deaths.furthest = error.with_traceback(None)
            return None

    def through(
        self, state: FilterState, stop: int, *, summaries: bool = False
    ) -> Iterator[FilterState | None]:
        """Step a new filter over the steps before `stop`, or until it dies."""
        for t in range(stop):
            after = self.step(state, t, summaries=summaries)
            yield after
            if after is None:
                return
            state = after

"""Estimates the likelihood of parameter values with the model's own kind of filter."""

import math
from collections.abc import Iterator

from lazysmc.errors import AttemptLimitError, ZeroEvidenceError
from lazysmc.filtering.advance import move_for
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Task
from lazysmc.population.protocol import Population
from lazysmc.results.result import StepRecord


class Estimator:
    def __init__(self, task: Task) -> None:
        usual = task.prototype.default_method
        method = usual if usual in ("auxiliary", "alive") else "bootstrap"
        self._task, self._options = task, task.options.model_copy(update={"method": method})
        self._observations = list(task.series)
        self._cut_short = 0
        self.death: ZeroEvidenceError | None = None  # the one that came furthest

    def start(self, population: Population, key: int, *, summaries: bool = False) -> Filter:
        move = move_for(self._options, self._task.on_attempts)
        steps = len(self._observations)
        return Filter(population, self._options, steps=steps, key=key, move=move, summaries=summaries)

    def advance(self, running: Filter, t: int) -> StepRecord | None:
        """None if the filter dies. Its estimate is then 0: to try again would bias it."""
        times, labels = self._task.series.times, self._task.series.time_labels
        try:
            return running.advance(
                self._observations[t],
                None if times is None else times[t],
                None if labels is None else labels[t],
            )
        except ZeroEvidenceError as error:
            self._cut_short += isinstance(error, AttemptLimitError) and error.survivors > 0
            if self.death is None or t > (self.death.step or 0):
                self.death = error.with_traceback(None)
            return None

    def through(self, running: Filter, stop: int) -> Iterator[StepRecord | None]:
        """Advance a new filter over the steps before `stop`, or until it dies."""
        for t in range(stop):
            yield (record := self.advance(running, t))
            if record is None:
                return

    def warnings(self) -> list[str]:
        if not self._cut_short:
            return []
        return [
            "Some alive filters reached max_attempts with survivors, and were counted as evidence 0. "
            "That lowers the posterior where survival is rare; raise max_attempts to check."
        ]


def log_likelihood(record: StepRecord | None) -> float:
    return -math.inf if record is None else record.log_evidence

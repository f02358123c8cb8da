"""A filter for each series under one set of parameter values, in this process or spread over several."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from lazysmc.errors import ModelError, in_series
from lazysmc.filtering.filter import FilterState
from lazysmc.filtering.history import History
from lazysmc.filtering.method import Task
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared.impossible import Impossible, is_impossible, naming
from lazysmc.methods.shared.likelihood import Deaths, Estimator
from lazysmc.methods.shared.parameter_space import Point
from lazysmc.methods.shared.samples import Sample, draw_sample
from lazysmc.modelling.parameter_values import model_with, of_one_series
from lazysmc.population.protocol import Population
from lazysmc.random import derive_key, generator
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.records import StepRecord


class Drawn(NamedTuple):
    sample: Sample
    history: History | None


class Held:
    """The filters of the series that one process has. They stay until `finish`, which may draw from them."""

    def __init__(self, deaths: Deaths, tasks: Sequence[Task[Any]]) -> None:
        self._deaths, self._tasks = deaths, tasks
        self._estimators = [Estimator(task, deaths) for task in tasks]
        self._populations: list[Population] = []
        self._ends: list[tuple[FilterState, int]] = []

    def estimate(
        self, values: Mapping[str, Any], key: int, on_step: Callable[[StepRecord], object] | None = None
    ) -> list[float | ModelError]:
        """It stops at the first series that fails. An impossible value is an answer, since the run goes on."""
        self._values, found = dict(values), list[float | ModelError]()
        for task, estimator in zip(self._tasks, self._estimators, strict=True):
            own, rest = task.key_within(key), len(self._tasks) - len(found)
            try:
                with in_series(task.name):
                    self._populations.append(task.populate(model_with(task.prototype, values, task.name)))
                    state = estimator.run(estimator.filter.start(self._populations[-1], own), on_step=on_step)
            except ModelError as error:
                if not is_impossible(error):
                    raise
                return found + [error] * rest
            if state is None:
                return found + [-math.inf] * rest
            found.append(state.log_evidence)
            self._ends.append((state, own))
        return found

    def draw(self) -> list[Drawn]:
        return [
            Drawn(
                draw_sample(
                    each.filter,
                    state,
                    of_one_series(self._values, task.name),
                    generator(derive_key(key, "sample"), 0),
                ),
                state.history,
            )
            for task, each, (state, key) in zip(self._tasks, self._estimators, self._ends, strict=True)
        ]

    def release(self) -> list[tuple[MemoryStats, Ran]]:
        populations, self._populations, self._ends = self._populations, [], []
        for population in populations:
            population.close()
        used = [(each.memory(), each.ran()) for each in populations]
        return used + [(MemoryStats(), used[-1][1])] * (len(self._tasks) - len(used)) if used else []

    def deaths(self) -> list[Deaths]:
        return [self._deaths] * len(self._tasks)


def _total(estimates: Sequence[Any]) -> float:
    """The first series that fails decides, however they are spread over processes."""
    for each in estimates:
        if isinstance(each, ModelError):
            raise each
        if each == -math.inf:
            return -math.inf
    return math.fsum(estimates)


class SeriesFilters:
    def __init__(self, task: Task[Any], deaths: Deaths, impossible: Impossible) -> None:
        self._call, self._impossible = task.host(task, functools.partial(Held, deaths)), impossible

    def run(
        self,
        point: Point,
        key: int,
        needed: float,
        on_step: Callable[[StepRecord], object] | None = None,
    ) -> tuple[float, list[Drawn] | None, MemoryStats, Ran]:
        """The log likelihood; a sample of each series, if that is more than is `needed`; and what it took."""
        try:
            log_evidence = -math.inf
            with self._impossible.counting(point):
                log_evidence = _total(self._call("estimate", point.values, key, on_step))
            with naming(point.values):
                drawn = self._call("draw") if log_evidence > needed else None
        except BaseException:
            self._call.abandon("release")
            raise
        used = self._call("release")
        memory = functools.reduce(memory_after, (memory for memory, _ in used))
        return (
            log_evidence,
            drawn,
            memory,
            used[-1][1] if len(used) == 1 else ran_together(ran for _, ran in reversed(used)),
        )

    def deaths(self) -> Deaths:
        each: list[Deaths] = self._call("deaths")
        deaths = [one.furthest for one in each if one.furthest is not None]
        furthest = max(deaths, key=lambda error: error.step or 0, default=None)
        return Deaths(max(one.cut_short for one in each), furthest)

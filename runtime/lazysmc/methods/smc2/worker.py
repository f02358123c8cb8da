"""Keeps the filters of some members, by their slots in the cloud, on one thread of one process."""

import functools
import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lazysmc.array_types import Floats, Reported
from lazysmc.errors import ModelError, in_series
from lazysmc.filtering.filter import FilterState
from lazysmc.filtering.method import Task
from lazysmc.memory import MemoryStats
from lazysmc.methods.shared.impossible import is_impossible, naming
from lazysmc.methods.shared.likelihood import Deaths, Estimator
from lazysmc.methods.shared.samples import Sample, draw_sample
from lazysmc.methods.smc2.state import Estimate, schedule_of
from lazysmc.modelling.parameter_values import Values, model_with, of_one_series
from lazysmc.population.protocol import Forkable, able
from lazysmc.random import derive_key, generator
from lazysmc.results.pooling import memory_after
from lazysmc.results.ran import Ran

Answer = Estimate | ModelError | None  # an error if the values are impossible, and None if a filter has died


class Usage(NamedTuple):
    memory: MemoryStats
    ran: Ran
    cut_short: int  # see `Deaths`


class _Held(NamedTuple):
    values: Values
    states: list[FilterState]  # one for each series


class Worker:
    """`taken` counts the steps of all series, in the order of their schedule."""

    def __init__(self, task: Task[Any]) -> None:
        self._task, self._deaths, self._spent = task, Deaths(), MemoryStats()
        self._family = able(task.populate_here(task.prototype), Forkable)  # all filters are its siblings
        self._schedule = schedule_of(task.split())
        self._positions: list[list[int]] = [[] for _ in task.split()]
        for position, (series, _) in enumerate(self._schedule):
            self._positions[series].append(position)

    def reset(self, particles: int) -> None:
        """Drop all filters, and give the next ones this size."""
        self._held: dict[int, _Held] = {}
        if particles != self._task.settings.particles:  # compiling may pay now, if it did not before
            self._task, self._spent = (
                self._task.under(self._task.plan.resized(particles)),
                self.usage().memory,
            )
            self._family = able(self._task.populate_here(self._task.prototype), Forkable)
        self._tasks = self._task.split()
        self._estimators = [Estimator(each, self._deaths) for each in self._tasks]

    def run(self, slot: int, values: Values, key: int, taken: int, power: float, needed: float) -> Answer:
        """New filters, which take the slot if their tempered estimate is more than is `needed`."""
        held = _Held(values, [])
        answer = _answer(values, functools.partial(self._catch_up, held, key, taken))
        if isinstance(answer, Estimate) and answer.tempered(power) > needed:
            self._held[slot] = held
        return answer

    def step(self, slot: int, taken: int) -> Answer:
        held = self._held.pop(slot)
        if isinstance(answer := _answer(held.values, lambda: self._step(held, taken)), Estimate):
            self._held[slot] = held
        return answer

    def resample(self, parents: Mapping[int, int]) -> None:
        """Children have their parent's very filters, and all but one must `fork` them before a step."""
        self._held = {child: self._held[parent] for child, parent in parents.items()}

    def fork(self, slot: int, key: int) -> None:
        values, states = self._held[slot]
        forks = [each.fork(task.key_within(key)) for task, each in zip(self._tasks, states, strict=True)]
        self._held[slot] = _Held(values, forks)

    def drop(self, slot: int) -> None:
        del self._held[slot]

    def reports(self, series: int) -> dict[int, tuple[dict[str, Reported], Floats]]:
        states = {slot: held.states[series] for slot, held in self._held.items()}
        return {slot: (each.reported, each.weights.normalised) for slot, each in states.items()}

    def draw(self, slot: int, series: int, key: int) -> Sample:
        (values, states), rng = self._held[slot], generator(derive_key(key, "sample", slot), series)
        filtering, name = self._estimators[series].filter, self._tasks[series].name
        with naming(values), in_series(name):
            return draw_sample(filtering, states[series], of_one_series(values, name), rng)

    def usage(self) -> Usage:
        memory = memory_after(self._spent, self._family.memory())
        return Usage(memory, self._family.ran(), self._deaths.cut_short)

    def _catch_up(self, held: _Held, key: int, taken: int) -> Estimate | None:
        for task, estimator, positions in zip(self._tasks, self._estimators, self._positions, strict=True):
            with in_series(task.name):
                population = self._family.sibling(model_with(task.prototype, held.values, task.name))
                started = estimator.filter.start(population, task.key_within(key))
                if (state := estimator.run(started, bisect_left(positions, taken - 1))) is None:
                    return None
            held.states.append(state)
        return self._step(held, taken - 1) if taken else Estimate(0.0, 0.0)

    def _step(self, held: _Held, taken: int) -> Estimate | None:
        (series, t), states = self._schedule[taken], held.states
        earlier, before = math.fsum(each.log_evidence for each in states), states[series]
        with in_series(self._tasks[series].name):
            if (after := self._estimators[series].step(before, t)) is None:
                return None
        states[series] = after
        return Estimate(earlier, after.log_evidence - before.log_evidence)


def _answer(values: Values, work: Callable[[], Estimate | None]) -> Answer:
    """The cloud names the values in an error that it counts."""
    with naming(values):
        try:
            return work()
        except ModelError as error:
            if not is_impossible(error):
                raise
            return error

"""A method that is one filter over the data."""

from contextlib import closing
from typing import Any

from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Outcome, Task


def filter_once(task: Task[Any]) -> Outcome:
    filtering = Filter(task.plan, task.plan.advance(task.on_attempts), len(task.series))
    with closing(task.populate(task.prototype)) as population:
        for state in filtering.through(filtering.start(population, task.key), task.series):
            task.on_step(state.record)
        return Outcome(filtering.result(state), state.reported)

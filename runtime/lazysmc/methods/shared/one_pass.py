"""A method that is one filter over the data."""

import functools
from contextlib import closing
from typing import Any

from lazysmc.filtering.advance import ignore
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.filtering.timeline import Timeline
from lazysmc.methods.shared.particle_count import by_noise


def _filter_once(task: Task[Any]) -> Outcome:
    filtering = Filter.of(task, task.plan.advance(task.on_attempts))
    with closing(task.populate(task.prototype)) as population:
        started = filtering.start(population, task.key)
        if task.watched:
            states = filtering.through(started, task.series)
        else:
            states = filtering.hurry(started, Timeline(task.series))
        for state in states:
            if task.on_step is not ignore:
                task.on_step(state.record)
        return Outcome(filtering.result(state), state.reported)


_choose = functools.partial(by_noise, target=0.2, least=1000, work=2e7, runs=16)
one_pass = functools.partial(Method[Any], run=_filter_once, pool=pool_filters, choose_particles=_choose)

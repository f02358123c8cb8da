"""A method that is one filter over the data."""

import functools
from contextlib import closing
from typing import Any

from lazysmc.filtering.advance import ignore
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Method, Outcome, Task
from lazysmc.filtering.replicates import pool_filters
from lazysmc.filtering.saving import HistoryPacker, pack_filter, unpack_filter
from lazysmc.filtering.timeline import Timeline
from lazysmc.methods.shared.particle_count import by_noise


def _filter_once(task: Task[Any]) -> Outcome:
    filtering = Filter.of(task, task.plan.advance(task.on_attempts))
    saved = task.slot.resume(functools.partial(_restored, task, filtering))
    with closing(saved.population if saved else task.populate(task.prototype)) as population:
        state, packer = saved or filtering.start(population, task.key), HistoryPacker()
        if task.watched:
            states = filtering.through(state, task.series[state.steps :] if saved else task.series)
        else:
            states = filtering.hurry(state, Timeline(task.series))

        def pack() -> bytes:
            return pack_filter(state, task.prototype, observations=task.series.observations, packer=packer)

        def guess() -> float:
            return _seconds_to_pack(state)

        for state in states:
            if task.on_step is not ignore:
                task.on_step(state.record)
            task.slot.offer(pack, guess)
        return Outcome(filtering.result(state), state.reported)


def _restored(task: Task[Any], filtering: Filter, blob: bytes) -> FilterState:
    population = task.populate(task.prototype)
    try:
        return unpack_filter(
            blob, filtering, population, task.prototype, observations=task.series.observations
        )
    except BaseException:
        population.close()
        raise


def _seconds_to_pack(state: FilterState) -> float:
    """Rather too many than too few."""
    memory, each = state.record.memory, 1e-5 if state.population.ran().engine == "python" else 1e-6
    return each * (memory.live_objects + 2 * len(state.weights.logs)) + 1.5e-8 * memory.live_bytes


_choose = functools.partial(by_noise, target=0.2, least=1000, work=2e7, runs=16)
one_pass = functools.partial(Method[Any], run=_filter_once, pool=pool_filters, choose_particles=_choose)

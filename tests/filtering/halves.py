"""Runs a filter in two halves, with its saved state between them."""

import contextlib
import itertools
from dataclasses import replace

from lazysmc.api.automatic import prepared
from lazysmc.api.run import load_for
from lazysmc.data.inputs import Inputs
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Task
from lazysmc.filtering.saving import pack_filter, unpack_filter
from lazysmc.filtering.timeline import Timeline
from lazysmc.methods.planning import plan_run
from lazysmc.modelling.lending import Lender
from lazysmc.parallel.coordinator import _shards
from lazysmc.parallel.population import ShardedPopulation
from tests.compiler.fuzz.compare import describe


class Run:
    def __init__(self, model, data, **options):
        plan, parts = prepared(
            plan_run(model, {"particles": 12, "seed": 3, **options}),
            model,
            load_for(model, data, Inputs(), None),
        )
        self.lender = Lender(parts[0].prototype)
        self.task = replace(Task.over(plan, parts), prototype=self.lender.prototype)
        self.filter, self.timeline = Filter.of(self.task, plan.advance()), Timeline(self.task.series)
        self._resources = contextlib.ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._resources.close()

    def population(self):
        task = self.task
        if task.settings.processes <= 1:
            return task.populate(task.prototype)
        self._resources.close()
        calls = self._resources.enter_context(_shards(task, None))
        calls.join(task)
        return ShardedPopulation(calls, task.prototype, task.settings.copy, whole=False, fetching=True)

    def until(self, stop):
        state = self.filter.start(self.population(), self.task.key)
        return [state, *self.filter.hurry(state, self.timeline, stop)][-1]

    def on(self, state, stop=None):
        for step in itertools.islice(self.timeline.steps, state.latest.step + 1 if state.latest else 0, stop):
            state = self.filter.step(state, *step)
        return state

    def pack(self, state, **keywords):
        return pack_filter(state, self.task.prototype, observations=self.timeline.observations, **keywords)

    def unpack(self, blob):
        return unpack_filter(
            blob, self.filter, self.population(), self.task.prototype, observations=self.timeline.observations
        )

    def finish(self, state, *, particles=True):
        """All that the run gives from here, but for its memory counters."""
        try:
            result = self.filter.result(self.on(state))
        except Exception as error:
            return {"error": repr(error)}
        told = {"engine": [result.engine, result.engine_note], "warnings": result.warnings}
        steps = [{**each.to_json(), "memory": None} for each in result.steps]
        whole = {**told, "records": repr(steps), "samples": repr(list(result.samples()))}
        return {**whole, **describe(result)} if particles else whole

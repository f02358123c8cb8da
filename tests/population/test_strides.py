"""A population that takes many steps at once gives what one that takes them singly does."""

import functools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.array_types import Reported
from lazysmc.data import Series
from lazysmc.filtering import filter as filter_module
from lazysmc.filtering.method import Task
from lazysmc.filtering.several import perform
from lazysmc.methods import pmmh
from lazysmc.methods.planning import plan_run
from lazysmc.methods.shared.saved_chain import run_chain
from lazysmc.modelling.prepare import prepare
from lazysmc.population.protocol import Forkable, Stride, Striding
from lazysmc.random import generator
from lazysmc.results._moments import LEVELS, moments
from lazysmc.results.ancestry_builder import pack
from lazysmc.results.ran import Ran
from lazysmc.weights import Weights
from lazysmc.weights.resampling import systematic
from tests.population.array_walk import OneArray, Walk

VALUES = [None if t == 7 else math.sin(t) + t / 5 for t in range(40)]
DATA = Series(VALUES, times=[t**1.1 for t in range(40)])
PRIORS = {"priors": {"drift": "Normal(0, 1)"}}
WIDER = 25  # the step from which there is a further report


class Stepping(OneArray, Forkable):
    def __init__(self, prototype, log):
        self.drift, self.log, self.steps = prototype.drift, log, 0

    def propagate(self, moment):
        self.x, terms, reported = self.moved(self.x, moment.t, moment.observation, moment.now.time)
        self.steps += 1
        return terms, reported

    def moved(self, x, t, y, time):
        x = x + generator(self.key, t).normal(self.drift, 1.0, len(x))
        terms = np.zeros(len(x)) if y is None else np.where(abs(y - x) < 100, -((y - x) ** 2) / 2, -np.inf)
        reported = {"x": Reported(x, None, False), "pair": Reported(np.c_[x, x * time], None, False)}
        if t >= WIDER:
            reported["sign"] = Reported(np.sign(x), None, True)
        return x, terms, reported

    def particles(self):
        self.log.append("particles")
        return [self.particle(index) for index in range(len(self.x))]

    def particle(self, index):
        return Walk(drift=self.x[index])

    def structures(self):
        return None

    def memory(self):
        return lz.MemoryStats(copies=self.steps)

    def ran(self):
        return Ran("arrays", "it was asked for")

    def fork(self, key=None):
        fork = type(self)(self, self.log)
        fork.x, fork.key, fork.steps = self.x, self.key if key is None else key, self.steps
        return fork

    def sibling(self, prototype):
        return type(self)(prototype, self.log)

    def predict(self, moment, postponing=False):
        raise NotImplementedError


class Strider(Stepping, Striding):
    """It leaves every eleventh step to the loop."""

    def stride(self, request):
        self.log.append(request)
        weights, banked, count, before = request.weights, request.banked, len(self.x), self.steps
        taken, layout = [], None
        for t in range(request.first, request.stop):
            due = t > 0 and (request.ess_threshold == 1 or weights.ess < request.ess_threshold * count)
            parents, logs = np.arange(count, dtype=np.int32), weights.logs
            if due:
                parents = systematic(weights.normalised, generator(request.resampling_key, t))
                logs = np.zeros(count)
            x, terms, reported = self.moved(self.x[parents], t, request.observations[t], request.times[t])
            after, (own, rows) = Weights.of(logs + terms), pack(reported, count)
            if t % 11 == 10 or after.log_mean == -math.inf or own != (layout or own):
                break
            banked += weights.log_mean if due else 0.0
            self.x, weights, layout = x, after, own
            described = moments(rows, weights.normalised, np.array(LEVELS))
            taken.append((banked + weights.log_mean, weights.ess, due, parents, rows, described))
        if not taken:
            return None
        self.steps += len(taken)
        evidence, ess, resampled, parents, rows, described = map(np.array, zip(*taken, strict=True))
        return Stride(
            *(weights, banked, evidence, ess, resampled),
            *((parents, rows) if request.ancestry else (parents[-1:], rows[-1:])),
            layout,
            described if request.summaries else None,
            lambda place: lz.MemoryStats(copies=before + place + 1),
        )


def task_for(kind, log, data=DATA, **options):
    task = Task.here(plan_run(Walk(), {"seed": 1, "particles": 30, **options}), *prepare(Walk(), data))
    engine = functools.partial(kind, log=log)
    return replace(task, populate=engine, populate_here=engine)


def whole(result):
    return result.to_json(), list(result.samples()), [each.drift for each in result.particles]


def requests(log):
    return [each for each in log if each != "particles"]


@pytest.mark.parametrize("room", [1, 5000, 2**20])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ess_threshold": 1},
        {"particles": 1},
        {"replicates": 3},
        {**PRIORS, "sweeps": 8},
        {**PRIORS, "sweeps": 4, "replicates": 2},
        {**PRIORS, "method": "smc2", "parameter_particles": 6},
    ],
)
def test_strides_change_no_bit(options, room, monkeypatch):
    monkeypatch.setattr(filter_module, "_STRIDE_BYTES", room)
    log = []
    result = perform(task_for(Strider, log, **options))
    assert whole(result) == whole(perform(task_for(Stepping, [], **options)))
    assert len({id(each.observations) for each in requests(log)}) == 1
    assert (max(each.stop - each.first for each in requests(log)) == 1) == (room == 1)
    assert ("particles" in log) == ("priors" not in options)
    assert (result.engine, result.engine_note) == ("arrays", "it was asked for")


@pytest.mark.parametrize("options", [{}, PRIORS])
def test_a_death_is_the_same(options):
    errors = []
    for kind in (Strider, Stepping):
        with pytest.raises(lz.ZeroEvidenceError) as caught:
            perform(task_for(kind, [], [*VALUES[:5], 1e6, 0.0], **options))
        errors.append((str(caught.value), caught.value.step, whole(caught.value.result)))
    assert errors[0] == errors[1]
    assert len(caught.value.result.steps) == 5
    assert caught.value.result.engine == "arrays"


def test_another_scheme_takes_no_strides():
    perform(task_for(Strider, log := [], resampling="stratified"))
    assert not requests(log)


@pytest.mark.parametrize("replicates", [1, 2])
def test_a_watcher_sees_every_step_and_a_progress_bar_some(replicates):
    log, seen, shown = [], [], []
    task = task_for(Strider, log, replicates=replicates)
    perform(replace(task, on_step=seen.append))
    assert len(seen) == replicates * len(DATA)
    assert not requests(log)
    perform(replace(task, on_step=shown.append, skims=True))
    assert len(shown) < len(seen)
    assert shown == [seen[record.done - 1] for record in shown]
    assert shown[-1] == seen[-1]


def test_a_watched_chain_strides_between_its_records():
    seen = {Strider: [], Stepping: []}
    for kind, records in seen.items():
        perform(replace(task_for(kind, [], **PRIORS, sweeps=6), on_step=records.append))
    assert seen[Strider] == seen[Stepping]


def test_a_chain_that_strides_goes_on_from_its_pickled_state():
    task = replace(task_for(Strider, [], **PRIORS, sweeps=4), on_step=lambda record: None)
    chain = pmmh.Chain(task)
    chain.sweep()
    resumed = pmmh.Chain(task, pickle.loads(pickle.dumps(chain.state)))
    assert whole(run_chain(lambda *_: resumed, task).result) == whole(
        run_chain(lambda *_: chain, task).result
    )

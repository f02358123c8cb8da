"""A filter's state and a chain's are whole: a copy made midway ends with the bits of an unbroken run."""

import pickle
from dataclasses import replace

import pytest

import lazysmc as lz
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Task
from lazysmc.methods import particle_gibbs, pmmh
from lazysmc.methods.planning import plan_run
from lazysmc.methods.smc2 import moves
from lazysmc.methods.smc2.cloud import Cloud
from lazysmc.modelling.prepare import prepare

DATA = [0.3, None, 1.1, 0.2, 2.0, 1.4, 2.6, 2.2]


class Walk(lz.Model):
    drift: float = 0.0

    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1] + self.drift, 1.0)))
        lz.observe(lz.Normal(self.path[-1], 1.0), y)

    def update_parameters(self):
        self.drift = lz.sample(lz.Normal(self.path[-1] / len(self.path), len(self.path) ** -0.5))

    def report(self):
        return {"x": self.path[-1]}


def task_for(data=DATA, **options):
    return Task.here(plan_run(Walk(), {"particles": 20, "seed": 3, **options}), *prepare(Walk(), data))


def saved(state):
    return pickle.loads(pickle.dumps(state))


def assert_same(result, task):
    whole = task.plan.method.run(task).result
    assert repr(result.log_evidence) == repr(whole.log_evidence)
    assert list(result.samples()) == list(whole.samples())
    assert [list(each.path) for each in result.particles] == [list(each.path) for each in whole.particles]
    assert result.diagnostics == whole.diagnostics


@pytest.mark.parametrize("method", ["bootstrap", "alive"])
def test_a_filter_goes_on_from_its_state(method):
    task = task_for(DATA * 200, method=method, particles=5)  # longer than pickle could recurse
    first, second = (Filter(task.plan, task.plan.advance(), len(task.series)) for _ in range(2))
    state = first.start(task.populate(task.prototype), task.key)
    for y in task.series[:-5]:
        state = first.step(state, y)
    state = saved(state._replace(population=None))._replace(population=state.population)
    for y in task.series[-5:]:
        state = second.step(state, y)
    assert_same(second.result(state), task)


@pytest.mark.parametrize("sweeps", [3, 14])  # in the warm-up, and after it
def test_pmmh_goes_on_from_its_state(sweeps):
    task = task_for(priors={"drift": "Normal(0, 1)"}, sweeps=20)
    chain = pmmh.Chain(task)
    for _ in range(sweeps):
        chain.sweep()
    assert_same(pmmh.Chain(task, saved(chain.state)).run().result, task)


def test_particle_gibbs_goes_on_from_its_state():
    task = task_for(method="particle-gibbs", sweeps=8)
    chain = particle_gibbs.Chain(task)
    for _ in range(3):
        chain.sweep()
    assert_same(particle_gibbs.Chain(task, saved(chain.state)).run().result, task)


def test_smc2_goes_on_from_its_state(monkeypatch):
    monkeypatch.setattr(moves, "_MIXED", 1.0)  # one round leaves siblings to fork
    task = task_for(
        method="smc2",
        priors={"drift": "Normal(0, 3)"},
        parameter_particles=20,
        particles=1,
        seed=4,
        max_particles=3,
    )
    first = Cloud(replace(task, on_step=lambda record: 1 / (record.step - 4)))
    with pytest.raises(ZeroDivisionError):
        first.run()
    assert first.state.growth and any(each.forks for each in first.state.attempt.members)
    assert_same(Cloud(task, saved(first.state)).run().result, task)

"""A run of any method goes on from its checkpoint, and ends with the bits and the records of an unbroken one."""

import time

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.methods.shared import until_converged
from lazysmc.methods.smc2 import moves
from tests.methods.interrupting import bits, interrupted, save_at_every_chance, stopped_at

DATA = [0.3, None, 1.1, 0.2, 2.0, 1.4, 2.6, 2.2]
PONDS = {
    "pond": list("aaaabbbb"),
    "day": [2, 4, 6, 8, 4, 6, 8, 10],
    "y": DATA,
    "rain": [1.0, 2, 3, 4, 4, 3, 2, 1],
}
PRIORS = {"priors": {"drift": "Normal(0, 3)"}}
STOPS = (0.3, 0.55, 0.85)


class Walk(lz.Model):
    drift: float = 0.0

    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1] + self.drift, 1.0)))
        lz.observe(lz.Normal(self.path[-1], 1.0), y)

    def report(self):
        return {"x": self.path[-1]}


class Learning(Walk):
    def update_parameters(self):
        self.drift = lz.sample(lz.Normal(self.path[-1] / len(self.path), len(self.path) ** -0.5))


class Rained(lz.Model):
    drift: float = 0.0

    def start(self):
        self.x = lz.delay(lz.Normal(0.0, 1.0))

    def step(self, t, y):
        push = self.drift * lz.covariates().rain * lz.clock().gap + lz.sample(lz.Normal(0.0, 0.3))
        self.x = lz.delay(lz.Normal(self.x + push, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        return {"x": self.x}


@pytest.fixture
def path(tmp_path, monkeypatch):
    save_at_every_chance(monkeypatch)
    return tmp_path / "fit.checkpoint"


def assert_resumed(spared, slack=0.2):
    assert all(stop - slack < share <= stop for stop, share in zip(STOPS, spared, strict=True)), spared


METHODS = {
    "bootstrap": (Walk, {}),
    "alive": (Walk, {"method": "alive"}),
    "replicates": (Walk, {"replicates": 3}),
    "pmmh": (Walk, PRIORS | {"sweeps": 30, "warmup": 20}),
    "chains": (Walk, PRIORS | {"sweeps": 10, "warmup": 5, "replicates": 2}),
    "gibbs": (Learning, {"method": "particle-gibbs", "sweeps": 6, "warmup": 2, "ancestor_sampling": True}),
    "smc2": (Walk, PRIORS | {"method": "smc2", "parameter_particles": 12}),
}


@pytest.mark.parametrize("engine", ["python", "compiled"])
@pytest.mark.parametrize("name", METHODS)
def test_each_method_goes_on(monkeypatch, path, name, engine):
    model, options = METHODS[name]
    options = {"particles": 20, "seed": 3, "engine": engine, **options}
    result, whole, spared = interrupted(monkeypatch, path, model(), DATA, STOPS, **options)
    assert_resumed(spared)
    assert [list(each.path) for each in result.particles] == [list(each.path) for each in whole.particles]
    assert repr(result.forecast(2).to_json()) == repr(whole.forecast(2).to_json())


def test_iterated_filtering_goes_on(monkeypatch, path):
    options = {"estimate": ["drift"], "iterations": 6, "starts": 2, "profile_points": 1, "engine": "compiled"}
    spared = interrupted(monkeypatch, path, Walk(), DATA, STOPS, particles=30, seed=1, **options)[2]
    assert_resumed(spared, slack=0.3)


def test_smc2_goes_on_after_its_filters_have_grown_and_forked(monkeypatch, path):
    monkeypatch.setattr(moves, "_MIXED", 1.0)  # one round leaves siblings to fork
    options = {"method": "smc2", "parameter_particles": 20, "particles": 1, "max_particles": 3, "seed": 4}
    result, _, spared = interrupted(monkeypatch, path, Walk(), DATA, STOPS, **PRIORS, **options)
    assert result.diagnostics["growth"]
    assert_resumed(spared)


@pytest.mark.parametrize("options", [{"replicates": 2}, PRIORS | {"sweeps": 12, "warmup": 8}])
def test_several_series_with_times_covariates_and_delayed_values_go_on(monkeypatch, path, options):
    reading = {"by": "pond", "time": "day", "covariates": ["rain"], "start_time": 2}
    spared = interrupted(
        monkeypatch, path, Rained(), PONDS, STOPS, particles=10, seed=2, **reading, **options
    )[2]
    assert_resumed(spared)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [PRIORS | {"particles": "auto"}, {"method": "particle-gibbs", "particles": 5}]
)
def test_chains_that_run_until_they_converge_go_on(monkeypatch, path, options):
    monkeypatch.setattr(until_converged, "EFFECTIVE", 120)
    monkeypatch.setattr(until_converged, "R_HAT", 1.1)
    monkeypatch.setattr(until_converged, "_SLICE_SECONDS", 0.004)
    options = {"sweeps": "auto", "replicates": 2, "seed": 1, **options}
    result, _, spared = interrupted(monkeypatch, path, Walk(), DATA[:3], STOPS, **options)
    assert result.diagnostics["converged"] and spared[-1] > 0.3


def test_a_filter_that_nobody_watches_goes_on(path):
    options = {"particles": 50, "seed": 1, "engine": "compiled"}
    stopped_at(150, Walk(), DATA * 200, path, **options)  # longer than pickle could recurse
    assert bits(lz.run(Walk(), DATA * 200, checkpoint=path, **options)) == bits(
        lz.run(Walk(), DATA * 200, **options)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bootstrap", "pmmh", "smc2"])
def test_a_run_goes_on_with_another_number_of_processes(monkeypatch, path, name):
    places = [{"processes": 2}, {}, {"processes": 2}, {"threads": 2}]
    options = {"particles": 20, "seed": 3, **METHODS[name][1]}
    assert_resumed(interrupted(monkeypatch, path, Walk(), DATA, STOPS, places, **options)[2])


class Napping(Walk):
    def step(self, t, y):
        time.sleep(0.012)
        super().step(t, y)


@pytest.mark.slow
def test_replicates_side_by_side_keep_the_records_that_wait_for_their_turn(monkeypatch, path):
    places = [{"processes": 2}, {"processes": 2}, {}]
    options = {"particles": 2, "seed": 3, "replicates": 2}
    spared = interrupted(monkeypatch, path, Napping(), DATA * 5, (0.47, 0.9), places, **options)[2]
    assert spared[-1] >= 0.5


class Tally:
    def __init__(self):
        self.counts = np.zeros(1000)


class Writing(lz.Model):
    tally: object = None

    def step(self, t, y):
        if t == 3:
            self.tally.counts[0] += lz.sample(lz.Normal(0.0, 1.0))
        lz.observe(lz.Normal(self.tally.counts[0], 1.0), y)


@pytest.mark.parametrize("stop", [2, 6])  # before it writes, and after the run has had to start again
def test_particles_that_write_to_what_they_were_lent_are_never_saved_sharing_it(path, stop):
    options = {"particles": 10, "seed": 1}
    stopped_at(stop, Writing(tally=Tally()), DATA, path, **options)
    steps = []
    result = lz.run(Writing(tally=Tally()), DATA, checkpoint=path, on_step=steps.append, **options)
    assert bits(result) == bits(lz.run(Writing(tally=Tally()), DATA, **options))
    assert steps[0].step == stop

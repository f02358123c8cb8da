"""Every method and every place gives on machine code what it gives in Python."""

import importlib.util
import math

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import SIR, LocalLevel, StochasticVolatility
from tests.compiler.both import DATA, agree

OUTBREAK = [3, 8, 28, 75, None, 291, 255]
RETURNS = np.random.default_rng(0).normal(size=60).tolist()


class Walk(lz.Model):
    sd: float = 1.0

    def start(self):
        self.x, self.recent = lz.sample(lz.Normal(0, 1)), [0.0, 0.0]

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, self.sd))
        self.recent[t % 2] = self.x
        lz.observe(lz.Normal(self.x, 1.0), y)

    def look_ahead(self, t, y):
        return lz.Normal(self.x, 2.0).log_prob(y)

    def update_parameters(self):
        self.sd = lz.sample(lz.Uniform(0.5, 1.5))

    def report(self):
        return {"x": self.x, "recent": self.recent}

    def structure(self):
        return {"positive": self.x > 0}


class Fenced(Walk):
    def step(self, t, y):
        super().step(t, y)
        if abs(self.x) > 1.5:
            lz.factor(-math.inf)


class Counted(lz.Model):
    def start(self):
        self.rate, self.variance = lz.delay(lz.Gamma(2, 1)), lz.delay(lz.InverseGamma(3, 2))

    def step(self, t, y):
        self.count = lz.sample(lz.Poisson(2 * self.rate))
        lz.observe(lz.Normal(0.1 * self.count, self.variance**0.5), y)
        if t == 4 and self.count > 3:
            self.drawn = math.exp(self.rate)

    def report(self):
        return {"rate": self.rate, "both": [self.count, 1 - 2 * self.rate], "sd": self.variance**0.5}


METHODS = [
    {},
    {"resampling": "residual", "ess_threshold": 1.0},
    {"method": "alive"},
    {"method": "particle-gibbs", "sweeps": 4},
    {"replicates": 2},
    {"copy": "eager"},
]
PRIORS = {"sd": "Gamma(2, 0.5)"}
FITS = [
    {"method": "auxiliary"},
    {"method": "pmmh", "priors": PRIORS, "sweeps": 12},
    {"method": "smc2", "priors": PRIORS, "parameter_particles": 12},
]


@pytest.mark.parametrize("model", [Walk, Fenced, Counted])
@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_method_agrees(model, options):
    agree(model(), **options)


@pytest.mark.parametrize("model", [Walk, Fenced])
@pytest.mark.parametrize("options", FITS, ids=str)
def test_a_method_that_needs_more_of_the_model_agrees(model, options):
    agree(model(), **options)


@pytest.mark.parametrize("options", [*METHODS[:4], FITS[0]], ids=str)
def test_threads_change_no_bit(options, monkeypatch):
    monkeypatch.setattr("lazysmc.population.compiled.compilation._THREADED_SECONDS", 0)
    agree(Fenced(), particles=101, threads=3, **options)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Fenced, Counted])
@pytest.mark.parametrize("options", METHODS[:5], ids=str)
def test_processes_change_no_bit(model, options):
    agree(model(), particles=50, processes=2, **options)


@pytest.mark.parametrize("model", [Walk, Counted])
def test_without_delay_and_with_few_particles_the_warnings_agree(model):
    assert agree(model(), particles=3).warnings
    agree(model(), delayed=False)


@pytest.mark.parametrize("model", [Walk, Counted, SIR])
def test_a_simulation_agrees(model):
    python, compiled = (
        lz.simulate(model(), 5, seed=3, particles=7, engine=e) for e in ("python", "compiled")
    )
    assert compiled.engine == "compiled"
    assert compiled.to_text() == python.to_text()
    assert str(compiled.reports) == str(python.reports)
    assert [each.summary for each in compiled.steps] == [each.summary for each in python.steps]


@pytest.mark.parametrize("model", [Fenced, Counted])
def test_a_live_filter_its_fork_and_its_forecast_agree(model):
    found = []
    for engine in ("python", "compiled"):
        live = lz.LiveFilter(model(), particles=30, seed=4, engine=engine)
        live.push(DATA[:3])
        fork, ahead = live.fork(seed=5), live.forecast(3)
        for each in (live, fork):
            each.push(DATA[3:])
        assert live.result().engine == live.to_json()["engine"] == engine
        found.append(
            [ahead.to_json(), ahead.observations, *(list(x.result().samples()) for x in (live, fork))]
        )
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (LocalLevel(), [1120, 1160, None, 1210]),
        (StochasticVolatility(observed="returns"), RETURNS),
        (SIR(), OUTBREAK),
    ],
)
def test_a_built_in_model_compiles_by_default(model, data):
    assert lz.run(model, data, seed=1).engine == "compiled"
    agree(model, data, particles=200)


@pytest.mark.parametrize(("file", "name"), [("consett_sir", "ConsettSIR"), ("london_seir", "LondonSEIR")])
def test_a_measles_model_compiles_as_it_is(data_dir, file, name):
    spec = importlib.util.spec_from_file_location(file, data_dir.parent / "cases" / "models" / f"{file}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    agree(getattr(module, name)(), module.data()[:20], particles=100)


def test_the_counters_count_the_particles_and_what_they_hold():
    records = []
    result = lz.run(Walk(), DATA, particles=50, seed=1, engine="compiled", on_step=records.append)
    hurried = lz.run(Walk(), DATA, particles=50, seed=1, engine="compiled")
    assert result.objects_by_class == {"Walk": 50, "list": 50}
    assert [each.memory.live_objects for each in records] == [100] * len(DATA)
    assert result.memory.peak_objects == 100
    assert result.memory.deep_copies > 50
    assert [each.memory.deep_copies for each in hurried.steps] == [
        each.memory.deep_copies for each in records
    ]
    assert all(type(each) is Walk and type(each.recent) is list for each in result.particles)
    assert result.particles[0].recent is not result.particles[1].recent


@pytest.mark.parametrize("drawn_at", [2, 99])
def test_a_delayed_vector_is_reported_beside_a_delayed_number(drawn_at):
    class Both(lz.Model):
        def start(self):
            self.shares, self.rate = lz.delay(lz.Dirichlet([1, 1])), lz.delay(lz.Gamma(2, 1))

        def step(self, t, y):
            lz.observe(lz.Poisson(self.rate), y + lz.sample(lz.Categorical(self.shares)))
            if t == drawn_at:
                lz.factor(-lz.value(self.shares)[0] * lz.value(self.rate))

        def report(self):
            return {"shares": self.shares, "rate": self.rate}

    agree(Both(), [0, 1, 3, 1, 0], exact=False)


def test_a_step_that_asks_for_a_density_draws_the_delayed_argument():
    class Scoring(lz.Model):
        def start(self):
            self.rate = lz.delay(lz.Gamma(2, 1))

        def step(self, t, y):
            lz.factor(lz.Poisson(2 * self.rate).log_prob(y))

    agree(Scoring(), [0, 1, 3])

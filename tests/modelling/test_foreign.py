"""Simulators with generators of their own, against the Kalman filter's answer for a random walk."""

import math
import pickle
import random
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest
import scipy.stats

import lazysmc as lz

DATA = [0.8, 1.9, 1.2, 3.1, 4.4, 3.6, 5.2, 6.3]
MODES = ["eager", "lazy", "lazy-sro"]


def kalman(data):
    evidence = mean = variance = 0.0
    for y in data:
        variance += 1
        evidence += scipy.stats.norm.logpdf(y, mean, math.sqrt(variance + 1))
        gain = variance / (variance + 1)
        mean, variance = mean + gain * (y - mean), variance * (1 - gain)
    return evidence, mean, variance


class Congruential:
    """A generator that lazysmc knows nothing of."""

    state = 1

    def normal(self):
        self.state = (self.state * 6364136223846793005 + 1442695040888963407) % 2**64
        return random.Random(self.state).gauss()


def frozen_normal(generator=None):
    distribution = scipy.stats.norm()
    if generator is not None:
        distribution.random_state = generator
    return distribution


SOURCES = {
    "Random": (lambda: random.Random(1), lambda source: source.gauss()),
    "unseeded": (np.random.default_rng, lambda source: source.normal()),
    "RandomState": (lambda: np.random.RandomState(1), lambda source: source.normal()),
    "other bits": (lambda: np.random.RandomState(np.random.Philox(1)), lambda source: source.normal()),
    "bits": (lambda: np.random.SFC64(1), lambda source: np.random.Generator(source).normal()),
    "spawning": (lambda: np.random.default_rng(1), lambda source: source.spawn(1)[0].normal()),
    "sequence": (
        lambda: np.random.SeedSequence(1),
        lambda source: np.random.default_rng(source.spawn(1)[0]).normal(),
    ),
    "method": (lambda: random.Random(1).gauss, lambda source: source()),
    "compiled method": (lambda: np.random.RandomState(1).normal, lambda source: source()),
    "twins": (
        lambda: [random.Random(1) for _ in range(4)],
        lambda source: sum(each.gauss() for each in source) / 2,
    ),
    "deep": (
        lambda: {
            "agents": [[] for _ in range(40)],
            "settings": SimpleNamespace(rng=np.random.default_rng(1)),
        },
        lambda source: source["settings"].rng.normal(),
    ),
    "scipy": (frozen_normal, lambda source: source.rvs()),
    "scipy, own": (lambda: frozen_normal(np.random.default_rng(1)), lambda source: source.rvs()),
    "unknown": (Congruential, lambda source: source.normal()),
}


class Simulator:
    def __init__(self, kind="Random"):
        self.kind, self.x, self.source = kind, 0.0, SOURCES[kind][0]()

    def advance(self):
        self.x += SOURCES[self.kind][1](self.source)
        return self.x


def sealed(kind="Random"):
    reseed = (lambda sim, seed: setattr(sim.source, "state", seed)) if kind == "unknown" else None
    return lz.foreign(Simulator(kind), reseed=reseed)


class Walk(lz.Model):
    kind: str = "Random"
    noise: float = 1.0

    def start(self):
        self.sim = sealed(self.kind)

    def advance(self):
        return self.sim.advance()

    def step(self, t, y):
        self.x = self.advance()
        lz.observe(lz.Normal(self.x, self.noise), y)

    def look_ahead(self, t, y):
        return lz.Normal(self.sim.x, 2).log_prob(y)

    def report(self):
        return {"x": self.x}


class Given(Walk):
    sim: Any = None

    def start(self):
        pass


class Default(Given):
    sim: Any = sealed("unknown")


class Listed(Walk):
    def start(self):
        self.sims = [sealed() for _ in range(4)]

    def advance(self):
        return sum(sim.advance() for sim in self.sims) / 2


class Aliased(Walk):
    def start(self):
        self.x, self.sim = 0.0, sealed()
        self.rng = self.sim.source

    def advance(self):
        return self.x + self.rng.gauss()


class Replacing(Walk):
    """Its simulator makes a new generator at each step, for the next."""

    def advance(self):
        x, self.sim.source = self.sim.advance(), random.Random()
        return x


class Program(lz.Model):
    @lz.coroutine
    def program(self):
        sim = sealed()
        y = yield
        while True:
            lz.observe(lz.Normal(sim.advance(), 1), y)
            y = yield {"x": sim.x}


MODELS = {
    **{kind: lambda kind=kind: Walk(kind=kind) for kind in SOURCES},
    "parameter": lambda: Given(sim=sealed("unknown")),
    "unmarked parameter": lambda: Given(sim=Simulator("deep")),
    "default": Default,
    "list": Listed,
    "alias": Aliased,
    "new generator": Replacing,
    "coroutine": Program,
}


def assert_exact(result, particles):
    """Over 200 seeds of the same walk by lz.sample, the errors have sd 3.2 and 1.1 over the root of N."""
    evidence, mean, _ = kalman(DATA)
    assert result.log_evidence == pytest.approx(evidence, abs=4 * 3.2 / particles**0.5)
    assert result.summary["x"].mean == pytest.approx(mean, abs=4 * 1.1 / particles**0.5)
    assert not [warning for warning in result.warnings if warning.startswith("The model")]


def bits(result):
    return [(step.log_evidence, step.summary["x"].mean) for step in result.steps]


@pytest.mark.parametrize("name", MODELS)
def test_each_particle_has_draws_of_its_own_which_the_seed_fixes(name):
    particles = 100 if "scipy" in name else 400
    result = lz.run(MODELS[name](), DATA, particles=particles, seed=1)
    assert_exact(result, particles)
    assert len({particle.x for particle in result.particles if name != "coroutine"}) in (0, particles)
    runs = [{"copy": mode} for mode in MODES] + [{"threads": 2}, {"seed": 2}]
    first, *others, last = (
        bits(lz.run(MODELS[name](), DATA[:4], **{"particles": 8, "seed": 1, "ess_threshold": 1} | each))
        for each in runs
    )
    assert others == [first] * 3 and last != first


@pytest.mark.parametrize("method", ["auxiliary", "alive"])
def test_the_other_filters(method):
    assert_exact(lz.run(Walk(), DATA, particles=400, seed=1, method=method), 400)


class Seldom(Walk):
    """Only some steps touch the simulator, and report() and look_ahead() may too."""

    peeking: bool = False

    def step(self, t, y):
        self.x = self.sim.advance() if t % 3 == 0 else self.x + lz.sample(lz.Normal(0, 1))
        lz.observe(lz.Normal(self.x, 1), y)

    def look_ahead(self, t, y):
        return 0.0 * self.sim.source.random() if self.peeking else 0.0

    def report(self):
        return {"x": self.x + (0.0 * self.sim.source.random() if self.peeking else 0.0)}

    def structure(self):
        return self.sim.source.random()


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive", "particle-gibbs"])
def test_when_the_simulator_is_touched_changes_no_bit(method):
    options = {"particles": 12, "seed": 1, "method": method} | ({"sweeps": 3} if "gibbs" in method else {})
    results = [
        lz.run(Seldom(peeking=peeking), DATA, copy=mode, **options)
        for mode in MODES
        for peeking in (False, True)
    ]
    assert all(bits(result) == bits(results[0]) for result in results)
    assert all(result.ancestry._structures == results[0].ancestry._structures for result in results)


class Updating(Walk):
    def update_parameters(self):
        self.noise = lz.sample(lz.Uniform(1, 2))


@pytest.mark.parametrize(("model", "warned"), [(Walk, False), (Updating, True)])
def test_a_parameter_step_beside_a_simulator_earns_a_warning(model, warned):
    result = lz.run(model(), DATA[:2], method="particle-gibbs", particles=4, sweeps=2, seed=1)
    assert any("holds fixed the seeds" in text for text in result.warnings) == warned


class Biased(Walk):
    def start(self):
        self.sim, self.bias = sealed(), lz.delay(lz.Normal(0, 1))

    def advance(self):
        return self.bias + self.sim.advance()


def test_a_simulators_draws_count_where_one_particle_would_else_be_exact():
    live = lz.LiveFilter(Biased(), particles=1, seed=1)
    live.push([None])
    assert any(text.startswith("The model drew") for text in live.result().warnings)
    assert live.forecast(3).steps[-1].summary["x"].sd == pytest.approx(2, abs=5 * 2 / (2 * 4000) ** 0.5)


def test_particle_gibbs_replays_the_simulator():
    result = lz.run(Walk(), DATA[:3], method="particle-gibbs", particles=8, sweeps=300, seed=1)
    _, mean, variance = kalman(DATA[:3])
    error = 4 * math.sqrt(variance * 2 / 300)  # a sweep keeps the last state with a chance under a third
    assert result.summary["x"].mean == pytest.approx(mean, abs=error)
    assert np.std([particle.sim.x for particle in result.particles]) == pytest.approx(
        variance**0.5, abs=error
    )


@pytest.mark.parametrize("method", ["pmmh", "smc2"])
def test_parameter_inference_is_fixed_by_the_seed(method):
    size = {"sweeps": 6} if method == "pmmh" else {"parameter_particles": 6}
    options = {"priors": {"noise": "Gamma(4, 0.25)"}, "particles": 6, "seed": 1, "method": method, **size}
    lazy, eager = (
        lz.run(Given(sim=sealed()), DATA[:4], copy=mode, **options) for mode in ("lazy-sro", "eager")
    )
    assert lazy.summary["x"].mean == eager.summary["x"].mean
    assert len({particle.sim.x for particle in lazy.particles}) > 1


def test_a_live_filter_its_forks_and_its_forecasts():
    live = lz.LiveFilter(Walk(), particles=400, seed=1)
    live.push(DATA[:5])
    assert live.result().particles[0].sim.x != 0
    same, other = live.fork(), live.fork(seed=2)
    for each in (live, same, other):
        each.push(DATA[5:])
    assert bits(live.result()) == bits(same.result()) == bits(lz.run(Walk(), DATA, particles=400, seed=1))
    assert bits(other.result()) != bits(live.result())
    ahead = live.forecast(4).steps[-1].summary["x"]
    assert ahead.sd == pytest.approx(math.sqrt(kalman(DATA)[2] + 4), rel=4 / math.sqrt(2 * live.latest.ess))
    assert live.forecast(4).steps[-1].summary["x"].mean == ahead.mean


def test_a_simulation_and_a_pickled_particle():
    made = lz.simulate(Walk(), 3, particles=5, seed=1)
    assert len({particle.x for particle in made.particles}) == 5
    particle = pickle.loads(pickle.dumps(made.particles[0]))
    assert len({each.x for each in lz.run(Given(sim=particle.sim), [0.0], particles=5).particles}) == 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["twins", "scipy", "parameter", "unmarked parameter", "alias", "coroutine"])
def test_processes_change_no_bit(name):
    one, two = (lz.run(MODELS[name](), DATA, particles=20, seed=1, processes=count) for count in (1, 2))
    assert bits(one) == bits(two) and two.memory.objects_moved


def test_a_seal_leaves_numpys_global_generator_in_place():
    before = np.random.mtrand._rand
    lz.run(Walk(kind="compiled method"), DATA[:2], particles=4, seed=1)
    assert np.random.mtrand._rand is before


def test_one_simulator_for_all_particles_is_refused():
    plain, early = Simulator(), sealed()

    class Sealing(Walk):
        def start(self):
            self.sim = lz.foreign(plain)

    class Borrowing(Walk):
        def start(self):
            self.sim, self.other = early, sealed()

    for model in (Sealing(), Borrowing()):
        with pytest.raises(lz.ModelError, match="pass it as a parameter"):
            lz.run(model, DATA, particles=3)


@pytest.mark.parametrize("kind", [kind for kind in SOURCES if kind not in ("scipy", "unknown")])
@pytest.mark.parametrize("resampling", [False, True])
def test_a_generator_under_no_seal_earns_a_warning(kind, resampling):
    class Unsealed(Walk):
        def start(self):
            self.sim = Simulator(kind)
            self.sim.agents = [[] for _ in range(2500)]

        def step(self, t, y):
            lz.factor(lz.sample(lz.Normal(0, 9)) if resampling else 0.0)
            self.x = 0.0
            if resampling and t == 1:
                del self.sim

    assert "lz.foreign" in lz.run(Unsealed(), DATA[:2], particles=4, seed=1).warnings[0]


def test_a_distribution_that_only_sample_draws_from_earns_none():
    class Sampling(Walk):
        def start(self):
            self.x, self.move = 0.0, scipy.stats.norm()

        def advance(self):
            return self.x + lz.sample(self.move)

    assert_exact(lz.run(Sampling(), DATA, particles=100, seed=1), 100)


def test_a_closure_that_all_particles_hold_may_be_read_but_not_written():
    def run(change):
        state = {"calls": 0}

        def call():
            state["calls"] += change

        class Calling(lz.Model):
            def start(self):
                self.call = call

            def step(self, t, y):
                self.call()
                lz.factor(lz.sample(lz.Normal(0, 1)))

        return lz.run(Calling(), DATA, particles=20, seed=1, ess_threshold=1)

    assert len(run(0).steps) == len(DATA)
    with pytest.raises(lz.CopyError, match=r"Calling\.call .*several particles hold"):
        run(1)


@pytest.mark.parametrize("seal", [lz.foreign, lambda value: value], ids=["foreign", "unmarked"])
def test_a_mesa_model(seal):
    schelling = pytest.importorskip("mesa.examples.basic.schelling.model")

    class Town(lz.Model):
        def start(self):
            self.town = seal(schelling.Schelling(height=5, width=5, homophily=0.7, seed=1))

        def step(self, t, y):
            self.town.step()
            lz.observe(lz.Normal(self.town.happy, 2), y)
            lz.factor(lz.sample(lz.Normal(0, 1)))

        def report(self):
            return {"x": self.town.happy}

    lazy, eager = (
        lz.run(Town(), [6, 8, 9, 9], particles=8, seed=1, ess_threshold=1, copy=mode)
        for mode in ("lazy-sro", "eager")
    )
    assert bits(lazy) == bits(eager)
    towns = [particle.town for particle in lazy.particles]
    for town in towns:
        assert town.steps == 4
        assert all(
            agent.model is town and agent.cell is town.grid[agent.cell.coordinate] for agent in town.agents
        )
    layouts = {tuple(agent.cell.coordinate for agent in town.agents) for town in towns}
    assert len(layouts) == (8 if seal is lz.foreign else 1)
    assert any("lz.foreign" in warning for warning in lazy.warnings) == (seal is not lz.foreign)

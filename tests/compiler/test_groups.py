"""Particles that are stepped sixteen at once give what Python gives."""

import math

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.compiler import tiers, wide
from lazysmc.models import LocalLevel, StochasticVolatility
from lazysmc.population.compiled import compilation
from lazysmc.simd._simd import AVAILABLE
from tests.compiler.both import DATA, agree
from tests.compiler.fuzz.compare import grouped_steps, loaded, modules_of
from tests.compiler.literature import CASES

pytestmark = pytest.mark.skipif(not AVAILABLE, reason="this machine has no vectors that lazysmc uses")
LEVELS, INPUTS = (0.5, 1.0, 4.0), np.arange(6.0)


@pytest.fixture(autouse=True)
def _in_groups(monkeypatch):
    monkeypatch.setattr(compilation, "WIDE_WORK", 0)


def agree_in_groups(model, data=DATA, *, share=0.5, **options):
    options, before = {"particles": 53} | options, grouped_steps(type(model))
    found = agree(model, data, **options)
    assert grouped_steps(type(model)) - before >= share * options["particles"] * len(data)
    return found


class Walk(lz.Model):
    def start(self):
        self.x, self.n = lz.sample(lz.Normal(0, 1)), 0

    def step(self, t, y):
        self.x += lz.sample(lz.Normal(0, 1))
        self.move(t)
        lz.observe(lz.Normal(self.x, 2), y)

    def move(self, t):
        pass

    def report(self):
        return {"x": self.x, "n": self.n}


class Branches(Walk):
    def move(self, t):
        if self.x > 0.5:
            self.x = math.log(self.x) + lz.sample(lz.Gamma(2, 0.5))
        elif self.x < -0.5:
            self.n += lz.sample(lz.Poisson(math.exp(self.x) * 20))
        else:
            self.x = math.sin(self.x) * math.cos(t)


class LoopsOfRandomLength(Walk):
    """What a lane made in its last turn must outlast the others' turns."""

    def move(self, t):
        while (jump := lz.sample(lz.Normal(0, 1))) < 0.8:
            for i in range(self.n % 3):
                if lz.sample(lz.Uniform(0, 1)) < 0.3:
                    break
                self.x += i * jump
            self.n += 1
        self.x += jump


class GuardedByABranch(Walk):
    """Lanes that only come along would divide by zero, and read far outside the table."""

    def move(self, t):
        k = lz.sample(lz.DiscreteUniform(-2, 2))
        if k:
            self.n += 17 // k + 17 % k
        place = k if k >= 0 else k * 10**15
        if place >= 0:
            self.x *= LEVELS[place]


class EveryInlinedKernel(Walk):
    def move(self, t):
        size = lz.sample(lz.LogNormal(self.x / 9, 0.5))
        self.x += lz.sample(lz.Normal(size, 0 if size > 1 else size))
        self.spread = lz.LogNormal(0.2, size).log_prob(self.x)
        self.point = lz.LogNormal(0.0, 0.0).log_prob(1.0 if size > 1 else size)
        self.normal_point = lz.Normal(size, 0.0).log_prob(max(size, 1.0))


class ChangesItsType(Walk):
    def move(self, t):
        self.last = None if self.x < 0 else t if self.x < 1 else self.x


class RulesSomeOut(Walk):
    def move(self, t):
        if self.x > 1.5:
            lz.factor(-math.inf)


class SometimesNeedsAList(Walk):
    def move(self, t):
        if lz.sample(lz.Bernoulli(0.02)):
            self.x = sorted([self.x, 0.3, lz.sample(lz.Normal(0, 1))])[1]


class ReadsAnArray(Walk):
    def move(self, t):
        self.x = float(self.x + 0.1 * INPUTS[t])


class SometimesRecurses(Walk):
    def move(self, t):
        if lz.sample(lz.Bernoulli(0.02)):
            self.n += halvings(lz.sample(lz.Exponential(0.1)))


def halvings(x):
    return 0 if x < 1 else 1 + halvings(x / 2)


@pytest.mark.parametrize(
    "model",
    [
        ReadsAnArray,
        SometimesRecurses,
        Branches,
        LoopsOfRandomLength,
        GuardedByABranch,
        EveryInlinedKernel,
        ChangesItsType,
        SometimesNeedsAList,
    ],
)
def test_lanes_that_part_ways(model):
    agree_in_groups(model(), share=0.3)


@pytest.mark.parametrize("threshold", [0.0, 0.5, 1.0])
def test_particles_of_weight_zero(threshold):
    agree_in_groups(RulesSomeOut(), share=0.05, ess_threshold=threshold)


@pytest.mark.parametrize("particles", [1, 15, 16, 17, 64])
def test_any_number_of_particles(particles):
    agree_in_groups(Walk(), particles=particles)


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive"])
def test_on_threads_and_through_a_race(method):
    class Guessing(Branches):
        def look_ahead(self, t, y):
            return 0.0 if y is None else -abs(self.x - y) / 4

    agree_in_groups(Guessing(), share=0.1, particles=3001, threads=2, method=method)


@pytest.mark.parametrize("model", [LocalLevel(), StochasticVolatility(observed="returns")])
def test_built_in_models(model):
    agree_in_groups(model)


@pytest.mark.parametrize("name", ["volatility", "heavy_tails", "growth", "guided_growth"])
def test_models_from_the_literature(name):
    agree_in_groups(CASES[name].model(), CASES[name].data(), **CASES[name].options)


def test_an_error_names_the_first_particle_that_has_it():
    class Fails(Walk):
        def move(self, t):
            self.x += 0 * math.sqrt(2.5 - self.x * (t == 3))

    assert agree_in_groups(Fails(), share=0.2, ran=None, particles=200).step == 3


def test_a_later_particles_endless_loop_does_not_hide_an_error():
    class FailsOrSpins(Walk):
        def move(self, t):
            while t == 2 and self.x < -2 and lz.sample(lz.Normal(0, 1)) < 1e9:
                pass
            self.x += 0 * math.sqrt(2 - self.x * (t == 2))

    # With this seed the first particle that is out of range is high, and one in its group is low.
    assert "ValueError" in str(agree_in_groups(FailsOrSpins(), share=0.1, ran=None, seed=0))


def test_an_integer_that_outgrows_its_bits_goes_to_python():
    class Grows(Walk):
        def move(self, t):
            self.n = self.n * 2**20 + (self.x > 0)

    agree_in_groups(Grows(), share=0.2, ran="python")


def test_a_live_filter_and_its_forecast():
    found, before = [], grouped_steps(Branches)
    for engine in ("python", "compiled"):
        live = lz.LiveFilter(Branches(), particles=50, seed=2, engine=engine)
        live.push(DATA)
        found.append([live.forecast(2).to_json(), live.latest.log_evidence])
    assert found[0] == found[1] and grouped_steps(Branches) > before


def test_a_fault_in_compiling_for_groups_leaves_the_ordinary_code(monkeypatch):
    class Unread(Walk):
        pass

    monkeypatch.setattr(tiers, "widen", lambda *_: {}["a new instruction"])
    agree(Unread())
    assert [type(each.wide_fault) for each in modules_of(Unread)] == [KeyError]


def test_calls_that_multiply_are_not_written_out(monkeypatch, tmp_path):
    source = "import lazysmc as lz\ndef f0(x):\n    return x / 2 + 1\n"
    source += "".join(f"def f{i + 1}(x):\n    return f{i}(f{i}(f{i}(f{i}(x))))\n" for i in range(6))
    source += (
        "class Made(lz.Model):\n    def step(self, t, y):\n        self.x = f6(lz.sample(lz.Normal(0, 1)))\n"
    )
    monkeypatch.setattr(wide, "optimise", lambda _: pytest.fail("it was written out"))
    with loaded(source, tmp_path) as module:
        agree(module.Made(), particles=2)

import math
import random
import signal
import sys
import threading
import time

import numpy as np
import pytest
import scipy.stats

import lazysmc as lz
from lazysmc.memory import Heap
from lazysmc.modelling.clock import Clock, Moment
from lazysmc.population.objects import ObjectPopulation
from lazysmc.population.replay import Tracing
from lazysmc.population.threads import THREAD_NAME
from tests.parallel.cases import CASES, expected, fingerprint, prepared, run_case


@pytest.fixture(autouse=True)
def _switch_often_and_leave_no_thread():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(10)
            assert not thread.is_alive()


class Walk(lz.Model):
    def start(self):
        self.x, self.path = 0.0, []

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 1))
        self.extra(t)
        self.path.append(self.x)
        lz.observe(lz.Normal(self.x, 1), y)

    def extra(self, t):
        time.sleep(0)

    def look_ahead(self, t, y):
        return -0.1 * (self.x - y) ** 2

    def report(self):
        rare = {"high": 1} if self.x > 1 else {"low": [self.x, 0]} if self.x < -1 else {}
        return rare | {"total": sum(self.path), "time": lz.clock().time}


@pytest.mark.parametrize("case", CASES)
def test_built_in_models_give_the_same_bits_on_three_threads(case):
    assert fingerprint(run_case(case, threads=3)) == expected(case)
    assert not any("lz.sample" in warning for warning in expected(case)["warnings"])


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive", "particle-gibbs"])
@pytest.mark.parametrize("copy", ["eager", "lazy", "lazy-sro"])
def test_each_method_and_copy_mode(method, copy):
    options = {"particles": 11, "seed": 1, "method": method, "sweeps": 2 if "gibbs" in method else None}
    one, *others = (
        fingerprint(lz.run(Walk(), [0.5] * 40, threads=n, copy=copy, **options)) for n in (1, 3, 16)
    )
    assert others == [one, one]


@pytest.mark.parametrize("case", ["rbpf", "mot", "pcfg"])
def test_simulation(case):
    one, three = (lz.simulate(prepared(case)[0], 4, seed=1, particles=7, threads=n) for n in (1, 3))
    assert one.to_text() == three.to_text()
    assert [repr(step.summary) for step in one.steps] == [repr(step.summary) for step in three.steps]


class Raises(Walk):
    def extra(self, t):
        if self.x > 1.5:
            raise ValueError(self.x)
        if self.x < 0:
            lz.factor(-math.inf)


class Ragged(Walk):
    def report(self):
        return {"x": [0] * (1 + (self.x > 0))} if abs(self.x) > 1 else {}


@pytest.mark.parametrize("method", ["bootstrap", "alive"])
@pytest.mark.parametrize("model", [Raises, Ragged])
def test_the_error_is_the_same_on_any_number_of_threads(model, method):
    def ending(seed, threads):
        try:
            return fingerprint(lz.run(model(), [0.5], particles=7, seed=seed, method=method, threads=threads))
        except (lz.ModelError, lz.ZeroEvidenceError) as error:
            return str(error)

    alone = [ending(seed, 1) for seed in range(25)]
    assert {type(each) for each in alone} == {str, dict}
    for threads in (3, 7):
        assert [ending(seed, threads) for seed in range(25)] == alone


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary"])
def test_steps_that_wait_overlap(method):
    barrier = threading.Barrier(8, timeout=20)

    class Waits(Walk):
        def extra(self, t):
            barrier.wait()

    assert len(lz.run(Waits(), [0.5] * 3, particles=16, threads=8, method=method).steps) == 3


def test_ctrl_c_ends_a_run_whose_steps_never_return():
    barrier = threading.Barrier(3, timeout=20)

    class Endless(Walk):
        def extra(self, t):
            if barrier.wait() == 0:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            while True:
                time.sleep(0.001)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lz.run(Endless(), [0.5], particles=30, threads=3)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert fingerprint(run_case("rbpf", threads=3)) == expected("rbpf")


def test_a_callback_cancels_a_run():
    with pytest.raises(ZeroDivisionError):
        lz.run(Walk(), [0.5] * 3, particles=9, threads=3, on_step=lambda record: 1 / 0)


@pytest.mark.parametrize("option", ["threads", "processes"])
@pytest.mark.parametrize("value", [0, True, 1.5, 10**6])
def test_a_bad_count_is_refused(option, value):
    with pytest.raises(lz.SettingError, match=option):
        lz.run(Walk(), [0.5], **{option: value})


def test_shards_that_trade_particles_step_as_the_whole_does():
    whole, left, right = (ObjectPopulation(Walk(), Heap("lazy-sro")) for _ in range(3))
    whole.start(5, 1, Tracing())
    left.start(5, 1, Tracing(), np.array([0, 3, 4]))
    right.start(5, 1, Tracing(), np.array([1, 2]))
    for t in range(2):
        terms = whole.propagate(Moment(t, 0.5, Clock(t, 1)))[0]
        for shard in (left, right):
            assert shard.propagate(Moment(t, 0.5, Clock(t, 1)))[0].tolist() == terms[shard.indices].tolist()
        moving, staying = left.indices[:1], left.indices[1:]
        right.take_in(moving, left.held(moving))
        left.resample(staying, staying)
    assert right.indices.tolist() == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="does not hold"):
        left.extract(2)


class UsesNumpy(Walk):
    def extra(self, t):
        self.noise = np.random.normal()


class UsesRandom(Walk):
    def extra(self, t):
        self.noise = random.random()


class KeepsGenerator(Walk):
    def start(self):
        super().start()
        self.tools = {"rng": np.random.default_rng(1)}

    def extra(self, t):
        self.noise = self.tools["rng"].normal()


@pytest.mark.parametrize(
    "options",
    [{}, {"threads": 3}, {"method": "alive"}, {"replicates": 2}, {"method": "particle-gibbs", "sweeps": 2}],
)
@pytest.mark.parametrize(
    ("model", "words"),
    [(UsesNumpy, "np.random"), (UsesRandom, "random module"), (KeepsGenerator, "in its state")],
)
def test_randomness_from_elsewhere_gets_a_warning(model, words, options):
    result = lz.run(model(), [0.5] * 3, particles=9, seed=1, **options)
    (warning,) = (each for each in result.warnings if "lz.sample" in each)
    assert words in warning


def test_a_simulation_warns_too():
    class Quiet(UsesNumpy):
        def report(self):
            return {}

    with pytest.warns(UserWarning, match="np.random"):
        lz.simulate(Quiet(), 2)


def test_a_callback_may_draw_as_it_likes():
    result = lz.run(Walk(), [0.5] * 3, particles=9, on_step=lambda record: random.random())
    assert not any("lz.sample" in warning for warning in result.warnings)


def test_a_scipy_distribution_in_the_state_is_no_generator():
    class KeepsScipy(Walk):
        def extra(self, t):
            self.noise = scipy.stats.norm(0, 1)
            lz.sample(self.noise)

    assert not any("lz.sample" in warning for warning in lz.run(KeepsScipy(), [0.5], particles=3).warnings)

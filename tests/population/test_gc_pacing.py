"""Cycles that steps leave behind are freed as a run goes, however few containers hold their bytes."""

import gc

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.memory import collector, gc_pacing
from lazysmc.memory.resident import release_free_pages

MB = 2**20
MOST = 150  # cycles of a megabyte at once, of the 600 or more that each test makes


class Litter:
    """One container, in a cycle. The class counts them in each process."""

    alive = most = made = 0

    def __init__(self, size=MB):
        self.itself, self.payload = self, np.ones(size, dtype=np.uint8)
        Litter.alive, Litter.made = Litter.alive + 1, Litter.made + 1
        Litter.most = max(Litter.most, Litter.alive)

    def __del__(self):
        Litter.alive -= 1


class Node(lz.Object):
    def __init__(self, before=None):
        self.before = before


class Littering(lz.Model):
    sd: float = 1.0
    first: int = 0  # the steps before it leave nothing, so collections are spaced out

    def start(self):
        self.last = None

    def step(self, t, y):
        self.last = Node(self.last)
        if t >= self.first:
            self.litter()
        lz.observe(lz.Normal(lz.sample(lz.Normal(0, self.sd)), 1), y)

    def litter(self):
        Litter()


def litter_in(method):
    def litter(self, *_):
        Litter()
        return 0.0

    return type("Elsewhere", (Littering,), {method: litter})(first=100)


def pushes(model, steps, particles):
    live = lz.LiveFilter(model, particles=particles, seed=1)
    for _ in range(steps):
        live.push([0.0])
    return live


def run(model, steps, particles, **options):
    return lz.run(model, [0.0] * steps, particles=particles, seed=1, **options)


@pytest.fixture(autouse=True)
def fresh(monkeypatch):
    """Earlier tests have grown the process, and that would allow as much garbage between runs."""
    gc.collect()
    release_free_pages()
    for name, value in vars(gc_pacing.Pacer(first_full=1, alone=False)).items():
        monkeypatch.setattr(collector._unpaused, name, value)
    Litter.most = Litter.made = 0


PRIORS = {"sd": lz.Uniform(0.5, 2)}
USES = {
    "many steps": lambda: run(Littering(), 200, 3),
    "one step": lambda: run(Littering(), 1, 600),
    "after a clean past": lambda: run(Littering(first=200), 203, 200),
    "threads": lambda: run(Littering(), 1, 600, threads=3),
    "alive": lambda: run(Littering(), 1, 600, method="alive"),
    "particle Gibbs": lambda: run(Littering(), 5, 10, method="particle-gibbs", sweeps=14),
    "PMMH": lambda: run(Littering(), 5, 5, method="pmmh", priors=PRIORS, sweeps=40, warmup=1),
    "SMC2": lambda: run(Littering(), 4, 5, method="smc2", priors=PRIORS, parameter_particles=30),
    "look_ahead": lambda: run(litter_in("look_ahead"), 2, 600, method="auxiliary"),
    "structure": lambda: run(litter_in("structure"), 1, 600),
    "simulation": lambda: lz.simulate(Littering(), 2, particles=300, seed=1),
    "live filter": lambda: pushes(Littering(), 2, 300),
    "forecast": lambda: pushes(Littering(first=1), 1, 300).forecast(2),
    "short runs": lambda: [run(Littering(), 1, 3).log_evidence for _ in range(200)],
}


@pytest.mark.parametrize("use", USES)
def test_large_cycles_do_not_pile_up(use):
    USES[use]()
    assert Litter.made >= 600 and Litter.most < MOST


def test_nor_do_those_of_start():
    class Starting(Littering):
        def start(self):
            self.last = None
            Litter()

    run(Starting(first=1), 1, 600)
    assert Litter.made == 600 and Litter.most < MOST


@pytest.mark.slow
def test_nor_in_shard_processes():
    class Counting(Littering):
        def report(self):
            return {"made": Litter.made, "most": Litter.most}

    samples = run(Counting(), 1, 1400, processes=2).samples()
    made, most = np.max([[each["values"]["made"][0], each["values"]["most"][0]] for each in samples], axis=0)
    assert made >= 600 and most < MOST


@pytest.mark.parametrize("use", [run, pytest.param(pushes, marks=pytest.mark.slow)])
def test_nor_do_cycles_that_grow_old_before_they_are_dropped(use):
    recent = []

    class Keeping(Littering):
        def litter(self):
            recent[:] = [*recent[-19:], Litter()]
            gc.collect(1)

    use(Keeping(), 10, 100)
    recent.clear()
    assert Litter.made == 1000 and Litter.most < 2 * MOST


def test_nor_do_the_particles_of_runs_that_have_ended():
    class Holding(Littering):
        def litter(self):
            self.held = Litter()

    for _ in range(200):
        run(Holding(), 1, 5, ess_threshold=0)
    assert Litter.made == 1000 and Litter.most < 2 * MOST


def test_nor_within_one_long_step_of_one_particle():
    class Long(Littering):
        def litter(self):
            for _ in range(30_000):
                Litter(1)

    run(Long(), 3, 1)
    assert Litter.made == 90_000 and Litter.most < 10_000


def test_small_cycles_are_still_collected_after_collections_that_found_none():
    class Rings(Littering):
        def litter(self):
            for _ in range(100):
                node = Node()
                node.before = node

    assert run(Rings(first=5), 55, 50).memory.peak_objects < 50 * 50 * 100 / 3


def test_the_programs_own_settings_come_back_after_an_error():
    class Failing(Littering):
        def litter(self):
            raise ValueError

    before = gc.get_threshold()
    gc.set_threshold(123, 4, 5)
    own = gc.get_threshold()
    try:
        with pytest.raises(lz.ModelError):
            run(Failing(), 1, 2)
        assert gc.get_threshold() == own and gc.get_freeze_count() < 1000
    finally:
        gc.set_threshold(*before)


class Machine:
    """A process for a `Pacer` to look after, with a clock and a size that follow from its objects alone."""

    OBJECT_BYTES, MAKING_SECONDS, VISIT_SECONDS = 100, 2e-6, 1e-7

    def __init__(self, monkeypatch):
        self.clock = self.visits = self.young = self.old = self.garbage = 0
        for name in ("process_time", "thread_time"):
            monkeypatch.setattr(gc_pacing, name, lambda: self.clock)
        monkeypatch.setattr(gc_pacing, "gc", self)
        monkeypatch.setattr(gc_pacing, "resident_bytes", self.size)
        self.pacer = gc_pacing.Pacer(first_full=0.01, alone=True)

    def size(self):
        return 50 * MB + self.OBJECT_BYTES * (self.young + self.old) + self.garbage

    def work(self, objects, old_garbage=0):
        self.clock += objects * self.MAKING_SECONDS
        self.young, self.garbage = self.young + objects, self.garbage + old_garbage
        self.pacer.look()

    def collect(self, generation=2):
        visited = self.young + (self.old if generation == 2 else 0)
        self.visits, self.clock = self.visits + visited, self.clock + visited * self.VISIT_SECONDS
        self.young, self.old, found = 0, self.old + self.young, generation == 2 and self.garbage
        self.garbage -= found
        return int(bool(found))

    def get_objects(self, generation):
        return range(self.old)

    def get_stats(self):
        return [{"collected": 0}]


def test_a_growing_history_is_visited_a_few_times_however_long_it_gets(monkeypatch):
    machine = Machine(monkeypatch)
    for _ in range(40_000):
        machine.work(2500)
        assert machine.visits < 4 * (machine.young + machine.old)


def test_old_garbage_beside_a_long_history_stays_within_its_size(monkeypatch):
    machine = Machine(monkeypatch)
    for _ in range(2000):
        machine.work(2500)
    for _ in range(4000):
        machine.work(100, old_garbage=10 * MB)
        assert machine.garbage < 1.1 * machine.OBJECT_BYTES * (machine.young + machine.old)

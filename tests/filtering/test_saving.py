"""A filter that is saved and restored gives all that it would have given, bit for bit."""

import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
from typing import Any

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.filtering import history
from lazysmc.filtering.saving import HistoryPacker, Unsaveable, pack, unpack
from lazysmc.modelling.lending import Written
from lazysmc.models import BUILT_IN
from lazysmc.parallel.shard_calls import ShardCalls
from lazysmc.parallel.transport import WorkerLost
from tests.compiler.fuzz.compare import difference, loaded
from tests.compiler.fuzz.generate import program
from tests.filtering import awkward
from tests.filtering.awkward import DATA, MODELS, Node, Species, Walk, chance
from tests.filtering.halves import Run

ENGINES = ["python", "compiled"]
COMPILING = ["Aliases", "Sets", "Conjugates", "Outgrowing", "Learning", "Shifting", "Borrower", "Local"]
CASES = [(name, "python") for name in MODELS] + [(name, "compiled") for name in COMPILING]


def check_halves(make, data, at=6, *, then=None, objects=False, **options):
    """Returns what the run gives."""
    with Run(make(), data, **options) as run:
        expected = run.finish(run.until(0), particles=objects)
        state = run.until(at)
        blob = run.pack(state)
        assert difference(expected, run.finish(state, particles=objects)) is None
    with Run(make(), data, **options | (then or {})) as run:
        assert difference(expected, run.finish(run.unpack(blob), particles=objects)) is None
    return expected


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_awkward_state_comes_back(name, engine):
    assert "error" not in check_halves(MODELS[name], DATA, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "options",
    [{"copy": "eager"}, {"copy": "lazy"}, {"threads": 2}, {"method": "alive"}, {"at": 0}, {"at": 12}],
    ids=str,
)
def test_in_every_way_of_running(options, engine):
    assert check_halves(awkward.Aliases, DATA, engine=engine, objects=True, **options)["engine"][0] == engine


def test_a_run_that_python_took_over_says_so_still():
    assert "took over at step 3" in check_halves(awkward.Outgrowing, DATA, engine="compiled")["engine"][1]


def test_warnings_that_were_earned_before_the_save_stay():
    text = " ".join(check_halves(awkward.Careless, DATA, engine="python")["warnings"])
    assert "np.random" in text and "Careless.seen" in text


@pytest.mark.parametrize("engine", ["python", pytest.param("compiled", marks=pytest.mark.slow)])
def test_the_built_in_models(engine):
    for cls in BUILT_IN.values():
        data = lz.simulate(cls(), 6, seed=1, engine="python").data
        found = check_halves(cls, data, 3, engine=engine, particles=100)
        assert found["engine"][0] == engine, cls


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "engine", "first", "second"),
    [
        ("Sets", "compiled", 2, 3),
        ("Sets", "python", 2, 2),
        ("Local", "python", 3, 1),
        ("Sets", "python", 1, 2),
    ],
)
def test_onto_another_number_of_processes(name, engine, first, second):
    found = check_halves(MODELS[name], DATA, engine=engine, processes=first, then={"processes": second})
    assert "error" not in found


@pytest.mark.filterwarnings("ignore")
def test_closures_that_share_a_variable_move_between_processes_together():
    one, two = (lz.run(awkward.Closures(), DATA, particles=12, seed=3, processes=each) for each in (1, 2))
    assert one.log_evidence == two.log_evidence and two.memory.objects_moved


def test_a_lost_process_is_no_failure_to_save(monkeypatch):
    def lost(*_):
        raise WorkerLost("it was killed")

    with Run(Walk(), DATA, engine="python", processes=2) as run:
        state = run.until(1)
        monkeypatch.setattr(ShardCalls, "receive", lost)
        with pytest.raises(WorkerLost):
            run.pack(state)


LATER = """
import pickle, sys
from tests.filtering.awkward import DATA, MODELS
from tests.filtering.halves import Run

def finish(name, engine, blob):
    with Run(MODELS[name](), DATA, engine=engine) as run:
        return run.finish(run.unpack(blob), particles=False)

pickle.dump([finish(*each) for each in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def in_another_process(source, value):
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    command, environment = [sys.executable, "-c", source], os.environ | {"PYTHONHASHSEED": seed}
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    return pickle.loads(
        subprocess.check_output(command, input=pickle.dumps(value), env=environment, cwd=root)
    )


@pytest.mark.slow
def test_in_a_fresh_process_with_another_hash_seed():
    saved, expected = [], []
    for name, engine in CASES:
        with Run(MODELS[name](), DATA, engine=engine) as run:
            saved.append((name, engine, run.pack(state := run.until(6))))
            expected.append(run.finish(state, particles=False))
    assert difference(expected, in_another_process(LATER, saved)) is None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("number", [0, 1, 2])
def test_random_programs(number, engine, tmp_path):
    with loaded(program(1, number, None, kind="growing"), tmp_path) as module:
        data = lz.Series(module.RUN["data"], times=module.RUN["times"])
        check_halves(module.Fuzzed, data, 2 + 3 * number, engine=engine, objects=True)


class Chains(Walk):
    def start(self):
        super().start()
        self.nodes, self.tuples, self.plain = None, None, None

    def drift(self, t):
        for _ in range(5000 if t == 0 else 1):
            self.nodes, self.tuples = Node(0.5, self.nodes), (0.5, self.tuples)
            self.plain = Species(self.plain)
        return 0.0


def lengths(particle):
    steps = {"nodes": lambda x: x.before, "tuples": lambda x: x[1], "plain": lambda x: x.rate}
    found = []
    for name, step in steps.items():
        link, count = getattr(particle, name), 0
        while link is not None:
            link, count = step(link), count + 1
        found.append(count)
    return found


@pytest.mark.parametrize("engine", ENGINES)
def test_no_chain_is_too_long(engine):
    with Run(Chains(), DATA, engine=engine, particles=2) as run:
        assert lengths(run.unpack(run.pack(run.until(3))).population.particle(1)) == [5002] * 3


class History(Walk):
    def start(self):
        super().start()
        self.past = None

    def drift(self, t):
        for _ in range(20):
            self.past = Node(self.x, self.past)
        return 0.0


@pytest.mark.parametrize("engine", ENGINES)
def test_particles_share_in_the_bytes_and_afterwards(engine):
    with Run(History(), [0.0] * 100, engine=engine, particles=50, ess_threshold=1) as run:
        state = run.until(100)
        blob, before = run.pack(state), state.population.memory()
        after = run.unpack(blob).population.memory()
    assert before.live_objects < 50 * 2000 / 4 and len(blob) < 100 * before.live_objects
    assert after.live_objects <= before.live_objects
    assert after.peak_objects >= before.peak_objects and after.deep_copies >= before.deep_copies > 1000


@pytest.mark.parametrize("engine", ENGINES)
def test_what_is_lent_is_not_copied(engine):
    sizes = []
    for make in (Walk, MODELS["Borrower"]):
        with Run(make(), DATA, engine=engine) as run:
            sizes.append(len(run.pack(run.until(6))))
    assert sizes[1] - sizes[0] < len(pickle.dumps(awkward.Table())) / 2


def test_a_write_to_what_is_lent_is_found_before_saving(monkeypatch):
    monkeypatch.setattr("lazysmc.modelling.lending.Loans.is_due", lambda _: False)
    with Run(awkward.Scribbler(table=awkward.Table()), DATA, engine="python") as run, pytest.raises(Written):
        run.pack(run.until(6))


@pytest.mark.parametrize("strides", [False, True])
def test_a_packer_encodes_each_record_once(strides, monkeypatch):
    monkeypatch.setattr(history, "_LEAST_SEALED", 4)
    monkeypatch.setattr("lazysmc.filtering.filter._STRIDE_BYTES", 1000)
    encoded, columns = [], history.RecordColumns.__init__
    monkeypatch.setattr(
        history.RecordColumns,
        "__init__",
        lambda self, records: columns(self, encoded.extend(records) or records),
    )
    with Run(Walk() if strides else awkward.Shifting(), DATA * 10, engine="compiled") as run:
        state, packer = run.until(20), HistoryPacker()
        for stop in range(30, 121, 10):
            blob = run.pack(state := run.on(state, stop), packer=packer)
            restored = run.unpack(blob)
            assert restored.records == state.records
            if stop == 70:
                state, packer = restored, HistoryPacker()
    assert len(state.records) == 120 and len(encoded) <= 120 + 10 + 1


class Keeper(Walk):
    def step(self, t, y):
        super().step(t, self.x + 3 * (y is getattr(self, "first", None)))
        self.first = getattr(self, "first", y)


def test_an_observation_that_is_kept_is_the_readers_own():
    def data():
        return [Species(1.0), Species(1.0)] * 5

    with Run(Keeper(), data(), engine="python") as run:
        blob, expected = run.pack(state := run.until(3)), run.finish(state, particles=False)
    with Run(Keeper(), data(), engine="python") as run:
        assert run.finish(run.unpack(blob), particles=False) == expected


def test_a_record_keeps_its_particles_and_what_they_share(monkeypatch):
    model = History()
    result = lz.run(model, [0.0] * 100, particles=50, ess_threshold=1, seed=1, engine="python")
    blob = pack((result, result.particles[0].past), [model])
    monkeypatch.setattr("lazysmc.population.packing.packer._salt", lambda _: 7)
    twin, past = unpack(blob, [History()])
    assert len(blob) < 100 * result.memory.live_objects
    assert twin.to_json() == result.to_json() and past is twin.particles[0].past
    assert [each.past.before.value for each in twin.particles] == [
        x.past.before.value for x in result.particles
    ]


# What must be refused.

NUMBERS, CALLS = itertools.count(), []


class Numbered(Walk):
    def drift(self, t):
        return next(NUMBERS) % 2


class Counting(Walk):
    made = 0

    def drift(self, t):
        Counting.made += 1
        return Counting.made % 2


class Pooling(Walk):
    pool: Any = None

    def drift(self, t):
        self.pool.append(chance())
        return self.pool[0]


@pytest.mark.parametrize("make", [Numbered, Counting, lambda: Pooling(pool=lz.shared([]))])
def test_state_outside_the_particles_must_be_the_same(make):
    with Run(make(), DATA, engine="python") as run:
        blob = run.pack(state := run.until(6))
        run.unpack(blob)
        run.on(state)
        with pytest.raises(Unsaveable, match="not as it was at the save"):
            run.unpack(blob)


class Logging(Walk):
    log: Any = None
    steps = 0

    def drift(self, t):
        CALLS.append(t)
        Logging.steps += 1
        self.log["calls"] += 1
        return 0.0


def test_a_log_that_the_model_only_adds_to_may_differ():
    assert "error" not in check_halves(lambda: Logging(log=lz.shared({"calls": 0})), DATA, engine="python")


class Names(Walk):
    def start(self):
        super().start()
        self.names = {("wolf", 1), ("elk", 2)}

    def drift(self, t):
        self.names.add(("fox", t))
        return 0.0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_set_of_texts_needs_the_same_hashes(engine, monkeypatch):
    with Run(Names(), DATA, engine=engine) as run:
        run.unpack(blob := run.pack(run.until(6)))
        monkeypatch.setattr("lazysmc.population.packing.packer._salt", lambda _: 7)
        with pytest.raises(Unsaveable, match="PYTHONHASHSEED"):
            run.unpack(blob)


@pytest.mark.parametrize("size", [3, 300])
@pytest.mark.parametrize("member", [None, (1, None), -1])
def test_so_does_a_set_with_none_in_it(size, member, monkeypatch):
    members = {member, *range(size)}
    blob = pack(Node(members), [Walk()])
    monkeypatch.setattr("lazysmc.population.packing.packer._salt", lambda _: 7)
    with contextlib.nullcontext() if member == -1 else pytest.raises(Unsaveable, match="None in it"):
        assert list(unpack(blob, [Walk()]).value) == list(members)


class Locking(Walk):
    def start(self):
        super().start()
        self.lock = lz.shared(threading.Lock())


def test_what_cannot_be_pickled_is_named_and_the_filter_goes_on():
    with Run(Locking(), DATA, engine="python") as run:
        with pytest.raises(Unsaveable, match="holds a lock"):
            run.pack(state := run.until(6))
        assert run.finish(state, particles=False) == run.finish(run.until(0), particles=False)


class Reader(Walk):
    table: np.ndarray = np.zeros(1)

    def start(self):
        super().start()
        self.kept = self.table


TWINS = {lz.shared(Species(1.0)), lz.shared(Species(1.0))}


class Choosy(Walk):
    def start(self):
        super().start()
        self.favourite = next(iter(TWINS))


def test_a_shared_value_that_has_no_name_is_not_copied():
    with (
        Run(Choosy(), DATA, engine="python") as run,
        pytest.raises(Unsaveable, match="TWINS cannot be found"),
    ):
        run.unpack(run.pack(run.until(6)))


def test_other_circumstances_are_refused():
    with Run(Reader(table=np.ones(3)), DATA, engine="python") as run:
        blob = run.pack(run.until(6))
    with Run(Walk(), DATA, engine="compiled") as run:
        compiled = run.pack(run.until(6))
    for model, options, content, reason in [
        (Reader(table=np.zeros(3)), {}, blob, "table cannot be found as it was"),
        (Reader(table=np.ones(3)), {"particles": 13}, blob, "12 particles"),
        (Reader(table=np.ones(3)), {}, blob[:-50], "cannot be restored"),
        (Walk(), {}, compiled, "were compiled"),
    ]:
        with Run(model, DATA, engine="python", **options) as run, pytest.raises(Unsaveable, match=reason):
            run.unpack(content)

"""An object that a model is given is private to each particle, and one that is only read is not copied for each."""

import functools
import math
import queue
import threading
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest
import scipy.interpolate
import scipy.sparse
import scipy.stats

import lazysmc as lz

OPTIONS = {"particles": 8, "seed": 1, "ess_threshold": 1}
DATA = [0.0] * 6


class Table:
    def __init__(self, size):
        self.rows, self.cells, self.count = [[0] for _ in range(size)], np.zeros(size), 0

    @functools.cached_property
    def total(self):
        return [len(self.rows)]

    def written(self):
        return self.count + self.rows[0][0] + self.cells[0] + len(self.total) - 1


class Using(lz.Model):
    given: Any = None
    use: Any = None
    rate: float = 1.0

    def step(self, t, y):
        self.use(self, t)
        lz.observe(lz.Normal(lz.sample(lz.Normal(0, self.rate)), 1), y)


def count(self, t):
    self.given.count += 1


def count_late(self, t):
    self.given.count += t == 5


def through_an_alias(self, t):
    self.row = self.row if t else self.given.rows[0]
    self.row[0] += t > 2


def in_the_array(self, t):
    self.given.cells[0] += 1


def in_a_cached_value(self, t):
    self.given.total.append(t)


def cancelling_out(self, t):
    self.given.count = (self.given.count + 1) % 4


def undone_later(self, t):
    self.given.count += (t == 2) - (t == 4)
    self.most = max(self.given.count, self.most if t else 0)


def until_it_fails(self, t):
    self.given.count += 1
    assert self.given.count == t + 1


def sealing_it(self, t):
    self.given = lz.foreign(self.given)


WRITES = {count: 6, count_late: 1, through_an_alias: 3, in_the_array: 6, in_a_cached_value: 6}
WRITES |= {cancelling_out: 2, until_it_fails: 6, sealing_it: 0}


def assert_private(particles, expected):
    assert [particle.given.written() for particle in particles] == [expected] * len(particles)
    assert len({id(particle.given) for particle in particles}) == len(particles)


@pytest.mark.parametrize("size", [1, 200])
@pytest.mark.parametrize("use", WRITES)
@pytest.mark.parametrize("options", [{}, {"copy": "eager"}, {"threads": 2}, {"method": "alive"}], ids=str)
def test_a_write_is_private(size, use, options):
    table = Table(size)
    result = lz.run(Using(given=table, use=use), DATA, particles=8, seed=1, **options)
    assert_private(result.particles, WRITES[use])
    assert table.written() == 0


@pytest.mark.slow
@pytest.mark.parametrize(("use", "replicates"), [(count_late, 1), (through_an_alias, 1), (count_late, 2)])
def test_a_write_is_private_on_processes(use, replicates):
    result = lz.run(Using(given=Table(1000), use=use), DATA, processes=2, replicates=replicates, **OPTIONS)
    assert_private(result.particles, WRITES[use])


@pytest.mark.parametrize(
    "options",
    [{"method": "particle-gibbs", "sweeps": 3}, {"priors": {"rate": "Gamma(4, 0.25)"}, "sweeps": 6}],
)
def test_a_write_is_private_in_each_sweep(options):
    result = lz.run(Using(given=Table(200), use=count_late), DATA, particles=4, seed=1, **options)
    assert {particle.given.count for particle in result.particles} == {1}


@pytest.mark.parametrize("size", [1, 200])
def test_a_default_and_what_init_or_prepare_set_are_private(size):
    table = Table(size)

    class Defaulted(Using):
        given: Any = table

    class Unvalidated(Defaulted):
        def __init__(self, use):
            self.use = use

    class Prepared(Using):
        def prepare(self, data):
            self.given = Table(size)
            return data

    for model in (Defaulted, Unvalidated, Prepared):
        assert_private(lz.run(model(use=count), DATA, **OPTIONS).particles, 6)
        assert_private(lz.simulate(model(use=count), data=DATA, particles=3).particles, 6)
    assert table.count == 0


def test_a_write_that_is_undone_is_private_too():
    result = lz.run(Using(given=Table(200), use=undone_later), DATA, particles=8, seed=1)
    assert {particle.most for particle in result.particles} == {1}


class Tagged(np.ndarray):
    def __array_finalize__(self, source):
        self.tag = getattr(source, "tag", 0)


def test_so_is_a_write_to_an_attribute_of_an_array():
    def use(self, t):
        self.given.cells.tag += 1

    table = Table(200)
    table.cells = table.cells.view(Tagged)
    result = lz.run(Using(given=table, use=use), DATA, particles=8, seed=1)
    assert {particle.given.cells.tag for particle in result.particles} == {len(DATA)}


def test_a_live_filter_replays_its_pushes_after_a_late_write():
    def history(size):
        live = lz.LiveFilter(Using(given=Table(size), use=count_late), **OPTIONS)
        live.push(DATA[:2])
        fork = live.fork(seed=2)
        fork.push(DATA[:2])
        fork.forecast(3)
        assert {particle.given.count for particle in live.result().particles} == {0}
        fork.push(DATA[:2])
        live.push(DATA[:4])
        for each in (live, fork):
            assert_private(each.result().particles, 1)
        return [step.log_evidence for each in (live, fork) for step in each.result().steps]

    assert history(200) == history(1)


def tables():
    grid = np.linspace(0, 1, 400)
    points = np.random.default_rng(1).random((200, 2))
    yield "own", lambda: Table(200), lambda table: table.total[0] + table.rows[3][0]
    yield "records", lambda: [SimpleNamespace(x=x) for x in grid], lambda records: records[3].x
    yield "spline", lambda: scipy.interpolate.CubicSpline(grid, grid), lambda spline: spline(0.5)
    yield "interp1d", lambda: scipy.interpolate.interp1d(grid, grid), lambda line: line(0.5)
    yield (
        "scattered",
        lambda: scipy.interpolate.LinearNDInterpolator(points, points[:, 0]),
        lambda surface: surface(0.5, 0.5),
    )
    yield "sparse", lambda: scipy.sparse.csr_array(np.eye(400)), lambda matrix: matrix[3, 3] + matrix.sum()
    yield "kde", lambda: scipy.stats.gaussian_kde(grid), lambda density: density(0.5)
    yield (
        "graph",
        lambda: pytest.importorskip("networkx").path_graph(200),
        lambda graph: (graph.degree[3], list(graph[3]), graph.nodes[3], graph.edges[3, 4]),
    )
    yield (
        "frame",
        lambda: pytest.importorskip("pandas").DataFrame({"x": grid, "name": "a"}, index=grid),
        lambda frame: (frame.loc[0.0, "x"], frame["x"].iloc[3], frame.x.mean(), frame.to_numpy()),
    )


@pytest.mark.parametrize(("make", "read"), [pytest.param(*rest, id=name) for name, *rest in tables()])
def test_a_large_table_that_is_only_read_exists_once(make, read):
    table = make()

    class Reading(Using):
        def step(self, t, y):
            read(self.given)
            lz.factor(lz.sample(lz.Normal(0, 1)))

    held = [particle.given for particle in lz.run(Reading(given=table), DATA, **OPTIONS).particles]
    assert len({id(each[3] if isinstance(each, list) else each) for each in held}) == 1


def test_what_cannot_be_copied_is_shared_and_a_write_to_it_earns_a_warning():
    sqlite3 = pytest.importorskip("sqlite3")
    jobs, connection = queue.Queue(), sqlite3.connect(":memory:")
    client = SimpleNamespace(lock=threading.Lock(), count=0)

    def use(self, t):
        self.given[0].put(self.given[1].execute("select 1").fetchone())

    result = lz.run(Using(given=[jobs, connection, client], use=use), DATA, **OPTIONS)
    connection.close()
    assert jobs.qsize() == 48 and result.particles[0].given[2] is client
    assert not [warning for warning in result.warnings if warning.startswith("The model changes")]
    assert "changes Using.given" in lz.run(Using(given=client, use=count), DATA, **OPTIONS).warnings[0]


def test_so_does_taking_from_a_generator_or_a_file(tmp_path):
    (path := tmp_path / "lines").write_text("line\n" * 100)
    with path.open() as file:
        for source in (number for number in range(100)), file:
            result = lz.run(
                Using(given=source, use=lambda self, _: next(self.given)), DATA, particles=4, seed=1
            )
            assert any(text.startswith("The model changes Using.given") for text in result.warnings)


def test_a_function_keeps_its_own_state_for_each_particle_and_a_callback_earns_a_warning():
    def counter():
        calls = []
        return lambda self, t: (calls.append(t), setattr(self, "calls", len(calls)))

    assert {particle.calls for particle in lz.run(Using(use=counter()), DATA, **OPTIONS).particles} == {6}
    seen = []
    result = lz.run(Using(use=lambda self, t: seen.append(t)), DATA, **OPTIONS)
    assert len(seen) == 48 and "changes Using.use" in result.warnings[0]


def test_each_run_warns_of_a_callback_however_slow_it_is_to_watch(monkeypatch):
    monkeypatch.setattr("lazysmc.population.shared_writes._SLOW_SECONDS", 0)
    monkeypatch.setattr("lazysmc.population.shared_writes._PATIENCE", 1e9)
    seen = []
    for _ in range(2):
        result = lz.run(Using(use=lambda self, t: seen.append(t)), DATA, **OPTIONS)
        assert "changes Using.use" in result.warnings[0]


@pytest.mark.parametrize("marked", [False, True])
def test_a_write_to_a_class_attribute_earns_a_warning_unless_it_is_marked(marked):
    class Keeping(lz.Model):
        table = lz.shared(Table(1)) if marked else Table(1)
        path = lz.shared([]) if marked else []

        def step(self, t, y):
            self.table.count += 1
            self.path.append(t)

    warnings = lz.run(Keeping(), DATA, **OPTIONS).warnings
    assert [warning.split()[6] for warning in warnings] == (
        [] if marked else ["Keeping.table,", "Keeping.path,"]
    )


@pytest.mark.parametrize("delay", [0, 2])
def test_a_write_to_an_object_in_an_observation_is_an_error(delay):
    class Changing(lz.Model):
        def step(self, t, y):
            self.first = self.first if t else y["reading"]
            self.first.value += t == delay
            lz.factor(-math.fabs(y["reading"].value))

    with pytest.raises(lz.ModelError, match="writes to the observation of step 0"):
        lz.run(Changing(), [{"reading": SimpleNamespace(value=0)} for _ in DATA], **OPTIONS)


WOLF, SHEEP, MEADOW = Table(1), Table(1), Table(1)
APPETITES = {SHEEP: 2}


@pytest.mark.parametrize(("species", "appetite"), [(WOLF, 5), (SHEEP, 2)])
def test_a_global_that_the_model_compares_with_keeps_its_identity(species, appetite):
    class Grazing(lz.Model):
        kind: Any = species
        given: Any = MEADOW

        def step(self, t, y):
            self.given.count += 5 if self.kind is WOLF else APPETITES[self.kind]

    for model in (Grazing(), Grazing(kind=species, given=MEADOW)):
        assert_private(lz.run(model, DATA, **OPTIONS).particles, 6 * appetite)


def test_a_table_from_an_earlier_result_is_private_too():
    earlier = lz.run(Using(given=Table(200), use=lambda self, t: None), DATA, **OPTIONS).particles[0]
    earlier.use = count
    for model in (Using(given=earlier.given, use=count), earlier):
        assert_private(lz.run(model, DATA, **OPTIONS).particles, 6)
    assert earlier.given.count == 0

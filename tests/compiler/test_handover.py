"""What machine code cannot do, Python does, with the same result."""

import ctypes
import functools
import math
import sys
import threading
import warnings

import numpy as np
import pytest

import lazysmc as lz
from tests.compiler.both import DATA, agree

SCALE, TABLE, GRID = 1.0, [1.0, 2.0], np.ones(2)


class Walk(lz.Model):
    def start(self):
        self.x, self.n = 0.0, 1

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)
        self.more(t, y)

    def report(self):
        return {"x": self.x}


class Big(Walk):
    def more(self, t, y):
        self.n *= 10**6 + (self.x > 0)


class SeldomAlive(Walk):
    def more(self, t, y):
        if (u := lz.sample(lz.Uniform(0, 1))) > 0.02:
            lz.factor(-math.inf)
        elif u < 0.005:
            self.n = self.n * 2**40 * 2**40


class Failing(Walk):
    def more(self, t, y):
        if t == 3:
            self.n = math.log(self.x + 0.5)


class Catching(Walk):
    def more(self, t, y):
        try:
            self.n = math.sqrt(self.x + 3 - t)
        except ValueError:
            self.caught = t


class RuledOut(Walk):
    def more(self, t, y):
        if self.x < 0:
            lz.factor(-math.inf)
        self.n = math.sqrt(self.x)


class Deep(Walk):
    depth: int = 50

    def down(self, n):
        return 1 + self.down(n - 1) if n else 0

    def more(self, t, y):
        self.n = self.down(self.depth)


class Littering(Walk):
    turns: int = 10_000

    def more(self, t, y):
        for i in range(self.turns if t == 2 else 0):
            self.last = [self.x, i]


@pytest.mark.parametrize("method", ["bootstrap", "alive", "particle-gibbs"])
def test_an_integer_outgrows_64_bits_as_in_python(method):
    options = {"sweeps": 3} if method == "particle-gibbs" else {}
    result = agree(Big(), ran="python", method=method, **options)
    assert result.particles[0].n > 10**35
    assert f"test_handover.py, line {Big.more.__code__.co_firstlineno + 1}" in result.engine_note
    assert "step 3" in result.engine_note


@pytest.mark.parametrize("options", [{}, {"threads": 2}, {"processes": 2}], ids=str)
def test_python_takes_over_after_attempts_of_which_none_survived(options):
    agree(SeldomAlive(), ran="python", method="alive", particles=4, **options)


@pytest.mark.parametrize("options", [{}, {"method": "alive"}, {"threads": 2}], ids=str)
def test_an_error_has_its_step_particle_and_line(options):
    error = agree(Failing(), ran=None, **options)
    assert (error.cause, error.step, error.line) == (
        "ValueError",
        3,
        Failing.more.__code__.co_firstlineno + 2,
    )


def test_a_handler_runs_in_python():
    assert any(hasattr(each, "caught") for each in agree(Catching(), ran="python").particles)


def test_a_particle_that_is_ruled_out_may_fail_in_machine_code_too():
    assert 0 in agree(RuledOut()).weights


def test_recursion_goes_as_deep_as_pythons():
    agree(Deep(depth=500))
    assert agree(Deep(depth=10**6), ran=None, particles=2).cause == "RecursionError"


def test_a_step_may_make_much_garbage():
    agree(Littering(), particles=2)


class Scaled(Walk):
    offset = 0.0

    def more(self, t, y):
        self.n = SCALE * TABLE[0] * float(GRID[0]) + self.offset


CHANGES = [
    lambda patch: patch.setitem(globals(), "SCALE", 2.0),
    lambda patch: TABLE.__setitem__(0, 2.0),
    lambda patch: GRID.fill(2.0),
    lambda patch: patch.setattr(Scaled, "offset", 1.0),
    lambda patch: patch.setattr(Scaled, "more", Scaled.twice),
    lambda patch: patch.setitem(globals(), "float", lambda x: 2.0),
]
Scaled.twice = lambda self, t, y: setattr(self, "n", 2.0)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("when", ["between runs", "between pushes", "between steps"])
def test_a_change_to_what_the_code_reads_is_seen(change, when, monkeypatch):
    monkeypatch.setitem(globals(), "TABLE", [1.0, 2.0])
    monkeypatch.setitem(globals(), "GRID", np.ones(2))
    options = {"particles": 5, "engine": "compiled"}
    if when == "between runs":
        assert lz.run(Scaled(), DATA, **options).particles[0].n == 1
        change(monkeypatch)
        result = lz.run(Scaled(), DATA, **options)
        assert result.engine == "compiled"
    elif when == "between pushes":
        live = lz.LiveFilter(Scaled(), **options)
        live.push(DATA)
        change(monkeypatch)
        live.push(DATA[:1])
        result = live.result()
    else:
        result = lz.run(
            Scaled(), DATA, on_step=lambda record: record.step == 4 and change(monkeypatch), **options
        )
    assert [each.n for each in result.particles] == [2.0] * 5


calls = []


@functools.cache
def looked_up(t):
    calls.append(t)
    return {"shift": t / 10} if t < 3 else {"shift": (t, None)[t % 2]}


class Cached(Walk):
    def more(self, t, y):
        self.n = looked_up(t)["shift"]


def test_a_cached_function_is_pythons_whatever_it_returns():
    looked_up.cache_clear()
    calls.clear()
    lz.run(Cached(), DATA, particles=5, engine="compiled")
    assert calls == list(range(len(DATA)))
    agree(Cached())


@functools.cache
def spelled(parts):
    return repr(parts)


class Spelling(Walk):
    def more(self, t, y):
        k = int(self.x > 0)
        # The same items, nested in different ways, and a question that is too long to remember.
        self.n = spelled(((k,), 1)), spelled(((k, 1),)), spelled((k, (1,))), spelled(((), k, 1)), "abcd"[k:-1]
        self.long = spelled((0,) * 20 + (k,))


def test_a_step_asks_python_once_about_equal_tuples():
    spelled.cache_clear()
    lz.run(Spelling(), DATA, particles=200, engine="compiled")
    asked = spelled.cache_info().hits + spelled.cache_info().misses
    assert 200 * len(DATA) < asked < 2 * 200 * len(DATA)  # the long one each time, and not the other four
    agree(Spelling())


class Anything(Walk):
    def step(self, t, y):
        self.n = y if isinstance(y, float) else len(y)


def test_a_live_filter_learns_the_types_of_its_observations():
    live = lz.LiveFilter(Anything(), particles=5, engine="compiled")
    for data, expected in ([0.5], 0.5), ([(1, 2)], 2), ([{"a": 1, "b": 2, "c": 3}], 3):
        live.push(lz.Series(data))
        assert (live.result().engine, live.result().particles[0].n) == ("compiled", expected)


class Logarithm(Walk):
    def more(self, t, y):
        self.n = float(np.log(np.array([float(t != 2)]))[0])


def test_numpy_warns_at_its_line_or_raises():
    with pytest.warns(RuntimeWarning, match="divide by zero") as caught:
        assert lz.run(Logarithm(), DATA, particles=3, engine="compiled").engine == "compiled"
    assert caught[0].lineno == Logarithm.more.__code__.co_firstlineno + 1
    with np.errstate(divide="raise"):
        assert agree(Logarithm(), ran=None).cause == "FloatingPointError"
    with warnings.catch_warnings(action="error"):
        assert agree(Logarithm(), ran=None).cause == "RuntimeWarning"
        with np.errstate(divide="ignore"):
            agree(Logarithm())


class Endless(Walk):
    def more(self, t, y):
        while t == 2:
            self.n += 0


class Cancelled(BaseException):
    pass


@pytest.mark.parametrize("threads", [1, 2])
def test_an_endless_loop_can_be_interrupted_and_holds_no_lock(threads):
    stepped, ended = threading.Event(), []

    def run():
        try:
            lz.run(
                Endless(),
                DATA,
                engine="compiled",
                threads=threads,
                on_step=lambda r: r.step and stepped.set(),
            )
        except Cancelled:
            ended.append(True)

    (thread := threading.Thread(target=run, daemon=True)).start()
    assert stepped.wait(30)
    thread.join(0.2)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), ctypes.py_object(Cancelled))
    thread.join(30)
    assert ended


def test_a_short_run_and_a_traced_one_stay_in_python():
    assert lz.run(RuledOut(), DATA).engine == "compiled"
    assert "too short" in lz.run(RuledOut(), DATA, particles=50).engine_note
    before = sys.gettrace()
    sys.settrace(lambda *_: None)
    try:
        traced = lz.run(RuledOut(), DATA)
    finally:
        sys.settrace(before)
    assert (traced.engine, "tracer" in traced.engine_note) == ("python", True)


class BigAndRuledOut(RuledOut):
    def more(self, t, y):
        super().more(t, y)
        self.big = 10 ** (7 * t)


def test_particle_gibbs_goes_to_python_with_particles_of_weight_zero():
    agree(BigAndRuledOut(), ran="python", method="particle-gibbs", sweeps=3, ess_threshold=0.0, particles=200)


class TwoWarnings(Walk):
    def more(self, t, y):
        self.first = np.log(np.float64(t))
        self.second = np.float64(1) / np.float64(t - 2)


def test_each_line_has_its_own_warning():
    with pytest.warns(RuntimeWarning) as caught:
        lz.run(TwoWarnings(), DATA, particles=3, engine="compiled")
    assert len({each.lineno for each in caught}) == 2


@functools.cache
def shared_row(t):
    return lz.shared([float(t)] * 2000)


class Sharing(Walk):
    def more(self, t, y):
        self.n = shared_row(t)[-1]


def test_threads_meet_a_shared_answer_whole(monkeypatch):
    monkeypatch.setattr("lazysmc.population.compiled.compilation._THREADED_SECONDS", 0)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        agree(Sharing(), DATA * 5, threads=2)
    finally:
        sys.setswitchinterval(interval)


def test_a_recursion_stops_before_a_small_stack_ends():
    found, before, limit = [], threading.stack_size(512 << 10), sys.getrecursionlimit()
    sys.setrecursionlimit(10**6)
    try:
        work = functools.partial(lz.run, Deep(depth=50_000), [0.0], particles=1, engine="compiled")
        (thread := threading.Thread(target=lambda: found.append(work()))).start()
        thread.join()
    finally:
        threading.stack_size(before)
        sys.setrecursionlimit(limit)
    assert found[0].particles[0].n == 50_000


class Town:
    size = 2.0


TOWNS = [Town() for _ in range(20)]
for town in TOWNS:
    town.neighbours = TOWNS[:12]


class Network(Walk):
    def more(self, t, y):
        self.n = sum(each.size for each in TOWNS[t].neighbours)


class Preallocated(Walk):
    def start(self):
        self.x, self.path = 0.0, np.zeros(20_000)

    def more(self, t, y):
        self.path[t] = self.x


def test_objects_that_refer_to_each_other_are_no_trouble():
    assert lz.run(Network(), DATA).particles[0].n == 24


def test_a_large_array_that_is_hardly_used_is_left_to_lazy_copies():
    assert "large array" in lz.run(Preallocated(), DATA * 5, particles=100).engine_note


def test_a_view_in_the_state_is_named_as_the_cause():
    class Viewing(lz.Model):
        def start(self):
            self.x = np.zeros(4)
            self.place = self.x[:2]

        def step(self, t, y):
            self.x += lz.sample(lz.Normal(0, 1))
            lz.observe(lz.Normal(self.place[0], 2), y)

    assert "keeps a view" in agree(Viewing(), ran="python").engine_note


@pytest.mark.parametrize("stored_at", [0, 2])
@pytest.mark.parametrize("make", [lambda: math.nan, lambda: np.nan, lambda: math.inf - math.inf])
def test_a_nan_in_the_state_keeps_its_identity(make, stored_at):
    class Searching(lz.Model):
        def start(self):
            self.x = self.same = 0.0

        def step(self, t, y):
            self.found = (math.nan in [self.x]) + 2 * (np.nan in [self.x]) + 4 * ([self.x] == [self.same])
            if t == stored_at:
                self.x = self.same = make()

        def report(self):
            return {"found": self.found}

    agree(Searching(), ran="python")

"""A stream depends on its key, step, index and attempt, and on nothing else."""

import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import lazysmc.random as lz

UNIT = lz.Uniform(0, 1)


def stream(key, step=0, index=0, attempt=0, length=4):
    with lz.Trace(key) as trace:
        trace.begin(step, index, attempt)
        return [lz.sample(UNIT) for _ in range(length)]


def test_begin_forgets_what_came_before():
    with lz.Trace(2**64 - 1) as trace:
        lz.sample(lz.Binomial(1000, 0.4))
        lz.factor(-2.0)
        trace.begin(3, 4)
        assert trace.log_weight == 0
        assert [lz.sample(UNIT) for _ in range(4)] == stream(2**64 - 1, 3, 4)


def test_no_two_streams_overlap():
    values = [value for place in itertools.product(range(7), repeat=4) for value in stream(*place)]
    assert len(set(values)) == len(values)


@pytest.mark.parametrize("counter", ["key", "step", "index", "attempt"])
def test_neighbouring_streams_are_independent(counter):
    values = np.array([stream(**{"key": 0, counter: i}, length=2) for i in range(20_000)])
    for first, second in [(values[::2, 0], values[1::2, 0]), (values[:, 0], values[:, 1])]:
        cells, _, _ = np.histogram2d(first, second, bins=12, range=[(0, 1), (0, 1)])
        assert stats.chisquare(cells.ravel()).pvalue > 1e-4


def test_traces_nest_and_survive_errors():
    with lz.Trace(1) as outer:
        first = lz.sample(UNIT)
        with pytest.raises(ZeroDivisionError), lz.Trace(2) as inner:
            lz.factor(math.log(lz.sample(UNIT)))
            raise ZeroDivisionError
        lz.factor(-1.0)
        assert [first, lz.sample(UNIT)] == stream(1, length=2)
    assert (outer.log_weight, inner.log_weight) == (-1, math.log(stream(2)[0]))


def test_each_thread_has_its_own_trace():
    turn = threading.Barrier(3, timeout=30)

    def run(key):
        values = []
        with lz.Trace(key):
            for _ in range(4):
                turn.wait()
                values.append(lz.sample(UNIT))
        return values

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, range(3))) == [stream(key) for key in range(3)]


def test_derived_keys_differ_by_every_part():
    paths = [(1,), (2,), (-1,), (2**64 + 1,), (1, 0), (1, "0"), (1, 1, 2), (1, 12), (1, "a", "b"), (1, "ab")]
    keys = {lz.derive_key(*path) for path in paths}
    assert len(keys) == len(paths)
    assert all(0 <= key < 2**64 for key in keys)
    assert lz.derive_key(np.int64(1), np.uint8(0)) == lz.derive_key(1, 0)


def test_generators_depend_on_key_and_step():
    values = [lz.generator(key, step).random() for key, step in [(1, 2), (2, 1), (1, 3), (1, 2)]]
    assert len(set(values)) == 3
    assert values[0] == values[3]

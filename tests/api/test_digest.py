"""A digest tells apart all that a model could, and no odd or large global harms it or a checkpoint."""

import dataclasses
import datetime
import enum
import functools
import math
import sys
import tracemalloc
import types
import weakref

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.files import remove_scratch, whole_file
from lazysmc.filtering import checkpoint
from lazysmc.modelling import digest as digesting
from lazysmc.modelling.digest import digest
from lazysmc_workers.jobs.ending import keep_ending

Kind = enum.Enum("Kind", "A B C")


@dataclasses.dataclass(frozen=True)
class Site:
    number: int


class Scaled:
    def __init__(self, function, by):
        functools.update_wrapper(self, function)
        self.by = by

    def __call__(self, x):
        return self.by * self.__wrapped__(x)

    @functools.cache  # noqa: B019
    def factor(self):
        return self.by


class Unpicklable:
    __slots__ = ("number",)

    def __init__(self, number):
        self.number = number

    def __reduce__(self):
        raise TypeError


class Node:
    def __init__(self, number):
        self.number, self.neighbours = number, set()


def ring(last):
    nodes = [Node(number) for number in (*range(3, 30), last)]
    for place, node in enumerate(nodes):
        node.neighbours |= {nodes[place - 1], nodes[place - 2]}
    return nodes[5]


MAKERS = {
    "dates": lambda n: {datetime.date(2024, 1, n), datetime.date(2024, 2, 1)},
    "enums": lambda n: {Kind(n), Kind.C},
    "records": lambda n: {Site(n), Site(3)},
    "sets": lambda n: {frozenset({(n, 0)}), frozenset({(3, 0)})},
    "long tuples": lambda n: {(*range(100), n), (*range(100), 3)},
    "graph": ring,
    "proxy": lambda n: types.MappingProxyType({"rate": n}),
    "view": lambda n: {"rate": n}.values(),
    "decorator": lambda n: Scaled(math.exp, n),
    "cached method": lambda n: Scaled(math.exp, n).factor,
    "slots": Unpicklable,
    "table": lambda n: {(row, "a"): [row, {"b": n * (row == 20)}] for row in range(30)},
    "shape": lambda n: [[0] * n, [0] * (3 - n), *range(20)],
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_values_that_differ_have_other_digests(make):
    one, alike, other = make(1), make(1), make(2)
    assert digest(one) == digest(alike) != digest(other)


def test_a_library_without_a_version_counts_by_its_source(tmp_path, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setitem(sys.modules, "rates", module := types.ModuleType("rates"))
    module.__spec__ = digesting.importlib.util.spec_from_file_location("rates", folder / "rates.py")
    module.__file__, digests = str(folder / "rates.py"), set()
    for rate in (1, 2):
        (folder / "rates.py").write_text(f"RATE = {rate}")
        digesting._version.cache_clear()
        digests.add(digest(module))
    assert len(digests) == 2


class Absent:
    __slots__ = ()

    def __getattribute__(self, name):
        raise RuntimeError("there is no request")


class Fluent:
    def __getattr__(self, name):
        return Fluent()

    def __call__(self):
        pass


def nested(times, copies):
    return functools.reduce(lambda inner, _: (inner,) * copies, range(times), ())


def test_no_value_makes_it_fail_or_hang(monkeypatch):
    monkeypatch.setattr(digesting, "_MANY", 100)
    odd = [weakref.proxy(Node(1)), Absent(), Fluent(), {nested(2000, 1)}, nested(60, 2)]
    assert len({digest(each) for each in odd}) == len(odd)


def test_large_arrays_are_not_copied(tmp_path):
    arrays = np.ones(10**6), np.memmap(tmp_path / "grid", float, "w+", shape=10**6)
    tracemalloc.start()
    try:
        digest(*arrays)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


TABLE = {(row, 0): [row] for row in range(10_000)}


class Looking(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Normal(TABLE[t, 0][0], 1.0), y)


def test_a_short_run_does_not_pay_for_saving_beside_a_large_global(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "LEAST_SECONDS", 0.0)
    monkeypatch.setattr(checkpoint.Pace, "seconds", 1.0)
    path, seen = tmp_path / "fit", []
    options = {"particles": 2, "engine": "python", "on_step": lambda _: seen.append(path.exists())}
    keep_ending(lz.run(Looking(), [0.0, 1.0, 2.0], checkpoint=path, **options), path, Looking)
    assert seen == [False] * 3 and not path.exists()


def test_a_run_leaves_the_scratch_of_a_file_with_a_like_name(tmp_path):
    one, other = (tmp_path / f"{'x' * 50}{number}" for number in (1, 2))
    with whole_file(one) as scratch:
        scratch.write_text("whole")
        remove_scratch(other)
    assert one.read_text() == "whole"

"""A short run of the fuzzer, and checks that it can see a fault."""

import math
import os

import numpy as np
import pytest

from lazysmc.population.compiled import compilation
from lazysmc.simd._simd import AVAILABLE
from tests.compiler.fuzz import compare
from tests.compiler.fuzz.__main__ import verdicts
from tests.compiler.fuzz.generate import program
from tests.compiler.fuzz.shrink import shrink


@pytest.mark.parametrize("kind", ["fixed", "growing"])
def test_the_engines_agree_on_random_programs(kind, tmp_path):
    found = [compare.check(program(0, number, kind=kind), tmp_path) for number in range(16)]
    assert {number: each.note for number, each in enumerate(found) if each.kind == compare.DIFFERENT} == {}
    assert sum(each.kind == compare.COMPILED for each in found) >= len(found) / 2


@pytest.mark.skipif(not AVAILABLE, reason="this machine has no vectors that lazysmc uses")
def test_they_agree_when_particles_go_in_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "WIDE_WORK", 0)
    found = [compare.check(program(0, number, kind="grouped"), tmp_path) for number in range(16)]
    assert {number: each.note for number, each in enumerate(found) if each.kind == compare.DIFFERENT} == {}
    assert sum(each.kind == compare.GROUPED for each in found) >= len(found) / 4


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (0.0, -0.0),
        (1.0, math.nextafter(1, 2)),
        (1, 1.0),
        (1, True),
        (1.0, np.float64(1)),
        ([1], (1,)),
        ([[0]] * 2, [[0], [0]]),
        (np.zeros(2), np.zeros(2, dtype=int)),
    ],
)
def test_values_that_are_only_equal_differ(one, other):
    assert compare.difference(compare.describe_graph([one]), compare.describe_graph([other]))


def test_all_nans_are_the_same():
    assert compare.difference([math.nan], [-math.nan]) is None


def test_a_set_with_nans_is_compared_without_its_order():
    sets = [{1, 9, 17, float("nan"), float("nan")} for _ in range(20)]
    described = [compare.describe_graph([each]) for each in sets]
    assert not any(compare.difference(described[0], each) for each in described)
    assert compare.difference(described[0], compare.describe_graph([{1, 9, 17, float("nan")}]))


def test_a_difference_is_found_and_cut_down(tmp_path, monkeypatch):
    monkeypatch.setattr(compare, "CANDIDATE", {"replicates": 2})

    def differs(source):
        return compare.check(source, tmp_path).kind == compare.DIFFERENT

    source = next(filter(differs, (program(0, number) for number in range(10))))
    small = shrink(source, differs)
    assert differs(small) and len(small) < len(source)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_crash_loses_only_its_program():
    found = dict(verdicts(range(3), lambda number: os._exit(3) if number == 1 else program(0, number)))
    assert [found[number].kind == compare.CRASHED for number in range(3)] == [False, True, False]

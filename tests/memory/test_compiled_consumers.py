"""Lazy containers in compiled code that would crash on one, lose a write or write something else."""

import array
import functools
import itertools
import json
import operator
import pickle
import random
import struct
from collections import Counter, OrderedDict, defaultdict, deque

import numpy as np
import pytest

import lazysmc as lz

pytestmark = pytest.mark.filterwarnings(r"ignore:[^@]*scheduled for deprecation")

NUMBERS = [float(n * 7 % 41) for n in range(40)]
TABLE = {str(n): n for n in range(40)}


class Box(lz.Object):
    def __init__(self, value):
        self.value = value


def lazy(container):
    result = lz.deep_copy(Box(container)).value
    assert type(result) is not type(container)
    return result


@pytest.fixture(scope="module")
def njit():
    return pytest.importorskip("numba").njit


def test_a_model_gives_its_growing_list_to_numba(njit):
    @njit
    def total(xs):
        return xs[0] + xs[-1] + len(xs)

    class Summing(lz.Model):
        total: object

        def start(self):
            self.xs = [0.0]

        def step(self, t, y):
            self.xs.append(lz.sample(lz.Normal(0, 1)))
            lz.observe(lz.Normal(self.total(self.xs), 1), y)

    compiled, plain = (
        lz.run(Summing(total=lz.shared(each)), range(2, 52), particles=10, seed=1, ess_threshold=1)
        for each in (total, total.py_func)
    )
    assert compiled.log_evidence == plain.log_evidence and type(compiled.particles[0].xs) is not list


def test_numba_writes_to_a_list_and_not_to_its_copies(njit):
    @njit
    def edit(xs, pair, size):
        xs[1] = -1.0
        pair[0].append(xs[1])
        while len(xs) > size:
            xs.pop()
        return xs

    box = lz.deep_copy(Box(NUMBERS))
    twin, xs, real = lz.deep_copy(box), box.value, NUMBERS.copy()
    for size in (99, 35, 2):
        assert edit(xs, (xs, 1), size=size) is xs
        assert xs == edit(real, (real, 1), size=size)
    assert twin.value == NUMBERS


@pytest.mark.slow
def test_numba_writes_to_a_set(njit):
    @njit
    def edit(members):
        members.add(1000)
        members.discard(7)

    ours, real = lazy(set(range(40))), set(range(40))
    edit(ours)
    edit(real)
    assert list(ours) == list(real) and 1000 in ours and 7 not in ours


def test_numba_refuses_what_it_cannot_be_given(njit):
    with pytest.raises(TypeError, match="No matching definition"):
        njit("f8(List(f8, True))")(lambda xs: xs[0])(lazy(NUMBERS))
    for value in ([lazy(NUMBERS)], lazy(TABLE)):
        with pytest.raises(Exception, match="numba cannot read a Lazy"):
            njit(lambda xs: len(xs))(value)


@pytest.mark.parametrize("options", [{}, {"default": str}, {"indent": 1}, {"sort_keys": True}])
def test_json(options):
    real = [NUMBERS, TABLE, Counter(TABLE), OrderedDict(TABLE), defaultdict(int, TABLE), [NUMBERS] * 40]
    assert json.dumps({"a": [*map(lazy, real)]}, **options) == json.dumps({"a": real}, **options)


def test_json_still_refuses_what_it_did():
    circle = lazy(NUMBERS)
    circle.append(circle)
    with pytest.raises(ValueError, match="Circular"):
        json.dumps(circle)
    for real in (deque(NUMBERS), set(range(40))):
        assert json.dumps(lazy(real), default=str) == json.dumps(real, default=str)
        with pytest.raises(TypeError, match="not JSON serializable"):
            json.dumps(lazy(real))


@pytest.mark.parametrize("fallback", [None, str, lambda value: f"{value}"])
@pytest.mark.parametrize("real", [NUMBERS, TABLE, set(NUMBERS)])
def test_other_encoders_refuse_and_write_nothing_else(real, fallback):
    with pytest.raises(TypeError, match="Lazy"):
        pytest.importorskip("pandas").Series([lazy(real)]).to_json(default_handler=fallback)
    with pytest.raises(TypeError, match="Lazy"):
        pytest.importorskip("msgpack").packb([lazy(real)], default=fallback)
    assert dir(lazy(real)) == dir(real) and json.dumps(str(lazy(NUMBERS))) == f'"{NUMBERS}"'


@pytest.mark.parametrize(
    "use",
    [
        lambda xs: random.Random(1).shuffle(xs),
        lambda xs: random.Random(1).sample(xs, 5),
        lambda xs: np.random.default_rng(1).shuffle(xs),
        lambda xs: np.random.RandomState(1).shuffle(xs),
        lambda xs: struct.pack("40d", *xs),
        lambda xs: array.array("d", xs),
        lambda xs: pickle.loads(pickle.dumps(xs)),
        lambda xs: pytest.importorskip("scipy.stats").rankdata(xs).tolist(),
        lambda xs: sum([xs, xs], []),  # noqa: RUF017
        lambda xs: list(itertools.accumulate([[], xs])),
    ],
)
def test_the_same_value_and_the_same_writes(use):
    ours, real = lazy(NUMBERS), NUMBERS.copy()
    assert (use(ours), ours) == (use(real), real)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(list, "add"), (deque, "add"), (set, "or_"), (set, "and_"), (set, "sub"), (set, "xor")],
)
def test_the_operator_module_writes_to_a_real_container_if_it_should(kind, name):
    def outcomes(right):
        for function in (getattr(operator, name), getattr(operator, f"i{name.strip('_')}")):
            left = kind([1, -1])
            yield function(left, right), functools.reduce(function, [right], left) is left, left

    assert list(outcomes(lazy(kind(range(40))))) == list(outcomes(kind(range(40))))


def test_a_hidden_operator_loses_no_write():
    hidden, xs, members = {"+=": operator.iadd, "|=": operator.ior}, [], set()
    assert hidden["+="](xs, lazy(NUMBERS)) is xs and xs == NUMBERS
    with pytest.raises(TypeError, match="cannot tell"):
        hidden["|="](members, lazy(set(NUMBERS)))


@pytest.mark.parametrize("edit", [lambda line: line.rotate(), lambda line: line.append(0)])
def test_a_deque_that_changes_in_a_loop_raises_even_at_the_same_length(edit):
    for line in (deque(NUMBERS, 40), lazy(deque(NUMBERS, 40))):
        with pytest.raises(RuntimeError, match="mutated during iteration"):
            for _ in line:
                edit(line)

"""Long containers against real ones: under random edits, in operators, and in other libraries."""

import bisect
import copy
import dataclasses
import datetime
import enum
import gc
import json
import operator
import random
from collections import Counter, OrderedDict, UserList, defaultdict, deque

import numpy as np
import pytest

import lazysmc as lz


class Box(lz.Object):
    def __init__(self, value=None):
        self.value = value


def lazy(container):
    result = lz.deep_copy(Box(container)).value
    assert type(result) is not type(container)
    return result


def assert_same(ours, real):
    assert ours.__class__ is real.__class__
    if isinstance(real, np.ndarray):
        np.testing.assert_array_equal(ours, real, strict=True)
    else:
        assert ours == real
        assert not isinstance(real, dict) or list(ours) == list(real)


def run_edits(start, edit, seed, rounds, edits):
    """Edit a few related copies and their real twins alike. `edit` returns a function of a container."""
    generator = random.Random(seed)
    pairs = [(lz.deep_copy(Box(start)), copy.copy(start))]
    for _ in range(rounds):
        box, real = generator.choice(pairs)
        for _ in range(generator.randrange(edits)):
            action = edit(generator, real)
            assert action(box.value) == action(real)
        pairs.append((lz.deep_copy(box), copy.copy(real)))
        if len(pairs) > 4:
            box, real = pairs.pop(generator.randrange(5))
            assert_same(box.value, real)
    for box, real in pairs:
        assert_same(box.value, real)


def edit_sequence(generator, real):
    value, size = generator.random(), len(real)
    run = [value + at for at in range(generator.choice([0, 1, 15, 16, 17, 300]))]
    if size < 400:
        return lambda xs: xs.extend(run)
    at = generator.choice([0, 1, 17, -1, -17, generator.randrange(size)])
    part = slice(at, at + generator.choice([-3, 0, 1, 40]) or None)
    stepped = slice(at, at + generator.choice([-50, 50]), generator.choice([-3, -1, 2]))
    actions = [
        lambda xs: xs.append(value),
        lambda xs: xs.extend(run),
        lambda xs: [xs.pop() for _ in run],
        lambda xs: xs.insert(at, value),
        lambda xs: xs[at],
        lambda xs: operator.setitem(xs, at, value),
        lambda xs: operator.delitem(xs, at),
    ]
    if isinstance(real, list):
        actions += [
            lambda xs: [xs.insert(0, item) for item in run],
            lambda xs: [xs.pop(0) for _ in run],
            lambda xs: xs[stepped],
            lambda xs: operator.setitem(xs, part, run),
            lambda xs: operator.delitem(xs, part),
            lambda xs: operator.delitem(xs, stepped),
        ]
    else:
        actions += [
            lambda xs: xs.extendleft(run),
            lambda xs: [xs.popleft() for _ in run],
            lambda xs: xs.rotate(at),
        ]
    return generator.choice(actions)


@pytest.mark.parametrize("kind", [list, deque])
def test_long_sequences_under_random_edits(mode, kind):
    run_edits(kind(range(5000)), edit_sequence, seed=1, rounds=60, edits=30)


@dataclasses.dataclass(frozen=True)
class Cell:
    row: int


class Colliding:
    def __init__(self, number):
        self.number = number

    def __hash__(self):
        return self.number // 8

    def __eq__(self, other):
        return isinstance(other, Colliding) and self.number == other.number


Colour = enum.Enum("Colour", "RED GREEN")
PORTABLE_KEYS = [int, float, np.int64, str, lambda n: (n, str(n)), lambda n: b"%d" % n, datetime.timedelta]
OTHER_KEYS = [Cell, Colliding, lambda n: (None, Colour.RED, n), lambda n: frozenset([n, -1])]


def edit_hashed(makers):
    def edit(generator, real):
        first, make = generator.randrange(3000), generator.choice(makers)
        keys = [make(first + at) for at in range(generator.choice([1, 1, 5, 150]))]
        actions = [lambda table: [key in table for key in keys]]
        if isinstance(real, set):
            actions += [lambda table: table.update(keys), lambda table: table.difference_update(keys)]
            actions += [lambda table: (table & set(keys), set(keys) - table, set(keys) <= table)]
            return generator.choice(actions)
        actions += [
            lambda table: table.update(dict.fromkeys(keys, first)),
            lambda table: [table.setdefault(key, 1) for key in keys],
            lambda table: [table.pop(key, None) for key in keys],
            lambda table: [table.popitem() for _ in keys if table],
            lambda table: [table.pop(next(iter(table))) for _ in keys if table],
        ]
        if isinstance(real, OrderedDict):
            actions += [lambda table: [table.move_to_end(key, first % 2) for key in keys if key in table]]
        return generator.choice(actions)

    return edit


@pytest.mark.parametrize("makers", [PORTABLE_KEYS, PORTABLE_KEYS + OTHER_KEYS], ids=["portable", "mixed"])
@pytest.mark.parametrize("kind", [dict, OrderedDict, Counter, set])
def test_long_tables_under_random_edits(kind, makers):
    start = kind(dict.fromkeys(range(2000), 1))
    run_edits(start, edit_hashed(makers), seed=2, rounds=25, edits=30)


def test_objects_as_keys_survive_deletions_and_copies(mode):
    box = Box({Box(number): number for number in range(2000)})
    for divisor in (2, 3, 5, 7):
        before, box = box, lz.deep_copy(box)
        for key in list(box.value):
            key.seen = divisor
            if key.value % divisor == 0:
                del box.value[key]
        assert all(
            before.value[key] == key.value and vars(key).get("seen") != divisor for key in before.value
        )
    assert [box.value[key] for key in box.value] == [
        n for n in range(2000) if all(n % d for d in (2, 3, 5, 7))
    ]


def test_a_collection_at_every_allocation():
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(1, 1, 1)
    try:
        run_edits(list(range(600)), edit_sequence, seed=3, rounds=15, edits=10)
        run_edits(dict.fromkeys(range(200)), edit_hashed(OTHER_KEYS), seed=3, rounds=8, edits=10)
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


NUMBERS = list(range(40))
CONTAINERS = [
    NUMBERS,
    deque(NUMBERS),
    set(NUMBERS),
    *(kind(dict.fromkeys(NUMBERS, 2)) for kind in (dict, OrderedDict, Counter)),
    defaultdict(int, dict.fromkeys(NUMBERS, 2)),
]
OPERANDS = [
    *CONTAINERS,
    *([1], (1,), deque([1]), UserList([1]), {1, -1}, frozenset([1, -1]), {1: 5}, {1: 5}.keys(), Counter([1])),
    *(OrderedDict(a=1), defaultdict(list), 2, np.int64(2), np.float64(2), np.arange(40), "a", None),
]


def outcome(code, left, right):
    """What an expression gives, and what becomes of the left operand."""
    names = {"a": left, "b": right}
    try:
        exec(code, names)
    except (TypeError, ValueError, AttributeError, LookupError):
        return ["refused"]
    return [names["a"], names["a"] is left, left]


@pytest.mark.parametrize(
    "statement",
    [f"a = a {sign} b" for sign in ("+", "-", "*", "|", "&", "^", "==", "!=", "<", "<=", ">", ">=")]
    + [f"a {sign}= b" for sign in "+-*|&^"],
)
def test_operators_on_either_side(statement):
    for container in CONTAINERS:
        for other in OPERANDS:
            for order in (1, -1):
                ours = outcome(statement, *(lazy(container), fresh(other))[::order])
                real = outcome(statement, *(container.copy(), fresh(other))[::order])
                assert describe(ours) == describe(real), (type(container), other, order)


def fresh(value):
    return value if isinstance(value, type({}.keys())) else copy.copy(value)


def describe(values):
    return [
        (value.__class__, sorted(map(repr, value)) if isinstance(value, set) else repr(value))
        for value in values
    ]


def test_small_questions_and_edits_do_not_touch_the_rest(heap):
    class Counted(int):
        hashes = 0

        def __hash__(self):
            Counted.hashes += 1
            return int(self)

    seen = lazy({lz.shared(Counted(number)) for number in range(2000)})
    assert 1 in seen
    Counted.hashes = 0
    assert seen & {1, -1} == {1, -1} & seen == seen.intersection({1, -1}) == {1}
    assert {1, -1} - seen == {-1} and {1} <= seen and seen != set()
    assert Counted.hashes == 0

    original = lz.deep_copy(Box(list(range(20_000))))
    xs = lz.deep_copy(original).value
    before = heap.stats().copies
    xs[:1] = [7, 8]
    del xs[2:4]
    assert xs[:4] == [7, 8, 3, 4] and heap.stats().copies - before < 20


@pytest.mark.parametrize("slots", [False, True])
@pytest.mark.parametrize("base", [object, lz.Object])
def test_nested_frozen_dataclass_keys_are_not_hashed_again(base, slots):
    hashed = []

    @lz.memory.declare_immutable
    class Counted(int):
        def __hash__(self):
            hashed.append(self)
            return int(self)

    @dataclasses.dataclass(frozen=True, slots=slots)
    class Key(base):
        part: object

    box = lz.deep_copy(Box({Key((Key(Counted(n)), None)): n for n in NUMBERS}))
    hashed.clear()
    assert lz.deep_copy(box).value[Key((Key(7), None))] == 7
    assert set(hashed) <= {7}


def test_frozen_dataclass_keys_that_hold_objects_follow_the_copy(mode):
    box = Box([Box(n) for n in NUMBERS])
    box.table = {Cell(member): member.value for member in box.value}
    for _ in range(3):
        box = lz.deep_copy(box)
        assert [box.table[Cell(member)] for member in box.value] == NUMBERS


def test_moving_the_last_key_to_the_end_changes_nothing():
    table = lazy(OrderedDict.fromkeys(NUMBERS))
    assert [table.move_to_end(39) or key for key in table] == NUMBERS


def test_plain_looks_into_vars():
    assert json.loads(json.dumps(lz.plain(vars(Box(lazy(NUMBERS)))))) == {"value": NUMBERS}


def test_patterns_match():
    match lazy(NUMBERS), lazy(dict.fromkeys(NUMBERS, 2)):
        case [first, *_, last], {3: value}:
            assert (first, last, value) == (0, 39, 2)
        case _:
            pytest.fail("no match")


def test_the_standard_library_and_numpy():
    xs = lazy(NUMBERS)
    assert_same(np.array(xs), np.arange(40))
    assert_same(np.array(lazy([[n, 1.0] for n in NUMBERS])), np.array([[n, 1.0] for n in NUMBERS]))
    assert_same(np.stack(lazy([np.full(2, n) for n in NUMBERS]))[:, 1], np.arange(40))
    assert np.array(lazy(dict.fromkeys(NUMBERS))).shape == ()
    assert sorted(xs, reverse=True) == NUMBERS[::-1]
    assert bisect.bisect(xs, 6.5) == 7
    bisect.insort(xs, 6.5)
    assert xs == sorted([*NUMBERS, 6.5])


@pytest.mark.parametrize(
    "build",
    [
        lambda pd, make: pd.Series(make(NUMBERS)),
        lambda pd, make: pd.Series(NUMBERS, index=make(NUMBERS[::-1])),
        lambda pd, make: pd.Series(make(deque(NUMBERS))),
        lambda pd, make: pd.Series(make({str(n): n for n in NUMBERS})),
        lambda pd, make: pd.Series(make(Counter(NUMBERS))),
        lambda pd, make: pd.Series(NUMBERS).map(make({n: -n for n in NUMBERS})),
        lambda pd, make: pd.Series([1, -1]).isin(make(set(NUMBERS))),
        lambda pd, make: pd.Series([1, -1]).isin(make(NUMBERS)),
        lambda pd, make: pd.Series(NUMBERS).iloc[make(NUMBERS[::-1])],
        lambda pd, make: pd.DataFrame(make(NUMBERS)),
        lambda pd, make: pd.DataFrame({"x": make(NUMBERS), "y": make([n / 2 for n in NUMBERS])}),
        lambda pd, make: pd.DataFrame(make([{"x": n, "y": str(n)} for n in NUMBERS])),
        lambda pd, make: pd.DataFrame(make([(n, n / 2) for n in NUMBERS]), columns=["x", "y"]),
        lambda pd, make: pd.DataFrame(make([[n, n / 2] for n in NUMBERS])),
        lambda pd, make: pd.DataFrame([make(NUMBERS), make(NUMBERS)]),
        lambda pd, make: pd.DataFrame(make({n: [n, 1] for n in NUMBERS})),
        lambda pd, make: pd.DataFrame([make({n: 1 for n in NUMBERS}), make({n: 2 for n in NUMBERS})]),
        lambda pd, make: pd.DataFrame({"x": make({n: -n for n in NUMBERS})}),
        lambda pd, make: pd.DataFrame.from_dict(make({n: [n, 1] for n in NUMBERS}), orient="index"),
        lambda pd, make: pd.DataFrame.from_records(make([(n, 1) for n in NUMBERS])),
    ],
)
def test_pandas(build):
    pd = pytest.importorskip("pandas")
    assert build(pd, lazy).equals(build(pd, copy.copy))


def test_matplotlib():
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    xs, table = lazy(NUMBERS), lazy({n: 2 * n for n in NUMBERS})
    points = [[n, 2 * n] for n in NUMBERS]
    assert axes.plot(xs, lazy(deque(table.values())))[0].get_xydata().tolist() == points
    assert axes.plot(table.keys(), table.values())[0].get_xydata().tolist() == points
    assert axes.scatter(xs, xs, c=xs).get_offsets().tolist() == [[n, n] for n in NUMBERS]
    assert axes.hist(xs, bins=2)[0].tolist() == [20, 20]
    assert [bar.get_height() for bar in axes.bar(table.keys(), table.values())] == list(table.values())

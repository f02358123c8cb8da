"""A set, lazy or not, has the order that it would have if it had never been copied."""

import operator
import pickle
import random
from types import SimpleNamespace

import pytest

import lazysmc as lz
from lazysmc.parallel.serialiser import Serialiser


class Box(lz.Object):
    def __init__(self, value):
        self.value = value


def edit_set(generator, make):
    keys = [make(generator.randrange(3000)) for _ in range(generator.choice([0, 1, 1, 3, 20, 200]))]
    other = generator.choice([list, set, frozenset, dict.fromkeys])(keys)
    members = set(keys)
    common = [
        lambda s: [s.add(key) for key in keys],
        lambda s: [s.discard(key) for key in keys],
        lambda s: [s.remove(key) for key in sorted(s)[::3]],
        lambda s: [s.pop() for _ in keys if s],
        lambda s: s.update(other),
        lambda s: s.difference_update(other),
        lambda s: s.symmetric_difference_update(other),
        lambda s: list(operator.ior(s, members)),
        lambda s: list(operator.isub(s, members)),
        lambda s: [list(each) for each in (s | members, s & members, s - members, s ^ members, s.copy())],
        lambda s: [list(each) for each in (members | s, members & s, members - s, members ^ s)],
        lambda s: [list(s.union(other)), list(s.intersection(other)), list(s.difference(other))],
        lambda s: list(operator.ior(members.copy(), s)),
        lambda s: list(operator.iand(members.copy(), s)),
        lambda s: list(operator.isub(members.copy(), s)),
        list,
        repr,
    ]
    rare = [lambda s: s.clear(), lambda s: s.intersection_update(other), lambda s: s.difference_update(s)]
    return generator.choice(rare if generator.random() < 0.02 else common)


@pytest.mark.parametrize("make", [int, lambda n: n * 64, str, lambda n: (n, n / 7)])
@pytest.mark.parametrize("size", [3, 500])
def test_random_edits(mode, make, size):
    generator = random.Random(size)
    box, real = Box({make(n) for n in range(size)}), {make(n) for n in range(size)}
    for _ in range(150):
        box = lz.deep_copy(box)
        for _ in range(generator.randrange(5)):
            action = edit_set(generator, make)
            assert action(box.value) == action(real)
    assert list(box.value) == list(real)


def scrambled(size=20):
    """A set whose order is not the one that filling it anew would give."""
    members = set(range(0, 7000, 7))
    for member in range(7 * size, 7000, 7):
        members.remove(member)
    assert list(set(iter(members))) != list(members)
    return members


class Hooked(SimpleNamespace):
    def __getstate__(self):
        return vars(self)


@pytest.mark.parametrize(
    "holder", [Box, SimpleNamespace, Hooked, lambda value: lz.foreign(Hooked(value=value))]
)
def test_wherever_it_is_held(mode, holder):
    box = Box(holder(value=scrambled()))
    for _ in range(3):
        box = lz.deep_copy(box)
        assert list(box.value.value) == list(scrambled())


def test_it_travels_between_processes():
    lazy = lz.deep_copy(Box(scrambled(60))).value
    sets = [scrambled(), lazy, frozenset([8, 0]) | frozenset(scrambled())]
    arrived = Serialiser(1).loads(Serialiser(0).dumps(Hooked(sets=sets), 1))
    assert [list(each) for each in arrived.sets] == [list(each) for each in sets]
    assert all(member in each for each in arrived.sets for member in scrambled())


class Adding(SimpleNamespace):
    def __setstate__(self, state):
        self.members = state["members"]
        self.members.add(-1)


def test_travel_keeps_what_a_hook_has_changed():
    arrived = Serialiser(1).loads(Serialiser(0).dumps(Adding(members=scrambled()), 1))
    assert arrived.members == scrambled() | {-1}


@pytest.mark.parametrize("kind", [set, frozenset])
@pytest.mark.parametrize("size", [5, 50])
def test_members_whose_hashes_change_are_found_in_the_copy(mode, kind, size):
    class Member:
        pass

    members = [Member() for _ in range(size)] + [Box(n) for n in range(size)]
    box = Box((members, kind(members)))
    del members
    for _ in range(3):
        box = lz.deep_copy(box)
        listed, hashed = list(box.value[0]), box.value[1]
        assert all(each in hashed for each in listed) and sorted(map(id, hashed)) == sorted(map(id, listed))


def test_a_loop_over_objects_leaves_no_cycle(heap):
    box = lz.deep_copy(Box({Box(n) for n in range(100)}))
    assert sum(member.value for member in box.value) == 4950
    del box
    assert heap.stats().live_objects == 0


def test_a_long_history_of_edits_is_not_kept(heap):
    box = lz.deep_copy(Box(set(range(100))))
    for number in range(100, 10_000):
        box.value.add(number)
        box.value.remove(number - 100)
    assert pickle.loads(pickle.dumps(box.value)) == set(range(9900, 10_000))
    assert heap.stats().live_objects < 100


def test_the_views_of_a_dict_make_the_same_sets():
    real = dict.fromkeys(range(0, 6400, 64))
    lazy = lz.deep_copy(Box(real)).value
    for other in ({128, 64, 1}, [128, 64, 1], set(range(0, 9000, 32))):
        for combine in (operator.or_, operator.and_, operator.sub, operator.xor):
            assert list(combine(lazy.keys(), other)) == list(combine(real.keys(), other))
            assert list(combine(other, lazy.keys())) == list(combine(other, real.keys()))

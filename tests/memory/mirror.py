"""Runs one random program twice, on lazy objects and on plain ones under `copy.deepcopy`, and compares.

python -m tests.memory.mirror --programs 100000
"""

import argparse
import copy
import dataclasses
import gc
import random
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple

import numpy as np

from lazysmc.memory import COPY_MODES, Object, copy_mode, deep_copy, foreign, memory_stats

FIELDS = ("left", "right", "value")
Pair = namedtuple("Pair", "first second")


class Behaviour:
    def method(self):
        return self


class LazyNode(Behaviour, Object):
    pass


class PlainNode(Behaviour):
    pass


@dataclasses.dataclass(eq=False)
class Record(Behaviour):
    left: object = None


class Slotted:
    __slots__ = FIELDS


class Hooked:
    """Has copy hooks, so the runtime must go through `copy.deepcopy`."""

    def __getstate__(self):
        return dict(vars(self))

    def __setstate__(self, state):
        vars(self).update(state)


NODES = (LazyNode, PlainNode)
HOLDERS = (*NODES, Record, Slotted, Hooked)
SCALARS = (int, float, str, type(None), np.generic)


def parts(value):
    """What a value holds, in an order that both sides share."""
    if isinstance(value, Slotted):
        return [getattr(value, name, "unset") for name in FIELDS]
    if isinstance(value, HOLDERS):
        return [part for pair in vars(value).items() for part in pair]
    if isinstance(value, dict):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, set | frozenset):
        return sorted(value, key=lambda member: getattr(member, "name", member))
    if isinstance(value, np.ndarray):
        return np.asarray(value).ravel()[:: max(1, value.size // 16)].tolist()
    if callable(value):
        return [value.__self__]
    return list(value)


def assert_same(pairs):
    """Both sides have the same values and the same aliases."""
    pending, forward, backward = list(pairs), {}, {}
    while pending:
        lazy, plain = pending.pop()
        if isinstance(plain, SCALARS):
            assert type(lazy) is type(plain) and lazy == plain, (lazy, plain)
            continue
        assert lazy.__class__ is (LazyNode if type(plain) is PlainNode else type(plain)), (lazy, plain)
        # Whether two immutable values are one object is not promised.
        if isinstance(plain, tuple | frozenset) or callable(plain):
            if (id(lazy), id(plain)) in forward:
                continue
            forward[id(lazy), id(plain)] = lazy, plain
        elif id(plain) in backward or id(lazy) in forward:
            assert forward.get(id(lazy)) is plain and backward.get(id(plain)) is lazy, "aliases differ"
            continue
        else:
            forward[id(lazy)], backward[id(plain)] = plain, lazy
        if isinstance(plain, np.ndarray):
            assert np.array_equal(lazy, plain)
        else:
            pending.extend(zip(parts(lazy), parts(plain), strict=True))


def reference_copy(root):
    """`copy.deepcopy`, helped over one fault of its own: it copies a set twice if the set lies on a cycle."""
    pending, met = [root], {}
    while pending:
        value = pending.pop()
        if not isinstance(value, (*SCALARS, np.ndarray)) and id(value) not in met:
            met[id(value)] = value
            pending.extend(parts(value))
    sets = [value for value in met.values() if type(value) is set]
    memo = {id(value): set() for value in sets}
    for value in sets:
        memo[id(value)].update([copy.deepcopy(member, memo) for member in value])
    return copy.deepcopy(root, memo)


class Program:
    """Each variable is a pair: the lazy side's value and the plain side's."""

    def __init__(self, seed, modes, containers):
        self.random = random.Random(seed)
        self.modes, self.containers = modes, containers
        self.variables = []
        self.numbers = iter(range(1, 10**9))
        # Without these, long runs of one label, which is what a filter does, would be rare.
        self.cross_references = self.random.random() < 0.5
        self.most_variables = self.random.choice((2, 4, 8))

    def keep(self, pair):
        if not isinstance(pair[1], SCALARS):
            self.variables.append(pair)
        if len(self.variables) > self.most_variables:
            self.drop()

    def walk(self, pair):
        for _ in range(self.random.choice((0, 0, 1, 1, 2, 3, 6))):
            following = self.step(*pair)
            if following is not None and not isinstance(following[1], SCALARS):
                pair = following
        return pair

    def step(self, lazy, plain):
        """Read one part only, so that the rest stays frozen."""
        if isinstance(plain, HOLDERS):
            name = self.random.choice(FIELDS)
            assert hasattr(lazy, name) == hasattr(plain, name)
            pair = getattr(lazy, name, None), getattr(plain, name, None)
        elif isinstance(plain, list | tuple | deque) and plain:
            index = self.index(plain)
            pair = lazy[index], plain[index]
        elif isinstance(plain, np.ndarray) or not parts(plain):
            return None
        else:
            index = self.random.randrange(len(parts(plain)))
            pair = parts(lazy)[index], parts(plain)[index]
        if isinstance(pair[1], SCALARS):
            assert_same([pair])
        return pair

    def index(self, sequence):
        return self.random.choice((0, -1, self.random.randrange(len(sequence))))

    def node(self):
        pair = LazyNode(), PlainNode()
        pair[0].name = pair[1].name = next(self.numbers)
        return pair

    def value(self, near):
        chance = self.random.random()
        if chance < 0.25:
            return (next(self.numbers),) * 2
        if chance < 0.55:
            return self.walk(self.random.choice(self.variables) if self.cross_references else near)
        if chance < 0.75 or not self.containers:
            pair = self.node()
            if self.random.random() < 0.5:
                pair[0].left, pair[1].left = self.walk(near)
            return pair
        return self.container(near)

    def container(self, near):
        inner = self.walk(near) if self.random.random() < 0.5 else self.node()
        key = self.node()
        numbers = list(range(-self.random.choice((0, 1, 3, 40, 70, 70)), 0))
        make = self.random.choice(
            [
                lambda part, key: [*numbers, part],
                lambda part, key: [part, *numbers, key, part],
                lambda part, key: deque([*numbers, part]),
                lambda part, key: deque([part, *numbers], maxlen=len(numbers) + 2),
                lambda part, key: {**dict.fromkeys(numbers, 0), key: part},
                lambda part, key: OrderedDict({0: part, **dict.fromkeys(numbers, 0)}),
                lambda part, key: defaultdict(list, {**dict.fromkeys(numbers, 0), 0: part}),
                lambda part, key: Counter(numbers),
                lambda part, key: {*numbers, key},
                lambda part, key: frozenset([key, 0]),
                lambda part, key: (0, part),
                lambda part, key: Pair(part, [key]),
                lambda part, key: np.arange(len(numbers) ** 2 + 2.0),
                lambda part, key: Record(part),
                lambda part, key: foreign(Record(part)),
                lambda part, key: foreign(Record([*numbers, Record({})])),
                lambda part, key: foreign([*numbers, []]),
                lambda part, key: Slotted(),
                lambda part, key: Hooked(),
                lambda part, key: key.method,
            ]
        )
        return make(inner[0], key[0]), make(inner[1], key[1])

    def key(self, target, near):
        """A number, or a node: a new one, or one that may be a key already."""
        chance = self.random.random()
        if chance < 0.3 and target[1]:
            index = self.random.randrange(len(target[1])) * (2 if isinstance(target[1], dict) else 1)
            return parts(target[0])[index], parts(target[1])[index]
        if chance < 0.5:
            return self.node()
        if chance < 0.7 and isinstance(target[1], dict) and type((pair := self.walk(near))[1]) is PlainNode:
            return pair
        return (self.random.choice((next(self.numbers), -self.random.randrange(80))),) * 2

    def change(self, target, near):
        """A function of a target, a key and a value that may write to the target."""
        plain, choice = target[1], self.random.choice
        if isinstance(plain, HOLDERS):
            name = choice(FIELDS)
            if hasattr(plain, name) and self.random.random() < 0.1:
                return lambda it, key, value: delattr(it, name)
            return lambda it, key, value: setattr(it, name, value)
        if isinstance(plain, list | deque):
            return self.sequence_change(plain)
        if isinstance(plain, dict):
            return choice(
                [
                    lambda it, key, value: it.__setitem__(key, value),
                    lambda it, key, value: it.__setitem__(key, value),
                    lambda it, key, value: it.setdefault(key, value),
                    lambda it, key, value: it.pop(key, None),
                    lambda it, key, value: it.popitem(),
                    lambda it, key, value: it[key],
                    lambda it, key, value: (key in it, len(it), it.get(key)),
                    lambda it, key, value: it.move_to_end(key) if isinstance(it, OrderedDict) else it.copy(),
                ]
            )
        if isinstance(plain, set):
            return choice(
                [
                    lambda it, key, value: it.add(key),
                    lambda it, key, value: it.remove(key),
                    lambda it, key, value: (key in it, len(it)),
                    lambda it, key, value: it.difference_update([key, -1]),
                ]
            )
        if isinstance(plain, np.ndarray):
            number, index = next(self.numbers), self.index(plain)
            return choice(
                [
                    lambda it, key, value: it.__setitem__(index, number),
                    lambda it, key, value: it[index:].fill(number),
                    lambda it, key, value: it.__iadd__(number),
                    lambda it, key, value: np.negative(it, out=it),
                    lambda it, key, value: it.sort(),
                    lambda it, key, value: it[::2],
                    lambda it, key, value: it[len(it) // 2 :],
                    lambda it, key, value: (it[index], it.sum()),
                ]
            )
        return lambda it, key, value: None

    def sequence_change(self, plain):
        index = self.index(plain) if plain else 0
        shared = [
            lambda it, key, value: it.append(value),
            lambda it, key, value: it.append(value),
            lambda it, key, value: it.pop(),
            lambda it, key, value: it.__setitem__(index, value),
            lambda it, key, value: it.__delitem__(index),
            lambda it, key, value: it.insert(index, value),
            lambda it, key, value: it.extend([value, *range(35)]),
            lambda it, key, value: [it.pop() for _ in range(min(34, len(it)))],
            lambda it, key, value: it.reverse(),
            lambda it, key, value: it.copy(),
        ]
        if isinstance(plain, deque):
            own = [
                lambda it, key, value: it.appendleft(value),
                lambda it, key, value: it.popleft(),
                lambda it, key, value: it.rotate(index),
            ]
        else:
            own = [
                lambda it, key, value: it[index:],
                lambda it, key, value: it.pop(0),
                lambda it, key, value: it.__setitem__(slice(index, None), [value]),
            ]
        return self.random.choice(shared + own)

    def write(self):
        near = self.random.choice(self.variables)
        target = self.walk(near)
        key = self.key(target, near) if isinstance(target[1], dict | set) else (None, None)
        value, change = self.value(near), self.change(target, near)
        if isinstance(target[1], Counter):  # copy.deepcopy cannot follow a cycle through one
            key, value = (key if isinstance(key[1], int) else (0, 0)), (next(self.numbers),) * 2
        outcomes = []
        for side in (0, 1):
            try:
                outcomes.append(change(target[side], key[side], value[side]))
            except (AttributeError, IndexError, KeyError) as error:
                outcomes.append(type(error).__name__)
        if isinstance(outcomes[1], SCALARS) or self.random.random() < 0.2:
            assert_same([tuple(outcomes)])
        elif self.random.random() < 0.5:
            self.keep(tuple(outcomes))

    def read(self):
        self.keep(self.walk(self.random.choice(self.variables)))

    def copy(self):
        lazy, plain = self.random.choice(self.variables)
        with copy_mode(self.random.choice(self.modes)):
            self.keep((deep_copy(lazy), reference_copy(plain)))

    def drop(self):
        self.variables.pop(self.random.randrange(len(self.variables)))

    def run(self, length, check=True):
        for _ in range(length):
            if not self.variables:
                self.keep(self.node())
            self.random.choices((self.write, self.read, self.copy, self.drop), (10, 2, 4, 1))[0]()
        if check:
            assert_same(self.variables)


def run_program(seed, modes, containers=True):
    try:
        Program(seed, modes, containers).run((30, 30, 60, 120)[seed % 4])
    except Exception as error:
        error.add_note(f"run_program({seed}, {modes}, containers={containers})")
        raise


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=10_000, help="for each mode")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--mode", choices=[*COPY_MODES, "mixed"], action="append")
    options = parser.parse_args()
    for mode in options.mode or (*COPY_MODES, "mixed"):
        for seed in range(options.first_seed, options.first_seed + options.programs):
            run_program(seed, COPY_MODES if mode == "mixed" else (mode,), containers=seed % 3 > 0)
        while gc.collect():
            pass
        left = memory_stats()
        assert (left.live_objects, left.live_labels, left.live_bytes, left.memo_entries) == (0, 0, 0, 0), left
        print(f"{mode}: {options.programs} programs agree with copy.deepcopy, and nothing is left")


if __name__ == "__main__":
    main()

"""What goes wrong with copies in other particle tools."""

import collections
import dataclasses
import functools
import heapq as standard_heapq
import marshal
import pickle
import queue
import random
import threading
import weakref

import numpy as np
import pytest
import scipy.stats

import lazysmc as lz
from lazysmc import heapq


class Box(lz.Object):
    def __init__(self, **fields):
        vars(self).update(fields)

    def bump(self):
        self.count += 1


class Node(lz.Object):
    def __init__(self, value, next):
        self.value, self.next = value, next


@dataclasses.dataclass
class Sensor:
    port: object = None


@pytest.mark.parametrize("size", [2, 100])
@pytest.mark.parametrize("taken", ["before", "after"])
def test_no_write_leaks(mode, size, taken):
    box = Box(xs=[0] * size, table=dict.fromkeys(range(size), 0), members=set(range(size)), count=0)
    box.array, box.alias, box.cycle, box.method = np.zeros(size**2), box.xs, box, box.bump
    box.partial = functools.partial(Box.bump, box)
    twin = lz.deep_copy(box) if taken == "after" else None
    xs, table, members, view, method = box.alias, box.table, box.members, box.array[1:], box.method
    twin = twin or lz.deep_copy(box)
    xs[0] = table[0] = view[0] = 1
    members.add(-1)
    method()
    box.cycle.partial()
    for it, written in ((box, 1), (twin, 0), (lz.deep_copy(box), 1)):
        assert (it.xs[0], it.table[0], it.array[1], -1 in it.members) == (written,) * 4
        assert it.count == 2 * written and it.alias is it.xs and it.method.__self__ is it


@pytest.mark.parametrize("size", [3, 100])
def test_an_iterator_taken_before_a_copy(mode, size):
    box = lz.deep_copy(Box(nodes=[Box(count=0) for _ in range(size)]))
    outside = iter(box.nodes)
    box.kept = iter(box.nodes)
    next(box.kept)
    twin = lz.deep_copy(box)
    next(outside).bump()
    next(twin.kept).bump()
    assert [node.count for node in box.nodes[:2]] == [1, 0]
    assert [node.count for node in twin.nodes[:2]] == [0, 1]
    assert next(box.kept) is box.nodes[1]


def test_a_weak_reference_to_an_object_is_refused(mode):
    box = Box()
    box.callback = weakref.ref(box)
    with pytest.raises(lz.CopyError, match=r"Box\.callback"):
        lz.deep_copy(box)


def test_a_closure_over_constants_is_shared(mode):
    rate = 2.0
    box = Box(scale=lambda x: rate * x, draw=np.exp)
    assert lz.deep_copy(box).scale is box.scale


@pytest.mark.parametrize("size", [3, 100])
def test_an_uncopyable_value_is_named_and_can_be_shared(mode, size, tmp_path):
    class Tracker(lz.Object):
        pass

    with open(tmp_path / "log", "w") as file:
        for port in (threading.Lock(), file, (step for step in ())):
            tracker = Tracker()
            tracker.sensors = [Sensor() for _ in range(size)]
            tracker = lz.deep_copy(tracker)
            tracker.sensors[2].port = port
            with pytest.raises(lz.CopyError, match=r"Tracker\.sensors\[2\]\.port .*lz\.shared"):
                lz.deep_copy(tracker)
            tracker.sensors[2].port = lz.shared(tracker.sensors[2].port)
            assert lz.deep_copy(tracker).sensors[2].port is port


def test_an_uncopyable_value_out_of_reach_does_no_harm(mode):
    inner = Box(count=1)
    outer = lz.deep_copy(Box(first=inner, second=inner, other=Box(count=2)))
    outer.first.lock = threading.Lock()
    assert lz.deep_copy(outer.other).count == 2


def test_a_shared_table_is_never_copied(heap, mode):
    box = Box(table=lz.shared(np.zeros(12_500_000)), rows=lz.shared([1, 2]))
    with lz.copy_mode(mode):
        twins = [lz.deep_copy(box) for _ in range(100)]
    assert all(twin.table is box.table and twin.rows is box.rows for twin in twins)
    assert heap.stats().peak_bytes < 1_000_000


def test_plain_instances_keep_real_containers(mode):
    @dataclasses.dataclass
    class Mine:
        items: list

    box = Box(
        theirs=collections.UserList(range(100)), mine=Mine(list(range(100))), prior=scipy.stats.norm(1, 2)
    )
    twin = lz.deep_copy(box)
    assert type(twin.theirs.data) is list and type(twin.mine.items) is list
    assert twin.prior.std() == 2
    with pytest.raises(lz.CopyError, match=r"Box\.jobs\."):
        lz.deep_copy(Box(jobs=queue.Queue()))


def test_appending_for_10000_steps_copies_and_holds_little():
    class Walk(lz.Model):
        def start(self):
            self.path = [0.0]

        def step(self, t, y):
            self.path.append(lz.sample(lz.Normal(0, 1)))
            lz.observe(lz.Normal(self.path[-1], 1), y)

    result = lz.run(Walk(), [0.0] * 10_000, particles=50, seed=1, engine="python")
    copies = [result.steps[t].memory.copies for t in (0, 1000, 8999, 9999)]
    assert copies[3] - copies[2] < 1.2 * (copies[1] - copies[0])
    assert result.memory.peak_bytes < 50 * 10_000 * 8 / 10
    assert len(result.particles[0].path) == 10_001


@pytest.mark.slow
def test_a_chain_of_a_million(heap):
    def length(node):
        count = 0
        while node is not None:
            count, node = count + 1, node.next
        return count

    head = None
    for value in range(1_000_000):
        head = Node(value, head)
    twin = lz.deep_copy(head)
    assert length(twin) == 1_000_000
    assert (heap.stats().copies, heap.stats().peak_objects) == (0, 1_000_000)
    with lz.copy_mode("eager"):
        assert lz.deep_copy(twin).value == 999_999
    assert length(pickle.loads(pickle.dumps(twin))) == 1_000_000
    assert "Node" in repr(twin)
    del head, twin
    assert heap.stats().live_objects == 0


def test_deep_plain_nesting_needs_no_recursion(heap):
    nested = None
    for _ in range(20_000):
        nested = Sensor([({"next": nested},)])
    nested, depth = lz.deep_copy(Box(nested=nested)).nested, 0
    while nested is not None:
        nested, depth = nested.port[0][0]["next"], depth + 1
    assert depth == 20_000


def test_a_heap_gives_the_standard_order(mode):
    class Event(int):
        __lt__ = lambda self, other: self // 10 < other // 10  # noqa: E731

    draws, box = random.Random(1), Box(events=[])
    expected = [Event(draws.randrange(300)) for _ in range(100)]
    box.events += expected
    standard_heapq.heapify(expected)
    heapq.heapify(box.events)
    for _ in range(300):
        box, event = lz.deep_copy(box), (Event(draws.randrange(300)),)
        name, arguments = draws.choice(
            [("heappush", event), ("heappop", ()), ("heapreplace", event), ("heappushpop", event)]
        )
        assert getattr(heapq, name)(box.events, *arguments) == getattr(standard_heapq, name)(
            expected, *arguments
        )
    assert box.events == expected
    while expected:  # often enough for the interpreter to specialise the calls
        for heap in (expected, box.events):
            standard_heapq.heappush(heap, standard_heapq.heappop(heap))
        assert standard_heapq.heappop(expected) == standard_heapq.heappop(box.events)


def test_plain_gives_real_containers():
    state = {str(key): (list(range(40)),) for key in range(40)}
    twin = lz.deep_copy(Box(state=state))
    with pytest.raises(ValueError, match="unmarshallable"):
        marshal.dumps(twin.state)
    assert marshal.loads(marshal.dumps(lz.plain(twin.state))) == state

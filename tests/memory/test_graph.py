"""The paper's worked examples, the programs that its pseudocode gets wrong, and the counters."""

import gc
import threading

import pytest

import lazysmc as lz
from lazysmc.memory import Heap, collector


class Node(lz.Object):
    def __init__(self, value=0, next=None):
        self.value, self.next = value, next


def chain(length):
    head = None
    for value in range(length):
        head = Node(value, head)
    return head


@pytest.mark.parametrize("lazy", ["lazy", "lazy-sro"])
def test_table_1(heap, lazy):
    x1 = Node(1, Node(2, Node(3)))
    with lz.copy_mode(lazy):
        x2 = lz.deep_copy(x1)
    assert (heap.stats().copies, heap.stats().live_objects, heap.stats().live_labels) == (0, 3, 2)
    assert x2.value == 1
    assert heap.stats().copies == 0
    x2.value = 10
    assert heap.stats().copies == 1
    y2 = x2.next
    z2 = y2.next
    assert z2.value == 3
    assert heap.stats().copies == 1  # the paper has made two by now
    z2.value = 30
    assert heap.stats().copies == 3
    assert (x1.value, x1.next.value, x1.next.next.value) == (1, 2, 3)
    assert (x2.value, x2.next.value, x2.next.next.value) == (10, 2, 30)


def test_table_2(heap, mode):
    x1 = Node(1)
    with lz.copy_mode(mode):
        x2 = lz.deep_copy(x1)
        x2.value = 2
        x2.next = x1
        x3 = lz.deep_copy(x2)
    x3.value = 3
    y3 = x3.next
    assert y3.value == 1
    assert (x1.value, x2.value, x3.value) == (1, 2, 3)
    assert x2.next is x1 and y3 is not x1
    assert heap.stats().copies <= 3


def test_a_cycle_read_before_the_second_copy(mode):
    a = Node()
    a.next = a
    b = lz.deep_copy(a)
    c = a.next
    d = lz.deep_copy(c)
    a.value = 4
    assert (b.value, c.value, d.value, d.next.value) == (0, 4, 0, 0)


def test_a_write_that_only_the_memo_leads_to(mode):
    a = Node()
    a.next = n = Node()
    b = lz.deep_copy(a)
    n.value = 1
    c = lz.deep_copy(a)
    n.value = 2
    assert (a.next.value, b.next.value, c.next.value) == (2, 0, 1)


def test_a_cross_reference_written_after_the_copy(mode):
    a = Node()
    b = lz.deep_copy(a)
    b.next = a
    c = lz.deep_copy(b)
    a.value = 5
    assert (b.next.value, c.next.value) == (5, 0)


def test_a_write_deep_in_a_history_copies_only_a_short_path(heap):
    original = chain(1000)
    node = copy = lz.deep_copy(original)
    while node.next is not None:
        node = node.next
    assert heap.stats().copies == 0
    node.value = -1
    del node
    assert heap.stats().copies < 50
    for head, expected in ((original, 0), (copy, -1), (lz.deep_copy(copy), -1)):
        while head.next is not None:
            head = head.next
        assert head.value == expected


@pytest.mark.parametrize(("lazy", "entries", "saved"), [("lazy", 2, 0), ("lazy-sro", 0, 2)])
def test_the_single_reference_optimisation_saves_memo_entries(heap, lazy, entries, saved):
    original = chain(3)
    with lz.copy_mode(lazy):
        copy = lz.deep_copy(original)
        copy.next.value = 7
        lz.deep_copy(copy)
    assert (heap.stats().memo_entries, heap.stats().memo_entries_saved) == (entries, saved)


def test_the_last_holder_thaws_instead_of_copying(heap):
    copy = lz.deep_copy(chain(3))
    copy.next.next.value = 7
    assert (heap.stats().copies, heap.stats().thaws, heap.stats().live_objects) == (0, 3, 3)


def test_eager_copies_everything_at_once(heap):
    original = chain(10)
    with lz.copy_mode("eager"):
        copy = lz.deep_copy(original)
    assert (heap.stats().copies, heap.stats().live_objects) == (10, 20)
    copy.next.value = original.next.value = 0
    assert heap.stats().copies == 10


def test_sweeps_keep_the_memo_small_when_entries_only_keep_each_other_alive(heap, mode):
    state = Node()
    with lz.copy_mode(mode):
        for step in range(2000):
            state.next = Node(0, Node())
            state.next.next.next = state.next
            sibling, state = state, lz.deep_copy(state)
            state.next.value = step
            sibling, state = state, lz.deep_copy(state)
            assert state.next.next.next.value == step
            if step % 50 == 0:
                gc.collect(0)
    del sibling
    gc.collect()
    assert heap.stats().memo_entries < 100
    assert heap.stats().live_objects < 300


def test_a_tree_of_copies_is_freed_without_the_cycle_collector(heap, mode):
    with lz.copy_mode(mode):
        population = [Node()]
        for step in range(50):
            population = [lz.deep_copy(population[-1]), population[0], lz.deep_copy(population[0])]
            for particle in population:
                particle.next = Node(step, particle.next)
    del population, particle
    stats = heap.stats()
    assert (stats.live_objects, stats.live_bytes, stats.live_labels, stats.memo_entries) == (0, 0, 0, 0)


def test_cycles_across_labels_are_freed(heap):
    a = Node(0, [Node()])
    a.next[0].next = a
    b = lz.deep_copy(a)
    a.value, b.value = b, a
    c = lz.deep_copy(a)
    c.next[0].value = (b, c)
    del a, b, c
    gc.collect()
    assert (heap.stats().live_objects, heap.stats().live_labels) == (0, 0)


def test_each_thread_has_its_own_mode_and_counters():
    barrier, stats = threading.Barrier(2), {}

    def work(name, length):
        with Heap(name):
            original = chain(length)
            barrier.wait()
            copy = lz.deep_copy(original)
            barrier.wait()
            stats[name] = lz.memory_stats()
            del copy

    threads = [threading.Thread(target=work, args=pair) for pair in (("eager", 5), ("lazy", 7))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (stats["eager"].live_objects, stats["eager"].copies) == (10, 5)
    assert (stats["lazy"].live_objects, stats["lazy"].copies) == (7, 0)


def test_an_unknown_mode_is_named():
    with pytest.raises(ValueError, match=r"'lasy'.*lazy-sro"), lz.copy_mode("lasy"):
        pass


def test_short_runs_do_not_hide_cycles_from_the_collector(monkeypatch):
    with Heap() as heap, collector.paused_collector():
        ring = Node()
        ring.next = ring
    del ring
    monkeypatch.setattr(collector, "_next_collection", 0)
    monkeypatch.setattr(collector._unpaused, "_full_due", 0)
    with collector.paused_collector():
        assert heap.stats().live_objects == 0

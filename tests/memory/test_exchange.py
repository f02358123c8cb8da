"""Copies that travel between parties are right, and take along only what the receiver lacks."""

import gc
import pickle
import random

import pytest

from lazysmc.memory import COPY_MODES, Heap, Object, deep_copy
from lazysmc.memory._exchange import Exchange, Lacking
from tests.memory.mirror import Program, reference_copy


class Node(Object):
    def __init__(self, value, next=None):
        self.value, self.next = value, next


def share_news(parties):
    for teller in parties:
        news = teller.news()
        for party in parties:
            if party is not teller:
                party.hear(teller.party, news)


def move(value, sender, receiver, parties):
    share_news(parties)
    parcel, count = sender.pack([value], receiver.party)
    arrive = receiver.unpack(pickle.loads(pickle.dumps(parcel, 5)))
    share_news(parties)
    return arrive()[0], count


@pytest.mark.parametrize("mode", COPY_MODES)
def test_random_programs_on_three_parties(mode, programs=150):
    gc.disable()
    try:
        with Heap() as heap:
            for seed in range(programs):
                draws, parties = random.Random(seed), [Exchange(party) for party in range(3)]
                homes = [Program(3 * seed + party, (mode,), containers=seed % 2) for party in range(3)]
                for home in homes:
                    home.numbers = homes[0].numbers
                for _ in range(20):
                    sender, receiver = draws.sample(range(3), 2)
                    homes[sender].run(8, check=False)
                    if homes[sender].variables:
                        lazy, plain = draws.choice(homes[sender].variables)
                        moved, _ = move(Node(lazy), parties[sender], parties[receiver], parties)
                        homes[receiver].keep((moved.value, reference_copy(plain)))
                for home in homes:
                    home.run(0)
            del homes, home, lazy, plain, moved
    finally:
        gc.enable()
    while gc.collect():
        pass
    assert (heap.stats().live_objects, heap.stats().live_labels) == (0, 0)


def test_only_what_is_new_travels():
    parties = here, there = Exchange(0), Exchange(1)
    state = Node(None)
    state.history = []
    counts, kept = [], None
    for step in range(1000):
        state.next = Node(step, state.next)
        state.history.append(state.next)
        state = deep_copy(state)
        state.history[-1].value += 1  # an aliased object, so the memo grows too
        kept, count = move(state, here, there, parties)
        counts.append(count)
    assert max(counts[100:]) < 20
    assert [node.value for node in kept.history] == list(range(1, 1001))
    del kept
    assert move(state, here, there, parties)[1] > 1000


def test_a_receiver_that_dropped_something_unannounced_says_so():
    parties = here, there = Exchange(0), Exchange(1)
    chain = Node(1, Node(2))
    move(chain, here, there, parties)
    chain = Node(0, chain)
    with pytest.raises(Lacking):
        there.unpack(here.pack([chain], 1)[0])
    assert there.unpack(here.pack([chain], 1, whole=True)[0])()[0].next.next.value == 2


def test_a_dead_particle_with_pins_goes_without_the_cycle_collector():
    gc.disable()
    try:
        with Heap() as heap:
            track = Node(0, [Node(1)])
            original = Node([track], [track])
            del track
            twin = deep_copy(original)
            twin.value[0].next[0].value = 2
            held = twin.next[0]
            del twin
            assert held.next[0].value == 2
            twin = deep_copy(original)
            twin.value[0].next[0].value = 3
            labels = heap.stats().live_labels
            del twin
            assert heap.stats().live_labels == labels - 1
    finally:
        gc.enable()

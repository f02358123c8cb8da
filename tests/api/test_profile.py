import time

import pytest

import lazysmc as lz
from lazysmc import stopwatch

NAP = 0.002


class Node(lz.Object):
    def __init__(self, x, before):
        self.x, self.before = x, before


class Chain(lz.Model):
    nap: float = 0.0

    def start(self):
        self.last = None

    def step(self, t, y):
        time.sleep(self.nap)
        self.last = Node(lz.sample(lz.Normal(0, 1)), self.last)
        lz.observe(lz.Normal(self.last.x, 0.5), y)

    def look_ahead(self, t, y):
        return 0.0


@pytest.mark.parametrize(
    "options",
    [
        {"method": "bootstrap"},
        {"method": "auxiliary"},
        {"method": "alive"},
        {"method": "particle-gibbs", "sweeps": 2},
        {"replicates": 2},
        {"threads": 2},
        {"processes": 2},
        {"processes": 2, "replicates": 2},
    ],
    ids=str,
)
def test_every_kind_of_run_accounts_for_its_time_and_objects(options):
    began = time.perf_counter()
    result = lz.run(Chain(nap=NAP), [0.0] * 4, particles=6, seed=1, ess_threshold=1, **options)
    seconds = result.to_json()["seconds"]
    assert sum(seconds.values()) <= time.perf_counter() - began
    assert seconds["model"] >= 4 * 3 * NAP  # a sleep is never short, and some thread has half the particles
    assert min(seconds["copying"], seconds["resampling"], seconds["summaries"]) > 0
    assert (seconds["transfer"] > 0) == ("processes" in options)
    assert result.to_json()["objects_by_class"]["Node"] >= 6 + 3


def test_a_moment_goes_to_one_account_and_a_wait_to_the_busiest_shard():
    clock = iter([0, 1, 3, 13, 17, 25]).__next__
    with stopwatch.Stopwatch(clock=clock) as watch, stopwatch.timed("resampling"):
        with stopwatch.timed("transfer"):
            pass
        stopwatch.explain_wait([{"model": 5}, {"model": 4, "copying": 3}])
    booked = {name: seconds for name, seconds in watch.seconds.items() if seconds}
    assert booked == {"model": 4, "copying": 3, "transfer": 3, "resampling": 6, "other": 9}


@pytest.mark.parametrize("copy", ["eager", "lazy", "lazy-sro"])
def test_a_shared_object_counts_once(copy):
    result = lz.run(Chain(), [0.0] * 30, particles=20, seed=1, ess_threshold=1, copy=copy)
    distinct = set()
    for particle in result.particles:
        node = particle.last
        while node is not None:
            distinct.add(node.x)
            node = node.before
    assert result.objects_by_class["Node"] == (20 * 30 if copy == "eager" else len(distinct))
    assert sum(result.objects_by_class.values()) == result.memory.live_objects

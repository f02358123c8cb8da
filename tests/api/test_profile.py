import json
import time

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc import stopwatch
from lazysmc.array_types import Reported
from lazysmc.jsonable import to_json_text, to_jsonable
from lazysmc.results.summary import LEVELS, summarise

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


def test_a_moment_goes_to_one_account_and_a_wait_to_the_busiest_shard(monkeypatch):
    monkeypatch.setattr(stopwatch, "perf_counter", iter([0, 1, 3, 13, 17, 25]).__next__)
    with stopwatch.Stopwatch() as watch, stopwatch.timed("resampling"):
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


@pytest.mark.parametrize("exact", [stats.beta(5, 5), stats.beta(5, 900), stats.beta(70, 6), stats.gamma(5)])
def test_the_quantile_formulas_hold_from_their_least_shape(exact):
    low, high = exact.support()
    spread = [exact.var() * (1 - 1e-9), exact.mean() - low, high - exact.mean()]
    reported = Reported(np.full(4000, exact.mean()), None, False, np.tile(spread, (4000, 1)))
    quantiles = summarise({"x": reported}, np.full(4000, 1 / 4000))["x"].quantiles
    assert list(quantiles.values()) == pytest.approx(exact.ppf(LEVELS), abs=0.02 * exact.std())


def test_json_text_is_ascii_and_reads_back_exactly():
    deep = []
    for _ in range(300):
        deep = [deep]
    for value in ([0.1, 1e-7, 1e22, -0.0, float("nan"), 10**30, True, None], {"é": "\n"}, "\ud800", deep):
        text = to_json_text(value)
        assert text.isascii()
        assert repr(json.loads(text)) == repr(to_jsonable(value))


class Littering(Chain):
    def step(self, t, y):
        if t < 5:  # collections find nothing, and are spaced out
            self.last = [[] for _ in range(200)], self.last
        for _ in range(0 if t < 5 else 100):
            node = Node(0.0, None)
            node.before = node


def test_cycles_are_still_collected_after_collections_that_found_none():
    result = lz.run(Littering(), [0.0] * 55, particles=50, seed=1)
    assert result.memory.peak_objects < 50 * 50 * 100 / 3


def test_particles_that_share_a_belief_get_their_own_updates():
    class Siblings(lz.Model):
        def start(self):
            self.x = lz.delay(lz.MultivariateNormal(np.zeros(4), np.eye(4)))

        def step(self, t, y):
            if t:
                self.scale, self.seen = (1.0 + lz.sample(lz.Bernoulli(0.5)) for _ in range(2))
                self.x = lz.delay(lz.MultivariateNormal(self.x, self.scale * np.eye(4)))
                lz.observe(lz.MultivariateNormal(self.x, np.eye(4)), (1.0, 1.0, 1.0, self.seen))
            else:
                lz.factor(lz.sample(lz.Normal(0, 9)))  # so that nearly all have one parent

    for each in lz.run(Siblings(), [0.0, 0.0], particles=60, seed=1).particles:
        assert lz.mean(each.x)[3] == pytest.approx(each.seen * (1 + each.scale) / (2 + each.scale))

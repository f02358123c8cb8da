"""Compiled particles go to other processes and other programs as pages, without what is there already."""

import collections
import enum
import functools

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.population.compiled import legend
from tests.compiler.both import agree
from tests.compiler.test_containers import Collecting
from tests.compiler.test_growing import LONG, Linked, Node, Overflowing, Revising, Tree, Walk, below, run

TABLE = np.arange(12.0).reshape(4, 3)
ORIGIN = lz.shared(Node(0.0))


class Side(enum.Enum):
    LEFT = 1
    RIGHT = 2


class Assorted(Walk):
    """It holds all that means something else in another process: texts, classes, functions and shared values."""

    def begin(self):
        self.bins, self.head = collections.defaultdict(lambda: [Node]), ORIGIN
        self.level = lz.delay(lz.MultivariateNormal([0.0, 0.0], np.eye(2)))

    def more(self, t):
        self.bins[f"bin {below(50)}", Side.LEFT if self.x < 0 else Side.RIGHT].append(self.x)
        self.level = lz.delay(lz.MultivariateNormal(self.level, [[1.0, 0.5], [0.5, 1.0]]))
        lz.observe(lz.Normal(self.level[0], 1.0), self.x)
        self.head = Node(self.level, self.head if below(20) else ORIGIN)
        self.x += self.head.before is ORIGIN


class Viewing(Linked):
    def more(self, t):
        self.head = Node(TABLE[t % 4], self.head)


KINDS = [("a", 1), ("b", 2)]


@functools.cache
def late(t):
    return 1 if t < 60 else 1.5


class Recompiled(Walk):
    """Each program names the globals afresh, so a shard comes to hold two copies of one."""

    def begin(self):
        self.past = []

    def more(self, t):
        self.past.append((KINDS[below(2)], self.x))
        self.x *= late(t) / 2


class Keyed(Walk):
    def begin(self):
        self.counts = {Node(float(i)): 0 for i in range(20)} | {ORIGIN: 0}

    def more(self, t):
        self.counts[ORIGIN] += 1
        self.x += len(self.counts) - 21


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Revising, {"method": "particle-gibbs", "sweeps": 2}),
        (Revising, {"method": "alive", "copy": "eager"}),
        (Tree, {}),
        (Assorted, {}),
        (Viewing, {}),
        (Keyed, {}),
        (Overflowing, {"ran": "python"}),
    ],
)
def test_processes_change_no_bit(model, options):
    result = agree(model(), LONG[:140], particles=12, processes=2, ess_threshold=1, **options)
    assert result.memory.objects_moved


@pytest.mark.slow
def test_a_shard_may_compile_again():
    for seed in (1, 2):
        agree(Recompiled(), LONG[:68], particles=40, processes=2, ess_threshold=1, seed=seed)


@pytest.mark.slow
def test_what_the_receiver_has_is_not_sent_again_nor_kept_for_ever():
    short, long = (run(Linked(), steps, processes=2, particles=40).memory for steps in (500, 2000))
    assert long.bytes_moved < 6 * short.bytes_moved  # whole histories would take 16 times
    assert long.live_objects < 2 * 2000 + 40 * 150


class Foreseeing(Assorted):
    """The program for a forecast has more fields, in another order."""

    def simulate(self, t):
        self.extra = Node(0.0)
        self.extra.note = self.x
        self.step(t, None)
        return self.x


@pytest.mark.parametrize("model", [Foreseeing, Collecting])
def test_a_forecast_goes_on_with_the_pages_of_its_filter(model, monkeypatch):
    def forecast(engine):
        live = lz.LiveFilter(model(), particles=20, seed=1, engine=engine)
        live.push(LONG[:80])
        return live.forecast(3).to_json()

    read, taken = legend.read, []
    monkeypatch.setattr(legend, "read", lambda *given: taken.append(read(*given)) or taken[-1])
    assert forecast("compiled") == forecast("python")
    assert any(each.is_paged for each in taken)

"""The eager mode holds real containers only, and the other modes give its bits."""

import heapq
import json
from collections import Counter, OrderedDict, defaultdict, deque
from types import SimpleNamespace

import pytest

import lazysmc as lz
from lazysmc.memory import COPY_MODES

KINDS = [list, deque, set, dict, Counter, OrderedDict, defaultdict]


class Box(lz.Object):
    def __init__(self, **fields):
        vars(self).update(fields)


def containers():
    table = dict.fromkeys(range(50), 1)
    return [*(kind(table) for kind in KINDS[:-1]), defaultdict(int, table)]


def lazy_containers():
    held = lz.deep_copy(Box(held=containers())).held
    assert not set(map(type, held)) & set(KINDS)
    return held


def assert_real(held):
    assert list(map(type, held)) == KINDS and held == containers()


@pytest.mark.parametrize("make", [containers, lazy_containers])
def test_a_copy(make):
    box = Box(held=make())
    before = list(map(type, box.held))
    with lz.copy_mode("eager"):
        assert_real(lz.deep_copy(box).held)
        assert_real(lz.deep_copy(lz.deep_copy(box)).held)
    assert list(map(type, box.held)) == before


class Hooked(SimpleNamespace):
    def __getstate__(self):
        return vars(self)


@pytest.mark.parametrize("holder", [Box, SimpleNamespace, Hooked, lambda **all: lz.foreign(Hooked(**all))])
def test_a_lazy_container_made_real_keeps_its_aliases(holder):
    box = lz.deep_copy(Box(items=[Box(number=n) for n in range(50)]))
    box.first, box.holder = box.items[0], holder(items=box.items)
    box.items.append(box.holder)
    with lz.copy_mode("eager"):
        twin = lz.deep_copy(box)
    assert type(twin.items) is list and twin.holder.items is twin.items
    assert twin.items[0] is twin.first and twin.items[-1] is twin.holder
    twin.first.number = -1
    assert [each.number for each in box.items[:-1]] == list(range(50))


class Checking(lz.Model):
    given: object
    shift: float = 0.0

    def prepare(self, data):
        assert_real(self.given)
        return data

    def prepare_lookback(self):
        return 0

    def start(self):
        self.own = containers()
        self.report()

    def step(self, t, y):
        lz.observe(lz.Normal(lz.sample(lz.Normal(self.shift, 1)), 1), y)

    def report(self):
        assert_real(self.given)
        assert_real(self.own)
        return {"one": 1}

    def update_parameters(self):
        self.report()


@pytest.mark.parametrize("make", [containers, lazy_containers])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "alive"},
        {"method": "particle-gibbs", "sweeps": 3},
        pytest.param({"processes": 2}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_run(make, options):
    result = lz.run(Checking(given=make()), [0.0] * 4, particles=6, seed=1, copy="eager", **options)
    assert_real(result.particles[0].given)
    assert_real(result.particles[0].own)


def test_a_live_filter():
    live = lz.LiveFilter(Checking(given=lazy_containers()), particles=6, seed=1, copy="eager")
    for _ in range(3):
        live.push([0.0])
    assert_real(live.result().particles[0].given)


@pytest.mark.parametrize("copy", COPY_MODES)
def test_a_plain_simulators_list_stays_real_as_it_grows(copy):
    class Simulator:
        def __init__(self):
            self.queue = []

    class Queueing(lz.Model):
        def start(self):
            self.simulator = Simulator()

        def step(self, t, y):
            heapq.heappush(self.simulator.queue, x := lz.sample(lz.Normal(0, 1)))
            lz.observe(lz.Normal(x, 1), y)

    queue = lz.run(Queueing(), [0.0] * 50, particles=20, seed=1, copy=copy).particles[0].simulator.queue
    assert type(queue) is list and len(queue) == 50 and json.loads(json.dumps(queue, default=str)) == queue


class Outbreak(lz.Model):
    """Its draws go to the members of sets in their order."""

    size: int
    exposed: frozenset[int] = frozenset(range(0, 640, 32))

    def start(self):
        self.ill, self.agents = set(range(0, 16 * self.size, 16)), {Box(age=n) for n in range(self.size)}
        self.simulator = lz.foreign(SimpleNamespace(ill=set(range(0, 160, 16))))

    def step(self, t, y):
        for ill in (self.ill, self.simulator.ill):
            for person in list(ill):
                if lz.sample(lz.Bernoulli(0.2)):
                    ill.remove(person)
                    ill.add(lz.sample(lz.DiscreteUniform(0, 5000)))
        self.agents.add(Box(age=self.agents.pop().age + 1))
        people = [*self.ill, *self.simulator.ill, *self.exposed, *(agent.age for agent in self.agents)]
        lz.observe(lz.Normal(sum(at * person for at, person in enumerate(people)) % 101 / 50, 1), y)


@pytest.mark.parametrize("size", [12, 60])
@pytest.mark.parametrize(
    "options",
    [{"copy": "lazy"}, {"copy": "lazy-sro"}, pytest.param({"processes": 2}, marks=pytest.mark.slow)],
    ids=str,
)
def test_draws_in_the_order_of_a_set_give_the_same_bits(size, options):
    def evidence(**options):
        return lz.run(
            Outbreak(size=size), [0.0] * 15, particles=16, seed=1, ess_threshold=1, **options
        ).log_evidence

    assert evidence(**options) == evidence(copy="eager")


@pytest.mark.parametrize("size", [12, 60])
def test_nor_do_the_bits_depend_on_when_a_live_filter_copies_a_set(size):
    live = lz.LiveFilter(Outbreak(size=size), particles=16, seed=1)
    for _ in range(15):
        live.push([0.0])
    whole = lz.run(Outbreak(size=size), [0.0] * 15, particles=16, seed=1)
    assert live.result().log_evidence == whole.log_evidence

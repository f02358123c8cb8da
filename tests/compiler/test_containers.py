"""Sets, deques, counters, heaps and sorts give Python's values in Python's order."""

import collections
import dataclasses
import heapq
import math

import pytest

import lazysmc as lz
from lazysmc.compiler.library import sets
from tests.compiler.both import agree
from tests.compiler.fuzz.compare import loaded
from tests.compiler.test_growing import LONG, Node, Walk, below, run

SOURCE = """
import bisect, copy, dataclasses, enum, heapq, types
from collections import Counter, OrderedDict, defaultdict, deque
import lazysmc as lz
from lazysmc import heapq as any_heap

KNOWN = frozenset(["a", "b", (1, 2)])

class Colour(enum.Enum):
    RED = 1
    BLUE = 2

@dataclasses.dataclass(frozen=True, order=True)
class Cell:
    row: int
    name: str = "a"
    note: float = dataclasses.field(default=0.0, compare=False)

class Made(lz.Model):
    def step(self, t, x):
{lines}
"""
LINES = """
v = {t, x, -1, -2, 2**61, "a", None, (t, "b"), Colour.RED, Cell(t), frozenset([x]), 1e-300, True}; w = list(v)
v = {3, 11, 19, 27, 35}; w = [i for i in {35, 3, 11}]; z = {*v, t, *range(40)}; y = z.pop(), z.pop(), z.copy().pop()
v = set("hello") | KNOWN; w = KNOWN & v, KNOWN - v, v ^ KNOWN, KNOWN <= v, v > KNOWN, v != KNOWN; z = sorted(v - KNOWN)
v = {frozenset({frozenset({1, t}), Cell(t)}): x}; w = v[frozenset([Cell(t, note=x), frozenset([t, 1.0])])]
v = deque(range(5), 4); v.rotate(t); v.extendleft(v); w = v + deque([x]), v == copy.copy(v), v.maxlen, v.index(v[-1], 1)
v = Counter("abca", z=t); v.subtract({"b": 2}); w = +v, -v, v | Counter(b=1), v.most_common(2), v <= v + v, v["none"]
v = defaultdict(lambda: defaultdict(int)); v[t][x] += 1; w = v.copy(), dict(v), v == {}, list(reversed(v.items()))
v = OrderedDict.fromkeys("abc", t); v.move_to_end("b", False); w = v == OrderedDict(c=t, b=t, a=t), v == dict(v)
v = [Cell(2), Cell(t, "b"), Cell(1)]; w = sorted(v), max(v), Cell(1) in v, Cell(1) != v[0], heapq.nlargest(2, v)
v = [3, x, 1]; any_heap.heapify(v); heapq.heappush(v, t); w = heapq.heapreplace(v, 9), any_heap.heappop(v)
v = [1, 2, 2, 3]; bisect.insort(v, 2.0); bisect.insort_left(v, True, 0, 2); w = bisect.bisect(v, 1, key=abs)
v = {i: x for i in range(30)}; w = v.popitem(), v == v.copy(), hash((t, x, Cell(t))); v.clear()
v = heapq.nsmallest(1, (lz.sample(lz.Normal(0, 1)) for _ in "abc"), key=lambda u: lz.sample(lz.Normal(u, 1)))
v = types.SimpleNamespace(a=x, b=[t]); v.c = v.a; del v.a; w = copy.copy(v); z = heapq.nlargest(1, [t, 1.0, 1])
"""


@pytest.mark.parametrize("line", LINES.strip().splitlines())
def test_a_line_gives_what_python_does(line, tmp_path):
    lines = f"        {line}\n        self.kept = {', '.join(sorted({*'vwzy'} & {*line.replace(';', ' ').split()}))}"
    with loaded(SOURCE.format(lines=lines), tmp_path) as module:
        agree(module.Made(), [0.5, -0.75, 1.3], particles=2)


def test_this_python_orders_its_sets_as_the_kernels_do():
    assert sets._ORDER_IS_KNOWN


class Visiting(Walk):
    """Its draws follow the order of a set that is long enough to lie in pages."""

    def begin(self):
        self.seen, self.nodes = set(), set()

    def more(self, t):
        self.seen.update([below(5000), (below(9), "k"), below(50) / 8])
        self.seen.discard(below(5000))
        self.nodes.add(Node(self.x))
        if t % 40 == 39:
            self.x += 1e-3 * sum(i * (hash(each) % 7) for i, each in enumerate(self.seen))
            self.x += 1e-3 * sum(i * each.x for i, each in enumerate(self.nodes)) + self.nodes.pop().x
            self.seen -= {self.seen.pop() for _ in range(20)} | set(range(900))


class HandingOver(Visiting):
    def more(self, t):
        super().more(t)
        self.n = 2 ** (t // 2)


@pytest.mark.parametrize(
    "options", [{}, {"method": "particle-gibbs", "sweeps": 2}, {"method": "alive"}], ids=str
)
def test_long_sets_keep_their_order(options):
    agree(Visiting(), LONG[:200], particles=6, **options)


def test_they_keep_it_when_python_takes_over():
    agree(HandingOver(), LONG[:200], particles=6, ran="python")


class Collecting(Walk):
    def begin(self):
        self.seen, self.counts, self.line, self.heap = set(), collections.Counter(), collections.deque(), []

    def more(self, t):
        self.seen.add(self.x)
        self.counts[t // 2] += 1
        self.line.appendleft(self.x)
        heapq.heappush(self.heap, t + self.x)


def test_relatives_share_them():
    short, long = (run(Collecting(), steps).memory for steps in (500, 4000))
    assert long.peak_bytes < 4 * short.peak_bytes
    assert long.eager_bytes > 5 * long.live_bytes


@dataclasses.dataclass
class Drawing:
    x: float

    def __lt__(self, other):
        return self.x + lz.sample(lz.Normal(0, 1)) < other.x


@dataclasses.dataclass
class Circling:
    x: int

    def __lt__(self, other):
        return (other.x - self.x) % 5 in (1, 2)


class Sorting(lz.Model):
    make: object = None

    def step(self, t, y):
        self.items = sorted(self.make())


@pytest.mark.parametrize(
    "make",
    [
        lambda: [3.0, math.nan, 1.0, 2.0],
        lambda: [(3.0, 0), (math.nan, 1), (1.0, 2), (2.0, 3)],
        lambda: [{1, 2}, {3}, {1}, set(), {2, 3}],
        lambda: [Circling(x) for x in (3, 0, 4, 1, 2)],
        lambda: [Drawing(3.0), Drawing(1.0), Drawing(2.0)],
    ],
)
def test_python_sorts_what_depends_on_its_way_of_sorting(make):
    agree(Sorting(make=make), [None], ran="python")


def test_a_long_sort_is_stable():
    model = Sorting(make=lambda: [below(9) * (1, 1.0)[below(2)] for _ in range(3000)])
    agree(model, [None], particles=2)

"""State that grows gives the Python engine's results, is shared between particles, and is freed."""

import dataclasses

import numpy as np
import pytest

import lazysmc as lz
from tests.compiler.both import agree, outcome

LONG = [0.1 * (t % 7) for t in range(300)]


def below(count):
    return lz.sample(lz.DiscreteUniform(0, count - 1))


class Node(lz.Object):
    def __init__(self, x, before=None):
        self.x, self.before, self.after = x, before, None


class Walk(lz.Model):
    def start(self):
        self.x = 0.0
        self.begin()

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(0.5 * self.x, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)
        self.more(t)

    def report(self):
        return {"x": self.x}


class Linked(Walk):
    def begin(self):
        self.head = Node(0.0)

    def more(self, t):
        self.head = Node(self.x, self.head)


class Listed(Walk):
    def begin(self):
        self.path = []

    def more(self, t):
        self.path.append(self.x)


class Indexed(Walk):
    def begin(self):
        self.seen = {}

    def more(self, t):
        self.seen[t, "x"] = self.x


class Revising(Walk):
    """It reaches old nodes by two ways, writes by one, and reads by the other."""

    def begin(self):
        self.head = Node(0.0)
        self.nodes = [self.head]

    def more(self, t):
        self.head.after = Node(self.x, self.head)
        self.head = self.head.after
        self.nodes.append(self.head)
        place = below(len(self.nodes) - 1)
        self.nodes[place].x += 0.25
        assert self.nodes[place + 1].before is self.nodes[place]
        self.x += 0.01 * self.nodes[place + 1].before.x


@dataclasses.dataclass
class Branch:
    parent: object
    children: list
    values: np.ndarray
    owner: object


class Tree(Walk):
    """Plain objects with cycles, arrays that are written, and whole subtrees that are dropped."""

    def begin(self):
        self.root = Branch(None, [], np.zeros(3), self)

    def more(self, t):
        node = self.root
        while node.children and below(4):
            node = node.children[below(len(node.children))]
        node.children.append(Branch(node, [], np.full(3, self.x), self))
        while node is not None:
            node.values[t % 3] += node.owner.x
            if len(node.children) > 4:
                node.children.pop(0)
            node = node.parent
        self.x += 1e-3 * float(self.root.values[0])


class Shuffling(Walk):
    """Every way to change a list or a dict, while they grow past a few levels of chunks and shrink to nothing."""

    def begin(self):
        self.items, self.table, self.total = [], {}, 0

    def more(self, t):
        items, table = self.items, self.table
        for _ in range(12):
            choice, size = below(6) + (0 if t % 100 < 60 else 5), len(items)
            if choice < 5 or not size:
                items.insert((0, size, size, 0, below(size + 1))[choice % 5], (t, choice))
                table[below(2000)] = [t]
            elif choice < 10:
                self.total += items.pop((0, -1, below(size))[choice % 3])[0]
                if table:
                    del table[next(iter(table)) if choice % 2 else list(table)[-1]]
            else:
                del items[below(size) : below(size)]
            if items:
                items[below(len(items))] = items[below(len(items))]
            if (key := below(2000)) in table:
                table[key].append(t)
                self.total += sum(table[key])


@pytest.mark.parametrize("model", [Linked, Listed, Indexed, Revising, Tree, Shuffling])
def test_a_long_run_agrees(model):
    agree(model(), LONG[:170] if model is Shuffling else LONG, particles=8)


@pytest.mark.parametrize(
    "options",
    [{"copy": "eager"}, {"threads": 2}, {"method": "alive"}, {"method": "particle-gibbs", "sweeps": 2}],
    ids=str,
)
def test_other_ways_to_run_agree(options):
    agree(Revising(), LONG[:100], **options)


def run(model, steps, **options):
    options = {"particles": 100, "seed": 1, "engine": "compiled", "ess_threshold": 1.0} | options
    result = lz.run(model, [0.0] * steps, **options)
    assert result.engine == "compiled", result.engine_note
    return result


@pytest.mark.parametrize("model", [Linked, Listed, Indexed])
def test_memory_is_the_sum_of_steps_and_particles_not_their_product(model):
    short, long = (run(model(), steps).memory for steps in (1000, 8000))
    assert long.peak_bytes < 4 * short.peak_bytes
    assert long.eager_bytes > 10 * long.live_bytes


def test_eager_copies_share_nothing():
    memory = run(Linked(), 300, copy="eager").memory
    assert memory.live_objects >= 100 * 300
    assert memory.live_objects == memory.eager_objects


class Window(Walk):
    """Its links go both ways, so what it drops is a cycle."""

    def begin(self):
        self.first = self.last = Node(0.0)

    def more(self, t):
        self.last.after = Node(self.x, self.last)
        self.last = self.last.after
        if t >= 100:
            self.first = self.first.after
            self.first.before = None


class Forgetting(Linked):
    def more(self, t):
        self.head = Node(self.x, self.head if t < 1000 else None)


def test_what_is_dropped_is_freed():
    assert run(Window(), 5000, ess_threshold=0.0).memory.peak_objects < 100 * 400
    assert run(Forgetting(), 1300, ess_threshold=0.0).memory.live_objects < 100 * 50


class Burst(Walk):
    def begin(self):
        self.head = None
        self.nested = ()
        for count in range(200_000):
            self.head, self.nested = Node(count, self.head), (count, self.nested)

    def more(self, t):
        pass


def test_nothing_recurses_over_a_long_chain():
    result = lz.run(Burst(), [None] * 2, particles=1, engine="compiled")
    assert result.engine == "compiled"
    node, count = result.particles[0].head, 0
    while node is not None:
        node, count = node.before, count + 1
    assert count == 200_000


def test_final_particles_share_their_past_but_not_their_writes():
    result = run(Revising(), 200)
    first, second = result.particles[:2]
    before = second.nodes[3].x
    first.nodes[3].x = 99.0
    assert (first.nodes[4].before.x, second.nodes[3].x) == (99.0, before)


class Overflowing(Revising):
    def more(self, t):
        super().more(t)
        self.n = 2 ** (t // 2)


def test_python_takes_over_a_long_history():
    assert "step 126" in agree(Overflowing(), LONG[:150], ran="python").engine_note


class Descent(Linked):
    def more(self, t):
        super().more(t)
        self.length = length(self.head)


def length(node):
    return 0 if node is None else 1 + length(node.before)


def test_a_deep_recursion_gives_pythons_error():
    errors = [
        outcome(Descent(), [0.0] * 1100, particles=1, engine=engine) for engine in ("python", "compiled")
    ]
    assert [each.cause for each in errors] == ["RecursionError"] * 2


class Tracking(lz.Model):
    """Gaussians in objects, joined by sums, and observed long after they were made."""

    def start(self):
        self.tracks = [Node(lz.delay(lz.MultivariateNormal([0.0, 1.0], np.eye(2))))]
        self.bias = lz.delay(lz.Normal(0, 1))

    def step(self, t, y):
        turn = np.array([[0.9, 0.1], [-0.1, 0.9]])
        self.tracks = [
            Node(lz.delay(lz.MultivariateNormal(turn @ x.x, np.eye(2))), x) for x in self.tracks[-2:]
        ]
        if not below(4):
            self.tracks.append(Node(self.tracks[0].x + 1.0))
        track = self.tracks[below(len(self.tracks))]
        seen = (track.before or track).x
        lz.observe(lz.Normal(self.bias + self.seen_as(seen), 1.0), y)

    def seen_as(self, x):
        return x[0]

    def report(self):
        return {"first": self.tracks[0].x, "bias": self.bias}


class Summing(Tracking):
    def seen_as(self, x):
        return np.sum(x) + x.mean() + np.dot([1.0, 2.0], x) + x.dot(np.ones(2))


@pytest.mark.parametrize("options", [{}, {"method": "particle-gibbs", "sweeps": 2}], ids=str)
def test_delayed_variables_lie_anywhere(options):
    agree(Tracking(), LONG[:40], particles=8, **options)


def test_linear_functions_of_numpys_keep_them_delayed():
    assert not agree(Summing(), LONG[:6], particles=4, exact=False, ess_threshold=0).particles[0].bias.drawn


class Spelling(Walk):
    def begin(self):
        self.text = ""

    def more(self, t):
        self.text += "ACGT"[below(4)] * 100


def test_auto_leaves_a_growing_text_to_python():
    result = lz.run(Spelling(), LONG, particles=500, seed=1, ess_threshold=0)
    assert result.engine == "python" and "calls into Python" in result.engine_note

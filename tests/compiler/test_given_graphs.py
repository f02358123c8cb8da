"""Trees, chains and cycles that a model is given, or finds in a global."""

import dataclasses

import pytest

import lazysmc as lz
from tests.compiler.both import DATA, agree
from tests.compiler.test_growing import Node, below


@dataclasses.dataclass(eq=False)
class Clade:
    length: float
    parent: object = None
    children: list = dataclasses.field(default_factory=list)


def tree(tips):
    clades = [Clade(1.0)]
    for number in range(1, 2 * tips - 1):
        clades.append(Clade(1 / number, clades[(number - 1) // 2 if number < 40 else -1]))
        clades[-1].parent.children.append(clades[-1])
    return clades[0]


class Descending(lz.Model):
    def __init__(self, tips):
        self.root = tree(tips)

    def step(self, t, y):
        clade, self.depth = self.root, 0.0
        while clade.children:
            clade = clade.children[below(len(clade.children))]
            self.visit(clade)
        lz.observe(lz.Normal(self.depth, 1), y)

    def visit(self, clade):
        self.depth += clade.length - clade.parent.length


class Stretching(Descending):
    def visit(self, clade):
        clade.length *= 1.5
        super().visit(clade)


@pytest.mark.parametrize("model", [Descending, Stretching])
@pytest.mark.parametrize("tips", [3, 60])
def test_a_given_tree_is_read_and_written(model, tips):
    agree(model(tips), particles=5)


class Owned(lz.Model):
    def __init__(self):
        self.x, self.part = 0.0, Node(1.0, self)

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.part.before.x, 1))
        lz.observe(lz.Normal(self.x, 1), y)


def test_a_given_part_may_refer_to_its_model():
    agree(Owned())


ROOT, SHARED_ROOT = Node(0.0), lz.shared(Node(0.0))


class Rooted(lz.Model):
    marked: bool = False

    def start(self):
        self.head = SHARED_ROOT if self.marked else ROOT

    def step(self, t, y):
        lz.factor(lz.sample(lz.Normal(0, 1)) + (self.head is (SHARED_ROOT if self.marked else ROOT)))


def test_the_identity_of_a_global_in_the_state_counts_only_if_it_is_shared():
    agree(Rooted(marked=True), ess_threshold=1)
    with pytest.raises(lz.CompileError, match=r"lz\.shared"):
        lz.run(Rooted(), DATA, engine="compiled")

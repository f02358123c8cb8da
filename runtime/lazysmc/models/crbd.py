from collections.abc import Sequence
from math import exp, expm1, inf, lgamma, log
from typing import Any, Literal

from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.data import Series, TreeNode
from lazysmc.models._growth import draw_depth, newick_of
from lazysmc.models._scales import is_default


class CRBD(lz.Model):
    """A tree of living species, in which every lineage splits and dies at constant rates.

    Each step walks down one branch, and simulates the side lineages that left no trace in the tree.
    """

    reads = "tree"
    default_method = "alive"
    default_steps = 50

    birth_rate: float | None = Field(
        default=None, gt=0, lt=inf, description="The rate at which a lineage splits; inferred unless given."
    )
    death_rate: float | None = Field(
        default=None, ge=0, lt=inf, description="The rate at which a lineage dies; inferred unless given."
    )
    birth_shape: FiniteFloat = Field(
        default=1.0, gt=0, description="The shape of the birth rate's gamma prior."
    )
    birth_scale: FiniteFloat = Field(
        default=1.0, gt=0, description="The scale of the birth rate's gamma prior."
    )
    death_shape: FiniteFloat = Field(
        default=1.0, gt=0, description="The shape of the death rate's gamma prior."
    )
    death_scale: FiniteFloat = Field(
        default=1.0, gt=0, description="The scale of the death rate's gamma prior."
    )
    sampling_fraction: FiniteFloat = Field(
        default=1.0, gt=0, le=1, description="The chance that a living species is in the tree."
    )
    convention: Literal["oriented", "labelled", "labelled_conditioned"] = Field(
        default="oriented",
        description="Whether the tree has ordered children and unnamed tips, or unordered children and "
        "named tips, or is that and conditioned on both lineages of the root surviving.",
    )
    age_tolerance: FiniteFloat = Field(
        default=1e-4,
        ge=0,
        description="By how much a node's two ways down to the tips may differ, as a share of the root's age.",
    )

    @classmethod
    def suitability_for(cls, data: lz.Series) -> tuple[float, str, dict[str, Any]] | None:
        return 0.8, f"A tree with {sum(not node.children for node in data):,} tips.", {}

    def prepare(self, data: Series) -> Series:
        self.root_age, self.nodes = data[0].age, len(data)
        labels = data.time_labels or [f"node {step + 1}" for step in range(len(data))]
        if self.root_age == 0:
            raise lz.DataError("the tree needs two tips or more, and a root that is older than they are")
        for node, label in zip(reversed(data), reversed(labels), strict=True):
            if len(node.children) not in (0, 2):
                count = "one child" if len(node.children) == 1 else f"{len(node.children)} children"
                raise lz.DataError(f"the tree is not binary: {label} has {count}")
            depths = [data[child].length + data[child].age for child in node.children]
            if depths and abs(depths[0] - depths[1]) > self.age_tolerance * self.root_age:
                ways = [f"{d:.8g} by way of {labels[c]}" for d, c in zip(depths, node.children, strict=True)]
                raise lz.DataError(
                    f"the tree is not ultrametric: the age of {label} is {ways[0]}, but {ways[1]}; "
                    "if that is only rounding, raise the parameter age_tolerance"
                )
        return data

    def default_priors(self, data: Series) -> dict[str, Any]:
        """The rates that are not given, on the scale of the tree's splits unless their priors have been set."""
        branches = [node for node in data if node is not None and node.parent is not None]
        rate = len(branches) / 2 / sum(node.length for node in branches)
        priors = {}
        for name, shape in (("birth", 2.0), ("death", 1.0)):
            own = f"{name}_shape", f"{name}_scale"
            if getattr(self, f"{name}_rate") is None:
                arguments = (shape, rate) if is_default(self, *own) else (getattr(self, each) for each in own)
                priors[f"{name}_rate"] = lz.Gamma(*arguments)
        return priors

    def titles_and_units(self, data: Series) -> dict[str | int, lz.Label]:
        unit = "for each lineage and unit of time"
        return {"birth_rate": lz.Label("Birth rate", unit), "death_rate": lz.Label("Death rate", unit)}

    def start(self) -> None:
        self.birth: Any = self.birth_rate
        self.death: Any = self.death_rate
        if self.birth is None:
            self.birth = lz.delay(lz.Gamma(self.birth_shape, self.birth_scale))
        if self.death is None:
            self.death = lz.delay(lz.Gamma(self.death_shape, self.death_scale))

    def step(self, t: int, y: TreeNode) -> None:
        if y.parent is None:
            return
        if (duration := y.parent_age - y.age) > 0:
            hidden = lz.sample(lz.Poisson(self.birth * duration))
            if hidden:
                if self.any_is_seen(hidden, y.age, y.parent_age):
                    lz.factor(-inf)
                    return
                lz.factor(hidden * log(2))  # either child of a hidden split could be the one that is lost
            lz.observe(lz.Poisson(self.death * duration), 0)
        if y.children:
            lz.observe(lz.Exponential(self.birth), 0.0)
        else:
            lz.factor(log(self.sampling_fraction))
        if t == self.nodes - 1:
            self.apply_convention()

    def any_is_seen(self, count: int, youngest: float, oldest: float) -> bool:
        """Whether `count` lineages, born between two ages, leave a descendant that would be in the tree."""
        broods = [(count, youngest, oldest)]
        while broods:  # depth first, because a whole side tree can be huge
            count, youngest, oldest = broods.pop()
            if count > 1:
                broods.append((count - 1, youngest, oldest))
            born = youngest + (oldest - youngest) * lz.sample(lz.Uniform(0.0, 1.0))
            life = lz.sample(lz.Exponential(self.death))
            if life >= born:
                if lz.sample(lz.Bernoulli(self.sampling_fraction)):
                    return True
                life = born
            if life > 0 and (offspring := lz.sample(lz.Poisson(self.birth * life))):
                broods.append((offspring, born - life, born))
        return False

    def apply_convention(self) -> None:
        tips = (self.nodes + 1) // 2
        if self.convention != "oriented":
            lz.factor((tips - 1) * log(2) - lgamma(tips + 1))
        if self.convention == "labelled_conditioned":
            birth, death = lz.value(self.birth), lz.value(self.death)
            lz.factor(-2 * log_survival(self.root_age, birth, death, self.sampling_fraction))

    def report(self) -> dict[str, Any]:
        return {"birth_rate": self.birth, "death_rate": self.death}

    def simulate(self, t: int) -> float:
        """Each step adds a tip, and gives the age at which it parts from its neighbour."""
        return draw_depth(lz.value(self.birth), lz.value(self.death), self.sampling_fraction)

    def write_data(self, observations: Sequence[Any]) -> tuple[str, str]:
        return newick_of(list(observations)), ".nwk"


def log_survival(age: float, birth: float, death: float, fraction: float) -> float:
    """The log of the chance that a lineage of this age has a descendant in the tree."""
    growth = birth - death
    span = -expm1(-abs(growth) * age) / abs(growth) if growth else age
    if growth >= 0:
        return log(fraction) - log(exp(-growth * age) + fraction * birth * span)
    return log(fraction) + growth * age - log(1 + fraction * birth * span)

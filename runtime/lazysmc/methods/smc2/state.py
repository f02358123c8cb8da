"""What SMC² knows between two steps. The filters are no part of it: their keys make them again."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.filtering.method import Task
from lazysmc.methods.shared.impossible import Impossible
from lazysmc.methods.shared.parameter_space import Point
from lazysmc.methods.smc2.proposals import Repertoire
from lazysmc.random import derive_key
from lazysmc.results.records import StepRecord
from lazysmc.weights import Weights


class Estimate(NamedTuple):
    """Of the log likelihood."""

    earlier: float
    latest: float  # the term of the latest observation

    def tempered(self, power: float) -> float:
        return self.earlier + power * self.latest


class Member(NamedTuple):
    point: Point
    estimate: Estimate
    key: int  # that its filters started with
    forks: tuple[tuple[int, int], ...] = ()  # each later key, after the steps that had been taken by then


@dataclass
class Attempt:
    """One pass over the data from the priors, with filters of one size."""

    particles: int
    weights: Weights
    members: list[Member | None] = field(default_factory=list)  # None where a filter has died
    taken: int = 0  # steps, over all series
    banked: float = 0.0  # the log evidence that has left the weights
    repertoire: Repertoire = field(default_factory=Repertoire)
    acceptance: float | None = None  # in the latest moves
    noise: float = 0.0  # of the log likelihood, before those
    fewest: float = np.inf  # effective members
    stages: int = 0  # over all observations
    has_mixed: bool = True  # at every stage
    is_lost: bool = False  # an observation needed too many stages

    def living(self) -> tuple[dict[int, Member], Floats]:
        """By their slots, and their weights."""
        members = {slot: each for slot, each in enumerate(self.members) if each is not None}
        return members, self.weights.normalised[list(members)]


@dataclass
class CloudState:
    key: int
    rng: np.random.Generator
    spread: Floats  # of the priors
    attempt: Attempt
    keys: int = 0  # handed out to filters so far
    records: list[StepRecord] = field(default_factory=list)
    growth: list[dict[str, int]] = field(default_factory=list)
    failures: Impossible = field(default_factory=Impossible)
    cut_short: int = 0  # the filters that were, before this state was restored; see `Deaths`

    def new_key(self) -> int:
        self.keys += 1
        return derive_key(self.key, "filter", self.keys)


def schedule_of(tasks: Sequence[Task[Any]]) -> list[tuple[int, int]]:
    """Each step of each series, in the order of their times, as the series' place and the step."""
    times = [each.series.times or range(len(each.series)) for each in tasks]
    steps = sorted((time, place, t) for place, own in enumerate(times) for t, time in enumerate(own))
    return [(place, t) for _, place, t in steps]

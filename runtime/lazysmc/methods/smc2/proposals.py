"""Where the members may move. Each proposal is shaped by the other members, and so needs no tuning.

A member has no part in the shape of its own proposal. If it had, its own place would look likelier than it is, the
cloud would shrink, and with many parameters the evidence would be too high.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lazysmc.array_types import Floats, Indices
from lazysmc.methods.smc2.shapes import FREEDOM, Fit, Funnel, slices_of

Proposed = tuple[
    Floats, Floats
]  # points, and the log of how much likelier the way back is than the way there

_FOLDS = 5
_FUNNEL_SHARE = 0.5
_LEAST_SHARE = 0.03  # of each kind of proposal
_MEMORY = 0.6  # the weight of earlier rounds


class _Others:
    """The members outside one fold."""

    def __init__(self, points: Floats, spread: Floats, rng: np.random.Generator) -> None:
        spread = spread * 10 ** rng.uniform(-6, 0)
        self.points, self.rng, self.fit = points, rng, Fit(points, spread)
        axis, self.slices = slices_of(points, spread)
        funnel = Funnel(axis, self.slices, spread) if self.slices and len(spread) > 1 else None
        self.funnel = funnel if funnel and funnel.is_marked else None

    def differences(self, count: int) -> Floats:
        """Between two of them. The noise parts copies, and keeps the moves off a lattice."""
        first, second = self.points[self.rng.integers(len(self.points), size=(2, count))]
        noise = self.fit.coloured(self.rng.standard_normal(first.shape))
        return np.asarray(first - second + noise * 10 ** self.rng.uniform(-6, -1, (count, 1)))


def _towards_normal(kept: float) -> Callable[[Floats, _Others], Proposed]:
    """It leaves the fitted normal as it is, and keeps this share of a member's offset."""

    def propose(points: Floats, others: _Others) -> Proposed:
        fit, here = others.fit, others.fit.whitened(points)
        there = kept * here + math.sqrt(1 - kept**2) * others.rng.standard_normal(here.shape)
        return fit.centre + fit.coloured(there), ((there**2).sum(axis=1) - (here**2).sum(axis=1)) / 2

    return propose


def _from_slices(points: Floats, others: _Others) -> Proposed:
    """A mixture of Student's t follows a bend, a funnel, separate peaks and heavy tails."""
    fits, rng = [others.fit, *others.slices], others.rng
    noise = rng.standard_normal(points.shape) * np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (len(points), 1)))
    draws = np.array([each.centre + each.coloured(noise) for each in fits])
    proposed = draws[rng.integers(len(fits), size=len(points)), np.arange(len(points))]
    both = np.concatenate([points, proposed])
    back, there = np.logaddexp.reduce([each.log_student(both) for each in fits]).reshape(2, -1)
    return proposed, back - there


def _hop(points: Floats, others: _Others) -> Proposed:
    """A whole difference leads from one peak to another, or else stays within one."""
    return points + others.differences(len(points)), np.zeros(len(points))


def _walk(points: Floats, others: _Others) -> Proposed:
    """Its steps are of many lengths, since a ridge may bend or narrow."""
    lengths = 2 / math.sqrt(points.shape[1]) * 10 ** others.rng.uniform(-1.5, 0, (len(points), 1))
    return points + lengths * others.differences(len(points)), np.zeros(len(points))


def _along_one_axis(points: Floats, others: _Others) -> Proposed:
    """For a parameter that the rest would hold back."""
    (count, dimensions), rng = points.shape, others.rng
    lengths = np.eye(dimensions)[rng.integers(dimensions, size=count)] * 10 ** rng.uniform(-1, 0, (count, 1))
    return points + lengths * others.differences(count), np.zeros(count)


def _along_funnel(points: Floats, others: _Others) -> Proposed:
    assert others.funnel is not None
    first, second = others.rng.choice(others.points[:, others.funnel.axis], (2, len(points)))
    return others.funnel.slid(points, first - second)


_KINDS = (_towards_normal(0.0), _towards_normal(0.8), _from_slices, _hop, _walk, _along_one_axis)


@dataclass
class Repertoire:
    """Favours the kinds of proposal that have lately carried members furthest."""

    distances: Floats = field(default_factory=lambda: np.zeros(len(_KINDS)))
    counts: Floats = field(default_factory=lambda: np.zeros(len(_KINDS)))

    def choose(self, count: int, rng: np.random.Generator) -> Indices:
        merits = (self.distances / (self.counts + 1) + 1e-9) ** 3
        shares = _LEAST_SHARE + (1 - _LEAST_SHARE * len(_KINDS)) * merits / merits.sum()
        return rng.choice(len(_KINDS), count, p=shares).astype(np.int32)

    def learn(self, kinds: Indices, distances: Floats) -> None:
        self.distances = _MEMORY * self.distances + np.bincount(kinds, distances, len(_KINDS))
        self.counts = _MEMORY * self.counts + np.bincount(kinds, minlength=len(_KINDS))


def propose(points: Floats, kinds: Indices, spread: Floats, rng: np.random.Generator) -> Proposed:
    """Siblings are neighbours among the `points`, and so mostly in one fold. `spread` is the priors'."""
    proposed, corrections = points.copy(), np.zeros(len(points))
    for fold in np.array_split(np.arange(len(points)), min(_FOLDS, len(points))):
        with (
            np.errstate(all="ignore"),
            contextlib.suppress(np.linalg.LinAlgError),
        ):  # these stay, or are refused
            others = _Others(np.delete(points, fold, axis=0) if len(points) > 1 else 0 * points, spread, rng)
            # The way down a funnel is short by ranks, but only it finds a neck that has no member yet.
            own = np.where(rng.random(len(fold)) < _FUNNEL_SHARE * bool(others.funnel), -1, kinds[fold])
            for kind in np.unique(own).tolist():
                rows, way = fold[own == kind], _along_funnel if kind < 0 else _KINDS[kind]
                proposed[rows], corrections[rows] = way(points[rows], others)
    return proposed, corrections

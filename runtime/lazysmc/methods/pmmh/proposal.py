"""What a chain proposes: steps of a random walk, and jumps to anywhere in a Student's t fitted to the posterior."""

import math

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.methods.pmmh.axis_search import AxisSearch
from lazysmc.methods.pmmh.curvature import Trial, coefficients, fitted_normal

_LEFT_AFTER_SEARCH = (0.12, 0.6)  # the least and the greatest share of the warm-up
_WINDOWS = (0.15, 0.3, 0.6, 1.0)  # the shares of the rest after which the shape is learnt anew
_GROWTH = 1.6  # of the sweeps between two lessons, after the warm-up
_TARGET = 0.25
_STRIDE, _STRIDE_SHARE = 6.0, 0.05  # a few long steps soon mend a shape that is far too small
_FREEDOM = 5  # of the t. A chain sticks wherever the posterior's tail is the heavier
_JUMP_SHARES = (0.1, 0.8)  # of the proposals, when steps have carried the chain further, and when jumps have


def _walk_scale(dimensions: int) -> float:
    """The best step for a Gaussian posterior, in its standard deviations."""
    return 2.38 / math.sqrt(dimensions)


def _root_of(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance + 1e-9 * np.diag(covariance.diagonal())).astype(float)


class Proposal:
    """It searches along single directions until it has stopped climbing, and then moves in all at once.

    After the warm-up it changes ever more rarely, which keeps averages right (Chimisov and others, 2018).
    """

    def __init__(self, steps: Floats, warmup: int, patience: int = 0) -> None:
        """The warm-up is longer by up to `patience` sweeps, while the search still climbs."""
        self._search: AxisSearch | None = AxisSearch(steps)
        self._root: Floats = np.diag(steps)  # of the posterior's covariance
        self._centre: Floats | None = None
        self._left, self._patience = warmup, patience
        self._least, self._most = (round(share * warmup) for share in _LEFT_AFTER_SEARCH)
        self._ends: list[int] = []
        self._searched: list[Trial] = []
        self._history: list[Trial] = []
        self._log_scale, self._age = 0.0, 0
        self._jump_share, self._is_jump, self._distance = 0.0, False, 0.0
        self._travelled = np.zeros((2, 2))  # for steps and for jumps: the squared distances, and their count
        self._end_search_if_due()

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    @property
    def is_warm(self) -> bool:
        return self._left <= 0

    def end_warmup(self) -> None:
        if self._search is not None:
            self._left = 0
            self._end_search_if_due()
        self._left = min(self._left, 0)

    def propose(self, free: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """A point, and the log of how much likelier the way back is than the way there."""
        if self._search is not None:
            return self._search.propose(free, rng), 0.0
        noise, dimensions = rng.standard_normal(len(free)), len(free)
        self._is_jump = rng.random() < self._jump_share
        if self._centre is None or not self._is_jump:
            step = math.exp(self._log_scale) * _walk_scale(dimensions) * noise
            step *= _STRIDE if rng.random() < _STRIDE_SHARE else 1.0
            self._distance = float(step @ step)
            return free + self._root @ step, 0.0
        there = noise * math.sqrt(_FREEDOM / rng.chisquare(_FREEDOM))
        here = np.linalg.solve(self._root, free - self._centre)
        self._distance = float((there - here) @ (there - here))
        thinner = math.log1p(there @ there / _FREEDOM) - math.log1p(here @ here / _FREEDOM)
        return self._centre + self._root @ there, (_FREEDOM + dimensions) / 2 * thinner

    def adapt(self, trial: Trial) -> None:
        if self._search is not None:
            self._search.adapt(trial)
            waits = self._patience > 0 and self._search.is_climbing and self._left <= self._most + 1
            self._patience, self._left = self._patience - waits, self._left - (not waits)
            self._end_search_if_due()
            return
        chance = math.exp(min(trial.log_ratio, 0.0))
        self._history.append(trial)
        self._travelled[int(self._is_jump)] += chance * self._distance, 1
        if not self.is_warm and not self._is_jump:
            self._age += 1
            # A noisy likelihood rejects however short the steps are, so late on they may shrink only a little.
            reach = 2.0 if len(self._history) <= self._ends[1] else 0.5
            change = 2 * (chance - _TARGET * trial.survival) / (self._age + 3) ** 0.5
            self._log_scale = min(max(self._log_scale + change, -reach), reach)
        self._left -= 1
        if len(self._history) in self._ends:
            self._learn_shape()
            if len(self._history) == self._ends[-1]:
                self._ends.append(math.ceil(_GROWTH * len(self._history)))

    def _end_search_if_due(self) -> None:
        assert self._search is not None
        if self._left <= (self._least if self._search.is_climbing else self._most):
            self._root, self._searched = self._search.scales(), self._search.trials
            self._search, self._ends = None, [round(share * self._left) for share in _WINDOWS]
            self._ends.append(max(math.ceil(_GROWTH * self._left), 20))

    def _learn_shape(self) -> None:
        """From the chain's own spread, as far as it has had time to show that."""
        recent, dimensions = self._history[len(self._history) // 4 :], len(self._root)
        places, moves = np.array([each.free for each in recent]), sum(each.accepted for each in recent)
        centre = places.mean(axis=0)
        seen = (places - centre).T @ (places - centre) / len(recent)
        trials = (self._searched + self._history)[-1000 - 4 * coefficients(dimensions) :]
        if (normal := fitted_normal(trials, self._root, centre)) is not None:
            (peak, known), trust = normal, moves / (moves + 10 * dimensions**2)
            centre = trust * centre + (1 - trust) * peak
        else:
            known = math.exp(2 * self._log_scale) * self._root @ self._root.T
            trust = moves / (moves + 3 * dimensions)
        self._root, self._log_scale, self._age = _root_of(trust * seen + (1 - trust) * known), 0.0, 0
        (stepped, jumped), counts = self._travelled.T
        is_better = jumped * counts[0] > stepped * counts[1]
        self._centre, self._jump_share = centre, _JUMP_SHARES[int(is_better)] if counts[1] >= 5 else 0.5
        self._travelled /= 2

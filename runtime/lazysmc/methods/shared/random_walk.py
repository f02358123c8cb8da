"""A Gaussian random walk that learns its shape from a chain's warm-up."""

import math

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.methods.shared.axis_search import AxisSearch
from lazysmc.methods.shared.curvature import Trial, fitted_quadratic

_LEFT_AFTER_SEARCH = (0.12, 0.6)  # the least and the greatest share of the warm-up
_WINDOWS = (0.15, 0.3, 0.6, 1.0)  # the shares of the rest after which the shape is learnt anew
_TARGET = 0.25


def walk_scale(dimensions: int) -> float:
    """The best step for a Gaussian posterior, in its standard deviations."""
    return 2.38 / math.sqrt(dimensions)


def root(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance + 1e-9 * np.diag(covariance.diagonal())).astype(float)


class RandomWalk:
    """It searches along single directions until it has stopped climbing, and then moves in all at once."""

    def __init__(self, steps: Floats, warmup: int) -> None:
        self._search: AxisSearch | None = AxisSearch(steps)
        self._root: Floats = np.diag(steps)
        self._left = warmup
        self._least, self._most = (round(share * warmup) for share in _LEFT_AFTER_SEARCH)
        self._ends: list[int] = []
        self._searched: list[Trial] = []
        self._history: list[Trial] = []
        self._log_scale, self._age = 0.0, 0
        self._end_search_if_due()

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    def propose(self, free: Floats, rng: np.random.Generator) -> Floats:
        if self._search is not None:
            return self._search.propose(free, rng)
        return free + math.exp(self._log_scale) * (self._root @ rng.standard_normal(len(free)))

    def adapt(self, trial: Trial) -> None:
        self._left -= 1
        if self._search is not None:
            self._search.adapt(trial)
            self._end_search_if_due()
            return
        self._history.append(trial)
        self._age += 1
        # A noisy likelihood rejects however short the steps are, so late on they may shrink only a little.
        reach = 2.0 if len(self._history) <= self._ends[1] else 0.5
        change = 2 * (math.exp(min(trial.log_ratio, 0.0)) - _TARGET * trial.survival) / (self._age + 3) ** 0.5
        self._log_scale = min(max(self._log_scale + change, -reach), reach)
        if len(self._history) in self._ends:
            self._learn_shape()

    def _end_search_if_due(self) -> None:
        assert self._search is not None
        if self._left <= (self._least if self._search.is_climbing else self._most):
            self._root = walk_scale(len(self._root)) * self._search.scales()
            self._searched = self._search.trials
            self._search, self._ends = None, [round(share * self._left) for share in _WINDOWS]

    def _learn_shape(self) -> None:
        """From the chain's own spread, as far as it has had time to show that."""
        recent, dimensions = self._history[len(self._history) // 4 :], len(self._root)
        offsets, moves = np.array([each.free for each in recent]), sum(each.accepted for each in recent)
        offsets -= offsets.mean(axis=0)
        seen = walk_scale(dimensions) ** 2 * offsets.T @ offsets / len(recent)
        fit = fitted_quadratic(self._searched + self._history, self._root)
        if fit is not None and np.linalg.eigvalsh(fit.curvature).min() > 0.01:
            known = walk_scale(dimensions) ** 2 * self._root @ np.linalg.solve(fit.curvature, self._root.T)
            trust = moves / (moves + 10 * dimensions**2)
        else:
            known = math.exp(2 * self._log_scale) * self._root @ self._root.T
            trust = moves / (moves + 3 * dimensions)
        self._root, self._log_scale, self._age = root(trust * seen + (1 - trust) * known), 0.0, 0

"""A Gaussian random walk that learns its shape from a chain's warm-up."""

import math

import numpy as np

from lazysmc.array_types import Floats

_WINDOWS = (0.15, 0.3, 0.6, 1.0)  # the shares of the warm-up after which the shape is learnt anew
_TARGET = 0.25


def walk_scale(dimensions: int) -> float:
    """The best step for a Gaussian posterior, in its standard deviations."""
    return 2.38 / math.sqrt(dimensions)


def root(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance + 1e-9 * np.diag(covariance.diagonal())).astype(float)


class RandomWalk:
    def __init__(self, spread: Floats, warmup: int) -> None:
        self._root: Floats = np.diag(spread / 2)
        self._ends = {round(share * warmup) for share in _WINDOWS}
        self._warmup = warmup
        self._history: list[Floats] = []
        self._log_scale, self._age = 0.0, 0

    def propose(self, free: Floats, rng: np.random.Generator) -> Floats:
        return free + math.exp(self._log_scale) * (self._root @ rng.standard_normal(len(free)))

    def adapt(self, free: Floats, chance: float) -> None:
        """Take in where a warm-up sweep ended, and the chance with which it would accept."""
        self._history.append(free)
        self._age += 1
        # A noisy likelihood rejects however short the steps are, so late on they may shrink only a little.
        reach = 4.0 if len(self._history) <= _WINDOWS[1] * self._warmup else 0.5
        self._log_scale = min(max(self._log_scale + 2 * (chance - _TARGET) / self._age**0.5, -reach), reach)
        if len(self._history) in self._ends:
            recent = np.array(self._history[len(self._history) // 2 :])
            moves = len(np.unique(recent, axis=0)) - 1
            trust, offsets = moves / (moves + 3 * len(free)), recent - recent.mean(axis=0)
            seen = walk_scale(len(free)) ** 2 * offsets.T @ offsets / len(recent)
            used = math.exp(2 * self._log_scale) * self._root @ self._root.T
            self._root, self._log_scale, self._age = root(trust * seen + (1 - trust) * used), 0.0, 0

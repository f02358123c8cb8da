"""Shapes that fit a cloud of points, which are rows."""

import math

import numpy as np

from lazysmc.array_types import Floats

FREEDOM = 4  # of a Student's t
_MOST_SLICES = 8
_WIDER, _FUNNEL = 1.6, 2.5  # ratios of two slices' widths: more than chance, and too much for a mixture


class Fit:
    """The mean of some points, and a root of their covariance. `spread` stands in where they are all alike."""

    def __init__(self, points: Floats, spread: Floats) -> None:
        self.points = points
        self.centre, is_flat = points.mean(axis=0), np.ptp(points, axis=0) == 0
        # Squares of the points themselves may overflow.
        self._reach = np.where(is_flat, spread, np.abs(points - self.centre).max(axis=0))
        scaled = (points - self.centre) / self._reach
        covariance = scaled.T @ scaled / len(points) + np.diag(is_flat)
        # So few points lie on a plane, or nearly, which the moves must be able to leave.
        are_few = len(set(points[:, 0].tolist())) < points.shape[1] + 3
        self._root = np.linalg.cholesky(
            covariance + np.diag(covariance.diagonal()) * (0.2 if are_few else 1e-13)
        )
        self.log_volume = float(np.log(self._root.diagonal()).sum() + np.log(self._reach).sum())

    def whitened(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self._root, ((points - self.centre) / self._reach).T).T)

    def coloured(self, noise: Floats) -> Floats:
        return np.asarray(noise @ self._root.T * self._reach)

    def log_student(self, points: Floats) -> Floats:
        squares = (self.whitened(points) ** 2).sum(axis=1)
        return np.asarray(-(FREEDOM + points.shape[1]) / 2 * np.log1p(squares / FREEDOM) - self.log_volume)


def slices_of(points: Floats, spread: Floats) -> tuple[int, list[Fit]]:
    """The axis along which they are thinnest, and their fits in order; none if they would be too small."""
    count, dimensions = points.shape
    if (parts := min(count // (5 * dimensions + 5), _MOST_SLICES)) < 2:
        return 0, []
    options = (
        [Fit(points[rows], spread) for rows in np.array_split(order, parts)]
        for order in points.T.argsort(kind="stable")
    )
    return min(enumerate(options), key=lambda option: math.fsum(each.log_volume for each in option[1]))


class Funnel:
    """The other parameters close in on a point, or on a ridge, as the one on `axis` goes one way.

    So does a mean as its variance falls, when both have vague priors and the data are still few.
    """

    def __init__(self, axis: int, slices: list[Fit], spread: Floats) -> None:
        self.axis, self._rest = axis, np.arange(len(spread)) != axis
        neck, body = (
            slices[0 if slices[0].log_volume < slices[-1].log_volume else -1],
            slices[len(slices) // 2],
        )
        body = slices[0] if body is neck else body
        self._neck, wide = (Fit(each.points[:, self._rest], spread[self._rest]) for each in (neck, body))
        # The directions in which both slices are uncorrelated, and the rate at which each widens.
        whitened = self._neck.whitened(self._neck.centre + wide.coloured(np.eye(len(spread) - 1)))
        _, ratios, self._turn = np.linalg.svd(whitened)
        self.is_marked = bool(ratios.max() > _FUNNEL)
        self._rates = np.log(np.where(ratios > _WIDER, ratios, 1)) / (body.centre[axis] - neck.centre[axis])
        tightness = np.exp(-2 * np.outer(neck.points[:, axis] - neck.centre[axis], self._rates))
        self._centre = (self._turned(neck.points) * tightness).sum(axis=0) / tightness.sum(axis=0)

    def slid(self, points: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """By these steps along the axis, and the log of the change in volume. The opposite steps lead back."""
        offsets = (self._turned(points) - self._centre) * np.exp(np.outer(steps, self._rates))
        moved = points + steps[:, np.newaxis]
        moved[:, self._rest] = self._neck.centre + self._neck.coloured((self._centre + offsets) @ self._turn)
        return moved, steps * self._rates.sum()

    def _turned(self, points: Floats) -> Floats:
        return np.asarray(self._neck.whitened(points[:, self._rest]) @ self._turn.T)

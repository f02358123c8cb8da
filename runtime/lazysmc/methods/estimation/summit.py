"""Newton's method on the model's own log likelihood, with a quadratic fitted to noisy filters around each point."""

import math
from dataclasses import dataclass, field

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.methods.estimation.covariances import whitened
from lazysmc.methods.estimation.passes import REPEATS, Passes
from lazysmc.random import derive_key, generator

_MOST_ROUNDS, _MOST_FINISHES = 15, 3
_NARROWEST = 0.2  # of a design, in standard errors
_MOST_GROWTH = 3.0  # of a design's width, in one round
_STEADY = 1.7  # the most, once it is right
_LONGEST_STEP = 3.0  # in widths


@dataclass
class Summit:
    point: Floats
    root: Floats  # of the inverse of the curvature: the estimate's covariance, if the likelihood is normal
    height: float
    noises: list[float]  # of one filter, at each point so far
    points: list[Floats] = field(default_factory=list)  # that were tried
    heights: list[float] = field(default_factory=list)
    rounds: int = 0
    finishes: int = 0
    gain: float = math.inf  # that the last round expected
    is_settled: bool = False
    is_over: bool = False

    @property
    def noise(self) -> float:
        noise = math.sqrt(np.mean(np.square(self.noises[-3:])))
        return noise if noise > 1e-9 * max(abs(self.height), 1) else 0.0  # or it is only rounding

    @property
    def width(self) -> float:
        """Of a design, in standard errors: enough for the curvature to show above the noise, and no more."""
        return math.sqrt(max(min(4 * self.noise, 1 + 2 * self.noise), _NARROWEST**2))


def design_size(dimension: int, noise: float = 0.5) -> int:
    """Two to four times the coefficients of a quadratic."""
    return round(max((dimension + 1) * (dimension + 2), 16) * (1 + min(2 * noise**2, 1)))


def last_size(dimension: int, noise: float = 1.0) -> int:
    return round((dimension + 1) * min(6 + 12 * noise**2, 16))


def refine(passes: Passes, summit: Summit) -> None:
    """One round."""
    if summit.is_settled:
        _finish(passes, summit)
        return
    coordinates, noise, width = passes.coordinates, summit.noise, summit.width
    design = coordinates.capped(summit.root * width)
    points = _around(passes, summit.point, design, design_size(len(coordinates), noise))
    summit.points += [*points, summit.point]
    summit.heights += [*passes.once(points).tolist(), summit.height]
    summit.rounds += 1

    tried = whitened(design, np.array(summit.points) - summit.point)
    slope, curvature = _quadratic(tried, np.array(summit.heights) - summit.height, len(points) + 1, noise)
    bends, axes = np.linalg.eigh(curvature)
    # A direction with no bend may only be too narrow to show one.
    bends = np.maximum(bends, (width / (_MOST_GROWTH if noise else _MOST_GROWTH**2)) ** 2)
    steps = np.clip(axes.T @ slope / bends, -_LONGEST_STEP / min(width, 1), _LONGEST_STEP / min(width, 1))
    summit.gain = float(steps @ (axes.T @ slope - bends * steps / 2))
    root = design @ axes / np.sqrt(np.minimum(bends, (_MOST_GROWTH**2 * width) ** 2))
    changes = np.linalg.svd(whitened(design, coordinates.capped(root * width).T), compute_uv=False)
    is_steady = bool(np.all((changes > 1 / _MOST_GROWTH) & (changes < _STEADY)))
    summit.is_settled = is_steady and summit.gain < 0.002 + 0.3 * noise
    # If the whole step goes too far, a part of it may not.
    has_moved = any(_move(passes, summit, design @ axes @ steps * share) for share in (1, 0.25))
    summit.root = root if has_moved or summit.is_settled else root / 2
    summit.is_over = (summit.is_settled and not noise) or summit.rounds == _MOST_ROUNDS


def _finish(passes: Passes, summit: Summit) -> None:
    """A wide design is drawn to the long side of a skewed likelihood, so the last slope is from a narrow one."""
    width = min(0.8 * summit.noise ** (1 / 3), summit.width)
    design = passes.coordinates.capped(summit.root * width)
    points = _around(passes, summit.point, design, last_size(len(design), summit.noise))
    ahead, behind = np.maximum(passes.once(points) - summit.height, -100).reshape(2, -1)
    units = whitened(design, np.array(points[: len(ahead)]) - summit.point)
    slope = _regression(units, (ahead - behind) / 2, np.full(len(units), max(summit.noise, 1e-3)))
    length = float(np.linalg.norm(slope)) / width  # of the step, in standard errors
    before, summit.finishes = summit.height, summit.finishes + 1
    # A later step is shorter, in case the curvature is too low and the first went past the top.
    _move(passes, summit, design @ slope / width**2 / max(length, 1) / summit.finishes)
    has_gained = length > 0.5 and summit.height > before + 0.1 - summit.noise
    summit.is_over = not has_gained or summit.finishes == _MOST_FINISHES


def _around(passes: Passes, point: Floats, design: Floats, count: int) -> list[Floats]:
    """The second half mirrors the first."""
    rng = generator(derive_key(passes.task.key, "design", passes.tally.count), 0)
    units = rng.standard_normal((count // 2, len(point)))
    return list(passes.coordinates.clip(point + np.vstack([units, -units]) @ design.T))


def _move(passes: Passes, summit: Summit, step: Floats) -> bool:
    """Unless that is clearly worse."""
    point, noise = passes.coordinates.clip(summit.point + step), summit.noise
    found, margin = passes.heights([point], exact=not noise), 3 * noise / math.sqrt(REPEATS)
    if noise and found.values[0] < summit.height - margin:  # the old point may have been taken for its luck
        again = passes.heights([summit.point]).values.item()
        summit.height = again if again > -math.inf else summit.height
    if found.values[0] < summit.height - margin or found.values[0] == -math.inf:
        return False
    summit.point, summit.height = point, found.values.item()
    summit.noises.append(found.noise.item())
    return True


def _quadratic(units: Floats, heights: Floats, fresh: int, noise: float) -> tuple[Floats, Floats]:
    """The slope and the curvature at 0. The last points are `fresh`; earlier ones count if they lie among those."""
    dimension, distances = units.shape[1], np.linalg.norm(units, axis=1)
    living = heights > -math.inf
    near = distances <= distances[-fresh:].max()
    floor = min(heights[near & living].min(), -1.0)
    units, heights = units[near], np.maximum(np.where(living, heights, floor), -1e100)[near]
    rows, columns = np.triu_indices(dimension)
    terms = np.column_stack([np.ones(len(units)), units, units[:, rows] * units[:, columns]])
    # Far down, the quadratic is a poor guide.
    spreads = np.hypot(max(noise, 1e-3), 0.1 * np.maximum(heights.max() - heights - 3 * noise, 0))
    fit, half = _regression(terms, heights, spreads), np.zeros((dimension, dimension))
    half[rows, columns] = fit[1 + dimension :]
    return fit[1 : 1 + dimension], -(half + half.T)


def _regression(terms: Floats, heights: Floats, spreads: Floats) -> Floats:
    """Now and then a filter loses its way, so a large miss counts for less."""
    weights = 1 / spreads
    for _ in range(4):
        fit = np.linalg.lstsq(terms * weights[:, np.newaxis], heights * weights, rcond=None)[0]
        misses = np.abs(heights - terms @ fit) / spreads
        weights = 1 / spreads / np.sqrt(np.maximum(misses / max(3 * float(np.median(misses)), 1.5), 1))
    return np.asarray(fit)

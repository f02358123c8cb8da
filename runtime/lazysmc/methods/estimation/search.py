"""Iterated filtering (IF2; Ionides and others, 2015), which finds the size and shape of its own perturbations.

A pass perturbs by `heat` times a covariance, the search's *scale*. If the data cared nothing for the parameters, the
swarm would end as far from where it began as the perturbations alone take it, however few of its ancestors survive.
It ends nearer in directions that the data pin down, and further along a slope. The scale follows that spread, so it
shrinks across a ridge, grows along it, and comes to rest at about `heat` times the estimate's own covariance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lazysmc.array_types import Flags, Floats
from lazysmc.methods.estimation.covariances import floored, split, triangular, whitened
from lazysmc.methods.estimation.passes import LEAST_SWARM, Passed, Passes, Perturbation
from lazysmc.random import derive_key, generator

# Below 1, so that a scale can shrink even if only the first observations bear on its parameter.
_HOT, _COLD = 0.6, 0.1
COOLING = 5  # passes
_AVERAGED = 3  # of those, the last
_WINDOW, _LONG_WINDOW = 3, 8  # passes, over which a climb must gain
_LAG = 5.0
_STAMPEDE = 25.0  # times the scale's variance
_STEADY = 2.5  # the most that a scale at rest changes in two short windows
_STRAIGHT = 2.0  # a random walk's square of the whole way, over the sum of its moves' squares, is about 1
_LEARNING = 0.5
_WIDEST = 0.5  # the scale of a logarithm
_MOST_DEATHS = 8
_MOST_DECADES = 30


@dataclass
class Search:
    swarm: Floats
    scale: Floats  # as a root, with a column for each coordinate that is not held
    hot: int  # the most passes that are left before it cools
    cooled: int = 0
    deaths: int = 0  # in a row
    path: list[Floats] = field(default_factory=list)  # the swarm's mean, at first and after each pass
    heights: list[float] = field(default_factory=list)  # the log likelihood of each perturbed pass
    recent: list[Floats] = field(default_factory=list)  # its latest scales, since one was set from outside
    levelled: bool = False  # before its hot passes ran out

    @classmethod
    def at(cls, point: Floats, scale: Floats, hot: int) -> "Search":
        return cls(point[np.newaxis], scale, hot, path=[point])

    @property
    def heat(self) -> float:
        return float(_HOT * (_COLD / _HOT) ** (0 if self.hot else (self.cooled + 1) / COOLING))

    @property
    def is_over(self) -> bool:
        return self.cooled == COOLING or self.deaths == _MOST_DEATHS

    @property
    def end(self) -> Floats:
        last = self.path[-1]
        mean: Floats = last + np.mean(np.array(self.path[-_AVERAGED:]) - last, axis=0)
        return mean


def iterate(passes: Passes, searches: Sequence[Search]) -> bool:
    """One more pass for each. False if all are over."""
    going = [each for each in searches if not each.is_over]
    for search, passed in zip(
        going, passes.run([_perturbation(passes, each) for each in going]), strict=True
    ):
        _learn(passes, search, passed)
    best = max((max(each.heights[-_WINDOW:], default=-math.inf) for each in searches), default=0)
    level = [each for each in going if each.hot and _is_level(each, best)]
    for search, widened in zip(level, widen(passes, level), strict=True):
        if widened:
            search.recent = []
        else:
            search.hot, search.levelled = 0, True
    return bool(going)


def _perturbation(passes: Passes, search: Search) -> Perturbation:
    scale, series = search.scale, len(passes.task.parts) or 1
    fixed = np.array([not each.moves for each in passes.coordinates])
    at_start, in_steps = split(scale * math.sqrt(search.heat), fixed)
    # Resampling leaves the swarm narrower than the scale, and the first jolt makes that good.
    units = whitened(scale, search.swarm - search.path[-1])
    variances, axes = np.linalg.eigh(units.T @ units / len(units))
    lacking = scale @ axes * np.sqrt(np.maximum(1 - variances, 0))
    each = at_start / math.sqrt(series)
    walk = in_steps / math.sqrt(passes.task.length)
    return Perturbation(
        search.swarm, triangular(np.hstack([each, lacking])), triangular(each), _among(walk, ~fixed)
    )


def _among(root: Floats, chosen: Flags) -> Floats:
    """A triangular root that uses only the draws of the chosen coordinates."""
    lower = np.zeros((len(root), len(root)))
    if chosen.any():
        lower[np.ix_(chosen, chosen)] = triangular(root[chosen])
    return lower


def _learn(passes: Passes, search: Search, passed: Passed) -> None:
    before = search.path[-1]
    search.heights.append(passed.log_likelihood)
    search.hot, search.cooled = max(search.hot - 1, 0), search.cooled + (not search.hot)
    if passed.swarm is None:
        _revive(passes, search)
        return
    offsets = passed.swarm - before
    search.scale = passes.coordinates.capped(_following(search.scale, offsets), _WIDEST)
    search.swarm, search.deaths = passed.swarm, 0
    search.recent = [*search.recent, search.scale][-2 * _LONG_WINDOW :]
    search.path.append(before + offsets.mean(axis=0))


def _following(scale: Floats, offsets: Floats) -> Floats:
    """The next scale, from where the swarm ended."""
    units = whitened(scale, offsets)
    variances, axes = np.linalg.eigh(units.T @ units / len(units))
    sizes = np.linalg.norm(scale, axis=1)
    ratios = np.sqrt(np.mean(offsets**2, axis=0)) / np.where(sizes > 0, sizes, 1)
    if variances.max() > _STAMPEDE:  # it says how far there is to go, and nothing of the shape there
        scale = scale * np.sqrt(1 - _LEARNING + _LEARNING * np.minimum(ratios, 10) ** 2)[:, np.newaxis]
    else:
        scale = scale @ axes * np.sqrt(1 - _LEARNING + _LEARNING * np.maximum(variances, 0))
    # A coordinate whose scale is far too large need not wait.
    following: Floats = floored(scale * np.clip(10 * ratios, 0.1, 1)[:, np.newaxis])
    return following


def _is_level(search: Search, best: float) -> bool:
    """Whether it has stopped gaining. One that lags behind the `best`, or whose filters are noisy, has longer."""
    lags = min(search.heights[-_WINDOW:]) < best - _LAG
    window = _LONG_WINDOW if lags else _WINDOW
    if len(search.recent) < 2 * window:
        return False
    earlier, later = np.reshape(search.heights[-2 * window :], (2, window))
    moves = whitened(search.scale, np.diff(search.path[-2 * window - 1 :], axis=0))
    changes = np.linalg.svd(whitened(search.recent[-2 * _WINDOW], search.scale.T), compute_uv=False)
    is_rising = np.median(later) > np.median(earlier) + 0.5
    is_travelling = np.sum(moves.sum(axis=0) ** 2) > _STRAIGHT * np.sum(moves**2)
    is_adapting = changes.max() > _STEADY or changes.min() < 1 / _STEADY
    return not (is_rising or is_travelling or (is_adapting and not lags))


def _revive(passes: Passes, search: Search) -> None:
    """Either the perturbations are wild, or the values that live lie further off. It tries each by turns."""
    search.deaths, search.recent, centre = search.deaths + 1, [], search.path[-1]
    search.path.append(centre)
    if search.deaths % 2:
        rng = generator(derive_key(passes.task.key, "revival", passes.tally.count), len(search.path))
        units = rng.standard_normal((LEAST_SWARM, search.scale.shape[1]))
        wide = passes.coordinates.capped(search.scale * 3 * 8.0 ** (search.deaths // 2), 3 * search.deaths)
        search.swarm = passes.coordinates.clip(centre + units @ wide.T)
    else:
        search.swarm, search.scale = centre[np.newaxis], search.scale / 3


def widen(passes: Passes, searches: Sequence[Search]) -> list[bool]:
    """Widen each scale that is too small for the likelihood to notice, and say which were.

    A parameter may be of any size, and a walk would take long to find it.
    """
    coordinates, widened = passes.coordinates, [False] * len(searches)
    sizes = [np.linalg.norm(each.scale, axis=1) for each in searches]
    # For each doubted coordinate of a search, the widest of its trials that has gone unnoticed.
    doubted = {
        (which, axis): 0
        for which, own in enumerate(sizes)
        for axis, each in enumerate(coordinates)
        if own[axis] > 0 and (not each.is_bounded or own[axis] < _WIDEST / 100)
    }
    asked = sorted({which for which, _ in doubted})
    found, unit = passes.heights([searches[which].path[-1] for which in asked]), np.eye(len(coordinates))
    centres = dict(zip(asked, zip(found.values.tolist(), found.noise.tolist(), strict=True), strict=True))
    doubted = {key: 0 for key in doubted if centres[key[0]][0] > -math.inf}
    for decade in range(1, _MOST_DECADES):
        points = [
            searches[which].path[-1] + side * 10.0**decade * sizes[which][axis] * unit[axis]
            for which, axis in doubted
            for side in (-1, 1)
        ]
        for (which, axis), sides in zip(list(doubted), passes.once(points).reshape(-1, 2), strict=True):
            height, noise = centres[which]
            change = np.abs(sides - height).max() / (2 + 4 * noise)
            if change < 1:
                doubted[which, axis] = decade
            elif change > 10 or doubted[which, axis] < decade - 1:  # or it may have been luck
                unnoticed = doubted.pop((which, axis))
                searches[which].scale[axis] *= 10.0**unnoticed
                widened[which] |= unnoticed > 0
    for search in searches:
        search.scale = coordinates.capped(search.scale, _WIDEST)
    return widened

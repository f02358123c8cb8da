"""Profile likelihoods: one parameter is held further and further from the estimate, and the others are fitted again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.methods.estimation.coordinates import Coordinate
from lazysmc.methods.estimation.covariances import split
from lazysmc.methods.estimation.passes import REPEATS, Passes
from lazysmc.methods.estimation.search import COOLING, Search, iterate
from lazysmc.methods.estimation.summit import Summit

LEVEL = 0.95
_CUT = 1.959964  # as a depth: the root of twice the fall in the log likelihood
_FURTHEST = 2.5  # the depth that an arm's last point aims at
_LOST = 3.0  # a depth at which the fit of the others may have gone astray
_SPARE_POINTS = 12  # where the profile is far from a parabola
# A profile that is still flat so far out stays so, and further on the model's arithmetic may not hold.
_FAR, _FAR_LOGARITHM = 1e4, 12.0
_HOT_PASSES, _MORE_HOT_PASSES = 2, 10
_CORRECTIONS = 3


def passes_at_a_stop(dimension: int) -> int:
    """As a rule."""
    return REPEATS + (_HOT_PASSES + COOLING + REPEATS + 2 * dimension - 1) * (dimension > 1)


class Stop(NamedTuple):
    distance: float  # from the estimate, on the free scale
    point: Floats
    height: float
    error: float
    noise: float = 0.0  # of one of its own filters
    leap: float = 0.0  # from the stop that its fit set out from


@dataclass
class Arm:
    """One side of one parameter's profile."""

    place: int
    side: int  # -1 or 1
    top: Stop  # the estimate
    stops: list[Stop] = field(default_factory=list)  # the nearest first
    tries: int = 0

    def depth(self, stop: Stop) -> float:
        return math.sqrt(2 * max(self.top.height - stop.height, 0))

    @property
    def bracket(self) -> tuple[Stop, Stop | None]:
        """The furthest stop inside the interval, and the next."""
        inner = [self.top, *(each for each in self.stops if self.depth(each) < _CUT)][-1]
        return inner, next((each for each in self.stops if each.distance > inner.distance), None)

    def end(self, coordinate: Coordinate) -> float:
        """Of the interval. It is the parameter's bound if the profile never fell far enough."""
        inner, outer = self.bracket
        if outer is None:
            return coordinate.high if self.side > 0 else coordinate.low
        free = self.top.point[self.place] + self.side * self._crossing(inner, outer)
        return coordinate.value(float(np.clip(free, *coordinate.ends)))

    @property
    def noise(self) -> float:
        """Of one filter, around the interval's end."""
        inner, outer = self.bracket
        return 0.0 if outer is None else math.hypot(inner.noise, outer.noise) / math.sqrt(2)

    def _between(self, inner: Stop, outer: Stop) -> float:
        """The share of the way at which a straight line crosses."""
        low, high = self.depth(inner), self.depth(outer)
        return (_CUT - low) / (high - low) if high < math.inf else 0.5

    def _crossing(self, inner: Stop, outer: Stop) -> float:
        """By a line through the depths. Without noise the nearest stops decide; with it, more of them do."""
        rough = inner.distance + (outer.distance - inner.distance) * self._between(inner, outer)
        stops = [each for each in (self.top, *self.stops) if self.depth(each) < 3 * _CUT]
        if outer.height == -math.inf or self.depth(outer) >= 3 * _CUT or not rough:
            return rough
        offsets = np.array([each.distance / rough - 1 for each in stops])
        depths = np.array([self.depth(each) - _CUT for each in stops])
        noise = np.array([each.error for each in stops]) / np.maximum(depths + _CUT, 1)
        spreads = np.hypot(noise, 1e-4 + 0.2 * offsets**2 + 0.05 * depths**2)
        (slope, miss), covariance = np.polyfit(offsets, depths, 1, w=1 / spreads, cov="unscaled")
        if slope <= 0:
            return rough
        # The Monte Carlo error of the crossing adds to the estimate's own, which is 1 in units of depth.
        cut = _CUT * math.sqrt(1 + min(covariance[1, 1], noise.max() ** 2) + (self.top.error / _CUT) ** 2)
        return float(rough * (1 + np.clip((cut - _CUT - miss) / slope, -0.5, 0.5)))

    def next_distance(self, coordinate: Coordinate, spread: float, wanted: int) -> float | None:
        """None when it has enough. `spread` is the standard error that the summit's curvature gives."""
        stride, (inner, outer) = _FURTHEST / wanted, self.bracket
        centre = self.top.point[self.place]
        far = _FAR_LOGARITHM + max(-self.side * centre, 0) if coordinate.is_bounded else _FAR * spread
        room = min(far, abs(coordinate.ends[self.side > 0] - centre))
        if self.tries >= wanted + _SPARE_POINTS:
            return None
        if not self.stops:
            return min(stride * spread, room) or None
        last = self.stops[-1]
        # To stop at the first that falls beyond the cut would be to stop at an unlucky one.
        if outer is None or (self.depth(last) < _CUT + last.error and last.distance < room):
            if last.distance >= room:
                return None
            depth = max(self.depth(last), math.sqrt(2 * last.error), 1e-3)
            haste = 1.5 ** max(len(self.stops) - wanted, 0) if depth < 1 else 1
            return float(min(last.distance * min(1 + stride / depth, 2.5) * haste, room))
        gap = outer.distance - inner.distance
        if self.depth(outer) > _LOST and gap < outer.leap / 3 and len(inner.point) > 1:
            return outer.distance  # again, from nearer
        is_near = any(abs(self.depth(each) - _CUT) < 0.15 + each.error for each in (inner, outer))
        if len(self.stops) >= wanted and (is_near or gap < 0.02 * outer.distance):
            return None
        share = self._between(inner, outer)
        if self.depth(outer) > 3 * _CUT:  # a line is no guide to a wall
            share = 0.5 if inner.distance else max(share, 0.01)
        return inner.distance + gap * (float(np.clip(share, 0.1, 0.9)) if inner.distance else share)


def arms_from(passes: Passes, summit: Summit) -> list[Arm]:
    # Every fall is measured from here, so it gets more filters.
    found = passes.heights([summit.point] * (REPEATS if summit.noise else 1), exact=not summit.noise)
    living = found.values[found.values > -math.inf]
    height = float(living.mean()) if len(living) else summit.height
    top = Stop(0.0, summit.point, height, summit.noise / REPEATS)
    return [Arm(place, side, top) for place in range(len(summit.point)) for side in (-1, 1)]


def extend(passes: Passes, summit: Summit, arms: Sequence[Arm], wanted: int) -> bool:
    """One more stop for each arm. False if all have enough."""
    root, going, guesses, rests = passes.coordinates.capped(summit.root), [], [], []
    for arm in arms:
        spread = float(np.linalg.norm(root[arm.place]))
        if (distance := arm.next_distance(passes.coordinates[arm.place], spread, wanted)) is not None:
            follows, rest = split(root, np.arange(len(root)) == arm.place)
            going.append(arm)
            guesses.append((distance, _guess(arm, distance, follows[:, 0] / follows[arm.place, 0])))
            rests.append(rest)
    stops = _measured(passes, summit, guesses)
    if len(root) > 1:
        _fall_back(passes, summit, going, stops)
        guessed = stops[:]
        _search(passes, summit, stops, dict(enumerate(rests)), _HOT_PASSES)
        _correct(passes, summit, stops, rests)
        # Where the ridge bends, a stop that decides the interval may have further to go.
        bent = {
            n: 2 * rests[n]
            for n, (arm, guess, stop) in enumerate(zip(going, guessed, stops, strict=True))
            if stop.height > guess.height + stop.error + 0.1 and arm.depth(stop) > 0.8 * _CUT
        }
        _search(passes, summit, stops, bent, _MORE_HOT_PASSES)
    for arm, stop in zip(going, stops, strict=True):
        others, leap = (
            [each for each in arm.stops if each.distance != stop.distance],
            stop.distance - arm.bracket[0].distance,
        )
        arm.stops = sorted([*others, stop._replace(leap=leap)], key=lambda each: each.distance)
        arm.tries += 1
    _share(arms)
    return bool(going)


def _measured(passes: Passes, summit: Summit, places: Sequence[tuple[float, Floats]]) -> list[Stop]:
    points = [passes.coordinates.clip(point) for _, point in places]
    found = passes.heights(points, exact=not summit.noise)
    errors = np.hypot(summit.noise, found.noise) / math.sqrt(2 * REPEATS)  # its own few filters say little
    return list(
        map(
            Stop,
            [distance for distance, _ in places],
            points,
            found.values.tolist(),
            errors.tolist(),
            found.noise.tolist(),
        )
    )


def _better(first: Stop, second: Stop) -> Stop:
    if abs(first.height - second.height) < first.error:  # to take the higher would take the luckier
        return first._replace(height=(first.height + second.height) / 2, error=first.error / math.sqrt(2))
    return second if second.height > first.height else first


def _search(passes: Passes, summit: Summit, stops: list[Stop], scales: dict[int, Floats], hot: int) -> None:
    """Iterated filtering from each stop that has a scale."""
    searches = {n: Search.at(stops[n].point, scale, hot) for n, scale in scales.items()}
    while iterate(passes, list(searches.values())):
        pass
    ends = [(stops[n].distance, search.end) for n, search in searches.items()]
    for n, stop in zip(searches, _measured(passes, summit, ends), strict=True):
        stops[n] = _better(stops[n], stop)


def _fall_back(passes: Passes, summit: Summit, arms: Sequence[Arm], stops: list[Stop]) -> None:
    """To leave the others as they were may be better: where one of them hardly matters, its trend is only noise."""
    points = [arm.bracket[0].point.copy() for arm in arms]
    for arm, stop, point in zip(arms, stops, points, strict=True):
        point[arm.place] = stop.point[arm.place]
    better = [n for n, height in enumerate(passes.once(points)) if height > stops[n].height + summit.noise]
    for n, stop in zip(
        better, _measured(passes, summit, [(stops[n].distance, points[n]) for n in better]), strict=True
    ):
        stops[n] = _better(stops[n], stop)


def _correct(passes: Passes, summit: Summit, stops: list[Stop], rests: Sequence[Floats]) -> None:
    """Newton steps on the other parameters, wherever a slope shows above the noise.

    A stop that is not at their best makes the interval too short.
    """
    width, doubted = summit.width, [number for number, stop in enumerate(stops) if stop.height > -math.inf]
    for _ in range(_CORRECTIONS):
        around = [
            stops[n].point + side * width * axis for n in doubted for axis in rests[n].T for side in (1, -1)
        ]
        found, moved = passes.once(around).reshape(-1, len(summit.point) - 1, 2), {}
        for number, sides in zip(doubted, found, strict=True):
            stop = stops[number]
            ahead, behind = np.maximum(sides - stop.height, -100).T
            slopes = np.where(np.abs(ahead - behind) > 3 * summit.noise, ahead - behind, 0) / (2 * width)
            steps = np.clip(slopes / np.maximum(-(ahead + behind) / width**2, 1), -3, 3)
            if slopes @ steps > 0.005:
                moved[number] = stop.distance, stop.point + rests[number] @ steps
        doubted = []
        for number, stop in zip(moved, _measured(passes, summit, list(moved.values())), strict=True):
            doubted += [number] * (stop.height > stops[number].height + stop.error + 0.05)
            stops[number] = _better(stops[number], stop)


def _share(arms: Sequence[Arm]) -> None:
    """An arm that has lost the ridge goes on from where another has found it."""
    inside = [stop for arm in arms for stop in arm.stops if arm.depth(stop) < _CUT - stop.error - 0.1]
    for arm in arms:
        distances = [arm.side * float(stop.point[arm.place] - arm.top.point[arm.place]) for stop in inside]
        if (outer := arm.bracket[1]) is not None and max(distances, default=0) > outer.distance:
            found = inside[int(np.argmax(distances))]._replace(distance=max(distances), leap=0.0)
            kept = [each for each in arm.stops if each.distance > found.distance or arm.depth(each) < _CUT]
            arm.stops = sorted([*kept, found], key=lambda each: each.distance)


def _guess(arm: Arm, distance: float, slope: Floats) -> Floats:
    """Where the other parameters should fit best: by the summit's shape at first, and then by the stops so far."""
    known = [arm.top, *(each for each in arm.stops if arm.depth(each) < _LOST and each.distance != distance)]
    before = [each for each in known if each.distance < distance]
    last = before[-1]
    if len(known) > len(before):
        other = known[len(before)]
    elif len(before) > 1:  # two stops that are close together would give a wild line
        other = next(
            (each for each in before[-2::-1] if last.distance - each.distance >= distance - last.distance),
            arm.top,
        )
    else:
        return arm.top.point + arm.side * distance * slope
    return last.point + (other.point - last.point) * (distance - last.distance) / (
        other.distance - last.distance
    )

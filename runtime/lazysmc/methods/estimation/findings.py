"""What a fit found: its diagnostics, and in plain words why it should not be trusted."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.methods.estimation.coordinates import Coordinates
from lazysmc.methods.estimation.covariances import whitened
from lazysmc.methods.estimation.passes import Heights, Passes
from lazysmc.methods.estimation.profile import LEVEL, Arm, Stop
from lazysmc.methods.estimation.search import Search
from lazysmc.methods.estimation.summit import Summit
from lazysmc.methods.shared import impossible
from lazysmc.remedies import MORE_PARTICLES, Advice, Change, More

_CLEARLY = 2.0  # a difference of log likelihoods
_NOISY, _NOISY_END = 1.2, 1.6
_TO_THE_BOUND = 15.0  # on the scale of a logarithm


def higher_stop(arms: Sequence[Arm]) -> Stop | None:
    """A point of the profiles that is clearly better than the estimate."""
    better = [
        each
        for arm in arms
        for each in arm.stops
        if each.height > arm.top.height + 0.2 + 3 * math.hypot(each.error, arm.top.error)
    ]
    return max(better, key=lambda each: each.height, default=None)


class Findings(NamedTuple):
    passes: Passes
    searches: Sequence[Search]
    ends: Heights  # of the searches
    summit: Summit
    arms: Sequence[Arm]

    @property
    def _coordinates(self) -> Coordinates:
        return self.passes.coordinates

    def diagnostics(self) -> dict[str, Any]:
        coordinates = self._coordinates
        found: dict[str, Any] = {
            "log_likelihood_sd": self.summit.noise,
            "passes": self.passes.tally.count,
            "bounds": {each.name: [each.low, each.high] for each in coordinates},
            "start_only": [each.name for each in coordinates if not each.moves],
            "starts": [self._start(number) for number in range(len(self.searches))],
        }
        if self.arms:
            profiles = {each.name: self._profile(place) for place, each in enumerate(coordinates)}
            found |= {"level": LEVEL, "intervals": self._intervals(), "profiles": profiles}
        return found | ({"impossible": places} if (places := self._impossible()) else {})

    def _spelt(self, point: Floats) -> str:
        return impossible.spelt(self._coordinates.values(point), ".4g")

    def _columns(self, points: Sequence[Floats]) -> dict[str, list[float]]:
        rows = [self._coordinates.values(self._coordinates.clip(point)) for point in points]
        return {name: [row[name] for row in rows] for name in self._coordinates.names}

    def _start(self, number: int) -> dict[str, Any]:
        search = self.searches[number]
        return {
            "from": self._coordinates.values(search.path[0]),
            "to": self._coordinates.values(search.end),
            "log_likelihood": float(self.ends.values[number]),
            "log_likelihood_se": float(self.ends.errors[number]),
            "trace": {"log_likelihood": search.heights, "values": self._columns(search.path[1:])},
        }

    def _profile(self, place: int) -> dict[str, Any]:
        down, up = self.arms[2 * place : 2 * place + 2]
        stops = [*reversed(down.stops), down.top, *up.stops]
        return {
            "log_likelihood": [each.height for each in stops],
            "log_likelihood_se": [each.error for each in stops],
            "values": self._columns([each.point for each in stops]),
        }

    def _intervals(self) -> dict[str, list[float]]:
        return {
            each.name: [arm.end(each) for arm in self.arms if arm.place == place]
            for place, each in enumerate(self._coordinates)
        }

    def _impossible(self) -> list[dict[str, Any]]:
        """The bulk is the region in which, by the summit's curvature, the log likelihood has fallen by under 2."""
        places, root = [], self._coordinates.capped(self.summit.root)
        for (cause, file, line, source), failures in self.passes.tally.failures.items():
            tried = [each.parameters or {} for each in failures]
            offsets = np.array([self._coordinates.place(each) for each in tried]) - self.summit.point
            away = np.abs(np.hypot.reduce(whitened(root, offsets), axis=1))
            place = {"cause": cause, "file": file, "line": line, "source": source, "count": len(tried)}
            places.append(place | {"in_bulk": int((away < 2).sum()), "example": tried[int(away.argmin())]})
        return sorted(places, key=lambda each: (str(each["file"]), each["line"] or 0, each["cause"]))

    def warnings(self) -> list[str]:
        found = [*self._of_starts(), *self._of_summit(), *self._of_parameters()]
        return found + impossible.advice({"impossible": self._impossible()}, "near the estimate", "estimate")

    def _of_starts(self) -> Iterator[str]:
        heights, count, summit = self.ends.values, len(self.searches), self.summit
        if dead := int((heights == -math.inf).sum()):
            yield Advice(
                f"{dead} of {count} starts found no values at which the filter lives. Try guesses or more particles.",
                MORE_PARTICLES,
            )
        margins = _CLEARLY + 3 * np.hypot(self.ends.errors, summit.noise / 2)
        apart = [
            number
            for number, (height, margin) in enumerate(zip(heights.tolist(), margins.tolist(), strict=True))
            if height > -math.inf
            and (
                height < heights.max() - margin - len(self._coordinates) / 2
                or self._is_beyond_a_dip(self.searches[number].end, min(height, summit.height) - margin)
            )
        ]
        if apart:
            best = max(apart, key=lambda number: heights[number])
            yield (
                Advice(
                    f"The starts disagree: {len(apart)} of {count} ended away from the estimate, the best of them at "
                    f"{self._spelt(self.searches[best].end)}, with a log likelihood of "
                    f"{heights[best]:.1f} against {summit.height:.1f}. The likelihood may have several maxima, a long "
                    "ridge or a plateau. Try more starts.",
                    More("starts", 3),
                )
            )

    def _is_beyond_a_dip(self, point: Floats, level: float) -> bool:
        """Whether it is on another hill than the estimate, and one that the intervals leave out."""
        values, intervals, top = self._coordinates.values(point), self._intervals(), self.summit.point
        if self.arms and all(low <= values[name] <= high for name, (low, high) in intervals.items()):
            return False
        middle = [(top + point) / 2]
        if np.linalg.norm(whitened(self.summit.root, middle[0][np.newaxis] - top)) < 1:
            return False
        height = self.passes.once(middle)[0]
        return bool(
            height < level and self.passes.heights(middle, exact=not self.summit.noise).values[0] < level
        )

    def _of_summit(self) -> Iterator[str]:
        summit, best = self.summit, self.searches[int(self.ends.values.argmax())]
        if not summit.is_settled and (not best.levelled or summit.gain > 0.5 + summit.noise):
            yield (
                Advice(
                    "The search has not converged: the log likelihood was still rising when it ended. "
                    "Try more iterations, or go on from this estimate by giving it as one of the guesses.",
                    self._from(summit.point),
                    More("iterations", 3),
                )
            )
        if stop := higher_stop(self.arms):
            yield (
                Advice(
                    f"The search has not converged: a profile found a log likelihood of {stop.height:.1f}, against "
                    f"{self.arms[0].top.height:.1f} at the estimate, at {self._spelt(stop.point)}. "
                    "Give that as one of the guesses.",
                    self._from(stop.point),
                )
            )
        if summit.noise > _NOISY:
            yield (
                Advice(
                    f"One filter's log likelihood has a standard deviation of {summit.noise:.1f} at the estimate, "
                    "so the estimate and its intervals are rough. Try more particles.",
                    More("particles", min(2 * (summit.noise / _NOISY) ** 2, 25)),
                )
            )
        # A noisy filter's log likelihood is mostly too low, so the profile seems to fall too soon.
        elif ends := [
            f"{'upper' if arm.side > 0 else 'lower'} end for {self._coordinates[arm.place].name}"
            for arm in self.arms
            if arm.noise > _NOISY_END
        ]:
            yield (
                Advice(
                    f"The filter is noisy at the {', and at the '.join(ends)}, so the interval may be too short there. "
                    "Try more particles.",
                    MORE_PARTICLES,
                )
            )

    def _of_parameters(self) -> Iterator[str]:
        coordinates, summit = self._coordinates, self.summit
        sides = [
            (place, side, bound)
            for place, each in enumerate(coordinates)
            for side, bound in ((-1, each.low), (1, each.high))
            if math.isfinite(bound) and (math.isinf(each.high - each.low) or side * summit.point[place] >= 0)
        ]
        unit = np.eye(len(coordinates))
        points = [summit.point + side * _TO_THE_BOUND * unit[place] for place, side, _ in sides]
        found = self.passes.heights(points, exact=not summit.noise).values
        least = summit.height - 0.01 - 1.5 * summit.noise
        at_bound = {
            place: bound for (place, _, bound), height in zip(sides, found, strict=True) if height >= least
        }
        intervals = self._intervals()
        for place, each in enumerate(coordinates):
            if intervals[each.name] == [each.low, each.high] or (not self.arms and self._is_flat(place)):
                yield (
                    Advice(
                        f"The data do not determine {each.name}: the likelihood is flat along it, so its estimate "
                        "means nothing. The model may not use it, or other parameters may make up for it; "
                        "then fix one of them.",
                        self._holding(each.name, {}),
                    )
                )
            elif place in at_bound:
                yield (
                    Advice(
                        f"The estimate of {each.name} is at its bound of {at_bound[place]:g}, or fits no better than "
                        "that does. A profile interval is only a rough guide there.",
                        self._holding(each.name, {each.name: at_bound[place]}),
                    )
                )
            elif any(map(math.isinf, intervals[each.name])):
                yield f"The interval of {each.name} has no end on one side: its profile does not fall far enough."

    def _from(self, point: Floats) -> Change:
        return Change("Search on from there", {"guesses": [self._coordinates.values(point)], "starts": None})

    def _holding(self, name: str, params: dict[str, float]) -> Change:
        others = [each for each in self._coordinates.names if each != name]
        label = f"Hold {name} at {params[name]:g}" if params else f"Hold {name} fixed"
        return Change(label, {"estimate": others, "guesses": None, "params": params})

    def _is_flat(self, place: int) -> bool:
        """With the others held, which is all that can be told without a profile."""
        summit, step = self.summit, np.zeros(len(self._coordinates))
        step[place] = 5 * np.linalg.norm(self._coordinates.capped(summit.root)[place])
        return bool(
            self.passes.once([summit.point - step, summit.point + step]).min()
            > summit.height - 0.1 - 2 * summit.noise
        )

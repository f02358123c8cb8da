from collections.abc import Sequence
from functools import lru_cache
from math import exp, inf, isfinite, log
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat

import lazysmc as lz
from lazysmc.models import _traits as traits

Point = tuple[FiniteFloat, FiniteFloat]
Positive = Annotated[FiniteFloat, Field(gt=0)]
Variances = tuple[Positive, Positive, Positive]


def _on_both_axes(matrix: Sequence[Sequence[float]]) -> NDArray[np.float64]:
    doubled = np.kron(np.array(matrix, dtype=float), np.eye(2)).astype(float)
    doubled.flags.writeable = False  # so that particles share it
    return doubled


# A state holds the position, the velocity and the acceleration, each as x and y.
MOTION = _on_both_axes([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])
POSITION = _on_both_axes([[1, 0, 0]])


@lru_cache(maxsize=256)
def _covariance(*variances: float) -> NDArray[np.float64]:
    return _on_both_axes(np.diag(variances).tolist())


@lru_cache(maxsize=4096)
def _death(moves: int, mean_moves: float) -> lz.Bernoulli:
    """Whether an object that has made `moves` makes no more, when their total is Poisson."""
    # The chance of this many moves or more, in units of the chance of exactly this many.
    tail = term = 1.0
    while term > 1e-17 * tail:
        moves += 1
        term *= mean_moves / moves
        tail += term
    return lz.Bernoulli(1 / tail)


class Track(lz.Object):
    """One object, with its state at each step of its life."""

    def __init__(self, born: int, state: Any) -> None:
        self.born = born
        self.states = [state]

    def end(self) -> None:
        """Draw the states, since no later point can say more about them."""
        self.states = [tuple(lz.value(state).tolist()) for state in reversed(self.states)][::-1]

    def points(self) -> list[list[float]]:
        return [[float(x) for x in lz.value(state)[:2]] for state in reversed(self.states)][::-1]


class MOT(lz.Model):
    """Objects that appear, move in the plane and vanish, seen as unlabelled points among false ones.

    The data have a row for each point: its step, x and y.
    """

    lower: Point = Field(
        default=(-10.0, -10.0), description="The lower corner of the region where objects and clutter appear."
    )
    upper: Point = Field(default=(10.0, 10.0), description="Its upper corner.")
    birth_rate: FiniteFloat = Field(
        default=0.1, ge=0, description="The mean number of new objects in a step."
    )
    lifetime: FiniteFloat = Field(
        default=10.0, ge=0, description="The mean number of moves that an object makes."
    )
    detection: FiniteFloat = Field(
        default=0.9, ge=0, le=1, description="The chance that an object yields a point."
    )
    least_clutter: int = Field(default=1, ge=0, description="The number of false points that every step has.")
    clutter_rate: FiniteFloat = Field(
        default=10.0, ge=0, description="The mean number of further false points."
    )
    initial_variances: Variances = Field(
        default=(5.0, 0.1, 0.01), description="Of a new object's position, velocity and acceleration."
    )
    motion_variances: Variances = Field(
        default=(1e-12, 1e-12, 0.01), description="Of the noise that a move adds to each of the three."
    )
    noise_variance: FiniteFloat = Field(
        default=0.1, gt=0, description="Of a point about its object, on each axis."
    )

    reads = "groups"
    columns = ("x", "y")
    default_steps = 100

    @classmethod
    def suitability_for(cls, data: lz.Series) -> tuple[float, str, dict[str, Any]] | None:
        steps = [points for points in data if points is not None]
        xs, ys = (traits.plain_numbers(lz.Series(p[axis] for each in steps for p in each)) for axis in (0, 1))
        if max(map(len, steps), default=0) < 2 or len(set(xs)) < 2 or len(set(ys)) < 2:
            return None
        params: dict[str, Any] = {} if all(steps) else {"least_clutter": 0}
        width = max(max(xs) - min(xs), max(ys) - min(ys))
        if width < 10 or max(map(abs, xs + ys)) > 20:  # the default region is not theirs
            usual, ratio = cls.validate_parameters({}), (width / 20) ** 2
            params |= {"lower": [min(xs), min(ys)], "upper": [max(xs), max(ys)]}
            params["noise_variance"] = traits.rounded(ratio * usual["noise_variance"])
            for name in ("initial_variances", "motion_variances"):
                params[name] = [traits.rounded(ratio * each) for each in usual[name]]
        return 0.9, "Several points in the plane at each time.", params

    def prepare(self, data: lz.Series) -> lz.Series:
        for number, points in enumerate(data, 1):
            for point in points or ():
                if not all(isinstance(x, int | float) and isfinite(x) for x in point) or len(point) != 2:
                    when = f" (time {data.time_labels[number - 1]})" if data.time_labels else ""
                    raise lz.DataError(
                        f"observation {number}{when} holds {point}; a point needs an x and a y"
                    )
        return data

    def prepare_lookback(self) -> int:
        return 0

    def default_priors(self, data: lz.Series) -> dict[str, Any]:
        """The rates follow the number of points in a step, and the noise the size of the region."""
        counts = [len(points) for points in data if points is not None]
        spare = max(sum(counts) / max(len(counts), 1) - self.least_clutter, 1.0)
        (left, bottom), (right, top) = self.lower, self.upper
        return {
            "birth_rate": lz.LogNormal(log(spare / 50), 1.0),
            "detection": lz.Beta(4.0, 1.5),
            "clutter_rate": lz.LogNormal(log(spare), 1.0),
            "noise_variance": lz.LogNormal(log(abs((right - left) * (top - bottom)) / 4000 or 1.0), 1.5),
        }

    def titles_and_units(self, data: lz.Series) -> dict[str | int, lz.Label]:
        return {
            "objects": lz.Label("Objects present"),
            "birth_rate": lz.Label("New objects", "a step"),
            "lifetime": lz.Label("Mean lifetime", "steps"),
            "detection": lz.Label("Chance of detection"),
            "clutter_rate": lz.Label("Further false points", "a step"),
        }

    def start(self) -> None:
        (left, bottom), (right, top) = self.lower, self.upper
        if not (left < right and bottom < top):
            raise ValueError("the parameter upper must lie above and to the right of lower")
        self.log_area = log((right - left) * (top - bottom))
        self.living: list[Track] = []
        self.finished: list[Track] = []

    def step(self, t: int, y: Sequence[Point] | None) -> None:
        self._move(t)
        if y is None:
            return
        unassigned = list(y)
        for sighting in self._sightings():
            expected = lz.predictive(sighting)
            densities = [exp(expected.log_prob(point)) for point in unassigned]
            total = sum(densities)
            if total == 0:
                return lz.factor(-inf)
            # Before its place is known, any point could be this object's. Propose those that fit.
            fitting = lz.Categorical([density / total for density in densities])
            chosen = lz.sample(lz.DiscreteUniform(0, len(unassigned) - 1), proposal=fitting)
            lz.observe(sighting, unassigned.pop(chosen))

        (left, bottom), (right, top) = self.lower, self.upper
        for across, up in unassigned:
            if not (left <= across <= right and bottom <= up <= top):
                return lz.factor(-inf)
        lz.observe(lz.Poisson(self.clutter_rate), len(unassigned) - self.least_clutter)
        lz.factor(-len(unassigned) * self.log_area)

    def _move(self, t: int) -> None:
        living = []
        for track in self.living:
            if lz.sample(_death(t - track.born - 1, self.lifetime)):
                track.end()
                self.finished.append(track)
            else:
                moved = lz.MultivariateNormal(MOTION @ track.states[-1], _covariance(*self.motion_variances))
                track.states.append(lz.delay(moved))
                living.append(track)
        for _ in range(lz.sample(lz.Poisson(self.birth_rate))):
            at_rest = (*self._anywhere(), 0.0, 0.0, 0.0, 0.0)
            new = lz.MultivariateNormal(at_rest, _covariance(*self.initial_variances))
            living.append(Track(t, lz.delay(new)))
        self.living = living

    def _sightings(self) -> list[lz.MultivariateNormal]:
        """For each object that is detected, oldest first, the distribution of its point."""
        return [
            lz.MultivariateNormal(POSITION @ track.states[-1], _covariance(self.noise_variance))
            for track in self.living
            if lz.sample(lz.Bernoulli(self.detection))
        ]

    def _anywhere(self) -> Point:
        (left, bottom), (right, top) = self.lower, self.upper
        return lz.sample(lz.Uniform(left, right)), lz.sample(lz.Uniform(bottom, top))

    def simulate(self, t: int) -> list[Point]:
        self._move(t)
        points = [tuple(lz.sample(sighting).tolist()) for sighting in self._sightings()]
        for _ in range(self.least_clutter + lz.sample(lz.Poisson(self.clutter_rate))):
            points.append(self._anywhere())
        return sorted(points)  # so that a point's row does not give away its source

    def write_data(self, observations: Sequence[Sequence[Point]]) -> tuple[str, str]:
        rows = ["t,x,y"]
        for t, points in enumerate(observations):
            rows += [f"{t},{x!r},{y!r}" for x, y in points] or [f"{t},,"]
        return "\n".join(rows) + "\n", ".csv"

    def report(self) -> dict[str, int]:
        return {"objects": len(self.living)}

    def structure(self) -> dict[str, Any]:
        tracks = sorted([*self.finished, *self.living], key=lambda track: track.born)
        return {"tracks": [track.points() for track in tracks], "born": [track.born for track in tracks]}

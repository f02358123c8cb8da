"""Parameter values at which a model cannot be worked out. They count as likelihood 0, and the result says so."""

import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import ModelError
from lazysmc.methods.shared.parameter_space import Point
from lazysmc.modelling.parameter_values import numbers_in

# A product overflows without an error, and shows only in a distribution's argument or in a weight.
# One that underflows is 0, and shows when it divides or its logarithm is taken.
_CAUSES = ("OverflowError", "FloatingPointError", "ZeroDivisionError", "DistributionError", "WeightError")
# What `math` raises where numpy gives NaN. Python 3.14 has the later wordings.
_OUT_OF_DOMAIN = re.compile(r"math domain error|expected a (\w+ input|number in range|number between)")
_OF_FLOATS = re.compile(r"float (floor )?(division|modulo)|0\.0 cannot be raised")
_BULK = 0.99


def is_impossible(error: ModelError) -> bool:
    message = str(error).partition("\n")[0]
    if error.cause == "ValueError":
        return bool(_OUT_OF_DOMAIN.search(message))
    # A whole number does not underflow. From Python 3.14 the message does not say what was divided.
    if error.cause == "ZeroDivisionError" and sys.version_info < (3, 14):
        return bool(_OF_FLOATS.search(message))
    return error.cause in _CAUSES


@contextmanager
def naming(values: Mapping[str, Any]) -> Iterator[None]:
    """Adds the parameters' values to a model's error."""
    try:
        yield
    except ModelError as error:
        if values:
            error.parameters = numbers_in(values)
            error.args = (f"{error}\nThe parameters were {spelt(error.parameters)}",)
        raise


def spelt(values: Mapping[str, float], form: str = "") -> str:
    return ", ".join(f"{name}={value:{form}}" for name, value in values.items())


@dataclass
class Impossible:
    """The points that have failed so far, by the line at which they did."""

    points: dict[tuple[Any, ...], list[Point]] = field(default_factory=dict)
    furthest: ModelError | None = None

    @contextmanager
    def counting(self, point: Point) -> Iterator[None]:
        """Ends the block if the point is impossible. Any other error goes on, and names the point."""
        try:
            with naming(point.values):
                yield
        except ModelError as error:
            if not is_impossible(error):
                raise
            self.points.setdefault((error.cause, error.file, error.line, error.source), []).append(point)
            if self.furthest is None or (error.step or 0) > (self.furthest.step or 0):
                self.furthest = error

    def raise_if_it_reached(self, step: int | None) -> None:
        """For when nothing is left: an error that every value meets lies in the model, or in the data."""
        if self.furthest is not None and (self.furthest.step or 0) >= (step or 0):
            raise self.furthest

    def diagnostics(self, samples: Sequence[Point], weights: Floats) -> dict[str, Any]:
        if not self.points:
            return {}
        free = np.array([each.free for each in samples])
        centre = weights @ free
        shape = np.linalg.pinv((free - centre).T * weights @ (free - centre), hermitian=True)

        def distances(points: Floats) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):
                squares: Floats = ((points - centre) @ shape * (points - centre)).sum(axis=1)
            return np.nan_to_num(squares, nan=np.inf)

        own = distances(free)
        order = own.argsort()
        held = weights[order].cumsum()
        # A posterior that is flat up to where the model fails has no tail there, and its samples all lie short of that.
        edge, places = max(own[order[held.searchsorted(_BULK * held[-1])]], _normal_edge(len(centre))), []
        for (cause, file, line, source), points in self.points.items():
            away = distances(np.array([each.free for each in points]))
            place = {"cause": cause, "file": file, "line": line, "source": source}
            counts = {"count": len(points), "in_bulk": int((away < edge).sum())}
            places.append(place | counts | {"example": numbers_in(points[int(away.argmin())].values)})
        return {"impossible": places}


def _normal_edge(dimension: int) -> float:
    """The squared distance that holds a normal's bulk, by Wilson and Hilferty's quantile of chi-squared."""
    variance = 2 / (9 * dimension)
    return dimension * NormalDist(1 - variance, math.sqrt(variance)).inv_cdf(_BULK) ** 3


def together(diagnostics: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The entry of several replicates' diagnostics."""
    places: dict[tuple[Any, ...], dict[str, Any]] = {}
    for place in (place for each in diagnostics for place in each.get("impossible", ())):
        key = place["cause"], place["file"], place["line"]
        if (known := places.get(key)) is not None:
            counts = {name: known[name] + place[name] for name in ("count", "in_bulk")}
            place = (known if known["in_bulk"] >= place["in_bulk"] else place) | counts
        places[key] = place
    return {"impossible": list(places.values())} if places else {}


def advice(
    diagnostics: Mapping[str, Any], where: str = "within the bulk of the posterior", what: str = "posterior"
) -> list[str]:
    return [
        f"The model failed {where}, as at {spelt(place['example'], '.4g')}, with "
        f"{place['cause']} in {place['file']}, line {place['line']}. Those values counted as likelihood 0, which "
        f"may distort the {what}. Correct that line, or bound the parameters where the model ends."
        for place in diagnostics.get("impossible", ())
        if place["in_bulk"]
    ]

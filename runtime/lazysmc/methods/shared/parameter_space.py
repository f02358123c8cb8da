"""The parameters that have priors, on a scale without bounds, where proposals are made."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import SettingError
from lazysmc.filtering.method import Task
from lazysmc.methods.shared.coordinates import refusal
from lazysmc.methods.shared.unknowns import unknowns_of
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_values import BySeries, Values, given_parameters, of_one_series, put_into
from lazysmc.modelling.prepare import Part

_TRIES = 1000
_VAGUE = 20.0  # between the quartiles of a logarithm, whose median then says nothing


class Point(NamedTuple):
    free: Floats
    values: Values
    log_prior: float  # the density of `free`, up to a constant
    # The places in `free` that stand for all the values beyond. They have no density, and no share in `log_prior`.
    edges: tuple[int, ...] = ()
    edge_numbers: tuple[list[float] | None, ...] = ()  # for each part, if it is at an edge

    @property
    def is_at_edge(self) -> bool:
        return bool(self.edges)


class Outline(NamedTuple):
    """What is known of the free scale before any data."""

    centre: Floats  # the model's own values, or where the priors rule one out, its prior's middle
    spread: Floats  # about each prior's standard deviation; at most 1 where the scale is a logarithm


class Space:
    def __init__(
        self,
        prototype: Model,
        priors: Mapping[str, str],
        per_series: Collection[str] = (),
        series: Sequence[str] = (),
    ) -> None:
        self._model, self._given = type(prototype), given_parameters(prototype)
        self._series = series if per_series else [""]
        self._unknowns = [
            (unknown, name)
            for unknown in unknowns_of(self._model, self._given, priors)
            for name in (series if unknown.name in per_series else [""])
        ]
        self._parts = [part for unknown, _ in self._unknowns for part in unknown.parts]
        self._sizes = [len(part.logarithmic) for part in self._parts]
        self.dimensions = sum(self._sizes)

    @classmethod
    def of(cls, task: Task[Any]) -> "Space":
        return cls.under(task.settings, task.parts or [Part(task.name, task.prototype, task.series)])

    @classmethod
    def under(cls, settings: Any, parts: Sequence[Part]) -> "Space":
        if settings.per_series and not parts[0].name:
            raise SettingError(
                "per_series needs several series: name their column with by", field="per_series"
            )
        return cls(parts[0].prototype, settings.priors, settings.per_series, [part.name for part in parts])

    def point(self, free: Floats, origin: Point | None = None) -> Point | None:
        """None where the prior has no density, or the model refuses the values. It keeps the `origin`'s edges."""
        rest, (edges, fixed) = (
            iter(free.tolist()),
            (origin.edges, origin.edge_numbers) if origin else ((), ()),
        )
        found = []
        for part, size, numbers in zip_longest(self._parts, self._sizes, fixed):
            own = list(islice(rest, size))
            found.append(part.at(own) if numbers is None else (numbers, 0.0))
        if not math.isfinite(log_prior := sum(density for _, density in found)):
            return None
        values = self._values(numbers for numbers, _ in found)
        return Point(free, values, log_prior, edges, fixed) if self._allows(values) else None

    def _values(self, numbers: Iterator[list[float]]) -> Values:
        """From the numbers of each part."""
        values: Values = {}
        for unknown, series in self._unknowns:
            value = unknown.value([x for each in islice(numbers, len(unknown.parts)) for x in each])
            if series:
                values.setdefault(unknown.name, BySeries())[series] = value
            else:
                values[unknown.name] = value
        return values

    def _allows(self, values: Values) -> bool:
        try:
            for name in self._series:
                self._model.validate_parameters(
                    self._given | put_into(self._given, of_one_series(values, name))
                )
        except SettingError:
            return False
        return True

    def draw(self, rng: np.random.Generator) -> Point:
        for _ in range(_TRIES):
            draws = [part.sample(rng) for part in self._parts]
            free = np.array([x for each in draws for x in each.free])
            edges = np.flatnonzero(np.repeat([each.is_at_edge for each in draws], self._sizes)).tolist()
            fixed = tuple(each.numbers if each.is_at_edge else None for each in draws)
            if (point := self.point(free, Point(free, {}, 0.0, tuple(edges), fixed))) is not None:
                return point
        raise refusal("the model refuses nearly all values that the priors give")

    def outline(self, rng: np.random.Generator) -> Outline:
        draws = [[x for part in self._parts for x in part.sample(rng).free] for _ in range(40)]
        low, centre, high = np.quantile(draws, [0.25, 0.5, 0.75], 0)
        is_log = np.array([each for part in self._parts for each in part.logarithmic])
        centre[is_log & (high - low > _VAGUE)] = 0
        start = 0
        for unknown, _ in self._unknowns:
            given = iter(unknown.given or ())
            for part in unknown.parts:
                if (own := list(islice(given, part.length))) and (place := part.place(own)) is not None:
                    centre[start : start + len(place)] = place
                start += len(part.logarithmic)
        return Outline(centre, np.clip((high - low) / 1.35, 1e-100, np.where(is_log, 1.0, 1e100)))

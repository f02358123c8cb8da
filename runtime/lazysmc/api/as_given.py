"""Takes a forecast back to the scale of the data as they were given, path by path, by the model's own method."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.api.labelling import knows_prepare, optional_method
from lazysmc.array_types import Floats, Reported
from lazysmc.data import Series
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.results.summary import Summary, summarise
from lazysmc.validation import warn_caller

_METHOD = "forecast_as_given"


def has_way_back(model: type[Model]) -> bool:
    return optional_method(model, _METHOD) is not None and knows_prepare(model, _METHOD)


class Anchor(NamedTuple):
    """The data as given, up to the last row that is known.

    A price after rows that are missing holds their returns too. So its paths begin before those, and draw them.
    """

    data: Series
    missed: int  # steps since then

    @classmethod
    def of(cls, given: Series, prepared: Series) -> "Anchor":
        missed = min(_missing_at_end(given), _missing_at_end(prepared))
        return cls(given[: len(given) - missed] if missed else given, missed)


def _missing_at_end(series: Series) -> int:
    return sum(1 for _ in itertools.takewhile(lambda y: y is None, reversed(series.observations)))


def bands_as_given(
    prototype: Model, anchor: Anchor, observations: Sequence[Sequence[Any]], weights: Floats
) -> Sequence[Summary | None]:
    """`observations` has each path's, for each step since the anchor. The forecast is whole without these bands."""
    model, steps = type(prototype), len(observations)
    living = np.flatnonzero(weights).tolist()

    def paths() -> Iterator[Any]:
        method, scratch = getattr(model, _METHOD), copy.copy(prototype)
        for each in living:
            yield method(scratch, anchor.data, [made[each] for made in observations])

    try:
        found = list(paths())
    except Exception as error:
        warn_caller(f"The forecast is not on the data's own scale. {model_error(error, model, _METHOD)}")
        return []
    if any(path is None for path in found):
        return []
    if (table := _as_table(found, steps)) is None:
        warn_caller(
            f"The forecast is not on the data's own scale: {model.__name__}.{_METHOD} must return a list with a "
            f"number, or a row of numbers, for each of the {steps} observations in its path."
        )
        return []
    return [_summary(np.ascontiguousarray(table[:, t]), weights[living]) for t in range(anchor.missed, steps)]


def _as_table(paths: list[Any], steps: int) -> Floats | None:
    try:
        table = np.array(paths, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    return table if table.shape[1:2] == (steps,) else None


def _summary(values: Floats, weights: Floats) -> Summary | None:
    return None if np.isnan(values).any() else summarise({"y": Reported(values, None, False)}, weights)["y"]

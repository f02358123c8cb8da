"""Chooses what a result's figure shows, and stacks its sections."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data import as_series
from lazysmc.errors import DataError, LazySMCError, SettingError
from lazysmc.results.forecast import Forecast
from lazysmc.results.origin import Origin
from lazysmc.results.plots.common import Plottable, Section, labels_in
from lazysmc.results.plots.course import Course, course_section
from lazysmc.results.plots.estimates import estimate_sections
from lazysmc.results.plots.machinery import machinery_section
from lazysmc.results.plots.parameters import parameter_sections
from lazysmc.results.predictions import PATHS, Predictions
from lazysmc.results.table import Component

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_T = TypeVar("_T")
_MOST_VALUES = 6
_MOST_PREDICTED = 2000  # steps, unless predictions are asked for
_FEWEST_PATHS = 200
_FURTHEST = 30  # steps of a forecast that is not asked for


class Choices(NamedTuple):
    """The arguments of `Result.plot`."""

    data: object
    values: str | Sequence[str] | None
    forecast: Forecast | int | None
    predictions: Predictions | bool | None

    @property
    def names(self) -> Sequence[str] | None:
        return [self.values] if isinstance(self.values, str) else self.values


def plot(result: Plottable, parameters: Sequence[str], origin: Origin | None, choices: Choices) -> "Figure":
    _pyplot()
    names = choices.names
    components = _components(result, names, parameters)
    sections = course_section(result, _course(result, components, origin, choices))
    sections += _of_parameters(result, parameters, origin, names)
    if not math.isnan(result.log_evidence):  # or else the filter is that of just one proposal
        sections.append(machinery_section(result))
    return _stacked(sections)


def plot_parameters(
    result: Plottable, parameters: Sequence[str], origin: Origin | None, choices: Choices
) -> "Figure | None":
    """For several series, which have nothing else in common. None if more is asked for, or there are none."""
    if choices.data is not None or choices.forecast or choices.predictions:
        return None
    sections = _of_parameters(result, parameters, origin, choices.names)
    return _stacked(sections) if sections else None


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("result.plot() needs matplotlib: install lazysmc[plot]") from error
    return pyplot


def _stacked(sections: Sequence[Section]) -> "Figure":
    if not sections:
        raise SettingError("there is nothing to draw", field="values")
    pyplot, heights = _pyplot(), [each.height for each in sections]
    with pyplot.rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure: Figure = pyplot.figure(figsize=(10, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(sections), squeeze=False, height_ratios=heights)
        for section, part in zip(sections, np.ravel(parts), strict=True):
            section.draw(part)
    return figure


def _of_parameters(
    result: Plottable, parameters: Sequence[str], origin: Origin | None, names: Sequence[str] | None
) -> list[Section]:
    shown = [name for name in parameters if names is None or name in names]
    priors = origin.marginals(result.options.priors) if origin is not None and shown else {}
    # A parameter that each series has for itself goes by that series' name too.
    for own in result.options.per_series or ():
        labels = [name for name in shown if name.startswith(f"{own}[")]
        priors |= {
            (label, index): each for (name, index), each in priors.items() if name == own for label in labels
        }
    return parameter_sections(result, shown, priors) + estimate_sections(
        result.diagnostics, names, labels_in(result)
    )


def _course(
    result: Plottable, components: list[Component], origin: Origin | None, choices: Choices
) -> Course:
    data, values, forecast, predictions = choices
    observed, notes = {} if origin is None else origin.observed(), list[str]()
    is_free = data is None and values is None and bool(observed)
    over_first = None if data is None else _observed(result, data)

    def obtained(what: str, asked: bool, make: Callable[[Origin], _T]) -> _T | None:
        """What was not asked for may fail."""
        try:
            if origin is None:
                raise LazySMCError(f"this result has no {what}")
            return make(origin)
        except LazySMCError as error:
            if asked:
                raise
            notes.append(f"No {what}: {str(error).splitlines()[0]}")
            return None

    count = len(result.steps)
    if predictions is None and is_free and count > _MOST_PREDICTED:
        notes.append("The series is long, so its predictions are left out; predictions=True draws them.")
    elif predictions is True or (predictions is None and is_free):
        predictions = obtained(
            "predictions", bool(predictions), lambda each: each.predictions(_paths(each), None)
        )
    if not isinstance(forecast, Forecast) and (forecast or (forecast is None and is_free)):
        steps = min(max(count // 6, 3), _FURTHEST) if forecast is None or forecast is True else forecast
        forecast = obtained("forecast", bool(forecast), lambda each: each.forecast(steps, None, None, None))
    ahead = forecast.steps if isinstance(forecast, Forecast) else []
    if ahead and ahead[0].step != count:
        raise SettingError(
            f"the forecast starts at step {ahead[0].step}, and the result has {count} steps", field="forecast"
        )
    if predictions and not (isinstance(predictions, Predictions) and len(predictions.steps) == count):
        raise SettingError(
            "predictions must be True, False, or this result's predictions()", field="predictions"
        )
    if notes and notes[0].startswith("No predictions"):  # what the model observes may not be the data
        ahead = [replace(each, observation=None, as_given=None) for each in ahead]
    shown = observed if is_free or predictions else {}
    as_given = origin.as_given() if origin is not None and shown else {}
    return Course(as_given, shown, predictions or None, components, over_first, ahead, notes)


def _paths(origin: Origin) -> int:
    """As by default, unless the run was so small that its model may be slow."""
    return min(max(4 * origin.work, _FEWEST_PATHS), PATHS)


def _components(result: Plottable, names: Sequence[str] | None, parameters: Sequence[str]) -> list[Component]:
    shapes = {name: np.shape(each.mean) for record in result.steps for name, each in record.summary.items()}
    estimated = result.diagnostics.get("bounds", ())
    for name in names or ():
        if name not in shapes and not any(name in (each, each.partition("[")[0]) for each in estimated):
            known = ", ".join(map(repr, shapes)) or "nothing"
            raise SettingError(f"the model did not report {name!r}; it reported {known}", field="values")
    shapes = {name: shape for name, shape in shapes.items() if name not in parameters}
    if names is not None:
        reported = [name for name in names if name in shapes]
        return [
            (name, index) for name in reported for index in islice(np.ndindex(shapes[name]), _MOST_VALUES)
        ]
    smallest_first = sorted(shapes, key=lambda name: int(np.prod(shapes[name])))
    return list(
        islice(((name, i) for name in smallest_first for i in np.ndindex(shapes[name])), _MOST_VALUES)
    )


def _observed(result: Plottable, data: object) -> Floats:
    series = as_series(data)
    if len(series) != len(result.steps):
        raise DataError(
            f"the data have {len(series)} observations, but the result has {len(result.steps)} steps"
        )
    try:
        return np.array([np.nan if value is None else float(value) for value in series])
    except (TypeError, ValueError):
        raise DataError("only data with one number at each step can be drawn") from None

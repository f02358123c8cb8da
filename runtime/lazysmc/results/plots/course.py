"""The data, the fit and the forecast, one above the other on one axis of time."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.results import plot_data
from lazysmc.results.forecast import ForecastStep
from lazysmc.results.labels import Label, component_name, shown
from lazysmc.results.plots.common import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Plottable,
    Section,
    TimeAxis,
    caption,
    labels_in,
    title,
    wrapped,
)
from lazysmc.results.predictions import Predictions
from lazysmc.results.summary import LEVELS, Summary
from lazysmc.results.table import Component

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_COLUMNS = 3
_REACH = 1.5  # times the range of the data or the medians, beyond which bands are cut off
_RENAMED = " (reported)"  # a value that has a parameter's name


class Course(NamedTuple):
    as_given: Mapping[str, Floats]  # a panel for each
    observed: Mapping[str, Floats]  # and for each of these
    predictions: Predictions | None
    components: Sequence[Component]  # and one for each of these
    over_first: Floats | None  # data to draw on the first of those
    ahead: Sequence[ForecastStep]
    notes: Sequence[str]


def course_section(result: Plottable, course: Course) -> list[Section]:
    rows = sum(min(len(each), _MOST_COLUMNS) for each in (course.as_given, course.observed))
    rows += len(course.components)
    lines = wrapped([*([course.predictions.verdict] if course.predictions else []), *course.notes])
    draw = functools.partial(_draw, result, course, rows, lines)
    return [Section(2.1 * rows + 0.2 * len(lines) + 0.3, draw)] if rows else []


def _draw(result: Plottable, course: Course, rows: int, lines: list[str], figure: "SubFigure") -> None:
    time, count = TimeAxis([*result.steps, *course.ahead]), len(result.steps)
    past, future = time.places[:count], time.places[count:]
    grid, panels = figure.add_gridspec(rows, 2, width_ratios=[3, 1]), list["Axes"]()

    def panel(name: str) -> "Axes":
        panels.append(figure.add_subplot(grid[len(panels), 0], sharex=panels[0] if panels else None))
        title(panels[-1], name, 30 if len(panels) == 1 else 80)
        return panels[-1]

    labels, measuring = labels_in(result), dict[str | None, Floats]()
    for place, (name, values) in enumerate(list(course.as_given.items())[:_MOST_COLUMNS]):
        axes, index = panel(name), (place,) * (len(course.as_given) > 1)
        _band(axes, future, _quantiles([each.as_given for each in course.ahead], index), GREEN, "forecast")
        _dots(axes, past, values)
    for place, (name, values) in enumerate(list(course.observed.items())[:_MOST_COLUMNS]):
        column = labels.of_column(place)
        axes, index = panel(str(column or name)), (place,) * (len(course.observed) > 1)
        measuring[column.measures if column else None] = values
        if course.predictions is not None:
            predicted = _quantiles([each.observation for each in course.predictions.steps], index)
            _band(axes, past, predicted, BLUE, "predicted a step ahead")
            pit = course.predictions.pit.reshape(count, -1)[:, place]
            _ranks(figure.add_subplot(grid[len(panels) - 1, 1]), pit)
        _band(axes, future, _quantiles([each.observation for each in course.ahead], index), GREEN, "forecast")
        _dots(axes, past, values)
        _limit(axes, values)
    last = plot_data.posterior(result.ancestry, 0, 0, result.options.sweeps)
    for place, (name, index) in enumerate(course.components):
        own = name.removesuffix(_RENAMED) if result.options.priors else name
        label = labels.of_value(own, index) or Label(plot_data.label_of(name, index))
        if (
            not place and course.over_first is not None and label.show
        ):  # they are on the scale that is reported
            label = Label(plot_data.label_of(name, index))
        axes = panel(str(label))
        fitted = _quantiles([record.summary.get(name) for record in result.steps], index, label)
        _band(axes, past, fitted, BLUE, "fit")
        ahead = _quantiles([each.summary.get(own) for each in course.ahead], index, label)
        if (measured := measuring.get(component_name(own, index))) is not None:
            _dots(axes, past, measured)
        if len(future):
            _band(axes, time.places[count - 1 :], np.hstack([fitted[:, -1:], ahead]), GREEN, "forecast")
        if not place and course.over_first is not None:
            _dots(axes, past, course.over_first)
        elif len(future):
            _limit(axes, fitted if measured is None else np.append(fitted, measured))
        _last(figure.add_subplot(grid[len(panels) - 1, 1]), last, plot_data.label_of(name, index), label)
    for axes in panels:
        if len(future):
            axes.axvline(past[-1], color=GREY, linewidth=0.6, linestyle=":")
        time.mark(axes)
    if not time.is_dated and not any(each.time_label for each in result.steps):
        panels[-1].set_xlabel("step")
    keyed = panels[min(len(course.as_given), _MOST_COLUMNS)]  # the data as given have no predictions
    if (key := keyed.get_legend_handles_labels())[0]:
        panels[0].legend(*key, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    figure.supxlabel(
        "Lines are medians; bands hold 50% and 90%.", x=0.01, ha="left", fontsize="small", color=GREY
    )
    if lines:
        caption(figure, lines)


def _quantiles(
    summaries: Sequence[Summary | None], index: tuple[int, ...], label: Label | None = None
) -> Floats:
    quantiles = np.full((len(LEVELS), len(summaries)), np.nan)
    for step, summary in enumerate(summaries):
        if summary is not None:
            shape = np.shape(summary.mean)
            if len(shape) == len(index) and all(at < size for at, size in zip(index, shape, strict=True)):
                quantiles[:, step] = [np.asarray(summary.quantiles[level])[index] for level in LEVELS]
    quantiles = shown(label, quantiles) if label else quantiles
    return np.where(np.abs(quantiles) < 1e300, quantiles, np.nan)  # beyond that, an axis overflows


def _band(axes: "Axes", times: Any, quantiles: Floats, colour: str, label: str) -> None:
    known = ~np.isnan(quantiles[2])
    if not known.any():
        return
    # A lone point makes no line and no area.
    lone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
    for low, alpha in ((0, 0.18), (1, 0.35)):
        bottom, top = quantiles[low], quantiles[-1 - low]
        axes.fill_between(times, bottom, top, color=colour, alpha=alpha, linewidth=0)
        if lone.any():
            axes.vlines(times[lone], bottom[lone], top[lone], color=colour, alpha=alpha, linewidth=6)
    axes.plot(times, quantiles[2], ".-" if lone.any() else "-", color=colour, linewidth=1.2, label=label)


def _dots(axes: "Axes", times: Any, values: Floats) -> None:
    axes.plot(times, values, ".", color=ORANGE, markersize=4 if len(times) < 400 else 2, label="observed")


def _limit(axes: "Axes", values: Floats) -> None:
    """A vague first prediction, or a forecast that explodes, would flatten the rest."""
    medians = [
        each
        for line in axes.lines[:]
        if line.get_label() == "forecast"
        for each in np.ravel(line.get_ydata())
    ]
    seen = np.append(values, medians)
    if len(seen := seen[np.isfinite(seen)]) >= 10 and (reach := _REACH * np.ptp(seen)):
        bottom, top = axes.get_ylim()
        low, high = max(bottom, seen.min() - reach), min(top, seen.max() + reach)
        margin = (high - low) / 20
        lowest, highest = axes.dataLim.intervaly
        axes.set_ylim(max(low, lowest - margin), min(high, highest + margin))


def _ranks(axes: "Axes", pit: Floats) -> None:
    """Within the grey, a bar is as near to even as chance leaves nineteen in twenty."""
    known = pit[~np.isnan(pit)]
    bins = 10 if len(known) >= 50 else 5
    even, spread = len(known) / bins, 1.96 * np.sqrt(len(known) / bins * (1 - 1 / bins))
    axes.axhspan(max(even - spread, 0), even + spread, color=GREY, alpha=0.2, linewidth=0)
    axes.stairs(*np.histogram(known, bins, (0, 1)), fill=True, color=BLUE, alpha=0.6)
    title(axes, "PIT values, ideally even")


def _last(axes: "Axes", last: dict[str, Any], name: str, label: Label) -> None:
    trace = next((each for each in last["traces"] if each["label"] == name), None)
    bins = next((each for each in last["histograms"] if each["label"] == name), None)
    if trace:
        axes.plot(last["sweeps"], shown(label, np.array(trace["chains"], dtype=float)).T, linewidth=0.6)
        title(axes, "last value, by sweep")
    elif bins and np.isfinite(edges := shown(label, np.array(bins["edges"]))).all():
        # Bins that a scale stretches keep their weights as their areas.
        widths = np.diff(edges)
        heights = bins["weights"] * (widths.min() / widths if label.show and widths.all() else 1)
        axes.stairs(heights, edges, fill=True, color=BLUE, alpha=0.6)
        title(axes, "weight at the last step")
    else:
        axes.set_visible(False)

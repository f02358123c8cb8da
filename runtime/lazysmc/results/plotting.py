"""The main views of a result, drawn with matplotlib."""

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data import as_series
from lazysmc.errors import DataError, SettingError
from lazysmc.results import plot_data
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.records import StepRecord
from lazysmc.results.summary import LEVELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_VALUES = 6
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#777777"  # apart for colour-blind readers too


class Plottable(Protocol):
    @property
    def options(self) -> Any: ...
    @property
    def steps(self) -> list[StepRecord]: ...
    @property
    def ancestry(self) -> Ancestry: ...


def plot(result: Plottable, data: object, values: str | Sequence[str] | None) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("result.plot() needs matplotlib: install lazysmc[plot]") from error
    components = _components(result, values)
    observed = None if data is None else _observed(result, data)
    times = np.array([record.time for record in result.steps])
    rows = len(components) + 2
    with pyplot.rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = pyplot.figure(figsize=(10, 2.1 * rows), layout="constrained")
        grid = figure.add_gridspec(rows, 6)
        sweeps = result.options.sweeps
        last = plot_data.posterior(result.ancestry, 0, 0, sweeps)
        for row, (name, index) in enumerate(components):
            axes, label = figure.add_subplot(grid[row, :4]), plot_data.label_of(name, index)
            _band(axes, result, times, name, index)
            if row == 0:
                if observed is not None:
                    axes.plot(times, observed, ".", color=_ORANGE, markersize=4, label="observed")
                axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0)
            _finish(axes, result, label)
            _last(figure.add_subplot(grid[row, 4:]), last, label)
        panels = (_ess, _evidence, _memory, _ancestors)
        for number, draw in enumerate(panels):
            axes = figure.add_subplot(grid[rows - 2 + number // 2, number % 2 * 3 : number % 2 * 3 + 3])
            _finish(axes, result, draw(axes, result, times))
    return figure


def _components(result: Plottable, values: str | Sequence[str] | None) -> list[tuple[str, tuple[int, ...]]]:
    shapes = {name: np.shape(each.mean) for record in result.steps for name, each in record.summary.items()}
    names = [values] if isinstance(values, str) else values
    for name in names or ():
        if name not in shapes:
            known = ", ".join(map(repr, shapes)) or "nothing"
            raise SettingError(f"the model did not report {name!r}; it reported {known}", field="values")
    if names is not None:
        return [(name, index) for name in names for index in islice(np.ndindex(shapes[name]), _MOST_VALUES)]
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


def _band(axes: "Axes", result: Plottable, times: Floats, name: str, index: tuple[int, ...]) -> None:
    quantiles = np.full((len(LEVELS), len(times)), np.nan)
    for step, record in enumerate(result.steps):
        if (summary := record.summary.get(name)) is not None:
            shape = np.shape(summary.mean)
            if len(shape) == len(index) and all(at < size for at, size in zip(index, shape, strict=True)):
                quantiles[:, step] = [np.asarray(summary.quantiles[level])[index] for level in LEVELS]
    axes.fill_between(times, quantiles[0], quantiles[4], color=_BLUE, alpha=0.18, linewidth=0, label="90%")
    axes.fill_between(times, quantiles[1], quantiles[3], color=_BLUE, alpha=0.35, linewidth=0, label="50%")
    gaps = bool(np.isnan(quantiles[2]).any()) or len(times) == 1  # a lone point makes no line
    axes.plot(times, quantiles[2], ".-" if gaps else "-", color=_BLUE, linewidth=1.2, label="median")


def _last(axes: "Axes", last: dict[str, Any], label: str) -> None:
    trace = next((each for each in last["traces"] if each["label"] == label), None)
    bins = next((each for each in last["histograms"] if each["label"] == label), None)
    if trace:
        axes.plot(last["sweeps"], np.array(trace["chains"], dtype=float).T, linewidth=0.8)
        axes.set_title("last value, by sweep", loc="left", fontsize="medium")
    elif bins:
        axes.stairs(bins["weights"], bins["edges"], fill=True, color=_BLUE, alpha=0.6)
        axes.set_title("weight at the last step", loc="left", fontsize="medium")
    else:
        axes.set_visible(False)


def _ess(axes: "Axes", result: Plottable, times: Floats) -> str:
    axes.plot(times, [record.ess for record in result.steps], color=_BLUE, linewidth=1)
    marks = times[[record.step for record in result.steps if record.resampled]]
    axes.plot(marks, np.zeros(len(marks)), "|", color=_ORANGE, markersize=10)
    axes.set_ylim(bottom=0)
    return "effective sample size (ticks: resampled)"


def _evidence(axes: "Axes", result: Plottable, times: Floats) -> str:
    axes.plot(times, [record.log_evidence for record in result.steps], color=_BLUE)
    return "log evidence so far"


def _memory(axes: "Axes", result: Plottable, times: Floats) -> str:
    stats = [record.memory for record in result.steps]
    axes.plot(times, [each.live_objects for each in stats], color=_BLUE, label=result.options.copy)
    if result.options.copy != "eager":
        axes.plot(times, [each.eager_objects for each in stats], "--", color=_GREY, label="eager (estimate)")
        axes.legend(frameon=False)
    axes.set_ylim(bottom=0)
    return "live objects"


def _ancestors(axes: "Axes", result: Plottable, times: Floats) -> str:
    axes.plot(times, result.ancestry.sizes, color=_BLUE)
    axes.set_ylim(bottom=0)
    return "distinct ancestors of the samples"


def _finish(axes: "Axes", result: Plottable, title: str) -> None:
    axes.set_title(title, loc="left", fontsize="medium")
    ticks = [result.steps[step] for step in plot_data.spaced(len(result.steps), 4)]
    if any(record.time_label for record in ticks):
        axes.set_xticks([record.time for record in ticks], [record.time_label or "" for record in ticks])

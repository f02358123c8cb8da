"""How the filter fared: its effective sample size, evidence, memory and ancestors."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from lazysmc.results.plots.common import BLUE, GREY, ORANGE, Plottable, Section, TimeAxis, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure


def machinery_section(result: Plottable) -> Section:
    return Section(3.8, functools.partial(_draw, result))


def _draw(result: Plottable, figure: "SubFigure") -> None:
    time, grid = TimeAxis(result.steps), figure.add_gridspec(2, 2)
    for place, draw in enumerate((_ess, _evidence, _memory, _ancestors)):
        axes = figure.add_subplot(grid[place])
        title(axes, draw(axes, result, time.places))
        time.mark(axes, 6)


def _ess(axes: "Axes", result: Plottable, times: Any) -> str:
    axes.plot(times, [record.ess for record in result.steps], color=BLUE, linewidth=1)
    marks = times[[record.step for record in result.steps if record.resampled]]
    axes.plot(marks, np.zeros(len(marks)), "|", color=ORANGE, markersize=10)
    axes.set_ylim(bottom=0)
    return "effective sample size (ticks: resampled)"


def _evidence(axes: "Axes", result: Plottable, times: Any) -> str:
    axes.plot(times, [record.log_evidence for record in result.steps], color=BLUE)
    return "log evidence so far"


def _memory(axes: "Axes", result: Plottable, times: Any) -> str:
    stats = [record.memory for record in result.steps]
    axes.plot(times, [each.live_objects for each in stats], color=BLUE, label=result.options.copy)
    if result.options.copy != "eager":
        axes.plot(times, [each.eager_objects for each in stats], "--", color=GREY, label="eager (estimate)")
        axes.legend(frameon=False)
    axes.set_ylim(bottom=0)
    return "live objects"


def _ancestors(axes: "Axes", result: Plottable, times: Any) -> str:
    axes.plot(times, result.ancestry.sizes, color=BLUE)
    axes.set_ylim(bottom=0)
    return "distinct ancestors of the samples"

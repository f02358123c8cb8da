"""What the sections of a figure share."""

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from lazysmc.results import plot_data
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.bands import Timed, as_dates, shown_time
from lazysmc.results.labels import Labels
from lazysmc.results.records import StepRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"  # apart for colour-blind readers too


class Plottable(Protocol):
    @property
    def options(self) -> Any: ...
    @property
    def log_evidence(self) -> float: ...
    @property
    def steps(self) -> list[StepRecord]: ...
    @property
    def ancestry(self) -> Ancestry: ...
    @property
    def diagnostics(self) -> dict[str, Any]: ...
    @property
    def _labels(self) -> Labels | None: ...


def labels_in(result: Plottable) -> Labels:
    """An older result has none."""
    return result._labels or Labels()


class Section(NamedTuple):
    height: float  # in inches
    draw: Callable[["SubFigure"], None]


class TimeAxis:
    """Of dates if the steps have them, and otherwise of their times."""

    def __init__(self, steps: Sequence[Timed]) -> None:
        self._steps, dates = steps, as_dates([each.time_label for each in steps])
        self.is_dated = dates is not None
        self.places: Any = np.array([each.time for each in steps]) if dates is None else dates

    def mark(self, axes: "Axes", most: int = 8) -> None:
        from matplotlib import dates, ticker

        if self.is_dated:
            locator = dates.AutoDateLocator(minticks=3, maxticks=most)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            return
        labelled = [each for each in self._steps if each.time_label]
        ticks = [labelled[place] for place in plot_data.spaced(len(labelled), most // 2 + 1)]
        if any(isinstance(shown_time(each), str) for each in ticks):
            axes.set_xticks([each.time for each in ticks], [each.time_label or "" for each in ticks])
        else:
            whole = bool((self.places % 1 == 0).all())
            axes.xaxis.set_major_locator(ticker.MaxNLocator(most, integer=whole, steps=[1, 2, 5, 10]))


def title(axes: "Axes", text: str, width: int = 60) -> None:
    axes.set_title(text if len(text) <= width else text[: width - 1] + "…", loc="left", fontsize="medium")


def caption(figure: "SubFigure", lines: Sequence[str]) -> None:
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize="medium")


def wrapped(texts: Sequence[str]) -> list[str]:
    return [line for text in texts for line in textwrap.wrap(text, 125, max_lines=3, placeholder=" …")]

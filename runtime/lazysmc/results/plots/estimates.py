"""A maximum of the likelihood: the searches that led to it, and each parameter's profile."""

import functools
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from lazysmc.results.labels import Labels
from lazysmc.results.plots.common import BLUE, GREY, Section, caption, title
from lazysmc.results.plots.parameters import MOST_PARAMETERS, parameter_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_ACROSS = 4


def estimate_sections(
    diagnostics: Mapping[str, Any], chosen: Sequence[str] | None, labels: Labels
) -> list[Section]:
    every = diagnostics["starts"][0]["trace"]["values"] if "starts" in diagnostics else ()
    names = [name for name in every if chosen is None or {name, name.partition("[")[0]} & set(chosen)]
    if not (names := names[:MOST_PARAMETERS]):
        return []
    titles = {name: parameter_title(labels, name) for name in names}
    draw = functools.partial(_searches, diagnostics["starts"], titles)
    sections = [Section(1.8 * math.ceil((len(names) + 1) / _ACROSS) + 0.3, draw)]
    if "profiles" in diagnostics:
        draw = functools.partial(_profiles, diagnostics, titles)
        sections.append(Section(1.8 * math.ceil(len(names) / _ACROSS) + 0.3, draw))
    return sections


def _panels(figure: "SubFigure", names: Sequence[str]) -> list["Axes"]:
    grid = figure.add_gridspec(math.ceil(len(names) / _ACROSS), min(max(len(names), 2), _ACROSS))
    panels = [figure.add_subplot(grid[place]) for place in range(len(names))]
    for axes, name in zip(panels, names, strict=True):
        title(axes, name, 28)
    return panels


def _searches(starts: Sequence[Mapping[str, Any]], names: Mapping[str, str], figure: "SubFigure") -> None:
    first, *others = _panels(figure, ["log likelihood", *names.values()])
    heights = [np.array(each["trace"]["log_likelihood"], dtype=float) for each in starts]
    for start, own in zip(starts, heights, strict=True):
        first.plot(np.where(np.isfinite(own), own, np.nan), linewidth=0.8)
        for axes, name in zip(others, names, strict=True):
            axes.plot(start["trace"]["values"][name], linewidth=0.8)
    for axes in (first, *others):
        axes.locator_params("x", integer=True)
    every = np.concatenate(heights)
    if len(every := every[np.isfinite(every)]):  # a start may lie very far down
        reach = 3 * (every.max() - np.quantile(every, 0.25)) + 1
        first.set_ylim(max(every.min() - reach / 20, every.max() - reach), every.max() + reach / 20)
    caption(figure, ["The search from each start, by iteration."])


def _profiles(diagnostics: Mapping[str, Any], names: Mapping[str, str], figure: "SubFigure") -> None:
    level = diagnostics["level"]
    drop = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    for axes, name in zip(_panels(figure, [*names.values()]), names, strict=True):
        profile = diagnostics["profiles"][name]
        values, heights = np.array(profile["values"][name]), np.array(profile["log_likelihood"], dtype=float)
        errors, near = np.array(profile["log_likelihood_se"]), heights > heights.max() - 5 * drop
        axes.errorbar(values[near], heights[near], errors[near], fmt=".-", color=BLUE, linewidth=1)
        axes.axhline(heights.max() - drop, color=GREY, linewidth=0.8, linestyle="--")
        limits = axes.get_xlim()
        axes.axvspan(*np.clip(diagnostics["intervals"][name], *limits), color=GREY, alpha=0.15, linewidth=0)
        axes.set_xlim(limits)
        axes.locator_params(nbins=4)
    caption(figure, [f"The profile log likelihood of each parameter, with its {level:.0%} interval in grey."])

"""The posterior of the parameters: each over its prior and beside its trace, and then in pairs."""

import functools
import math
from collections.abc import Mapping, Sequence
from itertools import combinations, islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.results import plot_data
from lazysmc.results.labels import Labels
from lazysmc.results.origin import Marginal
from lazysmc.results.plots.common import BLUE, GREY, Plottable, Section, TimeAxis, caption, labels_in, title
from lazysmc.results.summary import LEVELS
from lazysmc.results.table import Component

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

MOST_PARAMETERS, _MOST_PAIRS = 12, 8
_MOST_DOTS = 1500
_ACROSS = 4


class Drawn(NamedTuple):
    """The samples of one number."""

    component: Component
    values: Floats
    whole: bool
    prior: Marginal | None
    label: str


def parameter_title(labels: Labels, name: str, index: tuple[int, ...] = ()) -> str:
    return str(labels.of_parameter(name, index) or plot_data.label_of(name, index))


def parameter_sections(
    result: Plottable, names: Sequence[str], priors: Mapping[Component, Marginal]
) -> list[Section]:
    samples = plot_data.parameter_samples(result.ancestry, names)
    drawn = [
        Drawn(each, *samples[each], priors.get(each), parameter_title(labels_in(result), *each))
        for each in islice(samples, MOST_PARAMETERS)
    ]
    if not drawn:
        return []
    more = len(samples) - len(drawn)
    rows, draw = math.ceil(len(drawn) / 2), functools.partial(_singly, result, drawn, more)
    sections = [Section(1.7 * rows + 0.3, draw)]
    if pairs := _pairs(drawn, result.ancestry.weights):
        draw = functools.partial(_in_pairs, pairs, result.ancestry.weights)
        sections.append(Section(2.2 * math.ceil(len(pairs) / _ACROSS), draw))
    return sections


def _singly(result: Plottable, drawn: Sequence[Drawn], more: int, figure: "SubFigure") -> None:
    across = 2 * min(len(drawn), 2)
    grid = figure.add_gridspec(math.ceil(len(drawn) / 2), across)
    for place, each in enumerate(drawn):
        _posterior(figure.add_subplot(grid[2 * place]), each, result.ancestry.weights)
        if result.options.sweeps:
            _trace(figure.add_subplot(grid[2 * place + 1]), each, result.options.sweeps)
        elif len(result.steps) > 1:
            _learning(figure.add_subplot(grid[2 * place + 1]), each, result)
    rest = f" {more:,} more are not drawn; values= chooses." if more else ""
    caption(figure, [f"The posterior of each parameter, with its prior in grey.{rest}"])


def _posterior(axes: "Axes", drawn: Drawn, weights: Floats) -> None:
    title(axes, drawn.label, 28)
    axes.set_yticks([])
    if (bins := plot_data.histogram(drawn.values, weights, drawn.whole)) is None:
        return
    edges = np.array(bins["edges"])
    heights = np.array(bins["weights"]) / np.diff(edges)
    axes.stairs(heights, edges, fill=True, color=BLUE, alpha=0.6, zorder=2)
    axes.locator_params("x", nbins=4, **({"integer": True} if drawn.whole else {}))
    if (prior := drawn.prior) is None:
        return
    margin = (edges[-1] - edges[0]) / 2
    low, high = max(edges[0] - margin, prior.low), min(edges[-1] + margin, prior.high)
    places = np.linspace(low, high, 201)
    if prior.whole:
        places = np.unique(places.round())
        density = prior.density(places).repeat(2)
        between = (places[1:] + places[:-1]) / 2
        places = np.concatenate([[places[0] - 0.5], between.repeat(2), [places[-1] + 0.5]])
    else:
        places = places[1:-1]  # a density may have no limit at a bound
        density = prior.density(places)
    axes.fill_between(places, density, color=GREY, alpha=0.25, linewidth=0)
    axes.plot(places, density, color=GREY, linewidth=1, label="prior", zorder=3)
    axes.set_ylim(0, 1.05 * min(max(heights.max(), density.max()), 2 * heights.max()))


def _trace(axes: "Axes", drawn: Drawn, sweeps: int) -> None:
    kept = plot_data.spaced(sweeps, plot_data.MOST_SWEEPS)
    axes.plot(kept, drawn.values.reshape(-1, sweeps)[:, kept].T, linewidth=0.5, alpha=0.8)
    title(axes, "by sweep")


def _learning(axes: "Axes", drawn: Drawn, result: Plottable) -> None:
    (name, index), time = drawn.component, TimeAxis(result.steps)
    low, _, middle, _, high = (
        np.array([np.asarray(record.summary[name].quantiles[level])[index] for record in result.steps])
        for level in LEVELS
    )
    axes.fill_between(time.places, low, high, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(time.places, middle, color=BLUE, linewidth=1)
    later = slice(len(low) // 5, None)  # before that, a vague prior would flatten the rest
    if np.isfinite(reach := high[later].max() - low[later].min()) and reach:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, low[later].min() - reach / 2), min(top, high[later].max() + reach / 2))
    time.mark(axes, 4)
    title(axes, "as the data come in")


def _pairs(drawn: Sequence[Drawn], weights: Floats) -> list[tuple[Drawn, Drawn, float]]:
    """If they are many, the most correlated."""
    with np.errstate(all="ignore"):
        covariance = np.atleast_2d(np.cov([each.values for each in drawn], aweights=weights, ddof=0))
        spreads = np.sqrt(covariance.diagonal())
        correlation = np.nan_to_num(covariance / spreads / spreads[:, np.newaxis])
    every = list(combinations(range(len(drawn)), 2))
    chosen = sorted(sorted(every, key=lambda pair: -abs(correlation[pair]))[:_MOST_PAIRS])
    return [(drawn[i], drawn[j], float(correlation[i, j])) for i, j in chosen]


def _in_pairs(pairs: Sequence[tuple[Drawn, Drawn, float]], weights: Floats, figure: "SubFigure") -> None:
    grid = figure.add_gridspec(math.ceil(len(pairs) / _ACROSS), _ACROSS)
    chosen = plot_data.resampled(weights, min(len(weights), _MOST_DOTS))
    for place, (first, second, correlation) in enumerate(pairs):
        axes = figure.add_subplot(grid[place])
        axes.plot(first.values[chosen], second.values[chosen], ".", color=BLUE, markersize=3, alpha=0.3)
        axes.set(xlabel=first.label[:28], ylabel=second.label[:24])
        axes.locator_params(nbins=4)
        title(axes, f"correlation {correlation:.2f}")

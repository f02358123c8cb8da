"""Views of an ancestry that are small enough to draw, however large the run was."""

import json
import math
from collections.abc import Collection, Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats
from lazysmc.jsonable import to_jsonable
from lazysmc.results._tree import lineage
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.journal import Line
from lazysmc.results.table import Component

MOST_COMPONENTS = 24
MOST_BINS = 40
MOST_SWEEPS = 1000
MOST_DRAWS = 500
DELAYED_DRAWS = 2000
MOST_NUMBERS = 200_000  # in all trajectories together
MOST_STRUCTURES = 5
MOST_CHARACTERS = 1_000_000  # in all structures together
_EXACT = 2**52  # halves are still floats below this

Steps = NDArray[np.int64]


def spaced(count: int, most: int) -> Steps:
    """At most `most` evenly spaced numbers below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def label_of(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def genealogy(ancestry: Ancestry, particles: int, steps: int) -> dict[str, Any]:
    kept, survivors = spaced(len(ancestry.sizes), steps), spaced(len(ancestry.weights), particles).tolist()
    return {
        "particles": len(ancestry.weights),
        "nodes": ancestry.nodes,
        "ancestors": ancestry.sizes.tolist(),
        "steps": kept.tolist(),
        "survivors": survivors,
        "lineages": [_ranks(ancestry, particle)[kept].tolist() for particle in survivors],
    }


def posterior(ancestry: Ancestry, trajectories: int, steps: int, sweeps: int | None = None) -> dict[str, Any]:
    """With `sweeps`, the samples are chains of that length, one after the other."""
    omitted: list[str] = []
    histograms, traces, draws = [], [], []
    kept_sweeps = spaced(sweeps or 0, MOST_SWEEPS)
    rows, weights = _last_rows(ancestry)
    drawn = resampled(weights, min(len(weights), MOST_DRAWS))
    for component, values, present, integral in _last_values(ancestry, rows, omitted):
        if bins := histogram(values[present], weights[present], integral):
            histograms.append(component | bins)
        draws.append(component | {"values": _with_gaps(values[drawn], present[drawn])})
        if sweeps:
            chains = np.arange(len(values)).reshape(-1, sweeps)[:, kept_sweeps]
            traces.append(component | {"chains": _with_gaps(values[chains], present[chains])})
    kept = spaced(len(ancestry.sizes), steps)
    return {
        "samples": int(np.count_nonzero(ancestry.weights)),
        "histograms": histograms,
        "steps": kept.tolist(),
        "trajectories": _trajectories(ancestry, trajectories, kept, omitted),
        "sweeps": kept_sweeps.tolist(),
        "traces": traces,
        "draws": draws,
        "structures": _structures(ancestry, omitted),
        "omitted": list(dict.fromkeys(omitted)),
    }


def parameter_samples(ancestry: Ancestry, names: Collection[str]) -> dict[Component, tuple[Floats, bool]]:
    """Each number of these parameters in each sample, and whether it is whole."""
    if not len(ancestry.sizes):
        return {}
    rows = ancestry._values[ancestry._value_starts[-1] :].reshape(ancestry.sizes[-1], ancestry._widths[-1])
    slots = [slot for slot in ancestry._layouts[ancestry._step_layouts[-1]] if slot.name in names]
    return {
        (slot.name, index): (rows[:, column], slot.integral)
        for slot in sorted(slots, key=lambda slot: slot.stop - slot.start)  # no array crowds out a scalar
        for column, index in enumerate(np.ndindex(slot.shape), slot.start)
    }


def histogram(values: Floats, weights: Floats, integral: bool) -> dict[str, Any] | None:
    """None if no finite value has any weight."""
    counted = (np.abs(values) < 1e300) & (weights > 0)  # beyond that, the range would overflow
    values, weights = values[counted], weights[counted]
    if not len(values):
        return None
    # Particles of negligible weight can lie far out, and would squeeze the rest into one bin.
    weighty = values[weights >= weights.sum() * 1e-6 / len(weights)]
    low, high = float(weighty.min()), float(weighty.max())
    if integral and max(-low, high) < _EXACT:
        width = math.ceil((high - low + 1) / MOST_BINS)
        edges = low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1)
    elif high - low > 1e-12 * max(-low, high):
        effective = 1 / ((weights / weights.sum()) ** 2).sum()
        edges = np.linspace(low, high, min(max(round(effective**0.5), 8), MOST_BINS) + 1)
    else:
        margin = abs(low) / 100 or 0.5
        edges = np.array([low - margin, high + margin])
    shares, _ = np.histogram(values.clip(low, high), edges, weights=weights)
    return {
        "edges": edges.tolist(),
        "weights": shares.clip(0).tolist(),
        "probability": float(weights.sum()),
        "integral": integral,
    }


def _with_gaps(values: Floats, present: NDArray[np.bool_]) -> Any:
    cells = values.astype(object)
    cells[~present] = None
    return to_jsonable(cells)


def _ranks(ancestry: Ancestry, particle: int) -> Steps:
    return lineage(ancestry._parents, ancestry._node_starts, particle)


def resampled(weights: Floats, count: int) -> list[int]:
    """Systematic, with no randomness, so that a view is the same each time."""
    if not len(weights):
        return []
    totals = weights.cumsum()
    chosen: list[int] = totals.searchsorted((np.arange(count) + 0.5) / count * totals[-1]).tolist()
    return chosen


def _last_rows(ancestry: Ancestry) -> tuple[Floats, Floats]:
    """The last step's rows and their weights. With delayed values, a fixed number of draws."""
    last = len(ancestry.sizes) - 1
    if last < 0:
        return np.empty((0, 0)), ancestry.weights
    if ancestry._journal is None:
        rows = ancestry._values[ancestry._value_starts[last] :]
        return rows.reshape(ancestry.sizes[last], ancestry._widths[last]), ancestry.weights
    count = max(min(DELAYED_DRAWS, 10 * MOST_NUMBERS // max(ancestry._widths[last], 1)), 1)
    drawn = [line.values.copy() for line in _lines(ancestry, resampled(ancestry.weights, count), last)]
    return np.array(drawn), np.full(count, 1 / count)


def _lines(ancestry: Ancestry, particles: list[int], first: int = 0) -> Iterator[Line]:
    """A new draw for each, also where a particle repeats."""
    for particle, repeats in groupby(particles):
        line = ancestry._line(particle, first=first, structured=False)
        for number, _ in enumerate(repeats):
            yield line.drawn(number)


def _last_values(
    ancestry: Ancestry, rows: Floats, omitted: list[str]
) -> Iterator[tuple[dict[str, Any], Floats, NDArray[np.bool_], bool]]:
    if not len(ancestry.sizes):
        return
    layout = ancestry._layouts[ancestry._step_layouts[-1]]
    room = MOST_COMPONENTS
    for slot in sorted(layout, key=lambda slot: slot.stop - slot.start):  # no array crowds out a scalar
        present = rows[:, slot.stop] != 0 if slot.partial else np.ones(len(rows), dtype=bool)
        if slot.stop - slot.start > room:
            omitted.append(slot.name)
        for column, index in enumerate(islice(np.ndindex(slot.shape), room), slot.start):
            room -= 1
            component = {"name": slot.name, "index": list(index), "label": label_of(slot.name, index)}
            yield component, rows[:, column], present, slot.integral


def _trajectories(ancestry: Ancestry, count: int, kept: Steps, omitted: list[str]) -> list[dict[str, Any]]:
    if ancestry._journal is None:
        count = min(count, int(np.count_nonzero(ancestry.weights)))
    chosen = resampled(ancestry.weights, count)
    if not chosen:
        return []
    slots = [
        (slot, np.flatnonzero(ancestry._step_layouts[kept] == number))
        for number in np.unique(ancestry._step_layouts[kept]).tolist()
        for slot in ancestry._layouts[number]
    ]
    costs: dict[str, int] = {}
    for slot, places in slots:
        costs[slot.name] = costs.get(slot.name, len(kept)) + (slot.stop - slot.start) * len(places)
    room, names = MOST_NUMBERS // len(chosen), set()
    for name in sorted(costs, key=costs.__getitem__):
        if (room := room - costs[name]) >= 0:
            names.add(name)
        else:
            omitted.append(name)
    trajectories = []
    for line in _lines(ancestry, chosen):
        starts = line.rows[kept]
        paths: dict[str, list[Any]] = {name: [None] * len(kept) for name in costs if name in names}
        for slot, places in slots:
            if slot.name in names:
                there = places[line.values[starts[places] + slot.stop] != 0] if slot.partial else places
                block = line.values[starts[there, np.newaxis] + np.arange(slot.start, slot.stop)]
                items = to_jsonable(block.reshape(len(there), *slot.shape))
                for place, item in zip(there.tolist(), items, strict=True):
                    paths[slot.name][place] = item
        trajectories.append({"particle": line.particle, "values": paths})
    return trajectories


def _structures(ancestry: Ancestry, omitted: list[str]) -> list[Any]:
    if ancestry._structures is None:
        return []
    found, room = [], MOST_CHARACTERS
    for particle in dict.fromkeys(resampled(ancestry.weights, MOST_STRUCTURES)):
        text = ancestry._structures[particle]
        if (room := room - len(text)) < 0:
            omitted.append("structures")
            break
        found.append(json.loads(text))
    return found

"""Puts together what several sweeps or replicates give."""

import dataclasses
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.errors import ModelError
from lazysmc.memory import MemoryStats
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Generation, pack, unpack
from lazysmc.results.pages import Pages
from lazysmc.results.summary import LEVELS, Summary

Name = TypeVar("Name", bound=Hashable)
# For each counter, the gauge of which it is the peak.
_GAUGES: dict[str, str | None] = {each.name: None for each in dataclasses.fields(MemoryStats)}
_GAUGES |= {"peak_objects": "live_objects", "peak_bytes": "live_bytes", "peak_labels": "live_labels"}
_GAUGES |= {"peak_memo_entries": "memo_entries"}


def stack(parts: Sequence[Mapping[Name, Reported]], sizes: Sequence[int]) -> dict[Name, Reported]:
    """Join groups of rows, of the given sizes, one after the other."""
    stops = np.cumsum(sizes).tolist()
    stacked = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        found = [(part[name], stop) for part, stop in zip(parts, stops, strict=True) if name in part]
        if len({each.values.shape[1:] for each, _ in found}) > 1:
            raise shape_error(str(name))
        pieces = [(each, slice(stop - len(each.values), stop)) for each, stop in found]
        stacked[name] = assemble(pieces, stops[-1])
    return stacked


def assemble(pieces: Sequence[tuple[Reported, Indices | slice]], count: int) -> Reported:
    """One value over `count` rows, from pieces of one shape and the rows that each fills."""
    first = pieces[0][0].values
    values, present = np.zeros((count, *first.shape[1:]), first.dtype), np.zeros(count, dtype=bool)
    variances = laws = None
    for each, rows in pieces:
        values[rows] = each.values
        present[rows] = True if each.present is None else each.present
        if each.variances is not None:
            variances = np.zeros((count, *each.variances.shape[1:])) if variances is None else variances
            variances[rows] = each.variances
        if each.laws is not None:
            laws = np.empty(count, dtype=object) if laws is None else laws
            laws[rows] = each.laws
    integral = all(each.integral for each, _ in pieces)
    return Reported(values, None if present.all() else present, integral, variances, laws)


def shape_error(name: str) -> ModelError:
    return ModelError(
        f"the reported value {name!r} has one shape in one sweep or replicate and another in the next; "
        "report the parts under their own names, or return the whole from structure()"
    )


def join_ancestries(ancestries: Sequence[Ancestry], weights: Floats) -> Ancestry:
    """Set the trees side by side."""
    joined, sizes = [], [0] * len(ancestries)
    journals = [each._journal for each in ancestries if each._journal is not None]
    for group in zip(*(ancestry._generations() for ancestry in ancestries), strict=True):
        offsets = (np.cumsum(sizes) - sizes).tolist()
        parents = np.concatenate([each.parents + offset for each, offset in zip(group, offsets, strict=True)])
        sizes = [len(each.parents) for each in group]
        layout = group[0].layout
        if all(each.layout == layout for each in group):
            rows = np.concatenate([each.rows for each in group])
        else:
            layout, rows = pack(
                stack([unpack(each.layout, each.rows) for each in group], sizes), len(parents)
            )
        pages = [Pages.of([None] * len(each.rows) if each.pages is None else each.pages) for each in group]
        written = Pages.joined(pages) if journals else None
        joined.append(Generation((len(parents),), parents, rows, layout, True, written))
    structures = [each for ancestry in ancestries for each in ancestry._final_structures()]
    return Ancestry.of(joined, weights, structures, journals[0].key if journals else 0)


def mix_summaries(summaries: Sequence[dict[str, Summary]], shares: Floats) -> dict[str, Summary]:
    """The mean and sd are the mixture's. Each quantile is the weighted average of that quantile."""
    mixed = {}
    for name in dict.fromkeys(name for summary in summaries for name in summary):
        chosen = [i for i, summary in enumerate(summaries) if name in summary and shares[i] > 0]
        parts = [summaries[i][name] for i in chosen]
        weights = shares[chosen] * [part.probability for part in parts]
        if not weights.sum() > 0:
            continue
        if len({np.shape(part.mean) for part in parts}) > 1:
            raise shape_error(name)
        with np.errstate(invalid="ignore", over="ignore"):
            table = np.array([[part.mean, part.sd, *part.quantiles.values()] for part in parts])
            rows = np.average(table, axis=0, weights=weights)
            rows[1] = (
                np.average(table[:, 1] ** 2 + (table[:, 0] - rows[0]) ** 2, axis=0, weights=weights) ** 0.5
            )
        mean, sd, *quantiles = rows.tolist() if rows.ndim == 1 else rows
        probability = float(weights.sum() / shares[shares > 0].sum())
        mixed[name] = Summary(mean, sd, dict(zip(LEVELS, quantiles, strict=True)), probability)
    return mixed


def add_counts(parts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """The totals, the largest first."""
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)
    return dict(sorted(total.items(), key=lambda item: (-item[1], item[0])))


def memory_after(earlier: MemoryStats, later: MemoryStats) -> MemoryStats:
    """The counters of two runs, when what is left of the first lives on through the second."""
    first, second = vars(earlier), vars(later)
    return MemoryStats(
        *[
            max(first[name], first[gauge] + second[name]) if gauge else first[name] + second[name]
            for name, gauge in _GAUGES.items()
        ]
    )

"""The growing tree of what a filter's particles and their ancestors reported.

A generation holds one step's nodes. Generations are never changed and link only backwards, so filters
can share a past. Pruning drops the nodes with no living descendant. It rebuilds the recent generations,
and stops at the first that an earlier pruning has seen and that loses nothing.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import JOURNAL, Floats, Indices, Objects, Reported
from lazysmc.results._tree import keep_nodes
from lazysmc.results.linked import Linked, link, unlink

# Pruning waits until it has this many steps' nodes to work on, and no fewer than it kept last time.
_PATIENCE = 8
_HASTE = 4  # how much sooner it prunes nodes with pages of the journal, which are far larger


class Slot(NamedTuple):
    """Where a reported value is in a node's row: from `start` to `stop`, then a flag if it is `partial`."""

    name: str
    shape: tuple[int, ...]
    start: int
    stop: int
    partial: bool
    integral: bool


Layout = tuple[Slot, ...]


class Generation(NamedTuple):
    parents: Indices  # ascending indices into the previous generation
    rows: Floats  # (nodes, width)
    layout: Layout
    pruned: bool = True  # every node of every earlier generation has a descendant in this one
    pages: Objects | None = None  # of the journal, for each node


class Genealogy(NamedTuple):
    latest: Linked[Generation] | None = None
    kept: int = 0  # the nodes that the last pruning left
    added: int = 0  # and those since

    def extended(self, parents: Indices, reported: dict[str, Reported]) -> "Genealogy":
        """With a further step, in which particle i descends from particle `parents[i]` of the step before."""
        layout, rows = pack(reported, len(parents))
        pages: Any = reported[JOURNAL].values if JOURNAL in reported else None
        if self.latest is not None and layout == self.latest.last.layout:
            layout = self.latest.last.layout
        latest = Linked(self.latest, Generation(parents, rows, layout, False, pages))
        grown = Genealogy(latest, self.kept, self.added + len(parents))
        due = max(self.kept, _PATIENCE * len(parents)) // (1 if pages is None else _HASTE)
        return grown._pruned() if grown.added >= due else grown

    def generations(self) -> list[Generation]:
        """From the first, pruned."""
        return unlink(self._pruned().latest)

    def _pruned(self) -> "Genealogy":
        rest = self.latest
        if rest is None:
            return self
        kept: Indices = np.arange(len(rest.last.parents), dtype=np.int32)
        rebuilt, dropped = [], 0
        while rest is not None:
            generation = rest.last
            lost = len(generation.parents) - len(kept)
            if generation.pruned and not lost:
                break
            dropped += lost
            rows = generation.rows.take(kept, axis=0) if lost else generation.rows
            pages = generation.pages.take(kept) if lost and generation.pages is not None else generation.pages
            kept, parents = keep_nodes(generation.parents, kept)
            rebuilt.append(Generation(parents, rows, generation.layout, True, pages))
            rest = rest.earlier
        return Genealogy(link(reversed(rebuilt), rest), self.kept + self.added - dropped)


def separate_paths(table: Iterable[dict[str, Reported]], count: int) -> list[Generation]:
    """The generations of `count` paths that share nothing. `table` has each step's reports."""
    themselves = np.arange(count, dtype=np.int32)
    packed = (pack(reported, count) for reported in table)
    return [Generation(themselves, rows, layout) for layout, rows in packed]


def pack(reported: dict[str, Reported], count: int) -> tuple[Layout, Floats]:
    slots, start = [], 0
    blocks: list[np.ndarray] = [np.empty((count, 0))]
    for name, each in reported.items():
        if name == JOURNAL:
            continue
        values, present, integral = each.values, each.present, each.integral
        stop = start + values.size // count
        slots.append(Slot(name, values.shape[1:], start, stop, present is not None, integral))
        blocks.append(values.reshape(count, stop - start))
        if present is not None:
            blocks.append(present[:, np.newaxis])
        start = stop + (present is not None)
    return tuple(slots), np.concatenate(blocks, axis=1)


def unpack(generation: Generation) -> dict[str, Reported]:
    rows = generation.rows
    return {
        slot.name: Reported(
            rows[:, slot.start : slot.stop].reshape(len(rows), *slot.shape),
            rows[:, slot.stop] != 0 if slot.partial else None,
            slot.integral,
        )
        for slot in generation.layout
    }

"""The growing tree of what a filter's particles and their ancestors reported.

A generation holds the nodes of one step, or of several in a row. Generations are never changed and link only
backwards, so filters can share a past. Pruning drops the nodes with no living descendant. It joins the new
generations, rebuilds the recent ones, and stops at the first that an earlier pruning has seen and that loses nothing.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import numpy as np

from lazysmc.array_types import JOURNAL, Floats, Indices, Reported
from lazysmc.memory._quick import quick
from lazysmc.results._rows import rows_in
from lazysmc.results._tree import keep_lineages
from lazysmc.results.linked import Linked, link, unlink
from lazysmc.results.pages import Pages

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


@quick
class Generation(NamedTuple):
    sizes: tuple[int, ...]  # the nodes of each of its steps
    parents: Indices  # step after step: ascending indices into the step before
    rows: Floats  # (nodes, width)
    layout: Layout
    pruned: bool = True  # every node of every earlier step has a descendant in its last
    pages: Pages | None = None  # of the journal, for each node


@quick
class Genealogy(NamedTuple):
    latest: Linked[Generation] | None = None
    kept: int = 0  # the nodes that the last pruning left
    added: int = 0  # and those since

    def extended(self, parents: Indices, reported: dict[str, Reported]) -> "Genealogy":
        """With a further step, in which particle i descends from particle `parents[i]` of the step before."""
        count, latest = len(parents), self.latest
        layout = () if latest is None else latest.last.layout
        if (rows := rows_in(layout, reported, count)) is None:
            layout, rows = pack(reported, count)
        pages = Pages.of(cast(Any, reported[JOURNAL].values)) if JOURNAL in reported else None
        return self._with(Generation((count,), parents, rows, layout, False, pages))._pruned_if_due()

    def extended_by(self, parents: Indices, rows: Floats, layout: Layout) -> "Genealogy":
        """With several further steps: `parents` is (steps, particles), and `rows` (steps, particles, width)."""
        steps, count, width = rows.shape
        nodes = rows.reshape(steps * count, width)
        # It prunes what it had, and not these: a chain's filter is often one stride, and is mostly rejected.
        return self._pruned_if_due()._with(
            Generation((count,) * steps, parents.ravel(), nodes, layout, False)
        )

    def generations(self) -> list[Generation]:
        """From the first, pruned."""
        return unlink(self._pruned().latest)

    def _with(self, generation: Generation) -> "Genealogy":
        return Genealogy(Linked(self.latest, generation), self.kept, self.added + len(generation.parents))

    def _pruned_if_due(self) -> "Genealogy":
        if self.latest is None:
            return self
        last = self.latest.last
        work = self.added if last.pages is None else self.added * _HASTE
        return self._pruned() if work >= self.kept and work >= _PATIENCE * last.sizes[-1] else self

    def _pruned(self) -> "Genealogy":
        rest = self.latest
        if rest is None:
            return self
        kept: Indices = np.arange(rest.last.sizes[-1], dtype=np.int32)
        rebuilt, dropped = [], 0
        while rest is not None and not (rest.last.pruned and rest.last.sizes[-1] == len(kept)):
            group, rest = _take_group(rest)
            sizes, parents, rows, pages, kept = keep_lineages(group, kept)
            dropped += sum([len(each.parents) for each in group]) - len(parents)
            rebuilt.append(
                Generation(
                    sizes, parents, rows, group[0].layout, True, Pages.joined(pages) if pages else None
                )
            )
        return Genealogy(link(reversed(rebuilt), rest), self.kept + self.added - dropped)


class PackedGenealogy(NamedTuple):
    """Pruned, and in a few arrays however many its generations are."""

    parents: Indices
    cells: Floats
    generations: list[tuple[tuple[int, ...], tuple[int, int], Layout, Pages | None]]  # with its rows' shape
    kept: int

    @classmethod
    def of(cls, genealogy: Genealogy) -> "PackedGenealogy":
        pruned = genealogy._pruned()
        generations = unlink(pruned.latest)
        return cls(
            np.concatenate([np.empty(0, np.int32), *(each.parents for each in generations)]),
            np.concatenate([np.empty(0), *(each.rows.ravel() for each in generations)]),
            [(each.sizes, cast(Any, each.rows.shape), each.layout, each.pages) for each in generations],
            pruned.kept,
        )

    def unpacked(self) -> Genealogy:
        latest, node, cell = None, 0, 0
        for sizes, (count, width), layout, pages in self.generations:
            rows = self.cells[cell : (cell := cell + count * width)].reshape(count, width)
            parents = self.parents[node : (node := node + count)]
            latest = Linked(latest, Generation(sizes, parents, rows, layout, True, pages))
        return Genealogy(latest, self.kept)


def _take_group(linked: Linked[Generation]) -> tuple[list[Generation], Linked[Generation] | None]:
    """The latest generation, with the new ones before it that can be joined to it; and the rest."""
    rest, latest = linked
    group, layout, bare = [latest], latest.layout, latest.pages is None
    while rest is not None:
        each = rest.last
        if each.pruned or each.layout != layout or (each.pages is None) != bare:
            break
        group.append(each)
        rest = rest.earlier
    return group, rest


def separate_paths(table: Iterable[dict[str, Reported]], count: int) -> list[Generation]:
    """The generations of `count` paths that share nothing. `table` has each step's reports."""
    themselves = np.arange(count, dtype=np.int32)
    packed = (pack(reported, count) for reported in table)
    return [Generation((count,), themselves, rows, layout) for layout, rows in packed]


def pack(reported: dict[str, Reported], count: int) -> tuple[Layout, Floats]:
    slots, start = [], 0
    for name, each in reported.items():
        if name != JOURNAL:
            stop, partial = start + each.values.size // count, each.present is not None
            slots.append(Slot(name, each.values.shape[1:], start, stop, partial, each.integral))
            start = stop + partial
    layout = tuple(slots)
    rows = rows_in(layout, reported, count)
    assert rows is not None
    return layout, rows


def unpack(layout: Layout, rows: Floats) -> dict[str, Reported]:
    return {
        slot.name: Reported(
            rows[:, slot.start : slot.stop].reshape(len(rows), *slot.shape),
            rows[:, slot.stop] != 0 if slot.partial else None,
            slot.integral,
        )
        for slot in layout
    }

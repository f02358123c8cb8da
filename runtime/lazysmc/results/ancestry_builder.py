"""The growing tree of what a filter's particles and their ancestors reported.

A generation holds one step's nodes. Generations are never changed and link only backwards, so filters
can share a past. Pruning drops the nodes with no living descendant. It rebuilds the recent generations,
and stops at the first that an earlier pruning has seen and that loses nothing.
"""

from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.results._tree import keep_nodes

# Pruning waits until it has this many steps' nodes to work on, and no fewer than it kept last time.
_PATIENCE = 8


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
    previous: "Generation | None"
    parents: Indices  # ascending indices into the previous generation
    rows: Floats  # (nodes, width)
    layout: Layout
    pruned: bool  # every node of every earlier generation has a descendant in this one


class Genealogy:
    def __init__(self) -> None:
        self._latest: Generation | None = None
        self._kept = 0
        self._added = 0

    def append(self, parents: Indices, reported: dict[str, Reported]) -> None:
        """Add a step, in which particle i descends from particle `parents[i]` of the step before."""
        layout, rows = pack(reported, len(parents))
        if self._latest is not None and layout == self._latest.layout:
            layout = self._latest.layout
        self._latest = Generation(self._latest, parents, rows, layout, pruned=False)
        self._added += len(parents)
        if self._added >= max(self._kept, _PATIENCE * len(parents)):
            self._prune()

    def __len__(self) -> int:
        """The number of nodes held."""
        return self._kept + self._added

    def generations(self) -> list[Generation]:
        """Prune, and return the generations from the first."""
        self._prune()
        generations, generation = [], self._latest
        while generation is not None:
            generations.append(generation)
            generation = generation.previous
        return generations[::-1]

    def _prune(self) -> None:
        generation = self._latest
        if generation is None:
            return
        kept: Indices = np.arange(len(generation.parents), dtype=np.int32)
        rebuilt, dropped = [], 0
        while generation is not None:
            lost = len(generation.parents) - len(kept)
            if generation.pruned and not lost:
                break
            dropped += lost
            rows = generation.rows.take(kept, axis=0) if lost else generation.rows
            kept, parents = keep_nodes(generation.parents, kept)
            rebuilt.append((parents, rows, generation.layout))
            generation = generation.previous
        for parents, rows, layout in reversed(rebuilt):
            generation = Generation(generation, parents, rows, layout, True)
        self._latest, self._kept, self._added = generation, len(self) - dropped, 0


def pack(reported: dict[str, Reported], count: int) -> tuple[Layout, Floats]:
    slots, start = [], 0
    blocks: list[np.ndarray] = [np.empty((count, 0))]
    for name, each in reported.items():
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

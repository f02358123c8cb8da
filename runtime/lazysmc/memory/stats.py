"""A snapshot of the runtime's counters."""

from collections.abc import Iterable
from dataclasses import dataclass

from lazysmc.memory._quick import quick


@quick
@dataclass(frozen=True)
class MemoryStats:
    """What the runtime holds and has done. An object that many copies share counts once."""

    live_objects: int = 0
    peak_objects: int = 0
    live_bytes: int = 0
    """The runtime's own structures and the arrays that it holds, without the numbers and text they point to."""
    peak_bytes: int = 0
    live_labels: int = 0
    peak_labels: int = 0
    memo_entries: int = 0
    """Summed over labels, although labels share the entries that they have in common."""
    peak_memo_entries: int = 0
    deep_copies: int = 0
    """Calls of `deep_copy`."""
    copies: int = 0
    """Single objects that had to be copied."""
    memo_entries_saved: int = 0
    """Copies that needed no memo entry, by the single-reference optimisation."""
    thaws: int = 0
    """Writes that took a frozen object back without copying it, since nothing else held it."""
    sweeps: int = 0
    objects_moved: int = 0
    """Sent from one process to another."""
    bytes_moved: int = 0
    eager_objects: int = 0
    """In a run, an estimate of `live_objects` under eager copies: from what a few particles reach."""
    eager_bytes: int = 0


def added_up(parts: Iterable[MemoryStats]) -> MemoryStats:
    return MemoryStats(*map(sum, zip(*(vars(part).values() for part in parts), strict=True)))

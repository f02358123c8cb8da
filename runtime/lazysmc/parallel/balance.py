"""Decides which particles change shards at a resampling. It has no effect on any result."""

from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Indices

TOLERANCE = 0.02  # a shard may hold this much more than its share


class Move(NamedTuple):
    sender: int
    receiver: int
    parents: Indices  # ascending; each is sent once, however many of its children go


def place_children(homes: Indices, ancestors: Indices, shards: int) -> tuple[Indices, list[Move]]:
    """Return each child's shard, and the moves. `homes` has the parents' shards."""
    placed = homes[ancestors]
    counts = np.bincount(placed, minlength=shards)
    share, extra = divmod(len(ancestors), shards)
    if counts.max() <= (share + bool(extra)) * (1 + TOLERANCE):
        return placed, []
    surplus = counts - share
    surplus[np.argsort(-counts, kind="stable")[:extra]] -= 1
    moves = []
    for sender in np.flatnonzero(surplus > 0).tolist():
        children = np.flatnonzero(placed == sender)
        # The largest families go first: they even the counts with the fewest parents.
        sizes = np.bincount(ancestors[children])[ancestors[children]]
        leaving = children[np.argsort(-sizes, kind="stable")[: surplus[sender]]]
        while len(leaving):
            receiver = int(surplus.argmin())
            going, leaving = leaving[: -surplus[receiver]], leaving[-surplus[receiver] :]
            placed[going] = receiver
            surplus[receiver] += len(going)
            moves.append(Move(sender, receiver, np.unique(ancestors[going])))
    return placed, moves

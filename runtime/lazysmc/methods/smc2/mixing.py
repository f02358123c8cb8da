"""Compares the members before and after some moves. It goes by ranks, which no heavy tail upsets.

A table has a row for each member.
"""

import math
from collections.abc import Sequence

import numpy as np

from lazysmc.array_types import Floats

Groups = Sequence[Sequence[int]]  # of rows, between which no move leads

_SHIFT = 3.0  # in standard errors
_BEYOND = 1.5


def distances(before: Floats, after: Floats) -> Floats:
    """Squared, for each row."""
    return np.asarray(((_ranks(after, before) - _ranks(before, before)) ** 2).mean(axis=1))


def memory(before: Floats, after: Floats, groups: Groups) -> float:
    """The columns' mean correlation, or else their highest, less what chance would add to that."""
    first, second = _ranks_within(before, before, groups), _ranks_within(after, after, groups)
    scales = np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0))
    correlations = (first * second).sum(axis=0) / np.maximum(scales, 1e-12)
    chance = math.sqrt(2 * math.log(len(correlations)) / len(before))
    return float(max(correlations.mean(), correlations.max() - chance))


def drifts(before: Floats, after: Floats, groups: Groups) -> bool:
    """Whether a column has shifted, or has spread beyond its ends. In a cloud of the right shape, none does."""
    ranks, (count, columns) = _ranks_within(after, before, groups), before.shape
    # Half of those before are effective, and all of those after.
    shift = np.abs(ranks.mean(axis=0)).max() / math.sqrt((2 + 1) / 12 / count)
    beyond = max((ranks == end).sum(axis=0).max() for end in (-0.5, 0.5)) / 2
    return bool(shift > _SHIFT or beyond > math.log(2 * columns) + _BEYOND)


def _ranks_within(table: Floats, among: Floats, groups: Groups) -> Floats:
    return np.concatenate([_ranks(table[rows], among[rows]) for rows in map(list, groups)])


def _ranks(table: Floats, among: Floats) -> Floats:
    """From -1/2 to 1/2, by column."""
    columns = zip(np.sort(among, axis=0).T, table.T, strict=True)
    ranks = [each.searchsorted(own) + each.searchsorted(own, "right") for each, own in columns]
    return np.asarray(np.transpose(ranks) / (2 * len(among)) - 0.5)

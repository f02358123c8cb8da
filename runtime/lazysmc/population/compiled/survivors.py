"""The survivors of the alive filter's attempts, batch by batch, until some of them are kept."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Reported
from lazysmc.population.compiled._stepping import Packed, joined
from lazysmc.results.pages import Pages


class Survivors(NamedTuple):
    packed: Packed
    places: NDArray[np.int64]
    reported: dict[str, Reported]


def survivors_of(packed: Packed, reported: dict[str, Reported], rows: Any) -> Survivors:
    """Those in these rows, which all have each value that is reported."""
    taken = {
        name: Reported(_take(values, rows), None, integral, _take(variances, rows), _take(laws, rows))
        for name, (values, _, integral, variances, laws) in reported.items()
    }
    return Survivors(packed, packed.places[: len(rows)], taken)


def _take(column: Any, rows: Any) -> Any:
    return column.take(rows, 0) if isinstance(column, np.ndarray) else column and column[rows]


def chosen(
    batches: Sequence[Survivors], order: NDArray[np.int64]
) -> tuple[Packed, dict[str, Reported]] | None:
    """`order` counts through all the batches. None unless they have reported alike."""
    if len({_form(each.reported) for each in batches}) > 1:
        return None

    def column(parts: list[Any]) -> Any:
        if isinstance(parts[0], Pages):
            return Pages.joined(parts)[order]
        return None if parts[0] is None else np.concatenate(parts).take(order, 0)

    reported = {}
    for name, first in batches[0].reported.items():
        values, _, _, variances, laws = map(
            list, zip(*(each.reported[name] for each in batches), strict=True)
        )
        reported[name] = Reported(column(values), None, first.integral, column(variances), column(laws))
    return joined([(each.packed, each.places) for each in batches], order), reported


def _form(reported: dict[str, Reported]) -> tuple[object, ...]:
    return tuple(
        (name, each.values.shape[1:], each.integral, each.variances is None, each.laws is None)
        for name, each in reported.items()
    )

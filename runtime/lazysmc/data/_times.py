"""The time axis of a table: which names mean time, and reading and checking its values."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from lazysmc.data._dates import NO_DAY, read_date
from lazysmc.data._numbers import shown
from lazysmc.errors import DataError

INDEX_NAMES = frozenset(["index", "idx", "row", "#", "unnamed0"])
TIME_NAMES = frozenset(
    ["t", "time", "date", "datetime", "timestamp", "timestep", "step", "period", "epoch", "frame", "ds"]
) | frozenset(["year", "yr", "quarter", "month", "week", "day", "hour", "minute", "second"])


class Axis(NamedTuple):
    times: list[float] | None
    labels: list[str]


def key(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def is_time_name(name: str) -> bool:
    without_unit = re.sub(r"\s*[(\[].*[)\]]$|[ _](?:s|ms|sec|min|h|days|utc)$", "", name.lower())
    return key(without_unit) in TIME_NAMES or key(name) in INDEX_NAMES


def number_axis(values: Sequence[Any], rows: Sequence[int], name: str) -> Axis:
    for row, value in zip(rows, values, strict=True):
        if not math.isfinite(value):
            raise DataError("the time is not finite", row=row, column=name)
    if all(isinstance(value, int) and 10**7 <= value < 3 * 10**7 for value in values) and key(name) == "date":
        return date_axis([f"{v // 10000}-{v // 100 % 100}-{v % 100}" for v in values], rows, name)
    return Axis([float(value) for value in values], [f"{value:.15g}" for value in values])


def date_axis(cells: Sequence[Any], rows: Sequence[int], name: str) -> Axis:
    readings = [[read_date(cell, day_first=first) for cell in cells] for first in (True, False)]
    whole = [[moment for moment in reading if moment] for reading in readings if None not in reading]
    if not whole:
        place = max(reading.index(None) for reading in readings)
        raise DataError(
            f"{shown(cells[place])} is not a date like the others; write dates as 2024-01-31",
            row=rows[place],
            column=name,
        )
    ordered = [moments for moments in whole if all(a <= b for a, b in pairwise(moments))]
    if len(ordered) == 2 and ordered[0] != ordered[1]:
        place = next(place for place, (a, b) in enumerate(zip(*ordered, strict=True)) if a != b)
        raise DataError(
            f"{shown(cells[place])} could have the day or the month first; write dates as 2024-01-31",
            row=rows[place],
            column=name,
        )
    moments = (ordered or whole)[0]
    return Axis([(moment - moments[0]) / timedelta(days=1) for moment in moments], _labels(moments))


def _labels(moments: list[datetime]) -> list[str]:
    if all(moment.date() == NO_DAY.date() for moment in moments):
        return [moment.time().isoformat() for moment in moments]
    if all(moment.time() == NO_DAY.time() for moment in moments):
        return [moment.date().isoformat() for moment in moments]
    return [moment.isoformat() for moment in moments]


def check_order(
    order: Sequence[Any], labels: Sequence[str], rows: Sequence[int], name: str, *, repeats: bool
) -> None:
    """Refuses times that go backwards, and then times that repeat unless `repeats` allows them."""
    for place, (before, after) in enumerate(pairwise(order), 1):
        if after < before:
            raise DataError(
                f"time goes backwards, from {labels[place - 1]} to {labels[place]}; "
                "sort the rows from earliest to latest",
                row=rows[place],
                column=name,
            )
    for place, (before, after) in enumerate(pairwise(order), 1):
        if after == before and not repeats:
            raise DataError(
                f"the time {labels[place]} is also that of row {rows[place - 1]}, "
                "and the model takes one row for each step",
                row=rows[place],
                column=name,
            )

"""When each row of a table is, and what it means for such times to be in order."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats
from lazysmc.data._column import Column, Mask, Places
from lazysmc.data._numbers import Style
from lazysmc.data.calendars import DAY, Moments, from_dates, written

_CYCLES = {
    "quarter": 4,
    "month": 12,
    "week": 52,
    "weekday": 7,
    "hour": 24,
    "minute": 60,
    "second": 60,
    "year": 100,
}
_LONGEST = {52: 53, 28: 31, 365: 366}  # of the cycles whose length varies


class Rows(NamedTuple):
    """What reading the times needs to know of the rows, which stand series by series."""

    series: Places
    style: Style
    date_order: str | None = None
    weeks: str | None = None

    @property
    def within(self) -> Mask:
        """Of each row but the first, whether it is of the same series as the one before."""
        return np.asarray(self.series[1:] == self.series[:-1])


@dataclass(frozen=True, eq=False)
class Times:
    """By one column, or by several together."""

    columns: list[Column]
    unit: str
    values: NDArray[Any]  # moments for the units date and clock, and otherwise numbers
    cycle: int | None = None  # after so many at least, they start again
    labels: NDArray[np.object_] | None = None  # if the values do not spell them
    notes: list[str] = field(default_factory=list)
    doubt: str | None = None  # why the distances between them may be wrong
    settled: dict[str, str] = field(default_factory=dict)  # the options under which they were read

    @property
    def name(self) -> str:
        return ", ".join(column.name for column in self.columns)

    @property
    def is_dated(self) -> bool:
        return self.unit in ("date", "clock")

    @property
    def is_order(self) -> bool:
        """They have no distances."""
        return self.unit == "order"

    def spelt(self, places: Any) -> list[str]:
        if self.labels is not None:
            return list(map(str, self.labels[places].tolist()))
        values = self.values[places]
        if self.is_dated:
            return written(values)
        if (np.abs(values) < 1e15).all() and (values == np.floor(values)).all():
            return list(map(str, values.astype(np.int64).tolist()))
        return [f"{value:.15g}" for value in values.tolist()]

    def unwrapped(self, series: Places) -> NDArray[Any]:
        """The values, with weeks such as 51, 52, 1, 2 as 51, 52, 53, 54, whichever way round the rows stand."""
        values, cycle = self.values, self.cycle
        if cycle is None or (np.diff(values) >= 0).all():
            return values
        parts = []
        for span in spans(series):
            forward, backward = _counted_on(values[span], cycle), _counted_on(values[span][::-1], cycle)
            parts.append(
                forward if forward is not None else values[span] if backward is None else backward[::-1]
            )
        return np.concatenate(parts)

    def gaps(self, rows: Rows) -> NDArray[Any]:
        return np.asarray(np.diff(self.unwrapped(rows.series))[rows.within])

    def is_monotone(self, rows: Rows) -> bool:
        """Whether the rows stand oldest first or newest first."""
        gaps = self.gaps(rows)
        return bool((gaps >= 0).all() or (gaps <= 0).all())


def spans(series: Places) -> list[slice]:
    """The rows of each series."""
    edges = [0, *(np.flatnonzero(np.diff(series)) + 1).tolist(), len(series)]
    return list(map(slice, edges, edges[1:]))


def length_of_cycle(last: Any, cycle: int) -> Any:
    """Of one that ends with `last`. A year may have a week 53, and a month a day 31."""
    return np.maximum(cycle, np.floor(last)) if cycle in _LONGEST else cycle


def _counted_on(values: NDArray[Any], cycle: int) -> NDArray[Any] | None:
    """None unless every fall is from near the end of a cycle to near the start."""
    steps = np.diff(values)
    falls = steps < 0
    added = np.where(falls, length_of_cycle(values[:-1], cycle), 0).astype(values.dtype)
    across, rises = (steps + added)[falls], steps[steps > 0]
    if ((across <= 0) | (across > np.clip(rises.min() if len(rises) else 0, cycle / 4, cycle / 2))).any():
        return None
    # Hours 0, 12, 24, 6 are rather out of order. Times that really go round meet the same values again.
    overlaps = falls.any() and values[falls.argmax() + 1 :].max() > values[0]
    if overlaps and len(np.unique(values)) == len(values) and np.ptp(steps + added):
        return None
    return np.asarray(values + np.append(0, added.cumsum()))


def numbered(column: Column, unit: str, values: Floats) -> Times:
    least, most, cycle = values.min(), values.max(), _CYCLES.get(unit)
    if unit == "day" and least >= 1:
        cycle = 7 if most == 7 else 28 if most <= 31 else 365
    # Hours from 0 to 24 do not go round.
    fits = (
        cycle is not None
        and least >= 0
        and most <= _LONGEST.get(cycle, cycle)
        and (least, most) != (0, cycle)
    )
    # These are no moments, whatever their name.
    return Times([column], "time" if unit == "date" else unit, values, cycle if fits else None)


def days_of_year(columns: list[Column], in_2000: Moments, labels: Any, notes: list[str]) -> Times:
    """Dates without a year, given as those of a leap year."""
    days = (in_2000 - from_dates(2000, 1, 1)) // DAY + 1
    leap, doubt = bool((days == 60).any()), None
    if not leap and days.min() < 60 < days.max():
        doubt = "the dates have no year, so February was given 28 days; write them with their years"
    days = days - (not leap) * (days > 60)
    return Times(columns, "day of year", days * 1.0, 365 + leap, labels, notes, doubt)

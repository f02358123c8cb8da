"""The periods that a series skips."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazysmc.data._column import Places
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data.calendars import DAY, in_months, months_of, place_in_month
from lazysmc.data.reading import option
from lazysmc.errors import DataError

MOST_SKIPPED_STEPS = 1_000_000
_SLACK = 0.2  # of a period: decimal years are rounded, and clocks change in spring


def unfilled(finding: str, advice: str = "") -> Remark:
    """Why the gaps cannot be filled."""
    leave = Answer("Leave the gaps", {"fill_gaps": False})
    return Remark(finding, advice, [leave], finding.replace("fill_gaps", "filling the gaps", 1))


class Rhythm:
    """The regular period of some times, which are in order within each series."""

    def __init__(self, values: NDArray[Any], series: Places, *, is_dated: bool) -> None:
        places = place_in_month(values) if is_dated else set()
        self._place = min(places) if places else None
        self._values = values if self._place is None else months_of(values)
        gaps = np.where(series[1:] == series[:-1], np.diff(self._values), 0)
        self._apart = gaps[gaps > 0]
        self.repeats = bool(((gaps == 0) & (series[1:] == series[:-1])).any())
        short = self._apart[self._apart <= (1 + 2 * _SLACK) * self._apart.min()] if len(self._apart) else [1]
        period = np.median(short)
        unit = DAY if is_dated and self._place is None else 1
        if (np.abs(gaps / period - np.rint(gaps / period)) > _SLACK).any() and not (self._apart % unit).any():
            # January, March and June go by months.
            period = max(np.gcd.reduce((self._apart // unit).astype(np.int64)) * unit, period / 4)
        self._counts = np.rint(gaps / period)  # of periods, from each row to the next
        self._irregular = np.abs(gaps / period - self._counts) > _SLACK

    def notes(self) -> list[str]:
        if not len(self._apart) or self._apart.max() <= 1.5 * self._apart.min():
            return []
        if self.repeats:
            return [
                "The times are unevenly spaced. Where they count steps, a skipped one is a step with "
                "no rows; otherwise each time in the table is one step."
            ]
        note = "The times are unevenly spaced. Each row is one step, whatever the gap before it."
        if self._irregular.any():
            return [note]
        fill = Answer("Make the skipped periods missing values", {"fill_gaps": True})
        return [
            Remark(note, f" To make a step of each skipped period, say {option('fill_gaps', True)}.", [fill])
        ]

    def filled(self, rows: Places, column: str | None) -> tuple[Places, NDArray[Any]]:
        """For each step the row at or before it, and the steps' times. `rows` are the file's numbers."""
        if self._irregular.any() or self._counts.sum() - len(rows) > MOST_SKIPPED_STEPS:
            irregular = bool(self._irregular.any())
            raise DataError(
                unfilled(
                    "the gap before this row is not a whole number of the shortest gap, "
                    "so fill_gaps has no period to go by"
                    if irregular
                    else f"fill_gaps would add over {MOST_SKIPPED_STEPS:,} steps; check this time"
                ),
                row=int(rows[(self._irregular if irregular else self._counts).argmax() + 1]),
                column=column,
            )
        counts = np.append(np.maximum(self._counts, 1), 1).astype(np.intp)
        sources = np.repeat(np.arange(len(rows)), counts)
        since = np.arange(len(sources)) - (counts.cumsum() - counts)[sources]
        gaps = np.append(np.diff(self._values), 0)
        step = gaps // counts if gaps.dtype.kind == "i" else gaps / counts
        values = self._values[sources] + since * step[sources]
        return sources, values if self._place is None else in_months(values, self._place)

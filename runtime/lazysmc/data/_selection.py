"""The rows of a table that a run takes, series by series and in the order of their times."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data import _choosing
from lazysmc.data._column import Column, Places, listed, shown
from lazysmc.data._dates import labels_in
from lazysmc.data._gaps import Rhythm
from lazysmc.data._grid import Grid
from lazysmc.data._kinds import kind
from lazysmc.data._numbers import Numbers, Style, proven_mark, read_numbers
from lazysmc.data._ordering import note_on_series, put_in_order, spans
from lazysmc.data._time_columns import Choice, Claim, Rows, choose_times, claims, named_times
from lazysmc.data._times import Times
from lazysmc.data._totals import find_margins
from lazysmc.data.calendars import DAY, NO_DAY, written
from lazysmc.data.reading import NO_TIME, Reading, option
from lazysmc.errors import DataError


class Selection:
    """`taken` are the columns that have a part other than the time, by their places in the grid."""

    def __init__(self, grid: Grid, reading: Reading, taken: Sequence[Column]) -> None:
        self.notes, self._reading = list(grid.notes), reading
        whole, find = grid.columns, _choosing.find
        untimed = reading.time == [NO_TIME] and not _choosing.matches(whole, NO_TIME)
        named = [find(whole, name, "time names") for name in reading.time or () if not untimed]
        by = [find(whole, name, "by names") for name in reading.by or ()]
        pinned = [
            find(whole, name, "where names") for name, each in (reading.where or {}).items() if len(each) == 1
        ]
        # A year that has been pinned may still be a part of the time.
        pinned = [column for column in pinned if column not in claims(whole, [])]
        taken = [*taken, *by, *pinned]
        timing = named or [each for each, claim in claims(whole, taken).items() if _may_time(each, claim)]
        kept = self._rows_of_data(grid, [] if untimed else timing, bare_totals=not untimed)
        places = np.flatnonzero(_choosing.rows_where(whole, reading.where or {}, kept))
        self.names, self.series = [""], np.zeros(len(places), np.intp)
        if by:
            self.names, codes, notes = _choosing.split_by([column.take(places) for column in by])
            order = np.argsort(codes, kind="stable")[(codes < 0).sum() :]
            places, self.series = places[order], codes[order]
            self.notes += notes
        is_whole = len(places) == len(kept) and not by
        self._own = {column: column if is_whole else column.take(places) for column in whole}
        self.columns = list(self._own.values())
        self.taken = [self._own[column] for column in taken]
        self.is_time_named, self._named = bool(reading.time), [self._own[column] for column in named]
        self.style = Style(
            reading.decimal,
            reading.missing or (),
            grid.form.get("delimiter"),
            functools.cache(lambda: _common_mark(whole)),
            functools.cache(lambda: any(map(_is_continental, whole))),
        )

    def own(self, column: Column) -> Column:
        return self._own[column]

    def _rows_of_data(self, grid: Grid, timing: list[Column], *, bare_totals: bool) -> Any:
        rows = grid.columns[0].rows
        blank = np.zeros(len(rows), dtype=bool) if grid.blank is None else grid.blank
        if blank.all():
            raise DataError("the table has no rows of data")
        is_file = bare_totals and grid.form["format"] != "python"
        margins, notes = find_margins(grid.columns, timing, ~blank, is_file=is_file)
        filled = ~blank & ~margins
        is_trailing = np.arange(len(rows)) > np.flatnonzero(filled).max(initial=-1)
        if (blank & is_trailing).any() and not margins.any():
            notes.append(f"Left out empty {listed(rows[blank & is_trailing])} at the end.")
        if (inner := blank & ~is_trailing).any():
            is_dropped = bool(timing or self._reading.by or self._reading.where)
            notes.append(
                f"Left out empty {listed(rows[inner])}, for lack of a time."
                if is_dropped
                else f"Took empty {listed(rows[inner])} as missing values."
            )
            filled |= inner & (not is_dropped)
        self.notes += notes
        if not filled.any():
            raise DataError("the table has no rows of data")
        return filled

    def choose_times(self) -> Choice:
        rows = Rows(self.series, self.style, self._reading.date_order)
        if self._named:
            return named_times(self._named, rows)
        return Choice(None, []) if self.is_time_named else choose_times(self.columns, self.taken, rows)

    def numbers(self, column: Column) -> Numbers:
        return read_numbers(column, self.style)

    def axis(self, choice: Choice, observed: Sequence[Column], *, repeats: bool) -> "Axis":
        times, everything = choice.times, np.arange(len(self.series))
        if times is None:
            if self._reading.fill_gaps:
                raise DataError(
                    f"fill_gaps needs times, and none were found; name them with {option('time', 'NAME')}"
                )
            others = [each for each in self.columns if each not in self.taken]
            return Axis(None, everything, self.series, None, note_on_series(self.series, others))
        busy = [*self.taken, *observed, *times.columns]
        others = [each for each in self.columns if each not in busy and kind(each) in ("text", "number")]
        places, values, notes = put_in_order(
            times, self.series, others, repeats=repeats, was_named=self.is_time_named
        )
        if times.is_order:
            if self._reading.fill_gaps:
                raise DataError(f"fill_gaps needs times, and {shown(times.name)} give only an order")
            return Axis(times, places, self.series, values, notes)
        rhythm = Rhythm(times, values, self.series)
        if not self._reading.fill_gaps:
            return Axis(times, places, self.series, values, notes + rhythm.notes())
        sources, values = rhythm.filled(times, times.columns[0].rows[places])
        is_added = np.append(False, np.diff(sources) == 0)
        if is_added.any():
            notes.append(
                f"Made {is_added.sum():,} skipped period{'s' * bool(is_added.sum() > 1)} missing values."
            )
        return Axis(times, np.where(is_added, -1, places[sources]), self.series[sources], values, notes)


class Axis:
    """The steps of all the series. `places` are their rows in the selection, or -1 for one that was added."""

    def __init__(
        self, times: Times | None, places: Places, series: Places, values: Any, notes: list[str]
    ) -> None:
        self.source, self.places, self.notes, self._values = times, places, notes, values
        self.spans = {int(series[span.start]): span for span in spans(series)}
        self.times: Floats | None = None
        if times is not None and not times.is_order:
            self.times = (values - values.min()) / DAY if times.is_dated else values

    @property
    def origin(self) -> int | None:
        """The moment of time 0."""
        return int(self._values.min()) if self.source is not None and self.source.is_dated else None

    def cycle(self, span: slice) -> tuple[int, float] | None:
        """As a `Context` has it."""
        if self.source is None or self.source.cycle is None or self.source.is_dated:
            return None
        return self.source.cycle, float(self.source.values[self.places[span.stop - 1]])

    def labels(self, steps: Any = slice(None)) -> list[str] | None:
        if (times := self.source) is None:
            return None
        values, places = self._values[steps], self.places[steps]
        if times.is_dated:
            return written(NO_DAY + (values - NO_DAY) % DAY if times.cycle else values)
        labels = times.spelt(places)
        for step in np.flatnonzero(places < 0).tolist():
            value = (
                (values[step] - 1) % times.cycle + 1
                if times.cycle and values[step] > times.cycle
                else values[step]
            )
            labels[step] = f"{value:.15g}"
        return labels

    def gathered(self, values: Any, added: Any) -> Any:
        """A value of each row, as one of each step."""
        return np.where(self.places < 0, added, values[self.places])


def _may_time(column: Column, claim: Claim) -> bool:
    return claim > Claim.HINT or kind(column) == "date"


def _common_mark(columns: Sequence[Column]) -> str | None:
    marks = {proven_mark(column) for column in columns if kind(column) == "number"} - {None}
    return marks.pop() if len(marks) == 1 else None


def _is_continental(column: Column) -> bool:
    return kind(column) == "date" and any(
        each.form.is_dotted or each.is_foreign for each in labels_in(column)
    )

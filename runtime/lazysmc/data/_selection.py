"""The rows of a table that a run takes, series by series and in the order of their times."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data import _choosing
from lazysmc.data._column import Column, Places, listed, shown
from lazysmc.data._dates import labels_in
from lazysmc.data._gaps import Rhythm, unfilled
from lazysmc.data._grid import Grid
from lazysmc.data._kinds import kind
from lazysmc.data._numbers import Numbers, Style, proven_mark, read_numbers
from lazysmc.data._ordering import note_on_series, put_in_order
from lazysmc.data._remarks import UNTIMED, Remark, as_remark
from lazysmc.data._time_claims import Claim, claims
from lazysmc.data._time_columns import Choice, choose_times, named_times
from lazysmc.data._times import Rows, Times, spans
from lazysmc.data._totals import find_margins, is_total
from lazysmc.data.calendars import DAY, NO_DAY, written
from lazysmc.data.reading import NO_TIME, Reading, option
from lazysmc.errors import DataError


class Selection:
    """`observed` and `inputs` are those of the grid's columns that are known to have these parts."""

    def __init__(
        self, grid: Grid, reading: Reading, observed: Sequence[Column] = (), inputs: Sequence[Column] = ()
    ) -> None:
        self.notes, self._reading = list(grid.notes), reading
        whole, find = grid.columns, _choosing.find
        untimed = reading.time == [NO_TIME] and not _choosing.matches(whole, NO_TIME)
        named = [find(whole, name, "time names") for name in reading.time or () if not untimed]
        by = [find(whole, name, "by names") for name in reading.by or ()]
        where = {find(whole, name, "where names"): values for name, values in (reading.where or {}).items()}
        # A year that has been pinned may still be a part of the time.
        pinned = [
            column for column, values in where.items() if len(values) == 1 and column not in claims(whole)
        ]
        taken = [*inputs, *observed, *by, *pinned]
        timing = named or [
            each for each, claim in claims(whole, taken, observed).items() if _may_time(each, claim)
        ]
        kept = self._rows_of_data(grid, timing, untimed=untimed)
        labelled = {column: _choosing.with_every_label(column, kept, self.notes) for column in (*where, *by)}
        for column, values in where.items():
            kept = _choosing.rows_where(labelled[column], values, kept)
        places = np.flatnonzero(kept)
        self.names, self.series = [""], np.zeros(len(places), np.intp)
        if by:
            self.names, codes, notes = _choosing.split_by([labelled[column].take(places) for column in by])
            order = np.argsort(codes, kind="stable")[(codes < 0).sum() :]
            places, self.series = places[order], codes[order]
            self.notes += notes
        is_whole = len(places) == len(kept) and not by
        self._own = {each: each if is_whole else labelled.get(each, each).take(places) for each in whole}
        self.columns = list(self._own.values())
        self.taken, self._observed, self._named = (
            list(map(self.own, each)) for each in (taken, observed, named)
        )
        self.is_time_named = bool(reading.time)
        self.style = Style(
            reading.decimal,
            reading.missing or (),
            grid.form.get("delimiter"),
            functools.cache(lambda: _common_mark(whole)),
            functools.cache(lambda: any(map(_is_continental, whole))),
        )

    def own(self, column: Column) -> Column:
        return self._own[column]

    def _rows_of_data(self, grid: Grid, timing: list[Column], *, untimed: bool) -> Any:
        rows = grid.columns[0].rows
        blank = np.zeros(len(rows), dtype=bool) if grid.blank is None else grid.blank
        if blank.all():
            raise DataError("the table has no rows of data")
        guessing = not untimed and not self._reading.where and not self._reading.by
        margins, notes = find_margins(
            grid.columns, timing, ~blank, guessing=guessing and _is_typed_by_hand(grid)
        )
        filled = ~blank & ~margins
        is_trailing = np.arange(len(rows)) > np.flatnonzero(filled).max(initial=-1)
        if (blank & is_trailing).any() and not margins.any():
            notes.append(f"Left out empty {listed(rows[blank & is_trailing])} at the end.")
        if (inner := blank & ~is_trailing).any():
            is_dropped = bool((timing and not untimed) or self._reading.by or self._reading.where)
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
        rows = Rows(self.series, self.style, self._reading.date_order, self._reading.weeks)
        if self.is_time_named and not self._named:
            return Choice(None, [])
        try:
            if self._named:
                return named_times(self._named, rows)
            return choose_times(self.columns, self.taken, self._observed, rows)
        except DataError as error:
            if not (said := as_remark(error)).answers:
                error.args = (Remark(said, "", [UNTIMED], said.plain),)
            raise

    def timing(self) -> list[Column]:
        """The columns that give the time, or would if they could be read."""
        try:
            times = self.choose_times().times
        except DataError:
            claimed = claims(self.columns, self.taken, self._observed)
            return self._named or [each for each, claim in claimed.items() if claim > Claim.HINT]
        return times.columns if times else []

    def numbers(self, column: Column) -> Numbers:
        return read_numbers(column, self.style)

    def axis(self, choice: Choice, observed: Sequence[Column], *, repeats: bool) -> "Axis":
        times, everything = choice.times, np.arange(len(self.series))
        if times is None:
            if self._reading.fill_gaps:
                raise DataError(
                    unfilled(
                        "fill_gaps needs times, and none were found",
                        f"; name them with {option('time', 'NAME')}",
                    )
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
                raise DataError(
                    unfilled(f"fill_gaps needs times, and {shown(times.name)} give only an order")
                )
            return Axis(times, places, self.series, values, notes)
        rhythm = Rhythm(values, self.series, is_dated=times.unit == "date")
        if not self._reading.fill_gaps:
            return Axis(times, places, self.series, values, notes + rhythm.notes())
        sources, values = rhythm.filled(times.columns[0].rows[places], times.name)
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

    def facts(self, span: slice) -> dict[str, Any]:
        """Of one series, as a `Context` has them."""
        if (times := self.source) is None:
            return {}
        places = self.places[span][self.places[span] >= 0]
        return {
            "unit": times.unit,
            "settled": times.settled,
            "is_reordered": bool((np.diff(places) < 0).any()),
            "cycle": None
            if times.cycle is None or times.is_dated
            else (times.cycle, float(times.values[places[-1]])),
        }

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


def _is_typed_by_hand(grid: Grid) -> bool:
    """Programs add no totals to numbers alone, though a frame may have been read from a sheet with names."""
    return grid.form["format"] in ("text", "xlsx") or any(kind(column) == "text" for column in grid.columns)


def _may_time(column: Column, claim: Claim) -> bool:
    is_numbered_to_a_total = kind(column) == "number" and column.having(is_total).any()
    return bool(claim > Claim.HINT or kind(column) == "date" or is_numbered_to_a_total)


def _common_mark(columns: Sequence[Column]) -> str | None:
    marks = {proven_mark(column) for column in columns if kind(column) == "number"} - {None}
    return marks.pop() if len(marks) == 1 else None


def _is_continental(column: Column) -> bool:
    return kind(column) == "date" and any(
        each.form.is_dotted or each.is_foreign for each in labels_in(column)
    )

"""A table, and the choice of its time and value columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from lazysmc.data import _numbers, _times
from lazysmc.data._dataset import Dataset, Names, Reads, mismatch
from lazysmc.data._dates import is_date
from lazysmc.data._grid import Grid, listed
from lazysmc.data._groups import group_rows
from lazysmc.data._numbers import is_missing, is_number, shown
from lazysmc.data._series import Series
from lazysmc.data._times import Axis, key
from lazysmc.errors import DataError
from lazysmc.validation import did_you_mean

QUANTITY = re.compile(r"[-+<>$€£¥(]*\s?\d[\d.,]*\s?\S{0,4}")  # 5%, $5, 5 kg: numeric, though unreadable


@dataclass(eq=False)
class Column:
    name: str
    cells: list[Any]
    kind: str  # number, date, text or empty


def _kind(cells: list[Any]) -> str:
    present = [cell for cell in cells if not is_missing(cell)]
    if not present:
        return "empty"
    sample = present[:200]
    if 2 * sum(not is_number(cell) and is_date(cell) for cell in sample) >= len(sample):
        return "date"
    # One number makes a column numeric: its text is then an error, not a reason to pass it over.
    if any(map(is_number, present)) or all(QUANTITY.fullmatch(str(cell)) for cell in sample):
        return "number"
    return "text"


def _is_time(column: Column) -> bool:
    """Whether it says when, as against merely counting the rows."""
    named = column.kind == "date" or _times.is_time_name(column.name)
    return named and key(column.name) not in _times.INDEX_NAMES


def _preview(cell: Any) -> str | None:
    if is_missing(cell):
        return None
    text = str(cell).encode(errors="replace").decode()  # JSON can spell half a surrogate pair
    return text if len(text) <= 80 else f"{text[:79]}…"


def _names(columns: Sequence[Column]) -> str:
    more = f" and {len(columns) - 30} more" if len(columns) > 30 else ""
    return ", ".join(shown(column.name) for column in columns[:30]) + more


class Table(Dataset):
    """`as_tokens` reads the same file as text, for a model that wants tokens."""

    def __init__(
        self, grid: Grid, name: str | None = None, as_tokens: Callable[[], Dataset] | None = None
    ) -> None:
        self._as_tokens = as_tokens
        self._name, self._form, self._notes = name, grid.form, list(grid.notes)
        rows = list(grid.rows)
        trailing = []
        while rows and not rows[-1].cells:
            trailing.append(rows.pop().number)
        if not rows or not grid.names:
            raise DataError("the table has no rows of data")
        if trailing:
            self._notes.append(f"Left out empty {listed(trailing[::-1])} at the end.")
        self._rows = [row.number for row in rows]
        self._columns = []
        for place, title in enumerate(grid.names):
            cells = [row.cells[place] if row.cells else None for row in rows]
            self._columns.append(Column(title, cells, _kind(cells)))
        self._marks = {_numbers.decimal_mark(c.cells) for c in self._columns if c.kind == "number"} - {None}
        self._filled = [place for place, row in enumerate(rows) if row.cells]
        if empty := [row.number for row in rows if not row.cells]:
            timed = bool(self._time_columns([]))
            self._notes.append(
                f"Left out empty {listed(empty)}, for lack of a time."
                if timed
                else f"Took empty {listed(empty)} as missing values."
            )

    def describe(self) -> dict[str, Any]:
        timing = self._time_columns([])
        notes = list(self._notes)
        time_facts: dict[str, Any] = {}
        try:
            if axis := self._axis(timing, self._filled, repeats=True):
                time_facts["time_range"] = [axis.labels[0], axis.labels[-1]]
        except DataError as error:
            axis = None  # `series` raises it, if the time is still this column once the values are chosen
            time_facts["time_problem"] = str(error)
        for column in self._columns:
            if column.kind == "empty":
                notes.append(f"The column {shown(column.name)} has no values.")
            elif column in timing and column.kind == "number" and not _times.is_time_name(column.name):
                notes.append(f"Took {shown(column.name)} as an index, because it counts up.")
        gaps = [b - a for a, b in pairwise(axis.times or ())] if axis else []
        apart = [gap for gap in gaps if gap]
        if apart and max(apart) > 1.5 * min(apart):
            notes.append(
                "The times are unevenly spaced. Where they count steps, a skipped one is a step with "
                "no rows; otherwise each time in the table is one step."
                if 0 in gaps
                else "The times are unevenly spaced. Each row is one step, whatever the gap before it."
            )
        return {
            "kind": "table",
            "name": self._name,
            **self._form,
            "rows": len(self._filled if timing else self._rows),
            "time_columns": [column.name for column in timing],
            **time_facts,
            "columns": [self._describe(column, self._places(timing)) for column in self._columns],
            "notes": notes,
            "preview": [
                [_preview(column.cells[row]) for column in self._columns] for row in self._filled[:8]
            ],
        }

    def _describe(self, column: Column, places: Sequence[int]) -> dict[str, Any]:
        missing = sum(is_missing(column.cells[place]) for place in places)
        facts: dict[str, Any] = {"name": column.name, "type": column.kind, "missing": missing}
        if column.kind == "number":
            try:
                self._read(column, places)
                facts["decimal_mark"] = self._mark(column)
            except DataError as error:
                facts["problem"] = str(error)
        return facts

    def series(self, columns: Names = None, *, wanted: Names = None, reads: Reads | None = None) -> Series:
        if reads == "tokens" and self._as_tokens:
            return self._as_tokens().series(columns)
        if reads == "tokens" or reads == "tree":
            raise mismatch("table", reads)
        chosen = self._choose(_as_names(columns), _as_names(wanted))
        timing = self._time_columns(chosen)
        places = self._places(timing)
        axis = self._axis(timing, places, repeats=reads == "groups")
        values = [self._read(column, places) for column in chosen]
        rows, names = [self._rows[place] for place in places], [column.name for column in chosen]
        if reads == "groups":
            named = [column for column in timing if _is_time(column)]
            if axis is None or not named:
                raise DataError(
                    "the model takes several rows for each step, so the table needs a column named t, "
                    f"step, frame, time or date; the columns are {_names(self._columns)}"
                )
            counter = named[0].name if [column.kind for column in named] == ["number"] else None
            return group_rows(values, axis, rows, names, counter)
        return Series(
            values[0] if len(values) == 1 else zip(*values, strict=True),
            times=axis.times if axis else None,
            time_labels=axis.labels if axis else None,
            columns=names,
            rows=rows,
        )

    def _places(self, timing: list[Column]) -> Sequence[int]:
        return self._filled if timing else range(len(self._rows))

    def _choose(self, columns: list[str], wanted: list[str]) -> list[Column]:
        if columns and wanted and len(columns) != len(wanted):
            raise DataError(
                f"the model takes {len(wanted)} column(s) ({', '.join(wanted)}), not {len(columns)}"
            )
        if columns:
            return [self._find(name) for name in columns]
        timing = self._time_columns([])
        others = [column for column in self._columns if column not in timing]
        numeric = [column for column in others if column.kind == "number"]
        if len(wanted) > 1 or (wanted and (self._matches(wanted[0]) or len(numeric) != 1)):
            return [self._find(name, "the model wants") for name in wanted]
        if len(numeric) > 1:
            raise DataError(
                f"there are several numeric columns: {_names(numeric)}; "
                'choose with --column NAME ("columns" in a job; in Python, the model\'s attribute columns)'
            )
        if len(self._columns) == 1 and self._is_only_times(self._columns[0]):
            raise DataError(
                f"the only column, {_names(others)}, holds times and nothing to observe; "
                "if these are the observations, say so with --column"
            )
        if numeric or len(others) == 1:
            return numeric or others
        raise DataError(f"no column of numbers to observe among {_names(self._columns)}")

    def _is_only_times(self, column: Column) -> bool:
        return column.kind == "date" or (_times.is_time_name(column.name) and self._counts_rows(column))

    def _matches(self, name: str) -> list[Column]:
        exact = [column for column in self._columns if column.name == name]
        return exact or [column for column in self._columns if key(column.name) == key(name)]

    def _find(self, name: str, asker: str = "you chose") -> Column:
        matches = self._matches(name)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise DataError(f"{len(matches)} columns are named {shown(name)}; rename all but one")
        near = did_you_mean(name, [column.name for column in self._columns], shown)
        hint = near and f" ({near})"
        raise DataError(
            f"{asker} the column {shown(name)}, which is not there{hint}; "
            f"the columns are {_names(self._columns)}; choose with --column NAME"
        )

    def _time_columns(self, chosen: list[Column]) -> list[Column]:
        """The columns that say when, or merely count the rows."""
        if len(self._columns) == 1:
            return []
        free = [column for column in self._columns if column not in chosen and column.kind != "empty"]
        found = [c for c in free if c.kind == "date" or (_times.is_time_name(c.name) and c.kind == "number")]
        first = self._columns[0]
        if first in free and first not in found and self._counts_rows(first):
            # Beside a named time and nothing else, a column that counts up is the data.
            rest = [c for c in self._columns[1:] if c not in found and c.kind == "number"]
            if rest:
                found.insert(0, first)
        return found

    def _counts_rows(self, column: Column) -> bool:
        if column.kind != "number":
            return False
        try:
            values = self._read(column, self._filled)
        except DataError:
            return False
        if None in values:
            return False
        unnamed = column.name == "column 1"
        gaps = [b - a for a, b in pairwise(values)]
        if unnamed and self._form.get("header_row"):
            return all(gap > 0 for gap in gaps)
        return len(gaps) >= (1 if unnamed else 2) and all(gap == 1 for gap in gaps)

    def _axis(self, timing: list[Column], places: Sequence[int], *, repeats: bool) -> Axis | None:
        if not timing:
            return None
        timing = [column for column in timing if _is_time(column)] or timing[:1]
        rows = [self._rows[place] for place in places]
        dates = [column for column in timing if column.kind == "date"]
        if dates and any(key(column.name) in ("year", "month", "day", "week") for column in timing):
            timing = dates
        axes = [self._column_axis(column, places, rows) for column in timing]
        name = ", ".join(column.name for column in timing)
        parts = dict(zip((key(column.name) for column in timing), axes, strict=True))
        if set(parts) in ({"year", "month"}, {"year", "month", "day"}) and not dates:
            fields = [parts[part].labels for part in ("year", "month", "day") if part in parts]
            axes = [_times.date_axis(["-".join(day) for day in zip(*fields, strict=True)], rows, name)]
        elif len(dates) == len(timing) == 2 and ":" in axes[1].labels[0][:3]:
            moments = [f"{day} {clock}" for day, clock in zip(axes[0].labels, axes[1].labels, strict=True)]
            axes = [_times.date_axis(moments, rows, name)]
        elif len(dates) == 1 and len(timing) > 1 and len(set(parts[key(dates[0].name)].labels)) == len(rows):
            axes, name = [parts[key(dates[0].name)]], dates[0].name
        # Several columns, such as year and week, give an order and labels but no distances.
        labels = [" ".join(texts) for texts in zip(*(axis.labels for axis in axes), strict=True)]
        _times.check_order(
            list(zip(*(axis.times or () for axis in axes), strict=True)), labels, rows, name, repeats=repeats
        )
        return Axis(axes[0].times if len(axes) == 1 else None, labels)

    def _column_axis(self, column: Column, places: Sequence[int], rows: list[int]) -> Axis:
        cells = [column.cells[place] for place in places]
        for row, cell in zip(rows, cells, strict=True):
            if is_missing(cell):
                raise DataError("the time is missing", row=row, column=column.name)
            if column.kind == "number" and not is_number(cell):
                raise DataError(f"{shown(cell)} is not a time like the others", row=row, column=column.name)
        if column.kind == "date":
            return _times.date_axis(cells, rows, column.name)
        return _times.number_axis(self._read(column, places), rows, column.name)

    def _mark(self, column: Column) -> str:
        elsewhere = next(iter(self._marks)) if len(self._marks) == 1 else None
        return _numbers.settle_mark(
            column.cells, self._rows, column.name, elsewhere, self._form.get("delimiter")
        )

    def _read(self, column: Column, places: Sequence[int]) -> list[Any]:
        cells, rows = [column.cells[place] for place in places], [self._rows[place] for place in places]
        return _numbers.read_numbers(cells, rows, column.name, self._mark(column))


def _as_names(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())

"""Reads one column as times, of whatever kind they are."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from lazysmc.data._coded_dates import coded_dates, respelt
from lazysmc.data._column import UNCALCULATED, Column, shown
from lazysmc.data._date_columns import count_dates, read_dates, read_days, read_months_and_numbers, seasons
from lazysmc.data._dates import NOT_A_DATE, fields_in, gathered, labels_in
from lazysmc.data._numbers import read_numbers, spelling
from lazysmc.data._time_names import time_name
from lazysmc.data._times import Rows, Times, numbered

_NOT_A_TIME = "is not a time like the others"
_FOOTNOTE = re.compile(r"(?<=^\d{4}) ?(\*+|\([a-z]\)|\[[a-z]\]|[pe])$", re.IGNORECASE)
_READERS = {
    "date": read_dates,
    "clock": read_dates,
    "day of year": read_days,
    "month and number": read_months_and_numbers,
}


def family_in(column: Column) -> str | None:
    """The kind of label of time that most of the column's cells are, if any."""
    sample = column.take(np.flatnonzero(~column.absent)[:200])
    counts: Counter[str] = Counter()
    for labels in labels_in(sample):
        counts[labels.form.family] += len(labels.places)
    if not counts:
        return None
    family, count = counts.most_common(1)[0]
    if family == "date":
        count = count_dates(sample, fields_in(sample, family))
    return family if 2 * count >= len(sample) else None


def read_times(column: Column, family: str | None, rows: Rows) -> Times:
    if column.absent.any():
        raise column.error(column.absent.argmax(), "the time is missing")
    column.refuse(column.having(UNCALCULATED.__eq__), "")
    name = time_name(column.name)
    unit = name.unit if name else "time"
    if family is None:
        return _read_numbers(column, unit, rows)
    fields = fields_in(column, family)
    known = np.zeros(len(column), dtype=bool)
    for labels, _ in fields:
        known[labels.places] = True
    column.refuse(~known, NOT_A_DATE if family in ("date", "clock") else _NOT_A_TIME)
    if family in _READERS:
        return _READERS[family](column, fields, unit, rows)
    if family == "season":
        first = gathered(column, fields, "year")
        column.refuse(gathered(column, fields, "next") != first + 1, "is not a season like the others")
        return seasons(column, first)
    values = gathered(column, fields, "number").astype(float)
    if family == "count":  # Day 3 is the third since something began, and Day 40 may follow
        name = time_name(re.sub(r"[\d\W_]", "", column.cells[0]))
        return replace(
            numbered(column, name.unit if name else "step", values), labels=column.cells, cycle=None
        )
    return replace(numbered(column, family, values), labels=column.cells)


def _read_numbers(column: Column, unit: str, rows: Rows) -> Times:
    plain = column
    if unit == "year" and not column.having(spelling).all():
        plain = replace(
            column, cells=np.array([_FOOTNOTE.sub("", str(cell)) for cell in column.cells], object)
        )
    plain.refuse(~plain.having(spelling), _NOT_A_TIME)
    values = read_numbers(plain, rows.style._replace(missing=())).values
    column.refuse(~np.isfinite(values), "is not a finite time")
    if (spelt := respelt(plain, unit, values, rows.date_order)) is not None:
        return replace(read_times(spelt, family_in(spelt) or "date", rows), columns=[column])
    times = coded_dates(column, unit, values, rows.weeks) or numbered(column, unit, values)
    if (
        unit == "date" and not times.is_dated and values.min() >= 100_000
    ):  # such as 240131, or seconds since 1970
        doubt = (
            f"the numbers of {shown(column.name)} were not read as dates, so the gaps are their differences; "
            "write dates as 2024-01-31"
        )
        return replace(times, notes=[f"T{doubt[1:]}."], doubt=doubt)
    return times

"""Dates that are written as numbers: a spreadsheet's serial numbers, 20240131, 202406 and 01.2024."""

from dataclasses import replace

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data._column import Column, shown
from lazysmc.data._dates import NOT_A_DATE
from lazysmc.data._times import Times
from lazysmc.data._weeks import week_times
from lazysmc.data.calendars import NO_MOMENT, Moments, from_dates, written

_EXCEL_DAY = 25_569  # of the start of 1970
_OF_CALENDARS = ("date", "day", "week", "month", "quarter")


def respelt(column: Column, unit: str, values: Floats, order: str | None) -> Column | None:
    """The same dates with marks between their fields, where as numbers they would be in another order."""
    shapes, cells = {shape for shape, _ in column.by_shape()}, None
    if unit in ("date", "year", "month", "week") and (
        shapes <= {"99.9999", "9.9999"} or shapes == {"9999.99"}
    ):
        cells = [cell.replace(".", "-") for cell in column.cells]
        parts, years = np.sort([list(map(int, cell.split("-"))) for cell in cells]).T
        is_real = (years > 1500) & (years < 2500) & (parts > 0) & (parts <= (53 if unit == "week" else 12))
        # Decimal years would not all lie in the first six weeks.
        may_be_decimal = unit == "year" and min(len(set(parts)) - 2, len(set(years)) - 1) < 1
        cells = cells if is_real.all() and not may_be_decimal else None
    elif unit == "date" and shapes == {"99.99"}:
        cells = [f"{cell}." for cell in column.cells]
    elif (unit == "date" or order in ("dmy", "mdy")) and ((values >= 10**6) & (values < 32 * 10**6)).all():
        fields, years = np.divmod(values.astype(np.int64), 10_000)
        if ((years > 1800) & (years < 2100) & (values % 1 == 0)).all():
            cells = [f"{each // 100}/{each % 100}/{year}" for each, year in zip(fields, years, strict=True)]
    return None if cells is None else replace(column, cells=np.array(cells, dtype=object))


def coded_dates(column: Column, unit: str, values: Floats, weeks: str | None) -> Times | None:
    def judged(times: Times | Moments, what: str) -> Times | None:
        times = times if isinstance(times, Times) else Times([column], "date", times)
        if (times.values == NO_MOMENT).any():
            return None
        note = f"Took {shown(column.name)} as {what}, so {values[0]:.15g} is {written(times.values[:1])[0]}."
        return replace(times, notes=[note, *times.notes])

    if unit in _OF_CALENDARS and values.min() >= 25_000 and values.max() < 60_000:
        seconds = np.rint((values - _EXCEL_DAY) * 86_400).astype(np.int64)
        return judged(seconds * 1_000_000, "a spreadsheet's serial dates")
    if values.min() < 10_000 or values.max() > 1e15 or (values % 1).any():
        return None
    digits = len(f"{values[0]:.0f}")
    year, rest = np.divmod(values.astype(np.int64), 10 ** (digits - 4))
    if digits == 8 and unit == "date" and year.min() >= 1000 and year.max() < 3000:
        column.refuse((moments := from_dates(year, rest // 100, rest % 100)) == NO_MOMENT, NOT_A_DATE)
        return Times([column], "date", moments)
    if year.min() < 1800 or year.max() >= 2100:
        return None
    if digits == 5 and unit == "quarter":
        return judged(from_dates(year, 3 * rest - 2, 1), "years and quarters")
    if digits == 6 and (unit in _OF_CALENDARS or "period" in column.name.lower()):
        as_weeks = week_times([column], year, rest, weeks)
        if unit == "week" and rest.all():  # a week 0 is of no calendar that is known here
            column.refuse(as_weeks.values == NO_MOMENT, "is not a year and a week like the others")
        as_months = None if unit == "week" or weeks else judged(from_dates(year, rest, 1), "years and months")
        return as_months or (None if unit == "month" else judged(as_weeks, "years and weeks"))
    if (digits == 8 and unit != "step") or (digits in (10, 12, 14) and unit in _OF_CALENDARS):
        day, clock = np.divmod(rest * 10 ** (14 - digits), 10**6)
        hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
        moments = from_dates(year, day // 100, day % 100)
        is_real = (moments != NO_MOMENT) & (hour < 25) & (minute < 60) & (second < 60)
        return judged(
            np.where(is_real, moments + ((hour * 60 + minute) * 60 + second) * 10**6, NO_MOMENT), "dates"
        )
    return None

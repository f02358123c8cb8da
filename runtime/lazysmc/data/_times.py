"""Reads one column as times. Whatever its cells leave open is settled for the whole column."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats
from lazysmc.data._column import Column, Mask, shown
from lazysmc.data._dates import Integers, Labels, fields_of, labels_in
from lazysmc.data._numbers import Style, is_number, read_numbers
from lazysmc.data._time_names import time_name
from lazysmc.data.calendars import DAY, NO_DAY, NO_MOMENT, Moments, from_dates, from_weeks, written
from lazysmc.data.reading import option

_EXCEL_DAY = 25_569  # of the start of 1970
_CYCLES = {"quarter": 4, "month": 12, "week": 52, "weekday": 7, "hour": 24, "minute": 60, "second": 60}
_ORDERS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}
_Fields = list[tuple[Labels, dict[str, Integers]]]


@dataclass(frozen=True, eq=False)
class Times:
    """When each row is, by one column or by several together."""

    columns: list[Column]
    unit: str
    values: NDArray[Any]  # moments for the units date and clock, and otherwise numbers
    cycle: int | None = None  # after so many at least, they start again
    labels: NDArray[np.object_] | None = None  # if the values do not spell them
    notes: list[str] = field(default_factory=list)
    doubt: str | None = None  # why the distances between them may be wrong
    is_order: bool = False  # they have no distances

    @property
    def name(self) -> str:
        return ", ".join(column.name for column in self.columns)

    @property
    def is_dated(self) -> bool:
        return self.unit in ("date", "clock")

    def spelt(self, places: Any) -> list[str]:
        if self.labels is not None:
            return list(map(str, self.labels[places].tolist()))
        values = self.values[places]
        if self.is_dated:
            return written(values)
        if (np.abs(values) < 1e15).all() and (values == np.floor(values)).all():
            return list(map(str, values.astype(np.int64).tolist()))
        return [f"{value:.15g}" for value in values.tolist()]


def family_in(column: Column) -> str | None:
    """The kind of label of time that most of the column's cells are, if any."""
    present = np.flatnonzero(~column.absent)
    sample = column.take(present[:200])
    counts: Counter[str] = Counter()
    for labels in labels_in(sample):
        counts[labels.form.family] += len(labels.places)
    if not counts:
        return None
    family, count = counts.most_common(1)[0]
    if family == "date":
        fields = _fields(sample, family)
        readings = itertools.product(_ORDERS, ("month", "week", "season"))
        count = max(int((_moments(sample, fields, *each) != NO_MOMENT).sum()) for each in readings)
    return family if 2 * count >= len(sample) else None


def read_times(column: Column, family: str | None, style: Style, order: str | None, within: Mask) -> Times:
    """`within` says of each row but the first whether it is of the same series as the one before."""
    if column.absent.any():
        raise column.error(column.absent.argmax(), "the time is missing")
    name = time_name(column.name)
    unit = name.unit if name else "time"
    if family is None and (respelt := _with_points(column, unit)):
        return replace(read_times(respelt, family_in(respelt), style, order, within), columns=[column])
    if family is None:
        column.refuse(~column.having(_is_number_shape), "is not a time like the others")
        values = read_numbers(column, style._replace(missing=())).values
        column.refuse(~np.isfinite(values), "is not a finite time")
        return _coded_dates(column, unit, values) or _numbered(column, unit, values)
    fields = _fields(column, family)
    known = np.zeros(len(column), dtype=bool)
    for labels, _ in fields:
        known[labels.places] = True
    dated = family in ("date", "clock")
    column.refuse(~known, _NOT_A_DATE if dated else "is not a time like the others")
    if dated:
        return _dated(column, fields, unit, order, within)
    if family == "season":
        first = _gathered(column, fields, "year")
        column.refuse(_gathered(column, fields, "next") != first + 1, "is not a season like the others")
        return _seasons(column, first)
    if family == "month and number":
        return _months_and_numbers(column, fields, unit, order)
    if family == "day of year":
        fields = [(labels, each | {"year": np.full(len(labels.places), 2000)}) for labels, each in fields]
        dates = _dated(column, fields, unit, order, within)
        return days_of_year([column], dates.values, column.cells, dates.notes)
    if family == "count":
        name = time_name(re.sub(r"[\d\W_]", "", column.cells[0]))
        family = name.unit if name else "step"
    return replace(
        _numbered(column, family, _gathered(column, fields, "number").astype(float)), labels=column.cells
    )


_NOT_A_DATE = "is not a date like the others; write dates as 2024-01-31"


def _is_number_shape(shape: str) -> bool:
    return shape == "\1" or (shape != "\2" and is_number(shape))


def _fields(column: Column, family: str) -> _Fields:
    return [(each, fields_of(column, each)) for each in labels_in(column) if each.form.family == family]


def _gathered(column: Column, fields: _Fields, name: str) -> Integers:
    values = np.full(len(column), -1, np.int64)
    for labels, each in fields:
        values[labels.places] = each.get(name, -1)
    return values


def full_years(years: Any) -> Any:
    return np.where(years < 69, years + 2000, np.where(years < 100, years + 1900, years))


def _with_points(column: Column, unit: str) -> Column | None:
    """`01.2024` and `31.01` look like numbers, as which they would be in another order."""
    shapes = {shape for shape, _ in column.by_shape()}
    if unit in ("date", "month", "week") and (shapes <= {"99.9999", "9.9999"} or shapes == {"9999.99"}):
        respelt = replace(column, cells=np.array([cell.replace(".", "-") for cell in column.cells], object))
        fields = _fields(respelt, "date")
        years, parts = _gathered(column, fields, "year"), _gathered(column, fields, "part")
        most = 53 if unit == "week" else 12
        return respelt if ((years > 1500) & (years < 2500) & (parts > 0) & (parts <= most)).all() else None
    if unit == "date" and shapes == {"99.99"}:
        return replace(column, cells=column.cells + ".")
    return None


def _numbered(column: Column, unit: str, values: Floats) -> Times:
    unit = "time" if unit == "date" else unit  # these are no moments, whatever their name
    least, most, cycle = values.min(), values.max(), _CYCLES.get(unit)
    if unit == "day":
        cycle = 7 if most == 7 else 28 if most <= 31 else 365
    elif unit == "year":
        cycle = 100
    longest = {52: 53, 28: 31, 365: 366}.get(cycle or 0, cycle or 0)
    return Times([column], unit, values, cycle if least >= 0 and most <= longest else None)


def _coded_dates(column: Column, unit: str, values: Floats) -> Times | None:
    """Dates that a program wrote as numbers."""
    least, most, whole = (
        values.min(),
        values.max(),
        values.astype(np.int64) if abs(values).max() < 1e15 else None,
    )
    if whole is None or unit not in ("date", "day", "week", "month", "quarter", "step"):
        return None

    def judged(moments: Moments, what: str, notes: list[str] | None = None) -> Times | None:
        if (moments == NO_MOMENT).any():
            return None
        note = f"Took {shown(column.name)} as {what}, so {values[0]:.15g} is {written(moments[:1])[0]}."
        return Times([column], "date", moments, notes=[note, *(notes or ())])

    if unit != "step" and least >= 25_000 and most < 60_000:
        seconds = np.rint((values - _EXCEL_DAY) * 86_400).astype(np.int64)
        return judged(seconds * 1_000_000, "a spreadsheet's serial dates")
    digits = len(str(whole[0]))
    year, rest = np.divmod(whole, 10 ** max(digits - 4, 0))
    is_date = digits == 8 and unit == "date"
    if (
        (whole != values).any()
        or year.min() < (1000 if is_date else 1800)
        or year.max() >= (3000 if is_date else 2100)
    ):
        return None
    if digits == 5 and unit == "quarter":
        return judged(from_dates(year, 3 * rest - 2, 1), "years and quarters")
    if digits == 6 and unit == "week":
        moments, notes = weeks(year, rest)
        column.refuse(moments == NO_MOMENT, "is not a year and a week like the others")
        return judged(moments, "years and weeks", notes)
    if digits == 6 and (unit != "step" or "period" in column.name.lower()):
        moments, notes = weeks(year, rest)
        as_months = judged(from_dates(year, rest, 1), "years and months")
        return as_months or (judged(moments, "years and weeks", notes) if unit in ("date", "step") else None)
    if digits in (8, 10, 12, 14) and unit != "step":
        day, clock = np.divmod(rest * 10 ** (14 - digits), 10**6)
        hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
        moments = from_dates(year, day // 100, day % 100)
        if is_date:
            column.refuse(moments == NO_MOMENT, _NOT_A_DATE)
            return Times([column], "date", moments)
        real = (moments != NO_MOMENT) & (hour < 25) & (minute < 60) & (second < 60)
        return judged(
            np.where(real, moments + ((hour * 60 + minute) * 60 + second) * 10**6, NO_MOMENT), "dates"
        )
    return None


def weeks(year: Integers, week: Integers) -> tuple[Moments, list[str]]:
    """By ISO's calendar, unless the weeks fit only the epidemiologists', whose week 53 comes in other years."""
    iso, other = from_weeks(year, week), from_weeks(year, week, epidemiological=True)
    if not (other == NO_MOMENT).any() and ((iso == NO_MOMENT).any() or _is_even(other) > _is_even(iso)):
        return other, ["Took the weeks as epidemiological (MMWR) weeks, since they do not fit ISO's."]
    return iso, []


def _is_even(moments: Moments) -> bool:
    return len(np.unique(np.diff(np.unique(moments)))) < 2


def _moments(column: Column, fields: _Fields, order: str, part: str) -> Moments:
    """Under one reading. Weeks are ISO's where there is such a week."""
    moments = np.full(len(column), NO_MOMENT)
    for labels, each in fields:
        days = NO_DAY if labels.form.family == "clock" else _days(labels, each, order, part)
        moments[labels.places] = np.where(
            (days == NO_MOMENT) | (each.get("minute", 0) > 59),
            NO_MOMENT,
            days + _since_midnight(labels, each),
        )
    return moments


def _days(labels: Labels, fields: dict[str, Any], order: str, part: str) -> Moments:
    span = labels.form.spans.get("year")
    year, is_short = fields["year"], span is not None and span.stop - span.start == 2
    month, day = fields.get("month", 1), fields.get("day", 1)
    if "first" in fields:
        if order == "ymd":
            if not is_short or labels.form.spans["first"].stop - labels.form.spans["first"].start < 2:
                return np.full(len(year), NO_MOMENT)
            year, month, day = fields["first"], fields["other"], year
        else:
            day, month = (fields["first"], fields["other"])[:: 1 if order == "dmy" else -1]
    year = full_years(year) if is_short else year
    if "part" in fields and part == "season":
        return np.where(fields["part"] == (year + 1) % 100, from_dates(year, 1, 1), NO_MOMENT)
    if (week := fields.get("week", fields.get("part") if part == "week" else None)) is not None:
        iso, other = from_weeks(year, week), from_weeks(year, week, epidemiological=True)
        mondays = np.where(iso == NO_MOMENT, other, iso)
        return np.where(mondays == NO_MOMENT, mondays, mondays + (fields.get("weekday", 1) - 1) * DAY)
    for name, months in (("quarter", 3), ("half_year", 6), ("part", 1)):
        month = months * (fields[name] - 1) + 1 if name in fields else month
    return from_dates(year, month, day)


def _since_midnight(labels: Labels, fields: dict[str, Any]) -> Any:
    if "hour" not in fields:
        return 0
    hour, half = fields["hour"], labels.form.half
    minutes = 60 * (hour % 12 + 12 * (half == "pm") if half else hour) + fields["minute"]
    ahead = 60 * fields.get("zone_hour", 0) + fields.get("zone_minute", 0) + 60 * labels.form.zone_hours
    minutes = minutes + (ahead if labels.form.zone == "-" else -ahead)
    return (60 * minutes + fields.get("second", 0)) * 1_000_000 + fields.get("fraction", 0)


def _dated(column: Column, fields: _Fields, unit: str, order: str | None, within: Mask) -> Times:
    names, notes, part = {name for _, each in fields for name in each}, [], "month"
    if "part" in names:
        year, parts = _gathered(column, fields, "year"), _gathered(column, fields, "part")
        # One 2011/12 may be a month, but 2010/11 beside it is no coincidence.
        doubtful = not np.ptp(year) and (unit == "week" or (unit in ("month", "date") and 0 < parts[0] <= 12))
        if (parts == (year + 1) % 100).all() and not doubtful:
            return _seasons(column, year)
        part = "week" if unit == "week" else "month"
        if part == "month" and 12 < parts.max() <= 53:
            column.refuse(
                parts > 12, "is not a year and a month; if these are weeks, put week in the column's name"
            )
        if unit not in ("month", "week"):
            notes.append(
                f"Took {shown(column.cells[parts.argmax()])} as a year and a month, not a week or a season."
            )
    orders = [order or "dmy"]
    if "first" in names and not order:
        dotted = all(labels.form.is_dotted for labels, each in fields if "first" in each)
        orders = [each for each in _ORDERS if each != "mdy" or not dotted]
    readings = {each: _moments(column, fields, each, part) for each in orders}
    whole = {each: moments for each, moments in readings.items() if not (moments == NO_MOMENT).any()}
    if not whole:
        faulty = max(
            (moments == NO_MOMENT for moments in readings.values()), key=lambda each: int(each.argmax())
        )
        asked = order and "first" in names
        column.refuse(faulty, f"is not a date in the order {order}" if asked else _NOT_A_DATE)
    moments, doubt = _likeliest(column, whole, within, notes)
    week = _gathered(column, fields, "part" if part == "week" else "week")
    if (week >= 0).all() and not names & {"weekday", "hour"}:
        # 2024-W05 is ISO's own spelling.
        is_iso = re.fullmatch(r"\d{4}-?W\d\d?", column.cells[0], re.IGNORECASE)
        year = _gathered(column, fields, "year")
        if not is_iso or (from_weeks(year, week) == NO_MOMENT).any():
            moments, more = weeks(year, week)
            column.refuse(moments == NO_MOMENT, "is not a week of that year")
            notes += [
                f"Took {shown(column.cells[0])} as the week of Monday {written(moments[:1])[0]}.",
                *more,
            ]
    if fields[0][0].form.family == "clock":
        return Times([column], "clock", moments, DAY if np.ptp(moments) < DAY else None)
    return Times([column], "date", moments, notes=notes, doubt=doubt)


def _likeliest(
    column: Column, readings: dict[str, Moments], within: Mask, notes: list[str]
) -> tuple[Moments, str | None]:
    """The one reading under which the rows are in order, and any doubt that is left."""
    rare = readings.pop("ymd") if len(readings) > 1 and "ymd" in readings else None
    first, *others = readings.values()
    if all((each == first).all() for each in others):
        readings = dict([next(iter(readings.items()))])
    steps = {name: np.diff(moments)[within] for name, moments in readings.items()}
    rising = [name for name in readings if (steps[name] >= 0).all()]
    fitting = rising or [name for name in readings if (steps[name] <= 0).all()] or list(readings)
    moments, doubt = readings[fitting[0]], None
    rival = readings[fitting[-1]] if len(fitting) > 1 else None
    # 24-01-29, 24-01-30 are rather two days than two years.
    is_denser = rare is not None and 0 < 20 * np.ptp(rare) < np.ptp(moments) and _has_order(rare, within)
    if is_denser and rival is None and (not rising or column.having(lambda shape: shape[2:3] == "-").all()):
        rival, fitting = rare, [fitting[0], "ymd"]
    if rival is not None:
        one, other = fitting
        column.refuse(
            moments != rival,
            f"could have {_ORDERS[one]} or {_ORDERS[other]} first; "
            f"say which with {option('date_order', one)} or {option('date_order', other)}",
        )
    if len(readings) > 1:
        other = next(name for name in readings if name != fitting[0])
        notes.append(
            f"Took the dates of {shown(column.name)} as having {_ORDERS[fitting[0]]} first, since they are then "
            f"in order. If that is wrong, say {option('date_order', other)}."
        )
        doubt = f"the dates were guessed to have {_ORDERS[fitting[0]]} first; say {option('date_order', fitting[0])}"
    return moments, doubt


def _has_order(moments: Moments, within: Mask) -> bool:
    steps = np.diff(moments)[within]
    return bool((steps >= 0).all() or (steps <= 0).all())


def _seasons(column: Column, first_years: Integers) -> Times:
    note = f"Took {shown(column.cells[0])} as the season that starts in {first_years[0]}, not as a month."
    return Times([column], "season", first_years * 1.0, labels=column.cells, notes=[note])


def _months_and_numbers(column: Column, fields: _Fields, unit: str, order: str | None) -> Times:
    """`Jan-24` is how a spreadsheet shows a month, but it could be a day."""
    month, number = _gathered(column, fields, "month"), _gathered(column, fields, "number")
    months, days = from_dates(full_years(number), month, 1), from_dates(2000, month, number)
    by_month, by_day = np.diff(np.unique(months)), np.diff(np.unique(days))
    if (days == NO_MOMENT).any() or unit in ("month", "quarter", "year") or not len(by_month):
        is_year = True
    elif np.ptp(month):
        is_year = bool(np.median(by_month) < 190 * DAY)
    elif unit in ("day", "week") or np.median(by_day) >= 7 * DAY:
        is_year = False
    elif order:
        is_year = order == "ymd"
    else:
        raise column.error(
            0,
            f"the number in {shown(column.cells[0])} could be a day or a year; "
            f"say {option('date_order', 'mdy')} for a day, or {option('date_order', 'ymd')} for a year",
        )
    if not is_year:
        return days_of_year(
            [column], days, column.cells, [f"Took the number in {shown(column.cells[0])} as a day."]
        )
    note = f"Took {shown(column.cells[0])} as the month {written(months[:1])[0][:7]}."
    return Times([column], "date", months, notes=[note])


def days_of_year(columns: list[Column], in_2000: Moments, labels: Any, notes: list[str]) -> Times:
    """Dates without a year, given as those of a leap year."""
    days = (in_2000 - from_dates(2000, 1, 1)) // DAY + 1
    leap, doubt = bool((days == 60).any()), None
    if not leap and days.min() < 60 < days.max():
        doubt = "the dates have no year, so February was given 28 days; write them with their years"
    days = days - (not leap) * (days > 60)
    return Times(columns, "day of year", days * 1.0, 365 + leap, labels, notes, doubt)

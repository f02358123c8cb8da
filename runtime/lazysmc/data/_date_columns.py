"""Reads a column of dates. Whatever its cells leave open is settled for the whole column."""

import itertools
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from lazysmc.data._column import Column, shown
from lazysmc.data._dates import NOT_A_DATE, Fields, Integers, Labels, gathered
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data._times import Rows, Times, days_of_year
from lazysmc.data._weeks import week_times
from lazysmc.data.calendars import DAY, NO_DAY, NO_MOMENT, Moments, from_dates, from_weeks, written
from lazysmc.data.reading import option

_ORDERS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}
_WEEKS = Answer("These are weeks", {"weeks": "iso"})
_PIVOT = 69  # the first two-digit year that is of the 1900s


def full_years(years: Integers, among: Integers | None = None) -> Integers:
    """Years that run on through 68 and 69 are of one century, which then starts after their widest gap."""
    present = np.unique(years if among is None else among)
    gaps, pivot = np.diff(present, prepend=present[-1] - 100), _PIVOT
    if present[0] < _PIVOT <= present[-1] and gaps[present.searchsorted(_PIVOT)] <= 10:
        pivot = present[gaps.argmax()]
    return np.where(years >= 100, years, np.where(years < pivot, years + 2000, years + 1900))


def count_dates(column: Column, fields: Fields) -> int:
    """The most of its cells that are dates under any one reading."""
    readings = itertools.product(_ORDERS, ("month", "week", "season"))
    return max(int((_moments(column, fields, *each) != NO_MOMENT).sum()) for each in readings)


def _is_short(labels: Labels, name: str) -> bool:
    span = labels.form.spans.get(name)
    return span is not None and span.stop - span.start == 2


def _moments(column: Column, fields: Fields, order: str, part: str) -> Moments:
    """Under one reading. Weeks are ISO's where there is such a week."""
    moments = np.full(len(column), NO_MOMENT)
    turned = [(labels, _in_order(labels, each, order)) for labels, each in fields]
    short = [each["year"] for labels, each in turned if each and _is_short(labels, "year")]
    for labels, each in turned:
        if each is None:
            continue
        if _is_short(labels, "year"):
            each = each | {"year": full_years(each["year"], np.concatenate(short))}
        days = NO_DAY if labels.form.family == "clock" else _days(each, part)
        is_real = (days != NO_MOMENT) & (each.get("minute", 0) < 60)
        moments[labels.places] = np.where(is_real, days + _since_midnight(labels, each), NO_MOMENT)
    return moments


def _in_order(labels: Labels, fields: dict[str, Any], order: str) -> dict[str, Any] | None:
    if "first" not in fields:
        return fields
    first, other = fields["first"], fields["other"]
    if order != "ymd":
        return fields | ({"day": first, "month": other} if order == "dmy" else {"month": first, "day": other})
    fits = _is_short(labels, "year") and _is_short(labels, "first")
    return fields | {"year": first, "month": other, "day": fields["year"]} if fits else None


def _days(fields: dict[str, Any], part: str) -> Moments:
    year, month = fields["year"], fields.get("month", 1)
    if "part" in fields and part == "season":
        return np.where(fields["part"] == (year + 1) % 100, from_dates(year, 1, 1), NO_MOMENT)
    if (week := fields.get("week", fields.get("part") if part == "week" else None)) is not None:
        iso, other = from_weeks(year, week), from_weeks(year, week, epidemiological=True)
        mondays = np.where(iso == NO_MOMENT, other, iso)
        return np.where(mondays == NO_MOMENT, mondays, mondays + (fields.get("weekday", 1) - 1) * DAY)
    for name, months in (("quarter", 3), ("half_year", 6), ("part", 1)):
        month = months * (fields[name] - 1) + 1 if name in fields else month
    return from_dates(year, month, fields.get("day", 1))


def _minutes_ahead(labels: Labels, fields: dict[str, Any]) -> Any:
    ahead = 60 * fields.get("zone_hour", 0) + fields.get("zone_minute", 0) + 60 * labels.form.zone_hours
    return -ahead if labels.form.zone == "-" else ahead


def _since_midnight(labels: Labels, fields: dict[str, Any]) -> Any:
    if "hour" not in fields:
        return 0
    hour, half = fields["hour"], labels.form.half
    minutes = 60 * (hour % 12 + 12 * (half == "pm") if half else hour) + fields["minute"]
    seconds = 60 * (minutes - _minutes_ahead(labels, fields)) + fields.get("second", 0)
    return seconds * 1_000_000 + fields.get("fraction", 0)


def read_dates(column: Column, fields: Fields, unit: str, rows: Rows) -> Times:
    names, notes, part = {name for _, each in fields for name in each}, list[str](), "month"
    if "part" in names:
        year, parts = gathered(column, fields, "year"), gathered(column, fields, "part")
        # One 2011/12 may be a month, but 2010/11 beside it is no coincidence.
        may_be_part = unit == "week" or (unit not in ("season", "year") and 0 < parts[0] <= 12)
        if (parts == (year + 1) % 100).all() and (np.ptp(year) or not may_be_part):
            return seasons(column, year)
        part = "week" if unit == "week" or (rows.weeks and unit != "month") else "month"
        if part == "month" and 12 < parts.max() <= 53:
            column.refuse(
                parts > 12,
                Remark(
                    "is not a year and a month",
                    f"; if these are weeks, say {option('weeks', 'iso')}",
                    [_WEEKS],
                ),
            )
        if part == "month" and unit != "month":
            example = shown(column.cells[np.argmax(parts >= 0)])
            notes.append(
                Remark(
                    f"Took {example} as a year and a month, not a season.",
                    f" For weeks, say {option('weeks', 'iso')}.",
                    [_WEEKS],
                )
            )
    times = _ordered(column, fields, part, rows, notes)
    week = gathered(column, fields, "part" if part == "week" else "week")
    if (week >= 0).all() and not names & {"weekday", "hour"}:
        times = week_times([column], gathered(column, fields, "year"), week, rows.weeks)
        column.refuse(times.values == NO_MOMENT, "is not a week of that year")
        if not fields[0][0].form.is_iso_week:
            first = written(times.values[:1])[0]
            times.notes.insert(0, f"Took {shown(column.cells[0])} as the week of Monday {first}.")
    if fields[0][0].form.family == "clock":
        return Times([column], "clock", times.values, DAY if np.ptp(times.values) < DAY else None)
    return replace(times, notes=[*times.notes, *_surprises(column, fields, times.values)])


def _surprises(column: Column, fields: Fields, moments: Moments) -> list[str]:
    """Where a date is not the one that a person would read."""
    is_late = any(_is_short(labels, "year") for labels, _ in fields) and moments.max() > from_dates(
        2040, 1, 1
    )
    is_moved = len(moments) > 1 and all(
        "hour" in each and not (each["hour"] + each["minute"]).any() for _, each in fields
    )
    if not (is_late or (is_moved and (moments % DAY).any())):
        return []
    place = int(moments.argmax())
    return [
        f"Took {shown(column.cells[place])} as {written(moments[[place]])[0]}{'' if is_late else ' in UTC'}."
    ]


def _ordered(column: Column, fields: Fields, part: str, rows: Rows, notes: list[str]) -> Times:
    """Under the order of day, month and year that was asked for, or else the one that fits."""
    open_forms = [labels.form for labels, each in fields if "first" in each]
    orders, is_dotted = [rows.date_order or "dmy"], all(form.is_dotted for form in open_forms)
    if open_forms and not rows.date_order:
        orders = [each for each in _ORDERS if each != "mdy" or not is_dotted]
    readings = {each: _moments(column, fields, each, part) for each in orders}
    whole = {each: Times([column], "date", x) for each, x in readings.items() if not (x == NO_MOMENT).any()}
    if not whole:
        faulty = max((each == NO_MOMENT for each in readings.values()), key=lambda each: int(each.argmax()))
        if rows.date_order and open_forms:
            found = Answer("Find the order from the dates", {"date_order": None})
            plain = f"is not a date with {_ORDERS[rows.date_order]} first"
            column.refuse(faulty, Remark(f"is not a date in the order {rows.date_order}", "", [found], plain))
        column.refuse(faulty, NOT_A_DATE)
    rare = whole.pop("ymd") if len(whole) > 1 and "ymd" in whole else None
    first, *others = whole
    if others and (whole[others[0]].values == whole[first].values).all():
        return replace(whole[first], notes=notes)
    rising = [name for name, times in whole.items() if (times.gaps(rows) >= 0).all()]
    fitting = rising or [name for name, times in whole.items() if times.is_monotone(rows)] or list(whole)
    chosen = whole[fitting[0]]
    # 24/01/29, 24/01/30 are rather two days than two years. Yearly dates fall on a month's first or last day.
    if rare is not None and len(fitting) == 1 and rare.is_monotone(rows):
        is_yearly = bool(rising) and not 12 < gathered(column, fields, "first").max() < 30
        if not is_yearly and 0 < 20 * np.ptp(rare.values) < np.ptp(chosen.values):
            whole["ymd"], fitting = rare, [*fitting, "ymd"]
    if len(fitting) > 1:
        one, other = fitting
        differs = chosen.values != whole[other].values
        column.refuse(
            differs,
            Remark(
                f"could have {_ORDERS[one]} or {_ORDERS[other]} first",
                f"; say which with {option('date_order', one)} or {option('date_order', other)}",
                [
                    _ordered_as(each, whole[each].values[differs.argmax()], with_year=other == "ymd")
                    for each in fitting
                ],
            ),
        )
    name = fitting[0]
    chosen = replace(chosen, notes=notes, settled={} if is_dotted else {"date_order": name})
    if not others:
        return chosen
    rival = others[0] if name == first else first
    notes.append(
        Remark(
            f"Took the dates of {shown(column.name)} as having {_ORDERS[name]} first, since they are then in order.",
            f" If that is wrong, say {option('date_order', rival)}.",
            [
                Answer("That is right", {"date_order": name}),
                Answer(f"They have {_ORDERS[rival]} first", {"date_order": rival}),
            ],
        )
    )
    return replace(
        chosen,
        doubt=f"the dates were guessed to have {_ORDERS[name]} first; say {option('date_order', name)}",
    )


def _ordered_as(order: str, example: int, *, with_year: bool) -> Answer:
    day = date.fromisoformat(written(np.array([example]))[0][:10])
    label = f"{_ORDERS[order].removeprefix('the ').capitalize()} first: {day.day} {day:%B}"
    return Answer(label + f" {day.year}" * with_year, {"date_order": order})


def seasons(column: Column, first_years: Integers) -> Times:
    note = f"Took {shown(column.cells[0])} as the season that starts in {first_years[0]}, not as a month."
    return Times([column], "season", first_years * 1.0, labels=column.cells, notes=[note])


def read_days(column: Column, fields: Fields, unit: str, rows: Rows) -> Times:
    """Dates without a year, such as 31/01; or, where that cannot be a day and a month, months such as 01/24."""
    first, other = gathered(column, fields, "first"), gathered(column, fields, "other")
    if ((first > 0) & (first <= 12)).all() and (unit == "month" or (other.min() > 12 and np.ptp(first))):
        return _month_or_day(column, first, other, "mdy", unit, rows)
    dates = read_dates(
        column, [(each, own | {"year": np.full(len(each.places), 2000)}) for each, own in fields], unit, rows
    )
    note = f"Took {shown(column.cells[0])} as the day {written(dates.values[:1])[0][5:]} of a year that is not given."
    return replace(
        days_of_year([column], dates.values, column.cells, [note, *dates.notes]), settled=dates.settled
    )


def read_months_and_numbers(column: Column, fields: Fields, unit: str, rows: Rows) -> Times:
    month, number = gathered(column, fields, "month"), gathered(column, fields, "number")
    return _month_or_day(column, month, number, "dmy" if column.cells[0][0].isdigit() else "mdy", unit, rows)


def _month_or_day(
    column: Column, month: Integers, number: Integers, order: str, unit: str, rows: Rows
) -> Times:
    """`Jan-24` is how a spreadsheet shows a month, and `24-Jan` a day, but each could be the other.

    `order` is the one under which the number is a day.
    """
    example, months, days = (
        shown(column.cells[0]),
        from_dates(full_years(number), month, 1),
        from_dates(2000, month, number),
    )
    as_months = Times(
        [column], "date", months, notes=[f"Took {example} as the month {written(months[:1])[0][:7]}."]
    )
    if (days == NO_MOMENT).any() or unit in ("month", "quarter", "year") or rows.date_order == "ymd":
        return as_months
    as_days = days_of_year([column], days, column.cells, [f"Took the number in {example} as a day."])
    as_days = replace(as_days, settled={"date_order": order})
    if not np.ptp(number):
        return as_days if rows.date_order == order or (order == "dmy" and not np.ptp(month)) else as_months
    if np.ptp(month):
        fits = [_fit(each, rows) for each in (as_months, as_days)]
        if fits[0] != fits[1]:
            return as_months if fits[0] > fits[1] else as_days
    elif unit in ("day", "week") or np.median(np.diff(np.unique(number))) >= 7:
        return as_days
    if rows.date_order:
        return as_days
    raise column.error(
        0,
        Remark(
            f"the number in {example} could be a day or a year",
            f"; say {option('date_order', order)} for a day, or {option('date_order', 'ymd')} for a year",
            [Answer("It is a day", {"date_order": order}), Answer("It is a year", {"date_order": "ymd"})],
        ),
    )


def _fit(times: Times, rows: Rows) -> tuple[bool, bool, bool]:
    """Whether the rows are in order under this reading, and how steady it makes them."""
    gaps = np.diff(np.unique(times.unwrapped(rows.series)))
    is_close = bool(np.median(gaps) < (190 * DAY if times.is_dated else 28))
    return (
        times.is_monotone(rows) and is_close,
        bool(gaps.max() <= 1.2 * gaps.min()),
        is_close and bool(gaps.max() <= 4 * gaps.min()),
    )

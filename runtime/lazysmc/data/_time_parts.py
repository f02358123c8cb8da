"""Joins columns that each give a part of the time, such as a year and a week."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.data._column import shown
from lazysmc.data._date_columns import full_years
from lazysmc.data._dates import Integers
from lazysmc.data._time_names import is_time_name
from lazysmc.data._times import Rows, Times, days_of_year
from lazysmc.data._weeks import week_times
from lazysmc.data.calendars import DAY, NO_DAY, NO_MOMENT, from_dates

_MICROSECONDS = {"hour": DAY // 24, "minute": 60_000_000, "second": 1_000_000}
_MOST = {"week": 53, "month": 12, "quarter": 4}


def with_parts_joined(found: Sequence[Times], rows: Rows) -> list[Times]:
    """The same candidates, with one in place of any that are parts of a whole."""
    parts: dict[str, Times] = {}
    for times in found:
        parts.setdefault(times.unit, times)
    whole = _season(parts, rows) or _calendar(parts, rows) or _month_and_day(parts)
    days = whole or parts.get("date") or parts.get("day of year") or parts.get("day")
    if days is not None and days.unit != "season":
        whole = _with_clock(days, parts) or whole
    if whole is None:
        return list(found)
    rest = [times for times in found if times.columns[0] not in whole.columns]
    return [*rest, whole] if "date" in parts and parts["date"] in rest else [whole, *rest]


def _whole(times: Times | None, least: int, most: int) -> Any:
    """Its values as integers, if they are such and in that range."""
    if times is None or not least <= times.values.min() <= times.values.max() <= most:
        return None
    values = times.values.astype(np.int64)
    return values if (values == times.values).all() else None


def _joined(parts: Sequence[Times], whole: Times) -> Times:
    notes = [*(note for times in parts for note in times.notes), *whole.notes]
    return replace(whole, columns=[column for times in parts for column in times.columns], notes=notes)


def _labels(parts: Sequence[Times]) -> Any:
    spelt = [times.spelt(slice(None)) for times in parts]
    return np.array(list(map(" ".join, zip(*spelt, strict=True))), dtype=object)


def _inner(parts: dict[str, Times]) -> Times | None:
    """The finest part of a year. Weeks beside months may be those of the month."""
    fitting = [parts[unit] for unit, most in _MOST.items() if _whole(parts.get(unit), 1, most) is not None]
    is_of_month = "month" in parts and "week" in parts and parts["week"].values.max() <= 5
    return next((each for each in fitting if each.unit != "week" or not is_of_month), None)


def _within_year(outer: Times, year: Integers, inner: Times, rows: Rows) -> Times:
    part = inner.values.astype(np.int64)
    if inner.unit != "week":
        months = part if inner.unit == "month" else 3 * part - 2
        return _joined([outer, inner], Times([], "date", from_dates(year, months, 1)))
    whole = _joined([outer, inner], week_times(outer.columns + inner.columns, year, part, rows.weeks))
    if not (whole.values == NO_MOMENT).any():
        first = f"{outer.spelt([0])[0]} and {inner.spelt([0])[0]}"
        whole.notes.append(f"Took {first} in {shown(whole.name)} as the week of {whole.spelt([0])[0]}.")
    return whole


def _calendar(parts: dict[str, Times], rows: Rows) -> Times | None:
    if (year := _whole(parts.get("year"), 0, 9999)) is None:
        return None
    years, year = parts["year"], full_years(year) if year.max() > 68 else year
    month, inner = _whole(parts.get("month"), 1, 12), _inner(parts)
    if month is not None and (day := _whole(parts.get("day"), 1, 31)) is not None:
        whole = _joined(
            [years, parts["month"], parts["day"]], Times([], "date", from_dates(year, month, day))
        )
        if "date" not in parts:
            parts["day"].columns[0].refuse(whole.values == NO_MOMENT, "is not a day of that month")
    elif inner is not None and inner.unit == "week":
        whole = _within_year(years, year, inner, rows)
        if (weekday := _whole(parts.get("weekday"), 1, 7)) is not None and not (
            whole.values == NO_MOMENT
        ).any():
            whole = replace(
                whole,
                columns=whole.columns + parts["weekday"].columns,
                values=whole.values + (weekday - 1) * DAY,
            )
    elif month is None and (day := _whole(parts.get("day"), 1, 366)) is not None and year.min() > 0:
        whole = _joined([years, parts["day"]], Times([], "date", from_dates(year, 1, 1) + (day - 1) * DAY))
    elif (dated := parts.get("day of year")) is not None:
        days = dated.values.astype(np.int64) - 1
        dates = np.datetime64("2000-01-01") + days + (dated.cycle == 365) * (days >= 59)
        firsts = dates.astype("M8[M]")
        moments = from_dates(year, firsts.astype(np.int64) % 12 + 1, (dates - firsts).astype(np.int64) + 1)
        whole = _joined([years, replace(dated, notes=[])], Times([], "date", moments))
    elif inner is not None:
        whole = _within_year(years, year, inner, rows)
    else:
        return None
    return None if (whole.values == NO_MOMENT).any() else whole


def _season(parts: dict[str, Times], rows: Rows) -> Times | None:
    """Weeks 40 to 20 of 2011/12 run on through the new year, and so do April to March of a financial year."""
    outer, inner = parts.get("season") or parts.get("year"), _inner(parts)
    if outer is None or inner is None or "day" in parts or (season := _whole(outer, 1000, 9998)) is None:
        return None
    part, most = inner.values.astype(np.int64), _MOST[inner.unit]
    if outer.unit == "year" and not _runs_through(season, inner, rows):
        return None
    present = np.unique(part)
    gaps = np.diff(present, prepend=present[-1] - max(inner.cycle or most, present[-1]))
    changes = np.flatnonzero(np.diff(season))
    runs_on = outer.unit == "year" and (np.abs(np.diff(inner.unwrapped(rows.series))[changes]) == 1).any()
    if gaps.max() > 1 and not runs_on:
        start = present[gaps.argmax()]
    else:  # whole years, which start where the season's label changes
        is_rising = (inner.gaps(rows) >= 0).all()
        start = (
            part[changes[0] + (season[changes[0] + 1] > season[changes[0]])]
            if len(changes)
            else part[0 if is_rising else -1]
        )
    note = f"Took {shown(outer.spelt([0])[0])} as a season, which starts with {inner.unit} {start}."
    if start == 1 and gaps.max() == 1:  # they are numbered within the season, wherever that starts
        years, places = np.unique(season, return_inverse=True)
        longer = np.bincount(places, part == 53) > 0
        values = part + (years - years[0])[places] * min(most, 52) + (longer.cumsum() - longer)[places]
        return _joined(
            [outer, inner], Times([], "season", values * 1.0, labels=_labels([outer, inner]), notes=[note])
        )
    is_late = start < most / 2 and start == present[0]  # only the season's second part is there
    whole = _within_year(replace(outer, notes=[note]), season + ((part < start) | is_late), inner, rows)
    return None if (whole.values == NO_MOMENT).any() else whole


def _runs_through(year: Integers, inner: Times, rows: Rows) -> bool:
    """Whether the rows are in the order of the inner part, which starts again within a year."""
    gaps, written_gaps = inner.gaps(rows), np.diff(inner.values)[rows.within]
    wraps_within = (gaps != written_gaps) & (np.diff(year)[rows.within] == 0)
    return len(gaps) > 1 and bool(wraps_within.any()) and inner.is_monotone(rows)


def _month_and_day(parts: dict[str, Times]) -> Times | None:
    month, day = _whole(parts.get("month"), 1, 12), _whole(parts.get("day"), 1, 31)
    if month is None or day is None or ((moments := from_dates(2000, month, day)) == NO_MOMENT).any():
        return None
    both = [parts["month"], parts["day"]]
    return days_of_year([times.columns[0] for times in both], moments, _labels(both), [])


def _with_clock(days: Times, parts: dict[str, Times]) -> Times | None:
    if days.is_dated and (days.values % DAY).any():
        return None
    hours = parts.get("hour")
    if "clock" in parts:
        used, since = [parts["clock"]], parts["clock"].values - NO_DAY
    elif (
        hours
        and 0 <= hours.values.min() <= hours.values.max() <= 24
        and (is_time_name(hours.name) or len(np.unique(days.values)) < len(days.values))
    ):
        used = [parts[unit] for unit in _MICROSECONDS if unit in parts and parts[unit].values.max() <= 60]
        since = sum(np.rint(times.values * _MICROSECONDS[times.unit]).astype(np.int64) for times in used)
    else:
        return None
    columns = [column for times in (days, *used) for column in times.columns]
    if days.is_dated:
        return replace(days, columns=columns, values=days.values + since)
    return replace(days, columns=columns, values=days.values + since / DAY, labels=_labels([days, *used]))


def in_order_of(parts: Sequence[Times]) -> Times:
    """Parts with no calendar, such as a year and a period, give an order and labels but no distances."""
    ranks = np.zeros(len(parts[0].values), np.int64)
    for times in parts:
        within = np.unique(times.values, return_inverse=True)[1]
        ranks = np.unique(ranks * (within.max() + 1) + within, return_inverse=True)[1]
    return _joined(parts, Times([], "order", ranks * 1.0, labels=_labels(parts)))

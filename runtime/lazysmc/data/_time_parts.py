"""Joins columns that each give a part of the time, such as a year and a week."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lazysmc.data._column import shown
from lazysmc.data._times import Times, days_of_year, full_years, weeks
from lazysmc.data.calendars import DAY, NO_DAY, NO_MOMENT, from_dates

_MICROSECONDS = {"hour": DAY // 24, "minute": 60_000_000, "second": 1_000_000}


def with_parts_joined(found: Sequence[Times]) -> list[Times]:
    """The same candidates, with one in place of any that are parts of a whole."""
    parts: dict[str, Times] = {}
    for times in found:
        parts.setdefault(times.unit, times)
    whole = _calendar(parts) or _season(parts) or _month_and_day(parts)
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


def _joined(parts: Sequence[Times], unit: str, values: Any, **fields: Any) -> Times:
    fields["notes"] = [*(note for times in parts for note in times.notes), *fields.get("notes", ())]
    return Times([column for times in parts for column in times.columns], unit, values, **fields)


def _labels(parts: Sequence[Times]) -> Any:
    spelt = [times.spelt(slice(None)) for times in parts]
    return np.array(list(map(" ".join, zip(*spelt, strict=True))), dtype=object)


def _calendar(parts: dict[str, Times]) -> Times | None:
    years = parts.get("year")
    if years is None or (year := _whole(years, 0, 9999)) is None:
        return None
    year = full_years(year) if year.min() > 68 else year
    month, day = _whole(parts.get("month"), 1, 12), _whole(parts.get("day"), 1, 31)
    used, notes = ["year"], list[str]()
    if month is not None and day is not None:
        used += ["month", "day"]
        moments = from_dates(year, month, day)
        if "date" not in parts:
            parts["day"].columns[0].refuse(moments == NO_MOMENT, "is not a day of that month")
    elif (week := _whole(parts.get("week"), 1, 53)) is not None and (month is None or week.max() > 5):
        used += ["week"]
        moments, notes = weeks(year, week)
        if (weekday := _whole(parts.get("weekday"), 1, 7)) is not None:
            used += ["weekday"]
            moments = np.where(moments == NO_MOMENT, moments, moments + (weekday - 1) * DAY)
    elif (day := _whole(parts.get("day"), 1, 366)) is not None and month is None:
        used += ["day"]
        moments = from_dates(year, 1, 1)
        moments = np.where(moments == NO_MOMENT, moments, moments + (day - 1) * DAY)
    elif "day of year" in parts:
        used += ["day of year"]
        days = parts["day of year"].values.astype(np.int64) - 1
        days += (parts["day of year"].cycle == 365) * (days >= 59)
        dates = np.datetime64("2000-01-01") + days
        firsts = dates.astype("M8[M]")
        moments = from_dates(year, firsts.astype(np.int64) % 12 + 1, (dates - firsts).astype(np.int64) + 1)
    elif month is not None:
        used += ["month"]
        moments = from_dates(year, month, 1)
    elif (quarter := _whole(parts.get("quarter"), 1, 4)) is not None:
        used += ["quarter"]
        moments = from_dates(year, 3 * quarter - 2, 1)
    else:
        return None
    if (moments == NO_MOMENT).any():
        return None
    whole = _joined([parts[unit] for unit in used], "date", moments, notes=notes)
    if "week" in used:
        first = f"{year[0]} and {parts['week'].spelt([0])[0]}"
        whole.notes.insert(0, f"Took {first} in {shown(whole.name)} as the week of {whole.spelt([0])[0]}.")
    return whole


def _season(parts: dict[str, Times]) -> Times | None:
    """Weeks 40 to 20 of 2011/12 count on through the new year."""
    inner = next((parts[unit] for unit in ("week", "month", "quarter") if unit in parts), None)
    if (
        "season" not in parts
        or inner is None
        or inner.cycle is None
        or (part := _whole(inner, 1, 53)) is None
    ):
        return None
    season, present = parts["season"].values, np.unique(part)
    gaps = np.diff(present, prepend=present[-1] - max(inner.cycle, present[-1]))
    if gaps.max() > 1:
        start = present[gaps.argmax()]
    else:  # whole years, which start where the season's label changes
        changes = np.flatnonzero(np.diff(season))
        start = part[changes[0] + (season[changes[0] + 1] > season[changes[0]])] if len(changes) else part[0]
    years, places = np.unique(season + (part < start), return_inverse=True)
    longer = np.bincount(places, part > inner.cycle) > 0
    values = part + (years - years[0])[places] * inner.cycle + (longer.cumsum() - longer)[places]
    both = [parts["season"], inner]
    note = f"Took {shown(parts['season'].spelt([0])[0])} as a season, which starts with {inner.unit} {start}."
    return _joined(both, "season", values, labels=_labels(both), notes=[note])


def _month_and_day(parts: dict[str, Times]) -> Times | None:
    month, day = _whole(parts.get("month"), 1, 12), _whole(parts.get("day"), 1, 31)
    if month is None or day is None or ((moments := from_dates(2000, month, day)) == NO_MOMENT).any():
        return None
    both = [parts["month"], parts["day"]]
    return days_of_year([times.columns[0] for times in both], moments, _labels(both), [])


def _with_clock(days: Times, parts: dict[str, Times]) -> Times | None:
    if days.is_dated and (days.values % DAY).any():
        return None
    if "clock" in parts:
        used, since = [parts["clock"]], parts["clock"].values - NO_DAY
    elif "hour" in parts and parts["hour"].cycle and (np.diff(np.sort(days.values)) == 0).any():
        used = [parts[unit] for unit in _MICROSECONDS if unit in parts and parts[unit].cycle]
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
    return _joined(parts, "order", ranks * 1.0, labels=_labels(parts), is_order=True)

"""Arithmetic on dates. A *moment* is a count of microseconds from 1970; a *time* is a model's count of days."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats

Moments = NDArray[np.int64]

DAY = 86_400_000_000
NO_MOMENT = np.iinfo(np.int64).min  # of a date that does not exist
NO_DAY = int(np.datetime64("0001-01-01", "us").astype(np.int64))  # the day of a time that has none
_LAST = int(np.datetime64("9999-12-31T23:59:59", "us").astype(np.int64))
_A_WORKING_FORTNIGHT = 10


def _first_days(months: Any) -> Moments:
    return np.asarray(months, np.int64).astype("M8[M]").astype("M8[D]").astype(np.int64)


def months_of(moments: Moments) -> Moments:
    return moments.astype("M8[us]").astype("M8[M]").astype(np.int64)


def from_dates(year: Any, month: Any, day: Any) -> Moments:
    months = (np.clip(year, 0, 10_000) - 1970) * 12 + np.clip(month, 0, 13) - 1
    days = _first_days(months) + day - 1
    real = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    return np.where(real & (days < _first_days(months + 1)), days * DAY, NO_MOMENT)


def from_weeks(year: Any, week: Any, *, epidemiological: bool = False) -> Moments:
    """The Mondays of ISO weeks, or of those that start on Sunday, as the CDC and the PAHO count them."""

    def first_monday(year: Any) -> Moments:
        fourth = _first_days((np.clip(year, 0, 10_000) - 1970) * 12) + 3 + epidemiological
        return np.asarray(fourth - (fourth + 3) % 7, np.int64)

    days = first_monday(year) + 7 * (week - 1)
    return np.where(
        (year > 1) & (year < 9999) & (week >= 1) & (days < first_monday(year + 1)), days * DAY, NO_MOMENT
    )


def written(moments: Moments) -> list[str]:
    """As ISO dates, with the time of day only if some have one."""
    if not len(moments):
        return []
    days, clocks = np.divmod(moments, DAY)
    has_day = bool((moments >= NO_DAY + DAY).any())
    # A long series has far fewer days and times of day than moments.
    days, on_day = np.unique(days, return_inverse=True)
    dates = np.datetime_as_string(days.astype("M8[D]")).astype(object)
    if has_day and not clocks.any():
        return list(dates[on_day].tolist())
    clocks, at_clock = np.unique(clocks, return_inverse=True)
    texts = np.datetime_as_string(clocks.astype("M8[us]")).tolist()
    times = np.array([text[11 - has_day :].removesuffix(".000000") for text in texts], dtype=object)
    return list((dates[on_day] + times[at_clock] if has_day else times[at_clock]).tolist())


def moment_of(label: str) -> int | None:
    """The moment that `written` wrote as this label, if it did."""
    text = f"0001-01-01T{label}" if label[2:3] == ":" else label
    try:
        moment = datetime.fromisoformat(text) if text[4:5] == text[7:8] == "-" else None
    except ValueError:
        return None
    return None if moment is None or moment.tzinfo else int(np.datetime64(moment, "us").astype(np.int64))


def place_in_month(moments: Moments) -> set[int]:
    """What all these moments share: their distance from their month's start, or, if negative, from its end."""
    months = months_of(moments)
    since = moments - _first_days(months) * DAY
    until = moments - _first_days(months + 1) * DAY
    return {
        int(each[0])
        for each in (since, until[until >= -DAY])
        if len(each) == len(moments) and not np.ptp(each)
    }


def in_months(months: Any, place: int) -> Moments:
    """The moments at that place in these months. The 30th of February is its last day."""
    starts, ends = _first_days(months) * DAY, _first_days(months + 1) * DAY
    return np.asarray(ends + place if place < 0 else np.minimum(starts + place, ends - DAY + place % DAY))


@dataclass(frozen=True, slots=True)
class Calendar:
    """How a series' times stand for dates, and the rhythm of the dates so far."""

    moment: int
    time: float  # of that moment
    last: int | None = None  # the latest moment
    places: frozenset[int] = frozenset()  # in the month, which all of them share
    months: int = 0  # the greatest number that divides their distances in months
    gaps: frozenset[int] = frozenset()  # the shortest and the longest, in whole days
    workdays: int = 0  # how many have followed another, or -1 after a weekend or a time of day

    def times(self, moments: Moments) -> Floats:
        return self.time + (moments - self.moment) / DAY

    def moments(self, times: Floats) -> Moments:
        """To the millisecond, which is what a float of days holds. Beyond the calendar, its ends."""
        days = np.clip(times - self.time, -4e6, 4e6)
        moments = self.moment + np.rint(days * (DAY // 1000)).astype(np.int64) * 1000
        return np.asarray(np.clip(moments, NO_DAY, _LAST))

    def labels(self, times: Floats) -> list[str]:
        moments = self.moments(times)
        if self.moment < NO_DAY + DAY:  # times of day
            moments = NO_DAY + moments % DAY
        return written(np.append(moments, self.moment))[:-1]

    def after(self, times: Floats) -> Self:
        """The calendar that has also seen these times."""
        moments = np.unique(
            np.append(np.array([] if self.last is None else [self.last], np.int64), self.moments(times))
        )
        places, gaps = place_in_month(moments), np.diff(moments)
        idle = self.workdays < 0 or bool(((moments // DAY + 3) % 7 > 4).any() or (moments % DAY).any())
        days = np.unique(np.append(np.rint(gaps / DAY), list(self.gaps))).astype(int)
        return replace(
            self,
            last=int(moments[-1]),
            places=frozenset(places) if self.last is None else self.places & places,
            months=int(np.gcd.reduce(np.append(np.diff(months_of(moments)), self.months))),
            gaps=frozenset([*days[:1].tolist(), *days[-1:].tolist()]),
            workdays=-1 if idle else self.workdays + int((gaps == DAY).sum()),
        )

    def ahead(self, count: int) -> Floats | None:
        """The next times, if the dates go by months or by working days and so not by one gap."""
        if self.last is None or not self.gaps:
            return None
        steps, last = np.arange(1, count + 1), np.array([self.last])
        if self.places:
            return self.times(in_months(months_of(last) + self.months * steps, min(self.places)))
        # As the last working day of each month is, or its first midnight in another zone.
        if len(self.gaps) > 1 and min(self.gaps) >= 28 and max(self.gaps) <= 33:
            place = int(self.last - in_months(months_of(last), 0)[0])
            return self.times(
                in_months(months_of(last) + steps, place if place < 27 * DAY else place % DAY - DAY)
            )
        if self.workdays >= _A_WORKING_FORTNIGHT:
            days = np.busday_offset(np.datetime64(self.last // DAY, "D"), steps)
            return self.times(days.astype(np.int64) * DAY)
        return None


def monday_in(calendar: Calendar | None) -> float | None:
    """The time at which one begins. None without dates, as for times of day."""
    if calendar is None or calendar.moment < NO_DAY + DAY:
        return None
    return calendar.time - (calendar.moment + 3 * DAY) % (7 * DAY) / DAY

"""Dates in their usual spellings. Whether day or month comes first is settled for a whole column."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+")
CLOCK = re.compile(
    r"(?:^|,?\s+|t)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?$"
)
NO_DAY = datetime(1, 1, 1)  # the day of a time that has none


def is_date(cell: Any) -> bool:
    return read_date(cell, day_first=True) is not None or read_date(cell, day_first=False) is not None


def read_date(cell: Any, *, day_first: bool) -> datetime | None:
    """The moment that `cell` names, in UTC if it has a zone, or None."""
    if isinstance(cell, datetime):
        return cell.astimezone(UTC).replace(tzinfo=None) if cell.tzinfo else cell
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    text = WEEKDAY.sub("", cell.strip().lower())
    try:
        if not (clock := CLOCK.search(text)):
            return _day(text, day_first)
        day = _day(text[: clock.start()], day_first) if clock.start() else NO_DAY
        return None if day is None else day + _since_midnight(clock)
    except (ValueError, OverflowError):
        return None


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hours, minutes, seconds, half, zone_hours, zone_minutes = clock.groups()
    if int(minutes) > 59:
        raise ValueError(minutes)
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    time = timedelta(hours=hour, minutes=int(minutes), seconds=float((seconds or "0").replace(",", ".")))
    if zone_hours:
        time -= timedelta(hours=int(zone_hours), minutes=int(zone_hours[0] + (zone_minutes or "0")))
    return time


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)


def _day(text: str, day_first: bool) -> datetime | None:
    if found := re.fullmatch(r"(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|[-/m](\d\d?))", text):
        return datetime(int(found[1]), int(found[3] or found[5]), int(found[4] or 1))
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        first, second = int(found[1]), int(found[3])
        day, month = (first, second) if day_first or found[2] == "." else (second, first)
        return datetime(_year(found[4]), month, day)
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return datetime(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ](\d{4})", text):
        return datetime(int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2, 1)
    if found := re.fullmatch(r"(\d{4})-?w(\d\d?)", text):
        return datetime.fromisocalendar(int(found[1]), int(found[2]), 1)
    return _day_with_month_name(text)


def _day_with_month_name(text: str) -> datetime | None:
    parts = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    words = [part for part in parts if not part.isdigit()]
    digits = [part for part in parts if part.isdigit()]
    if len(words) != 1 or words[0] not in MONTHS or len(digits) not in (1, 2):
        return None
    if len(digits[0]) == 4:
        digits.reverse()
    if len(digits[-1]) != 4 and (len(digits) == 1 or len(digits[-1]) != 2):
        return None
    return datetime(_year(digits[-1]), MONTHS[words[0]], int(digits[0]) if len(digits) == 2 else 1)

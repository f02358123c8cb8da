"""The spellings of dates and other labels of time: where in a cell of each shape its fields stand."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazysmc.data._column import PLAIN, Column, Places, shape_of
from lazysmc.data._months import ENGLISH_MONTHS, ENGLISH_WEEKDAYS, month_numbers
from lazysmc.data._time_names import time_name

Integers = NDArray[np.int64]

NOT_A_DATE = "is not a date like the others; write dates as 2024-01-31"

# Hours ahead of UTC. An abbreviation with a second meaning shifts all rows alike.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE = "|".join(_ZONES)
_CLOCK = re.compile(
    r"(?:^|,?\s+|t)(?P<hour>99?):(?P<minute>99)(?::(?P<second>99)(?:[.,](?P<fraction>9+))?)?\s*(?P<half>[ap]m)?"
    rf"\s*(?:(?P<place>{_ZONE})|(?:utc|gmt)?(?P<zone>[-+])(?P<zone_hour>99):?(?P<zone_minute>99)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+(?=.*9)|\s*[(（][^\W9]+[)）]$")
_RANGE = re.compile(r"\s+(?:to|bis|-)\s+(?=.*9)(?!99?:)|(?<=-99)/(?=9999-)")  # its first end is the time
_WEEK = r"(?:(?:epi|iso|mmwr)[- ]?)?(?:w|wk|week|ew|kw|cw|woche|semaine|semana|sem|settimana|vecka|uge|uke)"
_FILLERS = frozenset(["st", "nd", "rd", "th", "of", "de", "del", "d", "er", "º", "den", "г", "р", "r"])

# `first` and `other` are a day and a month in either order; `part` is a month, a week or the next year.
_FORMS = [
    (family, re.compile(pattern))
    for family, pattern in [
        ("date", r"(?P<year>9999)([-/._]) ?(?P<month>99?)\2 ?(?P<day>99?)\.?"),
        ("date", r"(?P<first>99?)([-/.]) ?(?P<other>99?)\2 ?(?P<year>9999|99)"),
        ("date", r"(?P<year>9999) ?[年년] ?(?P<month>99?) ?[月월](?: ?(?P<day>99?) ?[日일号])?"),
        ("date", r"(?P<year>9999)[- ]?m(?P<month>99?)"),
        ("date", r"(?P<year>9999)[-/_ ](?P<part>99?)"),
        ("date", r"(?P<part>99?)[-/](?P<year>9999)"),
        ("date", r"(?P<year>9999)[-/ ]?[qtk](?P<quarter>9)"),
        ("date", r"(?P<quarter>9)(?:q|\. quartal )(?P<year>9999|99)"),
        ("date", r"[tk](?P<quarter>9)[-/ ](?P<year>9999)"),
        ("date", r"(?P<year>9999)[-/ ]?h(?P<half_year>9)"),
        ("date", r"h(?P<half_year>9)[-/ ](?P<year>9999)"),
        ("date", r"q(?P<quarter>9)[-/ ]'?(?P<year>9999|99)"),
        ("date", rf"(?P<year>9999)[-_/, ]*(?:{_WEEK}|s|se|v)[-_. ]*(?P<week>99?)(?:-(?P<weekday>9))?"),
        ("date", rf"(?:{_WEEK}|s|se)[-_. ]*(?P<week>99?)(?:[-_/, ]+| of | de )(?P<year>9999)"),
        ("date", r"(?P<year>9999) ?[年년] ?第?(?P<week>99?) ?[周週주]"),
        ("season", r"(?P<year>9999)[-/](?P<next>9999)"),
        ("year", r"(?:fy ?)?(?P<number>9999) ?[年년]|fy ?(?P<count>9999)"),
        ("year", r"(?P<number>9999) ?\[yr9999\]"),
        ("quarter", r"q(?P<number>9)"),
        ("month", r"(?P<number>99?) ?[月월]|m(?P<count>99)"),
        ("week", rf"{_WEEK}[-_.# ]*(?P<number>9+)|第?(?P<count>99?) ?[周週주]"),
        ("day of year", r"(?P<first>99?)/(?P<other>99?)|(?P<day>99?)\.(?P<month>99?)\."),
        ("day of year", r"(?P<month>99?) ?[月월] ?(?P<day>99?) ?[日일]"),
    ]
]


class Form(NamedTuple):
    family: str  # cells of one family can share a column
    spans: dict[str, slice]
    word: str = ""  # which must be a month
    half: str = ""  # am or pm
    zone: str = ""  # its sign
    zone_hours: int = 0  # of one that is named
    is_dotted: bool = False
    is_iso_week: bool = False


def _spans(found: re.Match[str]) -> dict[str, slice]:
    named = {name: slice(*found.span(name)) for name, text in found.groupdict().items() if text}
    return {"number" if name == "count" else name: span for name, span in named.items()}


@functools.lru_cache(4096)
def form_of(shape: str) -> Form | None:
    """What the shape would be as a label of time."""
    text = shape.replace("İ", "I").lower()
    if len(text) > 60:
        return None
    if (end := _RANGE.search(text)) and text[: end.start()].count("9") >= 4:
        text = text[: end.start()]
    clock, spans = _CLOCK.search(text), {}
    half, zone = (clock["half"] or "", clock["zone"] or "") if clock else ("", "")
    hours = _ZONES.get(clock["place"], 0) if clock else 0
    if clock:
        spans = {name: span for name, span in _spans(clock).items() if name not in ("half", "zone", "place")}
        if not (text := text[: clock.start()]):
            return Form("clock", spans, "", half, zone, hours)
    text = _WEEKDAY.sub(lambda found: " " * len(found[0]), text).rstrip()
    start = len(text) - len(text.lstrip())
    for family, pattern in _FORMS:
        if (found := pattern.fullmatch(text, start)) and (family == "date" or not clock):
            return Form(
                family,
                _spans(found) | spans,
                "",
                half,
                zone,
                hours,
                "." in text,
                text in ("9999-w99", "9999w99"),
            )
    form = _with_word(text)
    if form is None or (clock and form.family != "date"):
        return None
    return form._replace(spans=form.spans | spans, half=half, zone=zone, zone_hours=hours)


def _with_word(text: str) -> Form | None:
    digits = [slice(*found.span()) for found in re.finditer("9+", text)]
    words = [word for word in re.findall(r"[^\W9_]+", text) if word not in _FILLERS or not digits]
    lengths = [span.stop - span.start for span in digits]
    if len(words) == 2 == len(digits) and 4 in lengths:
        words = words[1:]  # after a weekday in another language
    if len(words) != 1 or re.search(r"[^\w\s.,/'’-]", text):
        return None
    word = words[0]
    if not digits:
        return Form("weekday" if word in ENGLISH_WEEKDAYS else "month", {}, word)
    if len(digits) == 1:
        if (name := time_name(word)) and name.is_exact and name.unit != "index":
            return Form("count", {"number": digits[0]})
        if lengths == [4]:
            return Form("date", {"year": digits[0]}, word)
        return Form("month and number", {"number": digits[0]}, word) if lengths[0] < 3 else None
    if lengths in ([4, 1], [4, 2]):
        return Form("date", {"year": digits[0], "day": digits[1]}, word)
    if lengths in ([1, 4], [2, 4], [1, 2], [2, 2]):
        return Form("date", {"day": digits[0], "year": digits[1]}, word)
    return None


def family_of(cell: Any) -> str | None:
    """The kind of label of time that a cell looks like by itself, if any."""
    form = form_of(shape_of(cell))
    if form is None or (form.word and form.family != "weekday" and form.word not in ENGLISH_MONTHS):
        return None
    return form.family


def is_date(cell: Any) -> bool:
    return family_of(cell) in ("date", "clock")


class Labels(NamedTuple):
    """The cells of a column that have one shape."""

    form: Form
    places: Places
    named: int  # the number of the month or the weekday that they name, or 0

    @property
    def is_foreign(self) -> bool:
        return bool(self.form.word) and self.form.word not in ENGLISH_MONTHS


def labels_in(column: Column) -> list[Labels]:
    """Those that are labels of time."""
    if "labels" not in column.known:
        found = [(form, places) for shape, places in _few_shapes(column) if (form := form_of(shape))]
        words = {form.word for form, _ in found if form.word and form.family != "weekday"}
        # Not every column of names is worth loading the other languages for.
        foreign = len(words) < 40 and (
            bool(time_name(column.name)) or any(f.spans for f, _ in found if f.word)
        )
        numbers = ENGLISH_WEEKDAYS | month_numbers(words, foreign=foreign or 5 < len(words) < 15)
        column.known["labels"] = [
            Labels(form, places, numbers.get(form.word, 0))
            for form, places in found
            if not form.word
            or (form.word in numbers and (form.word in ENGLISH_WEEKDAYS) == (form.family == "weekday"))
        ]
    return list(column.known["labels"])


def _few_shapes(column: Column) -> Iterator[tuple[str, Places]]:
    """A column with thousands of shapes is prose."""
    return column.by_shape() if len(column.shapes[0]) < 20_000 else iter(())


Fields = list[tuple[Labels, dict[str, Integers]]]


def fields_in(column: Column, family: str) -> Fields:
    return [(each, _fields_of(column, each)) for each in labels_in(column) if each.form.family == family]


def gathered(column: Column, fields: Fields, name: str) -> Integers:
    """One field of every cell, or -1 where a cell lacks it."""
    values = np.full(len(column), -1, np.int64)
    for labels, each in fields:
        values[labels.places] = each.get(name, -1)
    return values


def _fields_of(column: Column, labels: Labels) -> dict[str, Integers]:
    """The numbers in these cells. A fraction of a second is in microseconds."""
    joined = "".join(column.cells[labels.places].tolist())
    if not joined.isascii():
        joined = joined.translate(PLAIN)
    codes = np.frombuffer(joined.encode("ascii", "replace"), np.uint8).reshape(len(labels.places), -1)
    fields = {}
    for name, span in labels.form.spans.items():
        value, width = np.zeros(len(codes), np.int64), min(span.stop - span.start, 15)
        for place in range(span.start, span.start + width):
            value = 10 * value + codes[:, place] - ord("0")
        fields[name] = np.rint(value * 10.0 ** (6 - width)).astype(np.int64) if name == "fraction" else value
    if labels.named:
        fields["month" if labels.form.spans else "number"] = np.full(len(codes), labels.named, np.int64)
    return fields

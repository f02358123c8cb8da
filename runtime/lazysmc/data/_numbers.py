"""Numbers as people write them. The decimal mark is settled for a whole column, never cell by cell."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data._column import PLAIN, TYPED, UNCALCULATED, Column, Places, shape_of, shown
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data.reading import option

_CURRENCY = (
    r"[a-z]{0,2}\$|[¢-¥₠-₿￥円元]|kr\.?|zł|kč|usd|eur|gbp|chf|jpy|cny|cad|aud|inr|brl|sek|nok|dkk|pln|rs\.?"
)
_DECORATED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?(?P<before>{_CURRENCY})? *(?P<inner>[-+(])?(?P<body>-|[.,]?9.*?)"
    rf" *(?P<after>{_CURRENCY}|%)?(?P<close>\))?"
)
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_UNGROUP = {".": PLAIN | str.maketrans("", "", ", '’\xa0\u202f\u2009")}
_UNGROUP[","] = _UNGROUP["."] | str.maketrans(",", ".", ".．")
_MOST_SPELLINGS = 100
_BOUND = re.compile(r"[<>≤≥]=? ?[-+]?[\d.,]+|\d+\+|\d+ ?- ?\d+|[*xc]+|\.\.+|:", re.IGNORECASE)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:9+|9{{1,3}}(?:[{group} '’]999)+|99?(?:[{group}]99)+[{group}]999)"
    return re.compile(rf"(?:{whole}(?:[{mark}]9*)?|[{mark}]9+)(?:e[-+]?9+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Spelling(NamedTuple):
    marks: str  # the decimal marks under which the shape is a number
    body: slice = slice(0)  # the digits and their separators
    sign: float = 1.0
    unit: str = ""
    value: float | None = None  # of a word


class Numbers(NamedTuple):
    values: Floats  # NaN where one is missing
    mark: str
    notes: list[str]


@functools.lru_cache(4096)
def spelling(shape: str) -> Spelling | None:
    text = shape.lower()
    if shape == TYPED or text in _WORDS:
        return Spelling(".,", value=_WORDS.get(text))
    if len(text) > 400 or not (found := _DECORATED.fullmatch(text)):
        return None
    signs = "".join(found[name] or "" for name in ("open", "sign", "inner", "close"))
    before, after = found["before"], found["after"]
    unit = shape[slice(*found.span("before" if before else "after"))] if before or after else ""
    # Accountants write a loss in brackets, and zero as a dash. Without a unit, brackets could mean anything.
    if (before and after) or signs not in ("", "+", "-", "()" if unit else ""):
        return None
    if found["body"] == "-":
        return Spelling(".,", unit=unit, value=0.0) if unit and unit != "%" and not signs else None
    marks = "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(found["body"]))
    sign = -1.0 if signs in ("-", "()") else 1.0
    return Spelling(marks, slice(*found.span("body")), sign, unit) if marks else None


def is_number(cell: Any) -> bool:
    shape = shape_of(cell)
    return shape == UNCALCULATED or spelling(shape) is not None


def _spelt(column: Column) -> list[tuple[str, Spelling, Places]]:
    """The cells that are numbers. `0,125` has the shape of `1,125`, but can be read in only one way."""
    if "spelt" not in column.known:
        column.known["spelt"] = groups = []
        for shape, places in column.by_shape():
            if not (spelt := spelling(shape)):
                continue
            if grouped := re.match(r"9{1,3}([., '’])999(?!9)", shape[spelt.body]):
                start = spelt.body.start
                zero = np.array([cell[start] in "0０" for cell in column.cells[places].tolist()])
                marks = grouped[1] if grouped[1] in spelt.marks else ""
                groups += [(shape, spelt._replace(marks=marks), places[zero])] * bool(zero.any())
                places = places[~zero]
            groups += [(shape, spelt, places)] * bool(len(places))
    return list(column.known["spelt"])


def proven_mark(column: Column) -> str | None:
    """The mark that most of the cells prove, or None if they read under both."""
    counts: Counter[str] = Counter()
    for _, spelt, places in _spelt(column):
        counts[spelt.marks] += len(places)
    return None if not counts["."] and not counts[","] else "." if counts["."] >= counts[","] else ","


class Style(NamedTuple):
    """What the rest of the file, and the user, say about its numbers."""

    decimal: str | None = None
    missing: Sequence[str] = ()
    delimiter: str | None = None
    elsewhere: Callable[[], str | None] = lambda: None  # the mark that other columns prove
    continental: Callable[[], bool] = lambda: False  # its dates are written as where a comma is the mark


def _settle_mark(column: Column, style: Style, notes: list[str]) -> str:
    if mark := style.decimal or proven_mark(column):
        return mark
    groups = [(shape[spelt.body], spelt, places) for shape, spelt, places in _spelt(column)]
    doubtful = [group for group in groups if "." in group[0] or "," in group[0]]
    if not doubtful:
        return "."
    if mark := style.elsewhere():
        return mark
    signs = {"." if "." in body else "," for body, _, _ in doubtful}
    # No format of decimals writes both 963 and 1.120: it would pad the one or trim the other.
    grouped = any(body == "999" for body, _, _ in groups) and any(
        cell[spelt.body].endswith("0") for _, spelt, places in doubtful for cell in column.cells[places]
    )
    place = min(places[0] for _, _, places in doubtful)
    example, units = shown(column.cells[place]), {spelt.unit for _, spelt, _ in doubtful}
    # In a workbook, a cell of text among numbers is one that the spreadsheet could not read in its own way.
    is_foreign = bool(units & {"€", "R$"}) or (style.delimiter is None and column.having(TYPED.__eq__).any())
    if signs == {"."} and not grouped and style.delimiter == "," and not is_foreign:
        return "."
    if signs == {"."} and not (grouped or style.delimiter == ";" or is_foreign or style.continental()):
        if style.delimiter == "\t":
            note = f"Took the point in {example} as a decimal mark, not as a thousands separator."
            notes.append(Remark(note, "", [_read_with(",", column, place)]))
        return "."
    if signs == {","} and (grouped or units <= {"$", "£"}):
        if style.delimiter == ";":  # between which a comma is usually the mark
            note = f"Took the comma in {example} as a thousands separator, not as a decimal mark."
            notes.append(Remark(note, "", [_read_with(",", column, place)]))
        return "."
    if signs == {","} and style.delimiter == ";":
        return ","
    raise column.error(
        place,
        Remark(
            f"{example} could hold a decimal mark or a thousands separator",
            f"; say which the decimal mark is, with {option('decimal', '.')} or {option('decimal', ',')}",
            [_read_with(mark, column, place) for mark in ".,"],
        ),
    )


def _read_with(mark: str, column: Column, place: int | np.intp) -> Answer:
    number = numbers_among(column.take(np.array([place])), mark)[0]
    name = "Decimal point" if mark == "." else "Decimal comma"
    return Answer(name if np.isnan(number) else f"{name}: it is {number:.15g}", {"decimal": mark})


def _as_missing(cells: list[str]) -> list[Answer]:
    distinct = list(dict.fromkeys(cells))
    answers = [Answer(f"Take {shown(distinct[0])} as missing", {"missing": distinct[:1]})]
    if 1 < len(distinct) <= _MOST_SPELLINGS:
        examples = ", ".join(map(shown, distinct[:4])) + f" and {len(distinct) - 4} more" * (
            len(distinct) > 4
        )
        answers.append(Answer(f"Take {examples} as missing", {"missing": distinct}))
    return answers


def numbers_among(column: Column, mark: str) -> Floats:
    """NaN for each cell that is not a number under this mark."""
    values = np.full(len(column), np.nan)
    for shape, spelt, places in _spelt(column):
        cells = column.cells[places]
        if spelt.value is not None:
            values[places] = spelt.value
        elif shape == TYPED:
            values[places] = cells.astype(float)
        elif mark in spelt.marks:
            texts = cells.tolist()
            is_bare = not spelt.unit and mark == "."  # so that float can take its sign as well
            if not is_bare:
                texts = [text[spelt.body] for text in texts]
            joined = "\n".join(texts)
            if (plain := joined.translate(_UNGROUP[mark])) != joined:
                texts = plain.split("\n")
            values[places] = (1.0 if is_bare else spelt.sign) * np.fromiter(
                map(float, texts), float, len(texts)
            )
    return values


def read_numbers(column: Column, style: Style) -> Numbers:
    notes: list[str] = []
    mark = _settle_mark(column, style, notes)
    values, absent = numbers_among(column, mark), column.absent
    if style.missing:
        named = Column("", np.array(style.missing, dtype=object), np.arange(len(style.missing)))
        codes = numbers_among(named, ".")
        absent = absent | np.isin(values, np.where(np.isnan(codes), numbers_among(named, mark), codes))
        for text in style.missing:
            absent |= column.cells == text.strip()
        values[absent] = np.nan
    if (faulty := np.isnan(values) & ~absent).any():
        cell = column.cells[faulty.argmax()]
        if is_number(cell):
            whose = "that was asked for" if style.decimal else "of other rows"
            finding = f"does not fit the decimal {'point' if mark == '.' else 'comma'} {whose}"
            other = _read_with("," if mark == "." else ".", column, faulty.argmax())
            column.refuse(faulty, Remark(finding, "", [other] if style.decimal else []))
        what = "not a number, but stands for one that is hidden" if _BOUND.fullmatch(cell) else "not a number"
        texts = column.cells[faulty & ~column.having(spelling)].tolist() or [cell]
        column.refuse(
            faulty,
            Remark(
                f"is {what}",
                f"; correct it, or if it is missing say {option('missing', cell[:40])}",
                _as_missing(texts),
            ),
        )
    return Numbers(values, mark, notes + _units(column, values))


def _units(column: Column, values: Floats) -> list[str]:
    groups = sorted(_spelt(column), key=lambda group: int(group[2][0]))
    if not (unit := next((spelt.unit for _, spelt, _ in groups if spelt.unit), "")):
        return []
    for _, spelt, places in groups:
        # A sheet may show the currency in its first row alone, but 0.05 beside 5% could be either.
        if spelt.unit != unit and (spelt.unit or unit == "%"):
            faulty = np.zeros(len(column), dtype=bool)
            faulty[places] = np.abs(values[places]) > 0
            column.refuse(faulty, f"is not in {unit}, as other rows are; write them all in one unit")
    meaning = ", so 5% is 5 and not 0.05" * (unit == "%")
    return [f"Left out the {unit} in the column {shown(column.name)}{meaning}."]


def as_observed(values: Floats) -> list[Any]:
    """Floats, or ints if all are whole. None stands for a missing one."""
    absent = np.isnan(values)
    filled = np.where(absent, 0.0, values)
    whole = bool(((np.abs(filled) < 2**53) & (filled == np.floor(filled))).all())
    observed = (filled.astype(np.int64) if whole else filled).astype(object)
    observed[absent] = None
    return list(observed.tolist())

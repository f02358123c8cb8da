"""The search for a table's header among its first rows, and the names that it gives."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from lazysmc.data._column import is_missing
from lazysmc.data._dates import family_of, is_date
from lazysmc.data._numbers import is_number
from lazysmc.data._time_names import is_time_name, time_name

_MOST_ROWS = 4  # above and below the main one


class Row(NamedTuple):
    place: int
    number: int  # as the user's editor counts, from 1
    cells: list[Any]

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_missing(self) -> bool:
        return all(map(is_missing, self.cells))


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def is_period(cell: Any) -> bool:
    """Whether it could head a column as a time."""
    year_or_serial = r"((1[6-9]|2[01])\d\d|[34]\d{4})(\.0)?"
    return family_of(cell) is not None or bool(re.fullmatch(year_or_serial, str(cell)))


@dataclass(frozen=True)
class Header:
    rows: list[Row]
    main: Row | None
    first: Row  # of the data

    def names(self, width: int) -> list[list[str]]:
        """For each column its name, and then any others that it answers to."""
        if self.main is None:
            return [[] for _ in range(width)]
        levels = [[_name(cell) for cell in (row.cells + [""] * width)[:width]] for row in self.rows]
        main = self.rows.index(self.main)
        for level in levels[: main + 1] if main + 1 < len(levels) else levels[:main]:
            for place in range(1, width):  # a merged cell has its text in its first column
                level[place] = level[place] or level[place - 1] * bool(levels[-1][place])
        parts = [[level[place] for level in levels if level[place]] for place in range(width)]
        own = [levels[main][place] or " ".join(parts[place]) for place in range(width)]
        # pandas writes the name of the index in a row of its own.
        own[0] = next((part for part in parts[0] if is_time_name(part)), own[0])
        counts = Counter(own)
        return [
            list(dict.fromkeys([name] * (counts[name] == 1) + [" ".join(texts), *texts])) if texts else []
            for name, texts in zip(own, parts, strict=True)
        ]


def _name(cell: Any) -> str:
    return " ".join(str(cell).removeprefix("# ").split())


def find_header(rows: list[Row]) -> Header:
    """`rows` are those that are not empty."""
    if not any(_is_data(row) for row in rows):
        return Header(rows[:1], rows[0], rows[0])
    if (
        all(len(row.filled) == 1 for row in rows)
        and len({row.cells.index(row.filled[0]) for row in rows}) == 1
    ):
        return _single_header(rows)
    candidates: list[Row] = []
    for place, row in enumerate(rows):
        cells = row.filled
        if _has_times_across(row, rows[place + 1 : place + 4]):
            return Header([row], row, rows[place + 1])
        if not _is_data(row):
            if len(cells) > 1 or (row.cells[0] == "" and not candidates):
                candidates.append(row)
        elif not candidates and _is_pandas_header(row):
            return Header([row], row, row)
        elif (candidates or len(cells) > 1) and (
            is_value(cells[0]) or not _header_follows(rows[place + 1 : place + 20])
        ):
            break
    if not candidates:
        return Header([], None, next(row for row in rows if _is_data(row)))
    main = _choose_header(candidates)
    place = rows.index(main)
    below = _rows_below(main, rows[place + 1 :])
    whole = [*_rows_above(rows[:place], main), main, *below]
    following = rows[place + 1 + len(below) :]
    return Header(whole, main, next((row for row in following if _is_data(row)), main))


def _is_data(row: Row) -> bool:
    cells = row.filled
    if is_time_name(str(cells[0])) and not any(map(is_value, cells)):
        return False
    return any(is_value(cell) or is_missing(cell) for cell in cells)


def _has_times_across(row: Row, following: list[Row]) -> bool:
    """Dates or years over numbers, as against a row of data that holds several dates."""
    timed = [place for place, cell in enumerate(row.cells) if is_value(cell)]
    if len(timed) < 2 or not following or timed[-1] - timed[0] >= len(timed):
        return False
    heads = [row.cells[place] for place in timed]
    under = [each.cells[place] for each in following for place in timed if place < len(each.cells)]
    under = [cell for cell in under if not is_missing(cell)]
    if not all(map(is_period, heads)) or any(map(is_date, under)) or not any(map(is_number, under)):
        return False
    if not any(map(is_number, heads)):
        return True
    if not all(map(is_number, heads)):
        return False
    gaps = {float(b) - float(a) for a, b in pairwise(heads)}
    usual = {1, 2, 5, 10} if float(heads[0]) < 3000 else {1, 7, 28, 29, 30, 31}
    is_steady = gaps <= usual or {-gap for gap in gaps} <= usual
    is_labelled = timed[0] > 0 and not any(is_value(row.cells[place]) for place in range(timed[0]))
    return is_steady and is_labelled and not all(map(is_period, under))


def _choose_header(candidates: list[Row]) -> Row:
    """Text below the header must come to light as bad data, so only what shows as a title is passed over."""
    full = [row for row in candidates if len(row.filled) >= len(candidates[-1].filled)]
    if timed := [row for row in full if any(is_time_name(str(cell)) for cell in row.filled)]:
        return timed[-1]
    return next((row for row, following in pairwise(full) if not _is_title(row, following)), full[-1])


def _rows_below(main: Row, rows: list[Row]) -> list[Row]:
    """Units, tickers and the like. They have no time where the data have one, so they cannot be data."""
    count = next((place for place, row in enumerate(rows) if any(map(is_value, row.filled))), 0)
    if not 0 < count <= _MOST_ROWS:
        return []
    first = rows[count]
    lead = first.cells.index(first.filled[0])
    is_named = time_name(str((main.cells[lead:] or [""])[0])) and any(map(str.isdigit, str(first.filled[0])))
    is_timed = family_of(first.filled[0]) or is_named
    for row in rows[:count]:
        cell = (row.cells[lead:] or [""])[0]
        pairs = zip(row.cells, first.cells, strict=False)
        is_over_numbers = all(own == "" or _is_unit(own) or is_value(under) for own, under in pairs)
        is_datum = family_of(cell) or any(map(str.isdigit, cell)) or (not is_timed and _is_data(row))
        if is_datum or not (is_timed or is_over_numbers):
            return rows[: rows.index(row)]
    return rows[:count]


def _rows_above(rows: list[Row], main: Row) -> list[Row]:
    """Those that head groups of columns, if the main row needs them to tell its columns apart."""
    above: list[Row] = []
    for row in reversed(rows[-_MOST_ROWS:]):
        names = Header([*above, main], main, main).names(len(main.cells))
        own = [each[0] for each in names if each]
        is_adjacent = row.number == (above or [main])[0].number - 1 and len(row.cells) <= len(main.cells)
        heads_groups = len(row.filled) > 1 or row.cells[0] == ""
        if not (is_adjacent and heads_groups) or (len(set(own)) == len(own) and row.cells[0] != ""):
            break
        above.insert(0, row)
    return above


def _is_unit(cell: Any) -> bool:
    return bool(re.fullmatch(r"\(.*\)|\[.*\]", str(cell)))


def _is_title(row: Row, following: Row) -> bool:
    texts = [str(cell) for cell in row.filled]
    wordy = any(len(text.split()) > 2 for text in texts)
    is_named = len(texts) > 1 and len(texts) == len(following.cells) and time_name(texts[0]) is not None
    return (wordy and not is_named) or texts[0].startswith("#") or following.number > row.number + 1


def _is_pandas_header(row: Row) -> bool:
    """An unnamed index beside unnamed columns is written as `,0,1`."""
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _header_follows(rows: list[Row]) -> bool:
    """Whether the row before these, which holds a number, is a line of a title such as `Station,12`."""
    for place, row in enumerate(rows):
        cells = row.filled
        if _has_times_across(row, rows[place + 1 : place + 4]):
            return True
        if not any(map(is_value, cells)):
            named = any(is_time_name(str(cell)) for cell in cells) or time_name(str(cells[0]))
            if len(cells) > 1 and named and any(_is_data(each) for each in rows[place + 1 : place + 4]):
                return True
        elif is_value(cells[0]) or family_of(cells[0]):
            break
    return False


def _single_header(rows: list[Row]) -> Header:
    """In one column a title over a header looks like a header over a bad value, so a title must show."""

    def is_datum(cell: Any) -> bool:
        return is_value(cell) or is_missing(cell) or bool(re.fullmatch(r"[-+<>$€£]?\d\S*", str(cell)))

    place = next(place for place, row in enumerate(rows) if is_datum(row.filled[0]))
    if place == 0:
        return Header([], None, rows[0])
    if place > 1 and _is_unit(rows[place - 1].filled[0]):
        return Header(rows[place - 2 : place], rows[place - 2], rows[place])
    main = next((row for row, after in pairwise(rows[:place]) if not _is_title(row, after)), rows[place - 1])
    return Header([main], main, rows[place])

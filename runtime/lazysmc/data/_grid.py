"""Cells as a file holds them, and the search for the header among them."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from lazysmc.data._dates import is_date
from lazysmc.data._numbers import is_missing, is_number
from lazysmc.data._times import is_time_name
from lazysmc.errors import DataError


class Row(NamedTuple):
    number: int  # as the user's editor counts, from 1
    cells: list[Any]


@dataclass
class Grid:
    """Named columns of raw cells. An empty row has no cells; every other has one for each name."""

    names: list[str]
    rows: list[Row]
    form: dict[str, Any]
    notes: list[str] = field(default_factory=list)


def is_value(cell: Any) -> bool:
    return not is_missing(cell) and (is_number(cell) or is_date(cell))


def is_empty(cell: Any) -> bool:
    return cell is None or cell == ""


def listed(numbers: list[int]) -> str:
    shown = ", ".join(map(str, numbers[:5])) + (f" and {len(numbers) - 5} more" if len(numbers) > 5 else "")
    return f"row{'s' * (len(numbers) > 1)} {shown}"


def numbered_names(count: int) -> list[str]:
    return [f"column {place}" for place in range(1, count + 1)]


def lay_out(rows: list[Row], form: dict[str, Any], notes: list[str]) -> Grid:
    """Splits the rows of a sheet or a text file into title, header and data."""
    filled = [row for row in rows if _filled(row)]
    if not filled:
        raise DataError("the file holds no data")
    header, first = _find_header(filled)
    start = header.number + 1 if header else first.number
    if title := [row.number for row in filled if row.number < (header or first).number]:
        notes.append(f"Took {listed(title)} as a title.")
    body = [row for row in rows if row.number >= start]
    if comments := [row.number for row in body if row.cells and str(row.cells[0]).startswith("# ")]:
        notes.append(f"Took {listed(comments)} as comments.")
        skipped = set(comments)
        body = [row for row in body if row.number not in skipped]
    width = len(header.cells) if header else max(len(row.cells) for row in body)
    names = numbered_names(width)
    for place, cell in enumerate(header.cells if header else ()):
        if not is_empty(cell):
            names[place] = " ".join(str(cell).removeprefix("# ").split())
    body = [_fit(row, width) for row in body]
    # Margins of a sheet and trailing delimiters make columns with neither name nor content.
    used = [
        place
        for place in range(width)
        if (header and not is_empty(header.cells[place]))
        or any(row.cells and not is_empty(row.cells[place]) for row in body)
    ]
    body = [Row(row.number, [row.cells[place] for place in used] if row.cells else []) for row in body]
    form["header_row"] = header.number if header else None
    return Grid([names[place] for place in used], body, form, notes)


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row.cells if not is_empty(cell)]


def _fit(row: Row, width: int) -> Row:
    count = len(row.cells)
    if not _filled(row):
        # A lone "" is how programs write a missing value in a file of one column.
        return row if row.cells == [""] and width == 1 else Row(row.number, [])
    if any(not is_empty(cell) for cell in row.cells[width:]) or (1 < count < width):
        raise DataError(
            f"it has {count} cells where the table has {width} columns; look for a stray or lost "
            "delimiter, or a decimal comma that needs quotes",
            row=row.number,
        )
    return Row(row.number, (row.cells + [None] * width)[:width])


def _find_header(rows: list[Row]) -> tuple[Row | None, Row]:
    """The header, if any, and the first row of data. `rows` are those that are not empty."""
    if not any(_is_data(row) for row in rows):
        return rows[0], rows[0]
    if all(len(_filled(row)) == 1 for row in rows) and len({_place(row) for row in rows}) == 1:
        return _find_single_header(rows)
    candidates: list[Row] = []
    for place, row in enumerate(rows):
        cells = _filled(row)
        if not _is_data(row):
            if len(cells) > 1 or (is_empty(row.cells[0]) and not candidates):
                candidates.append(row)
        elif not candidates and _is_pandas_header(row):
            return row, row
        elif (candidates or len(cells) > 1) and (
            is_value(cells[0]) or not _header_follows(rows[place + 1 : place + 20])
        ):
            break
    first = next(row for row in rows if _is_data(row))
    return (_choose_header(candidates) if candidates else None), first


def _place(row: Row) -> int:
    return row.cells.index(_filled(row)[0])


def _is_data(row: Row) -> bool:
    cells = _filled(row)
    if is_time_name(str(cells[0])) and not any(map(is_value, cells)):
        return False
    return any(is_value(cell) or is_missing(cell) for cell in cells)


def _choose_header(candidates: list[Row]) -> Row:
    """Text below the header must come to light as bad data, so only what shows as a title is passed over."""
    full = [row for row in candidates if len(_filled(row)) >= len(_filled(candidates[-1]))]
    if timed := [row for row in full if any(is_time_name(str(cell)) for cell in _filled(row))]:
        return timed[-1]
    return next((row for row, following in pairwise(full) if not _is_title(row, following)), full[-1])


def _is_title(row: Row, following: Row) -> bool:
    texts = [str(cell) for cell in _filled(row)]
    wordy = any(len(text.split()) > 2 for text in texts)
    return wordy or texts[0].startswith("#") or following.number > row.number + 1


def _is_pandas_header(row: Row) -> bool:
    """An unnamed index beside unnamed columns is written as `,0,1`."""
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _header_follows(rows: list[Row]) -> bool:
    """Whether the row before these, which holds a number, is a line of a title such as `Station,12`."""
    for row in rows:
        cells = _filled(row)
        if not any(map(is_value, cells)):
            if len(cells) > 1 and any(is_time_name(str(cell)) for cell in cells):
                return True
        elif is_value(cells[0]):
            break
    return False


def _find_single_header(rows: list[Row]) -> tuple[Row | None, Row]:
    """In one column a title over a header looks like a header over a bad value, so a title must show."""

    def is_datum(cell: Any) -> bool:
        return is_value(cell) or is_missing(cell) or bool(re.fullmatch(r"[-+<>$€£]?\d\S*", str(cell)))

    place = next(place for place, row in enumerate(rows) if is_datum(_filled(row)[0]))
    if place == 0:
        return None, rows[0]
    for row, following in pairwise(rows[:place]):
        if not _is_title(row, following):
            return row, following
    return rows[place - 1], rows[place]

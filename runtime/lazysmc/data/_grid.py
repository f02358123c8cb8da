"""Cells as a file holds them, split into a title, a header, the data and a footer."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lazysmc.data._column import Column, Mask, as_cell, listed, shape_of
from lazysmc.data._dates import family_of, form_of
from lazysmc.data._header import Header, Row, find_header, is_value
from lazysmc.data._totals import is_total
from lazysmc.errors import DataError

_HEAD = 1000  # the rows among which to look for the header
_PROSE = re.compile(r"\S+\s+\S+\s+\S|.*:(\s|$)|[*©†]|(sources?|notes?|quelle|fuente|fonte)\b", re.IGNORECASE)


@dataclass
class Grid:
    columns: list[Column]
    form: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    blank: Mask | None = None  # the rows of a file that hold nothing
    headings: list[Any] = field(default_factory=list)  # the header's own cells, one for each column


def numbered_names(count: int) -> list[str]:
    return [f"column {place}" for place in range(1, count + 1)]


def lay_out(records: list[list[Any]], numbers: Sequence[int], form: dict[str, Any], notes: list[str]) -> Grid:
    """Of the rows of a sheet or a text file, with their numbers. An empty cell is ""."""
    rows = (_row(place, numbers[place], cells) for place, cells in enumerate(records))
    head = list(itertools.islice((row for row in rows if row.filled), _HEAD))
    if not head:
        raise DataError("the file holds no data")
    header = find_header(head)
    start = header.rows[-1].place + 1 if header.rows else header.first.place
    if title := [row.number for row in head if row.place < (header.rows or [header.first])[0].place]:
        notes.append(f"Took {listed(title)} as a title.")
    if len(header.rows) > 1:
        notes.append(f"Took {listed(row.number for row in header.rows)} together as the header.")
    stop = _footer(records, start, header)
    if footer := [numbers[place] for place in range(stop, len(records)) if _row(0, 0, records[place]).filled]:
        notes.append(f"Took {listed(footer)} as a footer.")
    body, rows_of = records[start:stop], np.fromiter(numbers[start:stop], np.intp)
    suspects = (
        place for place, cells in enumerate(body) if cells and type(cells[0]) is str and "#" in cells[0]
    )
    if comments := [place for place in suspects if body[place][0].strip()[:2] == "# "]:
        notes.append(f"Took {listed(rows_of[comments])} as comments.")
        kept = np.delete(np.arange(len(body)), comments)
        body, rows_of = [body[place] for place in kept], rows_of[kept]
    lengths = np.fromiter(map(len, body), np.intp, len(body))
    # R names every column but that of the rows' names.
    if (
        header.main
        and form.get("delimiter") in (" ", "\t")
        and set(lengths.tolist()) == {len(header.main.cells) + 1}
        and all(cells[-1].strip() for cells in body)
    ):
        header.main.cells.insert(0, "")
    width = len(header.main.cells) if header.main else int(lengths.max(initial=0))
    for place in np.flatnonzero(lengths != width).tolist():
        body[place] = _fitted(body[place], width, int(rows_of[place]))
    flat = itertools.chain.from_iterable(body)
    flat_cells = map(str.strip, flat) if form["format"] == "text" else flat
    cells = np.fromiter(flat_cells, object, len(body) * width).reshape(-1, width)
    empty = cells == ""
    # A lone "" is how programs write a missing value in a file of one column.
    blank = empty.all(axis=1) & ((lengths != 1) | (width != 1))
    form["header_row"] = header.main.number if header.main else None
    grid = Grid([], form, notes, blank)
    for place, (names, default) in enumerate(zip(header.names(width), numbered_names(width), strict=True)):
        # Margins of a sheet and trailing delimiters make columns with neither name nor content.
        if names or not empty[:, place].all():
            name, *aliases = names or [default]
            grid.columns.append(Column(name, cells[:, place].copy(), rows_of, tuple(aliases)))
            grid.headings.append(header.main.cells[place] if header.main else "")
    if header.main and grid.columns and grid.columns[0].name == "column 1":
        grid.columns[0].is_index = True
    return grid


def _row(place: int, number: int, cells: list[Any]) -> Row:
    return Row(place, number, list(map(as_cell, cells)))


def _fitted(cells: list[Any], width: int, number: int) -> list[Any]:
    cells = list(map(as_cell, cells))
    filled = Row(0, number, cells).filled
    is_short = 1 < len(cells) < width and bool(filled) and not is_total(filled[0])
    if is_short or any(cell != "" for cell in cells[width:]):
        raise DataError(
            f"it has {len(cells)} cells where the table has {width} columns; look for a stray or lost "
            "delimiter, or a decimal comma that needs quotes",
            row=number,
        )
    return (cells + [""] * width)[:width]


def _is_prose(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_PROSE.match(cell)) and not is_value(cell) and not family_of(cell)


def _footer(records: list[list[Any]], start: int, header: Header) -> int:
    """Where the rows of prose at the end begin."""
    usual = header.first
    stop = place = len(records)
    while (place := place - 1) > max(start, usual.place) and place > len(records) - _HEAD:
        row = _row(place, 0, records[place])
        if not row.filled:
            continue
        first, has_value = row.filled[0], any(map(is_value, row.filled))
        if is_value(first) or is_total(first) or re.fullmatch(r"[-+<>]?\d\S*", str(first)):
            break
        if (form := form_of(shape_of(first))) and (family_of(first) or "day" in form.spans):
            break
        is_apart = not _row(0, 0, records[place - 1]).filled
        column = row.cells.index(first)
        # Long names in a column of names are data, and a table of them has numbers beside each.
        is_like_data = _is_prose((usual.cells[column:] or [""])[0]) or not is_value(usual.filled[0])
        is_caption = ":" in first and ":" not in str(usual.filled[0])
        if _is_prose(first) and (is_caption or not (has_value and is_like_data)):
            if is_apart or not has_value or is_caption or len(row.cells) != len(usual.cells):
                stop = place
        elif has_value and is_like_data:
            break
        elif is_apart and not row.is_missing and not is_like_data and len(usual.filled) > 1:
            stop = place
    return stop

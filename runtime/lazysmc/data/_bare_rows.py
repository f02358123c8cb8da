"""Rows without a header, as they are copied from a sheet or a file, under the header of the earlier data."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile

import numpy as np

from lazysmc.data import _choosing
from lazysmc.data._column import Column, as_cells, is_missing, shown
from lazysmc.data._dataset import Request
from lazysmc.data._delimited import read_delimited
from lazysmc.data._grid import Grid
from lazysmc.data._header import is_value
from lazysmc.data._numbers import is_number
from lazysmc.data._read import OTHER_FORMATS, decode
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data.calendars import moment_of
from lazysmc.data.layout import Layout
from lazysmc.data.reading import Reading, option
from lazysmc.errors import DataError

Upcoming = Callable[[int], list[str] | None]  # the next times, if those so far have a steady rhythm
Rows = list[list[str]]
_HEAD = 200  # the lines among which to look for a header


def rows_in(content: bytes) -> list[str] | None:
    """The lines; or None if this is a file that says for itself what its columns are."""
    if content.startswith((b"PK\x03\x04", *OTHER_FORMATS)):
        return None
    text = decode(content)[0]
    if not text.strip() or text.lstrip().startswith(("[", "{", "```", "sep=", '"sep=')):
        return None
    lines = text.split("\n")
    while not lines[-1].strip():
        lines.pop()
    head = [line for line in lines[:_HEAD] if line.strip()]
    if len(head) == 1:
        return lines
    above = sum(1 for _ in takewhile(lambda line: line[:2] == "# " or not line.strip(), lines[:-1]))
    lines[:above] = [""] * above  # comments
    with suppress(DataError):
        return None if read_delimited("\n".join(head), {}, None).form["header_row"] else lines
    return lines if any(map(is_value, re.split(r"\s*[\t;|,]\s*", lines[above].strip()))) else None


def bare_rows(
    lines: list[str], earlier: Layout, request: Request, reading: Reading, upcoming: Upcoming
) -> tuple[Grid, Layout, bool]:
    """The rows under the whole header, their layout, and whether they had a cell for each of its columns.

    They may have only the columns that the filter reads; or, if that is one beside the time, only that.
    """
    header, first = list(earlier.header), next(at for at, line in enumerate(lines) if line.strip())
    named = [Column(name, as_cells([]), np.empty(0, np.intp)) for name in header]
    inputs = [named.index(_choosing.find(named, name, "covariates names")) for name in request.covariates]
    values = sorted({*earlier.observed, *inputs})
    forms = [list(range(len(header))), *([] if earlier.is_part else [sorted({*earlier.time, *values})])]
    forms += [values] * (len(values) == 1 and request.reads == "table")
    delimiter, rows, places = _fitted(lines[first:], first + 1, forms, earlier, reading.decimal)
    numbers = np.arange(first + 1, len(lines) + 1)
    cells = {place: [row[at] if row else "" for row in rows] for at, place in enumerate(places)}
    notes = []
    if not {*earlier.time} <= {*places}:
        labels = _next_times(cells[places[0]], upcoming, _example(earlier, forms))
        cells[earlier.time[0]] = labels
        header[earlier.time[0]] = "date" if moment_of(labels[0]) is not None else header[earlier.time[0]]
        earlier = earlier._replace(header=header, time=earlier.time[:1])
        span = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
        notes.append(f"No time was given, so took the next in the data's rhythm: {span}.")
    elif places != list(range(len(places))):
        notes.append(f"Took the cells as {', '.join(header[at] for at in places)}.")
    columns = [
        Column(name, as_cells(cells.get(at, [""] * len(rows))), numbers) for at, name in enumerate(header)
    ]
    blank = np.all([each.cells == "" for each in columns], axis=0)
    grid = Grid(columns, {"format": "rows", "delimiter": delimiter}, notes, blank)
    return grid, earlier, len(places) == len(header)


def _fitted(
    lines: list[str], first: int, forms: list[list[int]], earlier: Layout, decimal: str | None
) -> tuple[str | None, Rows, list[int]]:
    """The delimiter, the cells and the form under which all the rows have as many cells as the form."""
    mark, filled = decimal or earlier.decimal, [line.strip() for line in lines if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    found = next((each for each in "\t;|," if any(each in line for line in unquoted)), None)
    are_numbers = all(is_number(line) or is_missing(line) for line in filled)
    if found == "," and mark == "," and (decimal or earlier.delimiter != ","):
        # A comma may then be within a number, unless it is the only one and follows a date.
        found = None if are_numbers or any(line.count(",") > 1 for line in unquoted) else found
    elif (
        found == "," and are_numbers and not earlier.time and earlier.delimiter != "," and len(forms[-1]) == 1
    ):
        found = None
    for delimiter in [found, None] if found else [None] if are_numbers and mark == "," else [" ", None]:
        rows = _cells(lines, delimiter, first)
        for form in forms:
            fitted, is_unsplit = _with_width(rows, len(form)), len(form) == 1 and delimiter in (" ", None)
            if fitted is not None and (not is_unsplit or _is_one_each(fitted, first, mark)):
                return delimiter, fitted, form
    rows = _cells(lines, found, first)
    widths = {len(form) for form in forms}
    usual = len(rows[0]) if len(rows[0]) in widths else None
    place = next((at for at, row in enumerate(rows) if row and len(row) != usual), 0)
    count = len(rows[place])
    raise DataError(
        f"it has {count} cell{'s' * (count != 1)}"
        + (
            f", and the first row has {usual}"
            if usual and count != usual
            else f"; {_example(earlier, forms)}"
        ),
        row=first + place,
    )


def _cells(lines: list[str], delimiter: str | None, first: int) -> Rows:
    rows = []
    for number, line in enumerate(lines, first):
        text = line.strip() if delimiter in (" ", None) else line
        try:
            [cells] = csv.reader([text], delimiter=delimiter or "\x1f", skipinitialspace=True, strict=True)
        except csv.Error as error:
            raise DataError(
                f"cannot split it into cells ({error}); is a quote left open?", row=number
            ) from None
        rows.append([cell.strip() for cell in cells] if line.strip() else [])
    return rows


def _with_width(rows: Rows, width: int) -> Rows | None:
    """A selection in a sheet may take in empty columns at its sides."""
    if len(lengths := {len(row) for row in rows if row}) > 1:
        return None
    start, stop = 0, lengths.pop()
    while stop - start > width and not any(row[stop - 1] for row in rows if row):
        stop -= 1
    while stop - start > width and not any(row[start] for row in rows if row):
        start += 1
    return [row[start:stop] for row in rows] if stop - start == width else None


def _is_one_each(rows: Rows, first: int, mark: str | None) -> bool:
    """Whether lines that were not split hold one value each. Raises where they may hold two."""
    for number, row in enumerate(rows, first):
        cell = row[0] if row else ""
        if not is_number(cell):
            if re.search(r"[\t;|,]|\d +\d", cell):
                return False
        elif mark != "," and re.search(r"\d \d" if mark else r"\d \d|^[^.]*\d,\d[^.]*$", cell):
            answers = [Answer("It is one, with a decimal comma", {"decimal": ","})] * ("," in cell)
            if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell):
                answers.append(Answer("It is one, with commas between the thousands", {"decimal": "."}))
            finding = f"{shown(cell)} could be one number or several; put each on a line of its own"
            if not answers:
                raise DataError(f"{finding}, with no space in it", row=number)
            raise DataError(Remark(finding, f", or say {option('decimal', ',')}", answers), row=number)
    return True


def _next_times(cells: list[str], upcoming: Upcoming, example: str) -> list[str]:
    if (labels := upcoming(len(cells))) is None:
        raise DataError(f"the times so far have no steady rhythm, so a value needs its time; {example}")
    if cells[0].startswith((f"{labels[0]},", f"{labels[0]} ")):
        raise DataError(
            f"{shown(cells[0])} could be one number, or a time and a value; put a semicolon between them"
        )
    if cells[0] == labels[0] or moment_of(cells[0]) is not None:
        raise DataError(f"{shown(cells[0])} looks like a time without a value; {example}")
    return labels


def _example(earlier: Layout, forms: list[list[int]]) -> str:
    whole, *short = (
        ", ".join(earlier.header[at] for at in form[:30]) for form in forms[: 2 - earlier.is_part]
    )
    if len(forms[0]) == 1:
        return f"a row has one value, of {whole}"
    return f"a row has {whole}" + "".join(f", or only {each}" for each in short if each != whole)

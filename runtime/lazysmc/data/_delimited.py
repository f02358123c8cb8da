"""Tables in text: commas, semicolons, tabs, bars or spaces between the cells."""

import contextlib
import csv
import functools
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from lazysmc.data._column import is_missing
from lazysmc.data._grid import Grid, lay_out
from lazysmc.data._header import is_value
from lazysmc.data._numbers import is_number
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data.reading import option
from lazysmc.errors import DataError

# The comma is last because it also occurs inside the numbers of files that use the others.
DELIMITERS = "\t;|,"
_SAMPLE = 500  # lines


def read_delimited(text: str, form: dict[str, Any], decimal: str | None) -> Grid:
    lines = text.removesuffix("\n").split("\n")
    skipped, notes = 0, []
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]):
        delimiter: str | None = declared[1]
        skipped = 1
    else:
        sample = [line for line in lines[:_SAMPLE] if line.strip() and line[:2] != "# "]
        delimiter = _find_delimiter([line[:10_000] for line in sample])
    if delimiter == "," and not declared and _is_one_column_with_commas(lines, decimal):
        delimiter = None
        notes.append("Took the file as one column, with commas inside its numbers.")
    del lines[:skipped]
    if delimiter == " ":
        lines[0] = lines[0].strip().removeprefix("# ")
        lines = list(map(str.strip, lines))
    records, numbers = _split(lines, delimiter, skipped + 1)
    del lines
    return lay_out(records, numbers, {"format": "text", **form, "delimiter": delimiter}, notes)


def _split(lines: list[str], delimiter: str | None, first: int) -> tuple[list[list[str]], Sequence[int]]:
    """The rows, and the number of the line at which each starts."""
    if any(map(str.isspace, lines)):
        lines = [line if line.strip() else "" for line in lines]
    split = functools.partial(csv.reader, delimiter=delimiter or "\x1f", skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        if len(records := list(split(lines))) == len(lines):  # no cell has a line end in it
            return records, range(first, first + len(lines))
    reader = split(line + "\n" for line in lines)
    records, numbers, number = [], [], first
    try:
        for cells in reader:
            following = first + reader.line_num
            # A quote that is never closed would swallow the rows after it.
            if following > number + 1 and any(_holds_rows(cell, delimiter) for cell in cells):
                raise DataError("a quotation mark opens here and is not closed", row=number)
            records.append(cells)
            numbers.append(number)
            number = following
    except csv.Error as error:
        raise DataError(f"cannot split it into cells ({error}); is a quote left open?", row=number) from None
    return records, numbers


def _holds_rows(cell: str, delimiter: str | None) -> bool:
    return any(is_value(line.split(delimiter or "\n")[0].strip()) for line in cell.split("\n")[1:])


def _find_delimiter(lines: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    data = [line for line in bare if re.search(r"\d", line)] or bare
    scores = {}
    for delimiter in DELIMITERS:
        split = [map(str.strip, line.split(delimiter)) for line in data if delimiter in line]
        scores[delimiter] = sum(any(not cell or is_value(cell) for cell in cells) for cells in split)
    for delimiter in DELIMITERS:
        if scores[delimiter] and 2 * scores[delimiter] >= len(data):
            return delimiter
    for delimiter in DELIMITERS:
        if bare and all(delimiter in line for line in bare):
            return delimiter
    spaced = [line for line in data if len(line.split()) > 1 and any(map(is_value, line.split()))]
    if 2 * len(spaced) > len(data):
        grouped = all(is_number(line.strip()) for line in spaced)  # 1 120
        if not grouped or all(len(line.split()) == len(spaced[0].split()) for line in bare):
            return " "
    return "," if scores[","] and any("," in line and not re.search(r"\d", line) for line in bare) else None


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Whether `1,5` is one number: every row reads as one, and the header names a single column."""
    filled = [(row, line.strip()) for row, line in enumerate(lines[: 20 * _SAMPLE], 1) if line.strip()]
    start = next((place for place, (_, line) in enumerate(filled) if is_number(line)), None)
    if start is None or not all(is_number(line) or is_missing(line) for _, line in filled[start:]):
        return False
    header = next((line for _, line in reversed(filled[:start]) if not is_missing(line)), None)
    if header is not None and "," in re.sub(r'"[^"]*"', "", header):
        return False
    if header is None or decimal == ",":
        return decimal == ","
    heads = [re.fullmatch(r"(\d+),[\d.]+", line) for _, line in filled[start:]]
    wholes = [float(head[1]) for head in heads if head]
    if len(wholes) == len(heads) > 1 and all(b == a + 1 for a, b in pairwise(wholes)):
        row, line = filled[start]
        raise DataError(
            Remark(
                f"{line!r} could be one number or two",
                f"; name both columns, or say {option('decimal', ',')}",
                [Answer("It is one, with a decimal comma", {"decimal": ","})],
                f"{line!r} could be one number or two. If two, name both columns in the file",
            ),
            row=row,
        )
    return True

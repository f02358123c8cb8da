"""A column of raw cells.

A cell's *shape* is its text with 9 for every digit. A column has few shapes however long it is, so each is
interpreted once, and its cells are then converted together.
"""

import functools
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazysmc.errors import DataError

Places = NDArray[np.intp]
Mask = NDArray[np.bool_]
Cells = NDArray[np.object_]  # each is text, or a number that a workbook, JSON or Python has typed

TYPED, UNCALCULATED = "\1", "\2"  # the shapes of cells that are not text
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "\\n"]
) | frozenset("-–—.?")
PLAIN = str.maketrans("−–\xa0\u202f\u2009０１２３４５６７８９．－％\0\1\2", "--   0123456789.-%???")
_SHAPE = PLAIN | str.maketrans("012345678０１２３４５６７８９", "9" * 19)
_JOINED_SHAPE = _SHAPE | {0: 0}


class Uncalculated(str):
    """A formula whose value the workbook does not hold."""

    __slots__ = ()


def shown(cell: Any) -> str:
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def key(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def shape_of(cell: Any) -> str:
    if type(cell) is str:
        return cell.translate(_SHAPE)
    return UNCALCULATED if isinstance(cell, Uncalculated) else TYPED


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def as_cell(value: Any) -> Any:
    """Any value as a cell."""
    if isinstance(value, str):
        return value if isinstance(value, Uncalculated) else str(value).strip()
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]")
    value = value.item() if isinstance(value, np.generic) else value
    pandas = sys.modules.get("pandas")
    if value is None or (pandas and (value is pandas.NA or value is pandas.NaT)):
        return ""
    if isinstance(value, int | float | Decimal):
        if isinstance(value, Decimal) or abs(value) > 2**63:
            value = float(Decimal(value))  # an enormous int becomes infinity, and does not raise
        return "" if math.isnan(value) else value
    if pandas and isinstance(value, pandas.Period):
        value = value.to_timestamp()
    if isinstance(value, datetime) and (value.utcoffset() or timedelta()) % timedelta(
        minutes=1
    ):  # a town's own
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return value / timedelta(days=1) if isinstance(value, timedelta) else str(value)


def as_cells(values: Iterable[Any]) -> Cells:
    """Of a list, an array or a pandas column."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and np.ndim(values) == 1 and not np.ma.is_masked(values):  # type: ignore[arg-type]
        array = np.asarray(values)
        if dtype.kind in "fiub":
            return np.where(np.isnan(array), "", array.astype(object))
        if dtype.kind == "M":
            unit = "D" if (array == array.astype("M8[D]")).all() else "us"
            return np.where(np.isnat(array), "", np.datetime_as_string(array, unit)).astype(object)  # type: ignore[call-overload]
        if dtype.kind == "m":
            return as_cells(array / np.timedelta64(1, "D"))
    listed = values.tolist() if hasattr(values, "tolist") else list(values)
    convert = str.strip if set(map(type, listed)) == {str} else as_cell
    return np.fromiter(map(convert, listed), object, len(listed))


def coded(values: Sequence[Any]) -> tuple[list[Any], Places]:
    """The distinct values in the order in which they come, and the place among them of each."""
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return list(places), np.fromiter(map(places.__getitem__, values), np.intp, len(values))


@dataclass(eq=False)
class Column:
    name: str
    cells: Cells
    rows: Places  # as the user's editor counts, from 1
    aliases: tuple[str, ...] = ()  # from a header of several rows
    is_index: bool = False  # of a pandas object, or unnamed and first under a header
    headings: Cells | None = None  # of each cell's column in the file, if the table has been turned
    known: dict[Any, Any] = field(default_factory=dict, init=False)  # what has been worked out about it

    def __len__(self) -> int:
        return len(self.cells)

    @functools.cached_property
    def shapes(self) -> tuple[list[str], Places]:
        """The distinct shapes, and the place among them of each cell's."""
        cells = self.cells.tolist()
        if set(map(type, cells)) == {str}:
            shapes = "\0".join(cells).translate(_JOINED_SHAPE).split("\0")
            if len(shapes) == len(cells):
                return coded(shapes)
        return coded(list(map(shape_of, cells)))

    @functools.cached_property
    def absent(self) -> Mask:
        return self.having(is_missing)

    @functools.cached_property
    def labels(self) -> tuple[list[str], Places]:
        """The distinct cells as text, and the place among them of each."""
        cells, places = coded(self.cells.tolist())
        texts, merged = coded([f"{cell:.0f}" if _is_whole(cell) else str(cell) for cell in cells])
        return texts, merged[places]

    def having(self, test: Callable[[str], object]) -> Mask:
        """The cells whose shape passes the test."""
        shapes, places = self.shapes
        return np.array([bool(test(shape)) for shape in shapes], dtype=bool)[places]

    def by_shape(self) -> Iterator[tuple[str, Places]]:
        """Each shape that is not of a missing value, with the places of its cells."""
        shapes, places = self.shapes
        order, counts = np.argsort(places, kind="stable"), np.bincount(places, minlength=len(shapes))
        for shape, stop, count in zip(shapes, counts.cumsum().tolist(), counts.tolist(), strict=True):
            if count and not is_missing(shape):
                yield shape, order[stop - count : stop]

    def take(self, places: Places) -> "Column":
        headings = None if self.headings is None else self.headings[places]
        taken = replace(self, cells=self.cells[places], rows=self.rows[places], headings=headings)
        if "shapes" in vars(self) and 2 * len(places) > len(self):
            taken.shapes = self.shapes[0], self.shapes[1][places]
        return taken

    def error(self, place: int | np.intp, message: str) -> DataError:
        name = self.name if self.headings is None else str(self.headings[place])
        if isinstance(self.cells[place], Uncalculated):
            message = "a formula has no saved value; open the workbook in a spreadsheet and save it again"
        return DataError(message, row=int(self.rows[place]), column=name)

    def refuse(self, faulty: Mask, message: str) -> None:
        """Raise for the first faulty cell, if there is one. The message follows the cell's text."""
        if faulty.any():
            place = faulty.argmax()
            raise self.error(place, f"{shown(self.cells[place])} " + message)


def filled_down(column: Column) -> tuple[Column, str]:
    """A merged cell has its text in the first of its rows alone. The second is the note on this."""
    sources = np.maximum.accumulate(np.where(column.cells == "", 0, np.arange(len(column))))
    note = f"Took each empty cell of {shown(column.name)} as the one above it."
    return replace(column, cells=column.cells[sources]), note


def _is_whole(cell: Any) -> bool:
    return type(cell) is float and cell.is_integer()


def names_of(columns: Sequence[Column]) -> str:
    more = f" and {len(columns) - 30} more" if len(columns) > 30 else ""
    return ", ".join(shown(column.name) for column in columns[:30]) + more


def listed(rows: Iterable[int]) -> str:
    numbers = list(dict.fromkeys(map(int, rows)))
    text = ", ".join(map(str, numbers[:5])) + (f" and {len(numbers) - 5} more" if len(numbers) > 5 else "")
    return f"row{'s' * (len(numbers) > 1)} {text}"

"""Reads a piece of a live filter's data in the light of the earlier ones: a further file, or rows with no header."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from lazysmc.data._bare_rows import Upcoming, bare_rows, rows_in
from lazysmc.data._column import shown
from lazysmc.data._convert import as_dataset, was_read
from lazysmc.data._dataset import Request
from lazysmc.data._frames import is_pandas_series
from lazysmc.data._series import Series
from lazysmc.data._table import Table
from lazysmc.data.layout import Layout, laid_out
from lazysmc.data.reading import NO_TIME, Reading
from lazysmc.errors import DataError

_LASTING = ("where", "missing", "weeks")  # `date_order` lasts as what the reader has settled


def is_rows(text: str) -> bool:
    """Whether a string is the rows themselves, as against the path of a file."""
    starts_as_row = re.match(r"\s*[-+]?\.?\d", text) and not re.search(r"\.[a-zA-Z]\w*$", text)
    return bool("\n" in text or "\t" in text or starts_as_row) and not os.path.exists(text)


def read_following(
    data: object,
    request: Request,
    usual: Reading,
    own: Reading,
    earlier: Layout | None,
    upcoming: Upcoming,
    columns: list[str] | None = None,
) -> tuple[Series, Layout | None]:
    """`usual` are the filter's options; `own` and `columns` came with this piece.

    The layout is for the next piece, and None where this one has nothing to add.
    """
    if isinstance(data, list | tuple | np.ndarray | Series) and not own.reading_options():
        return laid_out(data, request._replace(columns=columns or request.columns), usual)[0], None
    lasting = _added(
        (earlier.options if earlier else None) or {}, own.model_dump(include={*_LASTING}, exclude_none=True)
    )
    reading = Reading.of(
        _added(usual.reading_options() | own.model_dump(exclude={*_LASTING}, exclude_none=True), lasting)
    )
    if isinstance(data, str) and request.reads != "tokens" and is_rows(data):
        data = data.encode(errors="replace")
    if (
        earlier is None
        or was_read(data)
        or is_pandas_series(data)
        or request.reads not in ("table", "groups")
    ):
        piece, layout = laid_out(data, request._replace(columns=columns or request.columns), reading)
        return piece, layout._replace(options=lasting or None) if layout else None
    if isinstance(data, str | os.PathLike):
        with suppress(OSError):  # which the reader will put into words
            data = Path(data).read_bytes()
    if isinstance(data, bytes) and (lines := rows_in(data)) is not None:
        if columns or own.time:
            raise DataError(
                "rows without a header have the columns of the earlier data, so none can be chosen"
            )
        piece, layout = _of_rows(lines, request, reading, earlier, upcoming)
    else:
        piece, layout = _of_table(data, request, reading, earlier, columns)
    return piece, layout._replace(options=lasting or None)


def _added(options: dict[str, object], more: dict[str, object]) -> dict[str, object]:
    whole = options | more
    if isinstance(before := options.get("where"), dict) and isinstance(now := more.get("where"), dict):
        whole["where"] = before | now
    if isinstance(before := options.get("missing"), list) and isinstance(now := more.get("missing"), list):
        whole["missing"] = list(dict.fromkeys([*before, *now]))
    return whole


def _of_rows(
    lines: list[str], request: Request, reading: Reading, earlier: Layout, upcoming: Upcoming
) -> tuple[Series, Layout]:
    grid, laid, is_whole = bare_rows(lines, earlier, request, reading, upcoming)
    time = reading.time if laid.is_part else laid.keys(laid.time) or [NO_TIME]
    reading = reading.model_copy(
        update={"time": time, "sheet": None, **({} if is_whole else {"where": None})}
    )
    request = request._replace(columns=laid.keys(laid.observed))
    piece, found = _under_mark(Table(lambda _: grid, reading), request, reading, earlier.decimal)
    return piece, earlier._replace(decimal=earlier.decimal or (found.decimal if found else None))


def _of_table(
    data: object, request: Request, reading: Reading, earlier: Layout, columns: list[str] | None
) -> tuple[Series, Layout]:
    table = None
    if isinstance(data, bytes) and not data.startswith(b"PK"):
        reading = reading.model_copy(update={"sheet": None})
    elif isinstance(data, bytes) and earlier.sheet and not reading.sheet:
        with suppress(DataError):  # another workbook has other sheets
            table = as_dataset(data, reading.model_copy(update={"sheet": earlier.sheet}), request.reads)
    table = table or as_dataset(data, reading, request.reads)
    if not isinstance(table, Table):
        data = data if table is None else table
        return laid_out(data, request._replace(columns=columns or request.columns), reading)[0], earlier

    def known(places: Sequence[int]) -> list[str] | None:
        return earlier.keys(places) if all(table.has(earlier.header[at]) for at in places) else None

    observed, time = known(earlier.observed), known(earlier.time)
    is_same = known(range(len(earlier.header))) is not None
    if not reading.time and not earlier.is_part and (time or (is_same and len(earlier.header) > 1)):
        reading = reading.model_copy(update={"time": time or [NO_TIME]})
    request = request._replace(columns=columns or observed or request.columns)
    try:
        piece, layout = _under_mark(table, request, reading, earlier.decimal)
    except DataError as error:
        # To offer the other columns would lead only to another refusal.
        if not observed and any("columns" in each.options for each in getattr(error.args[0], "answers", ())):
            names = ", ".join(shown(earlier.header[at]) for at in earlier.observed)
            raise DataError(f"the earlier data were in the column {names}, which is not there") from None
        raise
    return piece, layout._replace(decimal=layout.decimal or earlier.decimal) if layout else earlier


def _under_mark(
    table: Table, request: Request, reading: Reading, mark: str | None
) -> tuple[Series, Layout | None]:
    """The earlier decimal mark settles 1.120, but gives way to a number that shows the other."""
    if mark and not reading.decimal:
        with suppress(DataError):
            return laid_out(table, request, reading.model_copy(update={"decimal": mark}))
    return laid_out(table, request, reading)

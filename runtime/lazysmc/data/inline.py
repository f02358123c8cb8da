"""A caller's observations as a job's `data`, which the server reads as `lz.run` would read the original."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lazysmc.data._column import as_cells
from lazysmc.data._convert import check_sequence
from lazysmc.data._frames import frame_columns, index_columns, is_frame, is_pandas_series, refuse_row
from lazysmc.data._series import Series, freeze
from lazysmc.data.calendars import Calendar
from lazysmc.errors import DataError
from lazysmc.jsonable import to_jsonable


def inline(data: Any) -> list[Any] | str:
    if isinstance(data, str):
        return data
    if isinstance(data, Series) and data.times is not None:
        times = data.time_labels if _calendar_to_send(data) else data.times
        return _timed([("index", times)], list(data), data.columns)
    if is_pandas_series(data):
        refuse_row(data)
        index = index_columns(data.index)
        return _timed(index, data.tolist(), ()) if index else _cells(data)
    if is_frame(data):
        return _table(*frame_columns(data))
    if isinstance(data, Mapping):
        return json.dumps({str(name): _entry(entry) for name, entry in data.items()})
    return _cells(data)


def surroundings_of(data: Any) -> dict[str, Any]:
    """The start time and the covariates that go with a `Series`, as fields of a job."""
    if not isinstance(data, Series):
        return {}
    calendar, start = _calendar_to_send(data), data.context.start
    fields: dict[str, Any] = {}
    if start is not None:
        fields["start_time"] = calendar.labels(np.zeros(1))[0] if calendar and start == 0 else start
    if (covariates := data.context.covariates) is not None:
        times = np.unique(np.concatenate([own for own, _ in covariates.curves.values()]))
        fields["covariates"] = {"time": calendar.labels(times) if calendar else times.tolist()}
        for name, curve in covariates.curves.items():
            known = dict(zip(*(each.tolist() for each in curve), strict=True))
            fields["covariates"][name] = [known.get(time) for time in times.tolist()]
    return fields


def _calendar_to_send(data: Series) -> Calendar | None:
    """Dates are read as days from the first, or from the start. Times with another zero must go as numbers."""
    return data.calendar() if data.times and 0 in (data.times[0], data.context.start) else None


def _timed(index: list[tuple[str, Any]], values: list[Any], names: tuple[str, ...]) -> str:
    rows = [cell if isinstance(cell, list) else [cell] for cell in _cells(values)]
    width = max(map(len, rows), default=1)
    rows = [[None] * width if row == [None] else row for row in rows]
    if any(len(row) != width or any(isinstance(cell, list | dict) for cell in row) for row in rows):
        raise DataError("observations with times must fit a table; save these as a file and send that")
    if len(names) != width:
        names = ("value",) if width == 1 else tuple(f"value{place + 1}" for place in range(width))
    return _table([*index, *zip(names, zip(*rows, strict=True), strict=False)], len(index))


def _table(columns: list[tuple[str, Any]], levels: int) -> str:
    cells = [
        as_cells(each).tolist() if place < levels else _cells(each) for place, (_, each) in enumerate(columns)
    ]
    rows = list(zip(*cells, strict=True))
    return json.dumps({"columns": [name for name, _ in columns], "index_columns": levels, "data": rows})


def _entry(value: Any) -> Any:
    """What a mapping has under one key: a column, a single cell, or a mapping of cells."""
    is_column = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return _cells(value) if is_column and getattr(value, "ndim", None) != 0 else _cells([value])[0]


def _cells(values: Any) -> list[Any]:
    check_sequence(values)
    if getattr(getattr(values, "dtype", None), "kind", "") == "M" and not hasattr(values, "iloc"):
        values = np.asarray(values, "datetime64[us]")  # numpy gives finer times as bare integers
    try:
        return list(to_jsonable(freeze(values.tolist() if hasattr(values, "tolist") else list(values))))
    except TypeError as error:
        raise DataError(f"the data cannot be sent: {error}") from None

"""Tables in JSON and JSON Lines, and in the Python values of the same shapes. Rows count from 1."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lazysmc.data._column import Column, as_cell, as_cells, is_missing
from lazysmc.data._dates import family_of
from lazysmc.data._grid import Grid, numbered_names
from lazysmc.data._header import is_value
from lazysmc.errors import DataError


def read_json(text: str, form: dict[str, Any]) -> Grid:
    try:
        return grid_of(_loads(text), {"format": "json", **form})
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise DataError(
                f"not valid JSON: {error.msg} at character {error.colno}", row=error.lineno
            ) from None
    lines = [(row, line) for row, line in enumerate(text.split("\n"), 1) if line.strip()]
    records = []
    for row, line in lines:
        try:
            records.append(_loads(line))
        except json.JSONDecodeError as error:
            raise DataError(f"not valid JSON: {error.msg} at character {error.colno}", row=row) from None
    return _from_records(records, {"format": "json-lines", **form}, [row for row, _ in lines])


def _loads(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except RecursionError:
        raise DataError("the JSON is nested too deeply to be a table") from None


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise DataError(f"a JSON object has the key {name!r} twice")
        fields[name] = value
    return fields


def _is_key(name: Any) -> bool:
    """Whether it says when, and so names a row and not a column."""
    return is_value(cell := as_cell(name)) or family_of(cell) == "month and number"


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def grid_of(value: Any, form: dict[str, Any]) -> Grid:
    if _is_list(value):
        return _from_records(value, form)
    if not isinstance(value, Mapping) or not value:
        raise DataError("the table has no rows of data")
    if _is_list(value.get("columns")) and _is_list(value.get("data")):
        grid = _from_lists([str(name) for name in value["columns"]], value["data"], form)
        levels = value.get("index_columns")  # which the client adds to a pandas object
        for column in grid.columns[: levels if isinstance(levels, int) else 0]:
            column.is_index = True
        return grid
    lists = {str(name): cells for name, cells in value.items() if _is_list(cells)}
    if len(lists) == 1 and any(
        isinstance(cell, Mapping | list | tuple) for cell in next(iter(lists.values()))
    ):
        return _from_records(next(iter(lists.values())), form)
    if lists:
        return from_columns(list(lists.items()), form)
    if all(isinstance(cells, Mapping) for cells in value.values()):
        if all(map(_is_key, value)):
            return _from_records([{"index": index, **cells} for index, cells in value.items()], form)
        indices = list(dict.fromkeys(index for cells in value.values() for index in cells))
        rows = [[index, *(cells.get(index) for cells in value.values())] for index in indices]
        return _from_lists(["index", *map(str, value)], rows, form)
    if all(map(_is_key, value)):
        return _from_lists(["time", "value"], list(value.items()), form)
    return _from_records([value], form)


def _from_records(records: Sequence[Any], form: dict[str, Any], numbers: list[int] | None = None) -> Grid:
    first = next((record for record in records if record is not None), None)
    if isinstance(first, Mapping):
        names = list(dict.fromkeys(name for row in records if isinstance(row, Mapping) for name in row))
        rows = [[row.get(name) for name in names] if isinstance(row, Mapping) else row for row in records]
        return _from_lists([str(name) for name in names], rows, form, numbers)
    if not isinstance(first, list | tuple):
        return _from_lists(["value"], [[record] for record in records], form, numbers)
    if first is records[0] and all(
        isinstance(c, str) and not (is_value(c.strip()) or is_missing(c.strip())) for c in first
    ):
        return _from_lists(list(first), records[1:], form, (numbers or range(1, len(records) + 1))[1:])
    return _from_lists(numbered_names(len(first)), records, form, numbers)


def _from_lists(
    names: list[str], records: Sequence[Any], form: dict[str, Any], numbers: Sequence[int] | None = None
) -> Grid:
    numbers = numbers or range(1, len(records) + 1)
    rows = [[None] * len(names) if record is None else record for record in records]
    for number, cells in zip(numbers, rows, strict=True):
        if not isinstance(cells, list | tuple) or len(cells) != len(names):
            raise DataError(f"it is not a row of {len(names)} cells like the others", row=number)
    columns = [(name, [cells[place] for cells in rows]) for place, name in enumerate(names)]
    return from_columns(columns, form, numbers)


def from_columns(
    columns: Sequence[tuple[str, Any]], form: dict[str, Any], numbers: Sequence[int] | None = None
) -> Grid:
    """Each is a name with a list, an array or a pandas column."""
    if len({len(cells) for _, cells in columns}) > 1:
        lengths = ", ".join(f"{name!r} has {len(cells)}" for name, cells in columns)
        raise DataError(f"the columns differ in length: {lengths}")
    rows = np.array(numbers) if numbers else np.arange(1, len(columns[0][1]) + 1 if columns else 0)
    return Grid([Column(name.strip(), as_cells(cells), rows) for name, cells in columns], form)

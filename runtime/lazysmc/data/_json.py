"""Tables in JSON and JSON Lines, and in the Python values of the same shapes. Rows count from 1."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from lazysmc.data._grid import Grid, Row, is_value, numbered_names
from lazysmc.data._numbers import is_missing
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


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def grid_of(value: Any, form: dict[str, Any]) -> Grid:
    if _is_list(value):
        return _from_records(value, form)
    if not isinstance(value, Mapping) or not value:
        raise DataError("the table has no rows of data")
    if _is_list(value.get("columns")) and _is_list(value.get("data")):
        return _from_lists([str(name) for name in value["columns"]], value["data"], form)
    lists = {str(name): cells for name, cells in value.items() if _is_list(cells)}
    if len(lists) == 1 and any(
        isinstance(cell, Mapping | list | tuple) for cell in next(iter(lists.values()))
    ):
        return _from_records(next(iter(lists.values())), form)
    if lists:
        if len({len(cells) for cells in lists.values()}) > 1:
            lengths = ", ".join(f"{name!r} has {len(cells)}" for name, cells in lists.items())
            raise DataError(f"the columns differ in length: {lengths}")
        return _from_lists(list(lists), list(zip(*lists.values(), strict=True)), form)
    if all(isinstance(cells, Mapping) for cells in value.values()):
        if all(map(is_value, value)):
            return _from_records([{"index": index, **cells} for index, cells in value.items()], form)
        indices = list(dict.fromkeys(index for cells in value.values() for index in cells))
        rows = [[index, *(cells.get(index) for cells in value.values())] for index in indices]
        return _from_lists(["index", *map(str, value)], rows, form)
    if all(map(is_value, value)):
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
    if first is records[0] and all(isinstance(c, str) and not (is_value(c) or is_missing(c)) for c in first):
        return _from_lists(list(first), records[1:], form, (numbers or range(1, len(records) + 1))[1:])
    return _from_lists(numbered_names(len(first)), records, form, numbers)


def _from_lists(
    names: list[str], records: Sequence[Any], form: dict[str, Any], numbers: Sequence[int] | None = None
) -> Grid:
    rows = []
    for number, record in zip(numbers or range(1, len(records) + 1), records, strict=True):
        cells = [None] * len(names) if record is None else record
        if not _is_list(cells) or len(cells) != len(names):
            raise DataError(f"it is not a row of {len(names)} cells like the others", row=number)
        rows.append(Row(number, list(cells)))
    return Grid([name.strip() for name in names], rows, form)

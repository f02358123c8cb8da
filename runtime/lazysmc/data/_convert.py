"""A series from whatever a Python caller holds."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lazysmc.data._dataset import Dataset, Reads, check_reads, refuse_columns
from lazysmc.data._groups import nested_groups
from lazysmc.data._json import grid_of
from lazysmc.data._numbers import shown
from lazysmc.data._read import read
from lazysmc.data._series import Series, freeze
from lazysmc.data._table import Table
from lazysmc.data._tokens import token_series
from lazysmc.data._tree import TreeNode, is_tree
from lazysmc.errors import DataError

JSON_NUMBERS = {"NaN": None, "Infinity": np.inf, "-Infinity": -np.inf}


def as_series(
    data: Any,
    columns: Sequence[str] | None = None,
    *,
    wanted: Sequence[str] | None = None,
    reads: Reads = "table",
    on_note: Callable[[str], object] | None = None,
) -> Series:
    """A series from a sequence, an array, a pandas object, a mapping of columns, a dataset or a path.

    `wanted` and `reads` are the model's `columns` and `reads`. A tree or tokens may also be given as text.
    `on_note` is told each judgement made in reading a file or a table here.
    """
    check_reads(reads)
    if isinstance(data, Series):
        return data
    if isinstance(data, Dataset):
        return data.series(columns, wanted=wanted, reads=reads)
    if isinstance(data, str) and _is_content(data, reads):
        data = data.encode(errors="replace")
    if isinstance(data, str | bytes | os.PathLike):
        data = read(data, reads=reads)
    elif reads == "table" and hasattr(data, "to_frame") and hasattr(data, "index"):
        return _from_pandas_series(data)
    elif hasattr(data, "columns") and hasattr(data, "iloc"):
        data = _table(split_frame(data, _cells))
    elif isinstance(data, Mapping):
        data = _table({name: _cells(cells) for name, cells in data.items()})
    if isinstance(data, Dataset):
        if on_note is not None:
            for note in data.describe()["notes"]:
                on_note(note)
        return data.series(columns, wanted=wanted, reads=reads)
    check_sequence(data)
    is_floats = type(data) is np.ndarray and data.ndim == 1 and data.dtype == float
    values = data.tolist() if is_floats and reads == "table" else list(data)  # numpy's own are slow to check
    if reads == "tokens":
        refuse_columns(columns, reads)
        return token_series(values)
    if reads == "tree":
        if not all(isinstance(value, TreeNode) for value in values):
            raise DataError("the model reads a tree: give Newick or NEXUS, as a file or as one string")
        return Series(values)
    if reads == "groups":
        if any(isinstance(value, Mapping) for value in values):
            return _table([_cells(value) for value in values]).series(columns, wanted=wanted, reads=reads)
        return nested_groups(values, columns or wanted)
    if columns or (wanted and any(isinstance(value, Mapping) for value in values)):
        return _table([_cells(value) for value in values]).series(columns, wanted=wanted)
    return Series(_without_stray_text(values))


def check_sequence(data: Any) -> None:
    if (
        not isinstance(data, Iterable)
        or isinstance(data, set | frozenset | str)
        or not getattr(data, "ndim", 1)
    ):
        raise DataError(
            f"data must be a sequence with one observation for each step, not {type(data).__name__}"
        )


def _is_content(text: str, reads: Reads) -> bool:
    """Whether a string is the data itself, as against the path of a file."""
    if reads == "tree":
        return is_tree(text) or (text.lstrip().startswith("(") and not os.path.exists(text))
    if reads != "tokens" or os.path.exists(text):
        return False
    return "\n" in text or (len(text.split()) > 1 and not re.search(r"\w\.\w+$", text))


def _cells(value: Any) -> Any:
    return freeze(
        value.tolist() if hasattr(value, "tolist") else list(value) if type(value) is range else value
    )


def _table(value: Any) -> Table:
    return Table(grid_of(value, {"format": "python"}))


def _without_stray_text(values: list[Any]) -> list[Any]:
    texts = {text for value in values if type(value) is not float for text in _texts(value)}
    if texts and texts <= JSON_NUMBERS.keys():
        return [_with_json_numbers(value) for value in values]
    if not any(isinstance(value, int | float | np.number) and value == value for value in values):
        return values
    for row, value in enumerate(values, 1):
        if isinstance(value, str) and value not in JSON_NUMBERS:
            raise DataError(f"{shown(value)} is text among numbers; a missing value is None or null", row=row)
    return [JSON_NUMBERS[value] if isinstance(value, str) else value for value in values]


def _texts(value: Any) -> Iterable[str]:
    if isinstance(value, str):
        yield value
    elif type(value) in (list, tuple, dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _with_json_numbers(value: Any) -> Any:
    if isinstance(value, str):
        return JSON_NUMBERS[value]
    if type(value) is dict:
        return {name: _with_json_numbers(item) for name, item in value.items()}
    return [_with_json_numbers(item) for item in value] if type(value) in (list, tuple) else value


def _index_cells(index: Any) -> list[Any] | None:
    """The index as times, or None if it only counts or labels the rows."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    kind = getattr(index.dtype, "kind", "O")
    if kind == "m":
        return list(index.total_seconds() / 86400)
    if kind in "Mf" or (kind in "iu" and (index.name or index.is_monotonic_increasing)):
        counts = index.name is None and index.tolist() == list(range(len(index)))
        return None if counts else list(_cells(index))
    return None


def split_frame(frame: Any, cells_of: Callable[[Any], Any]) -> dict[str, Any]:
    """The names of a pandas frame's columns, and its rows. An index of times comes first."""
    names = [str(name) for name in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(names))]
    if (index := _index_cells(frame.index)) is not None:
        names, columns = ["index", *names], [index, *columns]
    return {"columns": names, "data": list(zip(*map(cells_of, columns), strict=True))}


def _from_pandas_series(data: Any) -> Series:
    values = _without_stray_text(data.tolist())
    names = [] if data.name is None else [str(data.name)]
    if not (index := _index_cells(data.index)):
        return Series(values, columns=names)
    timed = _table({"index": index, "value": [0] * len(index)}).series(["value"])
    return Series(values, times=timed.times, time_labels=timed.time_labels, columns=names)

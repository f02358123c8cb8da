"""Series from whatever a Python caller holds."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from lazysmc.data._column import shown
from lazysmc.data._dataset import (
    ONLY,
    Dataset,
    Reads,
    Request,
    check_reads,
    only_series,
    refuse_columns,
    refuse_options,
)
from lazysmc.data._frames import frame_grid, index_columns, is_frame, is_pandas_series, refuse_row
from lazysmc.data._groups import nested_groups
from lazysmc.data._json import from_columns, grid_of
from lazysmc.data._read import read_as
from lazysmc.data._series import Series, freeze
from lazysmc.data._table import Table
from lazysmc.data._tokens import token_series
from lazysmc.data._tree import TreeNode, is_tree
from lazysmc.data.reading import NO_TIME, Reading, ReadingKeywords, option
from lazysmc.errors import DataError

JSON_NUMBERS = {"NaN": None, "Infinity": np.inf, "-Infinity": -np.inf}
_PYTHON = {"format": "python"}


def as_series(
    data: Any,
    columns: Sequence[str] | None = None,
    *,
    wanted: Sequence[str] | None = None,
    reads: Reads = "table",
    on_note: Callable[[str], object] | None = None,
    **options: Unpack[ReadingKeywords],
) -> Series:
    """A series from a sequence, an array, a pandas object, a mapping of columns, a dataset or a path.

    `wanted` and `reads` are the model's `columns` and `reads`. A tree or tokens may also be given as text.
    `on_note` is told each judgement made in reading a file or a table here. The options are those of `read`.
    """
    series = only_series(select(data, Request(columns, wanted, reads), Reading.of(options)))
    if on_note is not None and not was_read(data):
        for note in series.notes:
            on_note(note)
    return series


def was_read(data: object) -> bool:
    """Whether the caller has read it already, and so has had the chance to see the notes."""
    return isinstance(data, Series | Dataset)


def select(data: Any, request: Request, reading: Reading) -> dict[str, Series]:
    """Each series in the data, by its name."""
    columns, wanted, reads, covariates = request
    check_reads(reads)
    if isinstance(data, Series):
        refuse_options(request, reading, "a Series, which has been read already")
        return {ONLY: data}
    if isinstance(data, str) and _is_content(data, reads):
        data = data.encode(errors="replace")
    if is_pandas_series(data):
        refuse_row(data)
    options = reading.reading_options()
    if (
        reads == "table"
        and is_pandas_series(data)
        and not (covariates or options.keys() - {"time", "date_order"})
    ):
        return {ONLY: _from_pandas_series(data, reading)}
    if is_pandas_series(data) and reads == "table":
        data = data.to_frame("value" if data.name is None else data.name)
    if (dataset := as_dataset(data, reading, reads)) is not None:
        return dataset.select(request, reading)
    check_sequence(data)
    is_floats = type(data) is np.ndarray and data.ndim == 1 and data.dtype == float
    values = data.tolist() if is_floats and reads == "table" else list(data)  # numpy's own are slow to check
    if reads in ("tokens", "tree"):
        refuse_options(request, reading, "text" if reads == "tokens" else "a tree")
    if reads == "tokens":
        refuse_columns(columns, reads)
        return {ONLY: token_series(values)}
    if reads == "tree":
        if not all(isinstance(value, TreeNode) for value in values):
            raise DataError("the model reads a tree: give Newick or NEXUS, as a file or as one string")
        return {ONLY: Series(values)}
    has_records = (wanted or reads == "groups") and any(isinstance(value, Mapping) for value in values)
    has_options = covariates or (options and options != {"time": [NO_TIME]})
    if has_records or has_options or (columns and reads != "groups"):
        return records_table(values, reading).select(request, reading)
    if reads == "groups":
        return {ONLY: nested_groups(values, columns or wanted)}
    series = Series(_without_stray_text(values))
    return {ONLY: series if wanted or options else _with_doubt_of_first_column(series)}


def _with_doubt_of_first_column(series: Series) -> Series:
    """Rows without names are observed whole, though they may be a time and a value."""
    rows = series.observations[:50]
    if len(rows) < 4 or not all(isinstance(row, tuple | np.ndarray) and len(row) > 1 for row in rows):
        return series
    if not all(isinstance(row[0], int | float | np.number) for row in rows):
        return series
    gaps = np.diff([float(row[0]) for row in rows])
    if not (np.isfinite(gaps).all() and gaps[0] and np.allclose(gaps, gaps[0])):
        return series
    doubt = (
        "the first number of each row goes in even steps and might be the time, but is observed like the others; "
        f"say {option('time', 1)} or {option('time', NO_TIME)}"
    )
    return series.in_context(notes=(f"T{doubt[1:]}.",), doubt=doubt)


def as_dataset(data: Any, reading: Reading, reads: Reads | None) -> Dataset | None:
    """None unless the data are a file or have named columns."""
    if isinstance(data, Dataset):
        return data
    if isinstance(data, str | bytes | os.PathLike):
        return read_as(data, None, reads, reading)
    if is_frame(data):
        return Table(lambda _: frame_grid(data, _PYTHON), reading)
    if not isinstance(data, Mapping):
        return None
    if data and all(getattr(cells, "ndim", 0) == 1 for cells in data.values()):
        return Table(lambda _: from_columns([(str(name), x) for name, x in data.items()], _PYTHON), reading)
    return Table(lambda _: grid_of({name: _plain(cells) for name, cells in data.items()}, _PYTHON), reading)


def records_table(values: Iterable[Any], reading: Reading) -> Table:
    return Table(lambda _: grid_of([_plain(value) for value in values], _PYTHON), reading)


def check_sequence(data: Any) -> None:
    if (
        not isinstance(data, Iterable)
        or isinstance(data, set | frozenset | str)
        or not getattr(data, "ndim", 1)
    ):
        raise DataError(
            f"data must be a sequence with one observation for each step, not {type(data).__name__}"
        )


def _is_content(text: str, reads: Reads | None) -> bool:
    """Whether a string is the data itself, as against the path of a file."""
    if reads == "tree":
        return is_tree(text) or (text.lstrip().startswith("(") and not os.path.exists(text))
    if reads != "tokens" or os.path.exists(text):
        return False
    return "\n" in text or (len(text.split()) > 1 and not re.search(r"\w\.\w+$", text))


def _plain(value: Any) -> Any:
    if getattr(getattr(value, "dtype", None), "kind", "") in ("M", "m") and np.ndim(value):
        return list(value)  # as a list, numpy gives fine times as bare integers
    return freeze(
        value.tolist() if hasattr(value, "tolist") else list(value) if type(value) is range else value
    )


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


def _from_pandas_series(data: Any, reading: Reading) -> Series:
    """Its values may be anything, as a list's may. Only its index is read as a table."""
    values = _without_stray_text(data.tolist())
    names = [] if data.name is None else [str(data.name)]
    if not values or not (index_columns(data.index) or reading.time):
        return Series(values, columns=names)
    places = type(data)(range(len(values)), index=data.index).to_frame("\0")
    timed = Table(lambda _: frame_grid(places, _PYTHON), reading).series(["\0"])
    if timed.time_labels is None:
        return Series(values, columns=names).in_context(notes=timed.notes, doubt=timed.context.doubt)
    series = Series(
        map(values.__getitem__, timed), times=timed.times, time_labels=timed.time_labels, columns=names
    )
    return series.with_context(timed.context)

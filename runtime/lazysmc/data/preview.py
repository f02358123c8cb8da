"""What a run would take from a file under some options, for a person to look at and to correct.

Whatever the size of the file, a preview is small. A fault in the data is part of it, and is never raised.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lazysmc.data import _choosing
from lazysmc.data._column import Column, shown
from lazysmc.data._dataset import Request, as_names
from lazysmc.data._grid import Grid
from lazysmc.data._kinds import kind
from lazysmc.data._likeliest import likeliest_first
from lazysmc.data._outline import outline
from lazysmc.data._read import read_as
from lazysmc.data._remarks import UNTIMED, Answer, Remark, as_remark
from lazysmc.data._selection import Selection
from lazysmc.data._table import Split, Table, cell_text
from lazysmc.data.reading import Reading
from lazysmc.errors import DataError
from lazysmc.memory import paused_collector

MOST_COLUMNS = 2000
_MOST_LABELS, _FEWEST_LABELS = 4000, 100  # of all columns; of one that has as many
_LONGEST_LABEL = 200
_MOST_LABELLED = 6  # columns
_MOST_ROWS, _MOST_CELLS = 50, 4000
_CODE = re.compile(r"-99+|9999+")


def preview(path: Path, request: Request, reading: Reading) -> dict[str, Any]:
    """Where the request leaves the columns open, this takes the likeliest. Its `request` repeats the choice."""
    seen: dict[str, Any] = {"kind": None, "request": reading.reading_options(), "problem": None, "notes": []}
    try:
        dataset = read_as(path, None, request.reads, reading)
        if isinstance(dataset, Table):
            with paused_collector():
                _look_at_table(dataset, request, reading, seen)
        else:
            facts = dataset.describe()
            seen |= {
                "kind": facts["kind"],
                "facts": facts,
                "notes": [_said(x, reading) for x in facts["notes"]],
            }
            [series] = dataset.select(request, reading).values()
            names = (
                series[:_MOST_ROWS]
                if facts["kind"] == "tokens"
                else [x.name for x in series if not x.children]
            )
            seen["words"] = [cell_text(name) or name for name in names[:_MOST_ROWS] if name]
    except DataError as error:
        seen["problem"] = _said(error, reading) | {"row": error.row, "column": error.column}
    return seen


def may_be_settled(path: Path, error: DataError) -> bool:
    """Whether a file that was refused might be read with an option, or by a model that takes any text."""
    with suppress(DataError):
        return bool(as_remark(error).answers or read_as(path, None, "tokens", Reading()))
    return False


def _look_at_table(table: Table, request: Request, reading: Reading, seen: dict[str, Any]) -> None:
    """Fills in `seen` as far as it gets."""
    grid = table.grid_for(request, reading)
    seen |= {"kind": "table", "facts": grid.form, "notes": [_said(note, reading) for note in grid.notes]}
    columns, timing, candidates, faulty_row = grid.columns, list[Column](), list[Column](), None
    keys = _keys(grid)
    chosen = as_names(request.columns)
    try:
        inputs = [_choosing.find(grid.columns, name, "covariates names") for name in request.covariates]
        selection = Selection(grid, reading, (), inputs)
        reading = _by_keys(reading, dict(zip(grid.columns, keys, strict=True)))
        seen["request"] = reading.reading_options()
        columns, timing = selection.columns, selection.timing()
        candidates = likeliest_first(_candidates(selection, timing))
        named = dict(zip(columns, keys, strict=True))
        if not chosen:
            chosen, is_guess = _guess(request, named, candidates)
            seen["guessed"] = is_guess
        request = request._replace(columns=chosen)
        if table.grid_for(request, reading) is not grid:  # its times are across, and it now faces another way
            return _look_at_table(table, request, reading, seen)
        split = table.split(request, reading)
        places = [split.selection.columns.index(each) for each in split.observed]
        chosen = [keys[place] for place in places]
        candidates = [split.selection.columns[columns.index(each)] for each in candidates]
        columns, timing = split.selection.columns, split.timing
        seen["notes"] = [_said(note, reading) for note in dict.fromkeys([*split.notes, *_codes(split)])]
        seen |= outline(split.series, grouped=request.reads == "groups")
    except DataError as error:
        faulty_row = error.row
        seen["problem"] = _said(error, reading) | {"row": error.row, "column": error.column}
        if request.reads is None and as_remark(error).answers == (UNTIMED,):
            with suppress(DataError):
                table.split(request._replace(reads="groups"), reading)
                seen["problem"]["choices"].append(
                    {"label": "Several rows make one step", "options": {"reads": "groups"}}
                )
    named = dict(zip(columns, keys, strict=True))
    seen["request"] |= {"columns": chosen} if chosen else {}
    seen |= {
        "time_columns": [named[each] for each in timing if each in named],
        "candidates": [named[each] for each in candidates[:MOST_COLUMNS]],
        "table": _table(grid, columns, keys, timing, reading, faulty_row),
    }


def _keys(grid: Grid) -> list[str]:
    """What a request calls each column: its name, or its position if another has that name too."""
    counts = Counter(column.name for column in grid.columns)
    return [each.name if counts[each.name] == 1 else str(place) for place, each in enumerate(grid.columns, 1)]


def _by_keys(reading: Reading, keys: dict[Column, str]) -> Reading:
    """The same options, with each column called as the preview calls it."""

    def key(name: str) -> str:
        return keys[_choosing.find(list(keys), name, "an option names")]

    by = reading.by and list(map(key, reading.by))
    where = reading.where and {key(name): values for name, values in reading.where.items()}
    return reading.model_copy(update={"by": by, "where": where})


def _candidates(selection: Selection, timing: Sequence[Column]) -> list[Column]:
    if len(selection.columns) == 1:  # the reader knows whether it is only a time
        return []
    taken = [*selection.taken, *timing]
    numbers = [each for each in selection.columns if each not in taken and kind(each) == "number"]
    return _choosing.spare_numbers(selection.columns, taken) or (numbers if selection.is_time_named else [])


def _guess(request: Request, keys: dict[Column, str], candidates: list[Column]) -> tuple[list[str], bool]:
    """The columns to observe, and whether others might have been taken. None leaves it to the reader."""
    found = [_choosing.matches(list(keys), name)[:1] for name in as_names(request.wanted)] or [[]]
    spare = [each for each in candidates if [each] not in found]
    if found.count([]) > len(spare):
        return [], False
    filling = iter(sorted(spare[: found.count([])], key=list(keys).index))
    return [keys[each[0] if each else next(filling)] for each in found], [] in found and len(spare) > 1


def _codes(split: Split) -> list[str]:
    """A number such as -999 that lies far from all the others."""
    notes: list[str] = []
    for column in split.observed:
        values = split.selection.numbers(column).values
        values = np.unique(values[np.isfinite(values)])
        for end, others in ((values[0], values[1:]), (values[-1], values[:-1])) if len(values) > 3 else ():
            if _CODE.fullmatch(code := f"{end:.15g}") and np.abs(others - end).min() > np.ptp(others) / 2:
                answer = Answer(f"Take {code} as missing", {"missing": [code]})
                notes.append(Remark(f"Took {code} in {shown(column.name)} as a number.", "", [answer]))
    return notes


def _table(
    grid: Grid,
    columns: list[Column],
    keys: list[str],
    timing: list[Column],
    reading: Reading,
    faulty_row: int | None,
) -> dict[str, Any]:
    """The first of the rows that are taken; or, further down, those around a fault."""
    numbers, count = columns[0].rows, max(3, min(_MOST_ROWS, _MOST_CELLS // len(columns)))
    order = np.argsort(numbers, kind="stable")
    fault = int(numbers[order].searchsorted(faulty_row or 0))
    places = order[max(0, fault - 2) if fault >= count else 0 :][:count]
    described: list[dict[str, Any]] = [
        {"name": cell_text(each.name) or each.name, "key": key, "type": kind(each)}
        for each, key in zip(columns[:MOST_COLUMNS], keys, strict=False)
    ]
    splitting = [*(reading.by or ()), *(reading.where or ())]
    labelled, room = 0, _MOST_LABELS
    for whole, own, facts in zip(grid.columns, columns, described, strict=False):
        is_used = facts["key"] in splitting
        if is_used or (facts["type"] == "text" and own not in timing and labelled < _MOST_LABELLED):
            labels = [each for each in whole.labels[0] if 0 < len(each) <= _LONGEST_LABEL]
            if is_used or 1 < len(labels) <= len(whole) // 2:
                facts["labels"] = labels[: max(room, _FEWEST_LABELS)]
                labelled, room = labelled + 1, room - len(labels)
    return {
        "rows": len(numbers),
        "width": len(columns),
        "columns": described,
        "numbers": numbers[places].tolist(),
        "cells": [[cell_text(each.cells[place]) for each in columns[:MOST_COLUMNS]] for place in places],
    }


def _said(said: str | DataError, reading: Reading) -> dict[str, Any]:
    remark = as_remark(said)
    text = remark.plain[0].upper() + remark.plain[1:] + "." * (remark.plain[-1] not in ".?")
    choices = [{"label": label, "options": _added(options, reading)} for label, options in remark.answers]
    return {"message": text, "choices": choices}


def _added(options: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """So that a choice's options are set as they are, whatever has been chosen before."""
    whole = dict(options)
    for name in ("by", "missing"):
        if options.get(name):
            whole[name] = list(dict.fromkeys([*(getattr(reading, name) or ()), *options[name]]))
    if options.get("where"):
        whole["where"] = (reading.where or {}) | options["where"]
    return whole

"""Tables with their times across the columns, and a series in each row."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lazysmc.data._column import Column, listed, names_of
from lazysmc.data._dates import family_of, labels_in
from lazysmc.data._grid import Grid
from lazysmc.data._header import is_period
from lazysmc.data._kinds import family, kind
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data._time_names import is_time_name, time_name
from lazysmc.data._totals import is_sum


class Wide(NamedTuple):
    long: Grid  # a row for each cell, from which `where` and `by` choose
    turned: Grid | None  # a column for each row, from which `columns` choose


def find_wide(grid: Grid) -> Wide | None:
    heads = grid.headings or [column.name for column in grid.columns]
    if len(heads) < 2 or not len(grid.columns[0]):
        return None
    places = np.arange(len(heads))
    named = Column("time", np.array(heads, dtype=object), places)
    is_time = np.array([is_period(head) for head in heads])
    for months in labels_in(named) if family(named) == "month" else ():
        is_time[months.places] = True
    across = places[is_time]
    if len(across) < 2 or across[-1] - across[0] >= len(across):
        return None
    labels = grid.columns[: across[0]]
    if any(kind(grid.columns[place]) == "date" for place in across):
        return None
    times, after = named.take(across), grid.columns[across[-1] + 1 :]
    others = [*labels, *after]
    is_dated = family_of(heads[across[0]]) in ("date", "month and number", "season")
    has_own_time = any(kind(each) == "date" or is_time_name(each.name) for each in others)
    unit = family(times) or ("year" if len(str(heads[across[0]]).removesuffix(".0")) == 4 else "date")
    # Q1 and W1 also name variables, and years head columns of days that are set side by side.
    is_by_year = unit in ("month", "quarter", "week") and any(_is_year(each) for each in labels)
    is_by_year |= unit == "year" and any(_unit_of(each) in ("month", "quarter", "week") for each in labels)
    if (
        not is_dated
        and not is_by_year
        and (has_own_time or (len(across) < 3 and unit != "year") or unit in ("quarter", "count"))
    ):
        return None
    if unit in ("week", "weekday", "month") and not is_by_year and not labels and len(grid.columns[0]) > 1:
        return None
    name = unit if unit in ("year", "month", "quarter", "week", "season") else "date"
    return _both_ways(
        grid, labels, replace(times, name=name), [grid.columns[place] for place in across], after
    )


def _is_year(column: Column) -> bool:
    return _unit_of(column) in ("year", "season")


def _unit_of(column: Column) -> str | None:
    name = time_name(column.name)
    return name.unit if name else family(column)


def _both_ways(
    grid: Grid, labels: list[Column], times: Column, values: list[Column], after: list[Column]
) -> Wide:
    kept = np.arange(len(values[0])) if grid.blank is None else np.flatnonzero(~grid.blank)
    cells = np.stack([column.cells[kept] for column in values], axis=1)
    is_series = (cells != "").any(axis=1)
    if labels and len(kept) > 1:
        is_series &= ~labels[0].having(is_sum)[kept]
    notes = [
        *grid.notes,
        Remark(
            f"Took the headings {names_of(values[:1])} to {names_of(values[-1:])} as the times.",
            "",
            [Answer("They are not times", {"columns": [values[0].name], "by": None, "where": None})],
        ),
    ]
    if after:
        notes.append(f"Left out {names_of(after)} after them.")
    if not is_series.all():
        notes.append(f"Left out {listed(values[0].rows[kept[~is_series]])}, with a total or no values.")
    kept, cells = kept[is_series], cells[is_series]
    count, width = cells.shape
    rows, header = values[0].rows[kept], grid.form.get("header_row") or 1
    headings = np.array([column.name for column in values], dtype=object)
    each_cell, tiled = np.repeat(kept, width), np.tile(np.arange(width), count)
    long = [replace(column.take(each_cell), is_index=False) for column in labels]
    for column in long:
        column.known["kind"] = "text" if kind(column) == "number" and not _unit_of(column) else kind(column)
    long.append(Column(times.name, times.cells[tiled], rows.repeat(width)))
    long.append(Column("value", cells.ravel(), rows.repeat(width), headings=headings[tiled]))
    naming = next(
        (each for each in labels if max(Counter(each.cells[kept].tolist()).values(), default=0) == 1), None
    )
    if naming is None or _unit_of(naming) or count > 10_000:
        return Wide(Grid(long, grid.form, notes), None)
    turned = [Column(times.name, times.cells, np.full(width, header))]
    for name, row, number in zip(naming.cells[kept], cells, rows, strict=True):
        turned.append(Column(str(name), row, np.full(width, number), headings=headings))
    return Wide(Grid(long, grid.form, notes), Grid(turned, grid.form, notes))

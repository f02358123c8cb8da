"""Rows that sum up the others, and other rows at the edges of a table that are no observations."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data._column import Column, Mask, Uncalculated, listed
from lazysmc.data._dates import labels_in
from lazysmc.data._kinds import kind, numeric
from lazysmc.data._numbers import numbers_among, proven_mark
from lazysmc.data.reading import NO_TIME, option

_TOTAL = re.compile(
    r"(?:^|\W)(?:(?:sub-?)?tota(?:ls?|l[et]|al|ux)|sum|su?ma|summe|somm[ae]|(?:ins)?gesamt\w*|zwischensumme|ergebnis"
    r"|razem|celkem|yhteensä|toplam|итого|всего|ytd)(?:\W|$)|[合总總小累]計?[计計]|합계"
    r"|^(?:all|overall|min(?:imum)?|max(?:imum)?|std|count|average|avg|mean|median|durchschnitt|mittelwert|moyenne|promedio)\W*$",
    re.IGNORECASE,
)
_EDGE = 20  # rows at the end


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 60 and _TOTAL.search(cell) is not None


def _readable(column: Column) -> Mask:
    """The cells that could be times."""
    found = numeric(column) if kind(column) == "number" else np.zeros(len(column), dtype=bool)
    for labels in labels_in(column) if kind(column) == "date" else ():
        found[labels.places] = True
    return found


def _matches(values: Floats, place: int, counted: Mask) -> bool:
    """Whether the value at this place is the sum or the mean of the others."""
    others = values[counted & ~np.isnan(values)]
    if len(others) < 2 or not np.isfinite(others).all() or not np.count_nonzero(others) > 1:
        return False
    total = float(others.sum())
    slack = 0 if (others % 1 == 0).all() else 5e-4 * abs(total)  # each may have been rounded
    return bool(abs(values[place] - total) <= slack)


def find_margins(
    columns: Sequence[Column], timing: Sequence[Column], filled: Mask, *, is_file: bool
) -> tuple[Mask, list[str]]:
    """The rows to leave out, and the notes. `timing` are the columns that may give the time."""
    measured = [column for column in columns if kind(column) == "number" and column not in timing]
    timed = np.logical_or.reduce([_readable(column) for column in timing] or [np.zeros_like(filled)])
    totals = np.zeros_like(filled)
    for column in columns:
        if column in timing or kind(column) == "text":
            named = column.having(is_total) & filled
            if 2 * named.sum() <= filled.sum():  # or else it is the name of a series
                totals |= named if column in timing else named & ~timed
    footer, notes = np.zeros_like(filled), list[str]()
    if timing:
        counted, kept = filled & timed & ~totals, np.flatnonzero(filled & timed & ~totals)
        edges = np.flatnonzero(filled & ~timed & ~totals)
        edges = edges[(edges < kept[0]) | (edges > kept[-1])][-_EDGE:] if len(kept) else edges[:0]
        values = (
            [numbers_among(column, proven_mark(column) or ".") for column in measured] if len(edges) else []
        )
        for place in edges.tolist():
            cells = [column.cells[place] for column in measured]
            if any(_matches(each, place, counted) for each in values) or any(map(_is_sum, cells)):
                totals[place] = True
            elif place > kept[-1] and np.isnan([each[place] for each in values]).all():
                footer[place] = not any(re.match(r"\d", str(column.cells[place])) for column in timing)
    elif measured and not totals.any() and is_file:
        _bare_total(columns, measured, filled, totals, notes)
    if totals.any():
        notes.append(
            f"Left out {listed(columns[0].rows[totals])} as {'a total' if totals.sum() == 1 else 'totals'}."
        )
    if footer.any():
        notes.append(f"Took {listed(columns[0].rows[footer])} as a footer.")
    return totals | footer, notes


def _is_sum(cell: Any) -> bool:
    return isinstance(cell, Uncalculated) and re.match(r"=(SUM|SUBTOTAL|AVERAGE)\(", cell) is not None


def _bare_total(
    columns: Sequence[Column], measured: Sequence[Column], filled: Mask, totals: Mask, notes: list[str]
) -> None:
    """With no time to go by, a last row that is the sum of the others may be chance, as in 1, 0, 2, 3."""
    last = int(np.flatnonzero(filled)[-1])
    above = filled & (np.arange(len(filled)) < last)
    values = [numbers_among(column, proven_mark(column) or ".") for column in measured]
    values = [each for each in values if not np.isnan(each[last])]
    if any(_is_sum(column.cells[last]) for column in measured):
        totals[last] = True
    elif values and all(_matches(each, last, above) for each in values) and above.sum() > 2:
        labels = [column for column in columns if kind(column) == "text"]
        is_unlabelled = any(column.absent[last] and not column.absent[above].any() for column in labels)
        largest = np.nanmax(np.abs(values[0][above]))
        stands_out = values[0][last] > 2.5 * largest and (values[0][last] >= 20 or bool(values[0][last] % 1))
        if is_unlabelled or stands_out or len(values) > 1:
            totals[last] = True
            notes.append(
                f"The last row is the sum of the others. If it is data, say {option('time', NO_TIME)}."
            )
        else:
            notes.append("The last row is the sum of the others, and was kept. If it is a total, delete it.")

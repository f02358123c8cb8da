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
from lazysmc.data._remarks import UNTIMED, Remark
from lazysmc.data.reading import NO_TIME, option

_SUM = (
    r"(?:sub-?)?tota(?:ls?|l[et]|al|ux)|sum|su?ma|summe|somm[ae]|(?:ins)?gesamt\w*|zwischensumme|ergebnis|razem"
    r"|celkem|yhteensä|toplam|итого|всего|ytd|[合总總小累][计計]|합계"
)
_STATISTIC = (
    r"all|overall|min(?:imum)?|max(?:imum)?|std?|sd|count|average|avg|mean|median|durchschnitt|mittelwert"
    r"|moyenne|promedio"
)
_ONLY_A_SUM = re.compile(rf"(?:grand |overall )?(?:{_SUM})\W*", re.IGNORECASE)
_ANY = re.compile(rf"(?:^|\W)(?:{_SUM})(?:\W|$)|^(?:{_STATISTIC})\W*$", re.IGNORECASE)
_EDGE = 20  # rows at the end


def is_total(cell: Any) -> bool:
    """In the place of a time, where a word such as `Max` can mean nothing else."""
    return isinstance(cell, str) and len(cell) < 60 and _ANY.search(cell) is not None


def is_sum(cell: Any) -> bool:
    """In the place of a name."""
    return isinstance(cell, str) and _ONLY_A_SUM.fullmatch(cell) is not None


def find_margins(
    columns: Sequence[Column], timing: Sequence[Column], filled: Mask, *, guessing: bool
) -> tuple[Mask, list[str]]:
    """The rows to leave out, and the notes. Without columns that may give the time, that takes `guessing`."""
    measured = [column for column in columns if kind(column) == "number" and column not in timing]
    labels = [column for column in columns if kind(column) == "text" and column not in timing]
    footer, notes = np.zeros_like(filled), list[str]()
    headers = _repeated_headers(columns)
    filled = filled & ~headers
    if timing:
        totals, footer = _without_times(timing, measured, labels, filled)
    else:
        totals = _at_the_end(measured, labels, filled, notes) if guessing and measured else footer
    rows = columns[0].rows
    if totals.any():
        notes.insert(0, f"Left out {listed(rows[totals])} as {'a total' if totals.sum() == 1 else 'totals'}.")
    if footer.any():
        notes.append(f"Took {listed(rows[footer])} as a footer.")
    if headers.any():
        notes.append(f"Left out {listed(rows[headers])}, where the header comes again.")
    return totals | footer | headers, notes


def _repeated_headers(columns: Sequence[Column]) -> Mask:
    """As in files that were joined end to end. A name such as 2020 could be a value, so all must be words."""
    if not all(column.name[:1].isalpha() for column in columns) or len(columns) < 2:
        return np.zeros(len(columns[0]), dtype=bool)
    found = np.asarray(columns[0].cells == columns[0].name)
    for column in columns[1:]:
        found[found] = column.cells[found] == column.name
    return found


def _without_times(
    timing: Sequence[Column], measured: Sequence[Column], labels: Sequence[Column], filled: Mask
) -> tuple[Mask, Mask]:
    """The totals and the footer, among the rows that have no time."""
    timed = np.logical_or.reduce([_readable(column) for column in timing])
    named = [column.having(is_total) for column in timing] + [
        each.having(is_total) & ~timed for each in labels
    ]
    totals, footer = np.logical_or.reduce(named) & filled, np.zeros_like(filled)
    counted = filled & timed & ~totals
    kept, edges = np.flatnonzero(counted), np.flatnonzero(filled & ~timed & ~totals)
    edges = edges[(edges < kept[0]) | (edges > kept[-1])][-_EDGE:] if len(kept) else edges[:0]
    values = [_numbers(column) for column in measured] if len(edges) else []
    for place in edges.tolist():
        pairs = zip(measured, values, strict=True)
        if any(_adds_up(column, each, place, counted) for column, each in pairs):
            totals[place] = True
        elif place > kept[-1] and np.isnan([each[place] for each in values]).all():
            footer[place] = not any(re.match(r"\d", str(column.cells[place])) for column in timing)
    return totals, footer


def _at_the_end(measured: Sequence[Column], labels: Sequence[Column], filled: Mask, notes: list[str]) -> Mask:
    """With no time to go by, a last row that is the sum of the others may be chance, as in 1, 0, 2, 3."""
    totals, places = np.zeros_like(filled), np.flatnonzero(filled)
    if labels and (sums := labels[0].having(is_sum) & filled).sum() == 1:
        summing = labels[0].having(is_total)[places]
        first = places.searchsorted(sums.argmax())
        if first and summing[first:].all():
            totals[places[first:]] = True
        else:
            totals = sums & any(
                _adds_up(each, _numbers(each), sums.argmax(), filled & ~sums) for each in measured
            )
    last, above = places[-1], filled & (np.arange(len(filled)) < places[-1])
    present = [(column, _numbers(column)) for column in measured if not column.absent[last]]
    if (
        not totals.any()
        and present
        and above.sum() > 2
        and all(_adds_up(*each, last, above) for each in present)
    ):
        values = present[0][1]
        is_unlabelled = any(column.absent[last] and not column.absent[above].any() for column in labels)
        is_small = values[last] < 20 and not values[last] % 1
        totals[last] = is_unlabelled or not (
            is_small or values[last] <= 2.5 * np.nanmax(np.abs(values[above]))
        )
        if not totals[last]:
            notes.append("The last row is the sum of the others, and was kept. If it is a total, delete it.")
    if totals.any():
        keep = UNTIMED._replace(label="Keep every row")
        notes.append(
            Remark(
                "",
                f"To keep every row as data, say {option('time', NO_TIME)}.",
                [keep],
                "A total is not data.",
            )
        )
    return totals


def _numbers(column: Column) -> Floats:
    return numbers_among(column, proven_mark(column) or ".")


def _readable(column: Column) -> Mask:
    """The cells that could be times."""
    found = numeric(column) if kind(column) == "number" else np.zeros(len(column), dtype=bool)
    for labels in labels_in(column) if kind(column) == "date" else ():
        found[labels.places] = True
    return found


def _adds_up(column: Column, values: Floats, place: Any, counted: Mask) -> bool:
    """Whether the cell at this place is the sum of the others, as far as rounding and hidden values let that show."""
    if isinstance(cell := column.cells[place], Uncalculated):
        return re.match(r"=(SUM|SUBTOTAL|AVERAGE)\(", cell) is not None
    others = values[counted & ~np.isnan(values)]
    if not np.isfinite(others).all() or np.count_nonzero(others) < 2:
        return False
    decimals = next((places for places in range(7) if (others == others.round(places)).all()), 12)
    slack = 0.5 * 10.0**-decimals * np.sqrt(2 * len(others)) if decimals else 0
    hidden = 10 * int((counted & np.isnan(values) & ~column.absent).sum())
    return bool(-slack <= values[place] - others.sum() <= slack + hidden)

"""Which of a table's columns might give the time, by their names and their look."""

import enum
import re
from collections.abc import Sequence

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.data._column import Column
from lazysmc.data._kinds import family, kind
from lazysmc.data._numbers import numbers_among, proven_mark
from lazysmc.data._time_names import time_name

_DATED = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|\d[-/.:]\d\d?[-/.:]\d|\d:\d\d")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")


class Claim(enum.IntEnum):
    """How sure it is that a column gives the time."""

    HINT = 1  # a phrase with a word of time, or labels such as W01 under any name
    INDEX = 2
    CLEAR = 3  # dates, or a word of time as its name


def claim_of(column: Column) -> Claim | None:
    name, labels = time_name(column.name), family(column)
    if kind(column) == "empty":
        return None
    if labels in ("date", "clock", "month and number") or (name and labels):
        return Claim.CLEAR
    if name and name.is_exact and kind(column) == "number":
        return Claim.INDEX if name.unit == "index" else Claim.CLEAR
    if column.is_index and kind(column) == "number":
        return Claim.INDEX
    return Claim.HINT if labels or (name and name.unit != "index") or _looks_dated(column) else None


def _looks_dated(column: Column) -> bool:
    """Numbers such as 20240131, or labels that the reader cannot read, such as `P03 2024`."""
    sample = [str(cell) for cell in column.cells[:200][~column.absent[:200]]]
    looks = _DATED.search if kind(column) == "text" else _COMPACT.fullmatch
    return bool(sample) and all(len(cell) < 40 and looks(cell) for cell in sample)


def claims(
    columns: Sequence[Column], taken: Sequence[Column] = (), observed: Sequence[Column] = ()
) -> dict[Column, Claim]:
    """Of the columns that are not `taken` for another part, as those known to be `observed` are."""
    if len(columns) == 1:
        return {}
    free = [column for column in columns if column not in taken]
    found = {column: claim for column in free if (claim := claim_of(column))}
    first = columns[0]
    # With nothing else to observe, a column that counts up is the data.
    values = [
        each
        for each in free
        if each is not first and kind(each) == "number" and found.get(each, 0) < Claim.INDEX
    ]
    if first in free and (observed or values) and counts_rows(first):
        found[first] = max(found.get(first, Claim.INDEX), Claim.INDEX)
    return {column: found[column] for column in columns if column in found}


def _plain_numbers(column: Column) -> Floats:
    return numbers_among(column, proven_mark(column) or ".")


@np.errstate(invalid="ignore")  # between infinite values
def counts_rows(column: Column) -> bool:
    if kind(column) != "number":
        return False
    values = _plain_numbers(column)
    gaps = np.diff(values[~np.isnan(values)] if len(values) > 3 else values)
    return bool(
        (len(gaps) >= (1 if column.name == "column 1" else 2) and (gaps == 1).all())
        or (len(gaps) >= 3 and (gaps == -1).all() and (values[0] > 1000 or column.name == "column 1"))
    )


@np.errstate(invalid="ignore")
def behaves_as_time(column: Column, *, is_first: bool) -> bool:
    """Whether a column of numbers holds years, or goes in even steps; or, if it is first, only rises or only falls."""
    values = _plain_numbers(column)
    gaps = np.diff(values)
    if len(values) < (3 if is_first else 4) or not gaps.any():
        return False
    are_years = ((values >= 1800) & (values <= 2100) & (values % 1 == 0)).all()
    return bool(are_years or not np.ptp(gaps) or (is_first and ((gaps >= 0).all() or (gaps <= 0).all())))

"""Decides which of a table's columns give the time. One that might, and is passed over, has a note."""

import enum
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lazysmc.data._column import Column, Mask, Places, names_of, shown
from lazysmc.data._kinds import family, kind
from lazysmc.data._numbers import Style, numbers_among, proven_mark
from lazysmc.data._ordering import unwrapped
from lazysmc.data._time_names import time_name
from lazysmc.data._time_parts import in_order_of, with_parts_joined
from lazysmc.data._times import Times, read_times
from lazysmc.data.calendars import place_in_month
from lazysmc.data.reading import NO_TIME, option
from lazysmc.errors import DataError

_DATED = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|\d[-/.:]\d\d?[-/.:]\d|\d:\d\d")
_UNNAMED = ("column 1", "index")


class Claim(enum.IntEnum):
    """How sure it is that a column gives the time."""

    HINT = 1  # a phrase with a word of time, or labels such as W01 under any name
    INDEX = 2
    CLEAR = 3  # dates, or a word of time as its name


class Rows(NamedTuple):
    """What reading the times needs to know of the rows, which stand series by series."""

    series: Places
    style: Style
    date_order: str | None

    @property
    def within(self) -> Mask:
        return np.asarray(self.series[1:] == self.series[:-1])


class Choice(NamedTuple):
    times: Times | None
    notes: list[str]
    doubt: str | None = None
    is_named: bool = True  # it is a time, and not only an index
    is_alone: bool = True  # no other column might have been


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
    """Labels that the reader cannot read, such as `P03 2024`."""
    sample = column.cells[~column.absent][:50].tolist() if kind(column) == "text" else []
    return bool(sample) and all(len(cell) < 40 and _DATED.search(cell) for cell in sample)


def claims(columns: Sequence[Column], taken: Sequence[Column]) -> dict[Column, Claim]:
    """Of the columns that have no other part to play."""
    if len(columns) == 1:
        return {}
    found = {column: claim for column in columns if column not in taken and (claim := claim_of(column))}
    first = columns[0]
    # Beside a named time and nothing else, a column that counts up is the data.
    values = [each for each in columns[1:] if kind(each) == "number" and found.get(each, 0) < Claim.INDEX]
    if first not in taken and values and counts_rows(first):
        found[first] = max(found.get(first, Claim.INDEX), Claim.INDEX)
    return {column: found[column] for column in columns if column in found}


def _plain_numbers(column: Column) -> np.ndarray:
    return numbers_among(column, proven_mark(column) or ".")


def counts_rows(column: Column) -> bool:
    if kind(column) != "number":
        return False
    values = _plain_numbers(column)
    gaps = np.diff(values[~np.isnan(values)] if len(values) > 3 else values)
    return bool(
        (len(gaps) >= (1 if column.name == "column 1" else 2) and (gaps == 1).all())
        or (len(gaps) >= 3 and (gaps == -1).all() and (values[0] > 1000 or column.name == "column 1"))
    )


def named_times(columns: Sequence[Column], rows: Rows) -> Choice:
    """Those that the user named."""
    parts = [_read(column, rows, is_part=len(columns) > 1) for column in columns]
    joined = with_parts_joined(parts)
    return _settled(joined[0] if len(joined) == 1 else in_order_of(parts), [])


def choose_times(columns: Sequence[Column], taken: Sequence[Column], rows: Rows) -> Choice:
    claimed = claims(columns, taken)
    found, failures = list[Times](), dict[Column, DataError]()
    for column in claimed:
        try:
            found.append(_read(column, rows, is_part=len(claimed) > 1))
        except DataError as error:
            failures[column] = error

    def claim(times: Times) -> Claim:
        return Claim.CLEAR if times.unit == "date" else max(claimed[column] for column in times.columns)

    spare = [each for each in columns if kind(each) == "number" and claimed.get(each, 0) < Claim.INDEX]
    found = with_parts_joined(found)
    found = [each for each in found if claim(each) > Claim.HINT or _bears_out(each, columns, spare, rows)]
    best = max(map(claim, found), default=0)
    times = _finest([each for each in found if claim(each) == best], found, rows) if found else None
    for column, failure in failures.items():
        # The fault of a column that nobody chose stops the run only if the time cannot do without it.
        name = time_name(column.name)
        is_usual = bool(name and name.is_exact and name.unit == "date" and times and times.unit != "date")
        needed = (
            times is None or _distinct(times, rows) < len(rows.series) or claimed[column] > best or is_usual
        )
        if needed and claimed[column] >= max(best, Claim.INDEX):
            raise failure
    used = times.columns if times else []
    passed = [column for column in claimed if column not in used and claimed[column] != Claim.INDEX]
    if times is None:
        return _untimed(
            [each for each in passed if spare != [each]] or _steady(columns, taken, spare), failures
        )
    passed = [each for each in passed if claimed[each] == Claim.CLEAR or best < Claim.CLEAR]
    notes = []
    if passed:
        notes.append(
            f"Took {names_of(used)} as the time, and not {names_of(passed)}. "
            f"To change that, say {option('time', passed[0].name)}."
        )
    elif best == Claim.HINT:
        notes.append(f"Took {names_of(used)} as the time. If it is not, say {option('time', NO_TIME)}.")
    elif best == Claim.INDEX:
        return _indexed(times, rows)._replace(
            is_named=times.columns[0].is_index and times.name not in _UNNAMED
        )
    rivals = [each for each in found if each is not times and claim(each) == best]
    if rival := next((each for each in rivals if _disagree(times, each, rows)), None):
        doubt = f"{shown(times.name)} and {shown(rival.name)} give other gaps, and the first was taken"
        times = replace(times, doubt=times.doubt or f"{doubt}; choose with {option('time', used[0].name)}")
    return _settled(times, notes)._replace(is_alone=not passed)


def _read(column: Column, rows: Rows, *, is_part: bool = False) -> Times:
    name = time_name(column.name)
    if is_part and name and name.unit in ("year", "season") and column.absent.any() and not column.absent[0]:
        # A merged cell has its year in the first row alone.
        sources = np.maximum.accumulate(np.where(column.absent, 0, np.arange(len(column))))
        times = _read(replace(column, cells=column.cells[sources]), rows)
        note = f"Took each empty cell of {shown(column.name)} as the one above it."
        return replace(times, columns=[column], notes=[*times.notes, note])
    return read_times(column, family(column), rows.style, rows.date_order, rows.within)


def _settled(times: Times, notes: list[str]) -> Choice:
    if not times.is_order:
        return Choice(times, notes + times.notes, times.doubt)
    doubt = (
        f"{names_of(times.columns)} give the rows an order but no times, so each step counts as 1; "
        "put the time in one column"
    )
    return Choice(times, [*notes, f"{doubt[0].upper()}{doubt[1:]}."], doubt)


def _indexed(times: Times, rows: Rows) -> Choice:
    column, gaps = times.columns[0], np.diff(times.values)[rows.within]
    name = time_name(column.name)
    if not column.is_index and not name:
        return Choice(times, [f"Took {shown(column.name)} as an index, because it counts the rows."])
    is_unnamed = column.name in _UNNAMED or (name is not None and name.unit == "index")
    if (
        not is_unnamed
        or (np.abs(gaps) == 1).all()
        or isinstance(column.cells[0], float)
        or (times.values % 1).any()
    ):
        return Choice(times, [])
    doubt = (
        "the times are the rows' index, which skips numbers, as after filtering a table; name the time's "
        f"column, or say {option('time', NO_TIME)}"
    )
    return Choice(times, [f"{doubt[0].upper()}{doubt[1:]}."], doubt)


def _untimed(passed: Sequence[Column], failures: dict[Column, DataError]) -> Choice:
    if not passed:
        return Choice(None, [])
    column = passed[0]
    why = f" ({failures[column]})" if column in failures else ""
    doubt = (
        f"{shown(column.name)} might be the time but was not taken as such{why}, so each row is one step, in "
        f"the file's order; say {option('time', column.name)} or {option('time', NO_TIME)}"
    )
    return Choice(None, [f"{doubt}."], doubt)


def _steady(columns: Sequence[Column], taken: Sequence[Column], spare: Sequence[Column]) -> list[Column]:
    """The first column, if nothing else uses it and it only rises or only falls."""
    first = columns[0]
    if first in taken or first not in spare or len(spare) < 2 or len(first) < 4:
        return []
    gaps = np.diff(_plain_numbers(first))
    return [first] if gaps.any() and ((gaps >= 0).all() or (gaps <= 0).all()) else []


def _bears_out(times: Times, columns: Sequence[Column], spare: Sequence[Column], rows: Rows) -> bool:
    """Whether a column with only a hint behaves as a time. `Days in hospital` does not, nor do wells W1 and W2."""
    column = times.columns[0]
    if len(times.columns) > 1 or len(column) < 2:
        return len(times.columns) > 1 or kind(column) != "number"
    if list(spare) == [column]:
        return False
    gaps = _gaps(times, rows)
    is_strict = len(gaps) > 0 and bool((gaps > 0).all() or (gaps < 0).all())
    if kind(column) != "number":
        return is_strict
    # With a name such as `Epi week`, it is the time even if it is out of order or repeats.
    name, distinct = time_name(column.name), np.diff(np.unique(times.values))
    is_even = len(distinct) > 0 and bool(np.median(distinct) == distinct.min() and len(distinct) > 1)
    is_first = column is next(each for each in columns if kind(each) == "number")
    is_period = name is not None and name.unit in ("week", "month", "year", "quarter")
    return (is_strict and (is_first or is_even)) or (is_first and is_even and is_period)


def _gaps(times: Times, rows: Rows) -> np.ndarray:
    return np.asarray(np.diff(unwrapped(times, rows.series))[rows.within])


def _distinct(times: Times, rows: Rows) -> int:
    """The number of steps that it would make."""
    if (gaps := _gaps(times, rows)).all() and _is_monotone(gaps):
        return len(rows.series)
    values = unwrapped(times, rows.series)
    order = np.lexsort((values, rows.series))
    return 1 + int(((np.diff(values[order]) != 0) | ~rows.within).sum())


def _is_monotone(gaps: np.ndarray) -> bool:
    return bool((gaps >= 0).all() or (gaps <= 0).all())


def _is_counter(times: Times, rows: Rows) -> bool:
    return not times.is_dated and bool((np.abs(_gaps(times, rows)) == 1).all())


def _finest(found: list[Times], weaker: list[Times], rows: Rows) -> Times:
    """Among candidates with an equal claim. A weaker one takes over where none of them changes."""
    if len(weaker) == 1:
        return found[0]
    varying = [each for each in found if np.ptp(each.values)]
    if not varying and not any(each.is_dated for each in found):
        varying = [each for each in weaker if np.ptp(each.values) and not each.columns[0].is_index]
    found = varying or found
    # A second date, such as that of a report, must not tell apart the rows that share the first.
    dates = sorted((each for each in found if each.unit == "date"), key=lambda each: _rank(each, rows))
    steps = {each: _distinct(each, rows) for each in found}
    found = [each for each in found if each not in dates[1:] or _refines(each, dates[0], steps, rows)]
    most = max(steps[each] for each in found)
    if len(found) > 1 and most < len(rows.series):
        both = in_order_of(sorted(found, key=lambda each: not _is_monotone(_gaps(each, rows))))
        if _distinct(both, rows) > most:
            return both
    finest = sorted((each for each in found if steps[each] == most), key=lambda each: _rank(each, rows))
    best = finest[0]
    for rival in finest[1:]:
        is_clearer = _rank(best, rows)[:4] < _rank(rival, rows)[:4]
        if not is_clearer and (np.sign(_gaps(best, rows)) != np.sign(_gaps(rival, rows))).any():
            raise DataError(
                f"{shown(best.name)} and {shown(rival.name)} could each be the time, and put the rows in other "
                f"orders; choose with {option('time', best.columns[0].name)}"
            )
    return best


def _refines(fine: Times, coarse: Times, steps: dict[Times, int], rows: Rows) -> bool:
    """Whether it tells no more rows apart, or does so as the days of a month do."""
    gaps, is_monthly = _gaps(fine, rows), bool(place_in_month(coarse.values))
    return steps[fine] <= steps[coarse] or steps[coarse] < 2 or (is_monthly and _is_monotone(gaps))


def _rank(times: Times, rows: Rows) -> tuple[bool, ...]:
    """Lower is better."""
    name = time_name(times.columns[0].name)
    is_exact = bool(name and name.is_exact)
    return (
        times.unit == "step" and _is_counter(times, rows),
        not (times.is_dated or times.unit in ("time", "step")),
        not is_exact,
        not _is_monotone(_gaps(times, rows)),
        not times.is_dated,
        _is_counter(times, rows),
    )


def _disagree(times: Times, rival: Times, rows: Rows) -> bool:
    if _is_counter(rival, rows) or times.is_order or _distinct(rival, rows) < _distinct(times, rows):
        return False
    if times.is_dated != rival.is_dated:
        return False
    return not np.allclose(_gaps(times, rows), _gaps(rival, rows), rtol=1e-9, atol=0)

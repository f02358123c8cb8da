"""Decides which of a table's columns give the time. One that might, and is passed over, has a note."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lazysmc.data._column import Column, filled_down, names_of, shown
from lazysmc.data._kinds import family, kind
from lazysmc.data._remarks import UNTIMED, Remark, timed_by
from lazysmc.data._time_claims import Claim, behaves_as_time, claims
from lazysmc.data._time_names import time_name
from lazysmc.data._time_parts import in_order_of, with_parts_joined
from lazysmc.data._time_ranking import count_steps, finest, have_other_gaps
from lazysmc.data._time_reading import family_in, read_times
from lazysmc.data._times import Rows, Times
from lazysmc.data.reading import NO_TIME, option
from lazysmc.errors import DataError

_UNNAMED = ("column 1", "index")


class Choice(NamedTuple):
    times: Times | None
    notes: list[str]
    doubt: str | None = None
    is_named: bool = True  # it is a time, and not only an index
    is_alone: bool = True  # no other column might have been


def named_times(columns: Sequence[Column], rows: Rows) -> Choice:
    """Those that the user named. A year and a month show what they are without a name."""
    parts = []
    for column in columns:
        stand_in = column
        if len(columns) > 1 and not time_name(column.name):
            is_year = all(
                str(cell)[:2] in ("18", "19", "20") and len(str(cell)) == 4 for cell in column.cells[:50]
            )
            as_month = replace(column, name="month")
            stand_in = (
                replace(column, name="year")
                if is_year
                else as_month
                if family_in(as_month) == "month"
                else column
            )
        parts.append(replace(_read(stand_in, rows, is_part=len(columns) > 1), columns=[column]))
    joined = with_parts_joined(parts, rows)
    return _settled(joined[0] if len(joined) == 1 else in_order_of(parts), [])


def choose_times(
    columns: Sequence[Column], taken: Sequence[Column], observed: Sequence[Column], rows: Rows
) -> Choice:
    claimed = claims(columns, taken, observed)
    spare = [each for each in columns if kind(each) == "number" and claimed.get(each, 0) < Claim.INDEX]
    spare = [each for each in spare if each in observed or each not in taken]
    found, failures = _candidates(claimed, columns, spare, rows)
    best = max(found.values(), default=0)
    times = finest([each for each in found if found[each] == best], list(found), rows) if found else None
    for column, failure in failures.items():
        if claimed[column] >= max(best, Claim.INDEX) and _is_needed(
            column, claimed[column] > best, times, rows
        ):
            raise failure
    used = times.columns if times else []
    passed = [column for column in claimed if column not in used and claimed[column] != Claim.INDEX]
    if times is None:
        others = [each for each in spare if each not in taken and len(spare) > 1]
        steady = [each for each in others if behaves_as_time(each, is_first=each is columns[0])]
        return _untimed([each for each in passed if spare != [each]] or steady, failures)
    passed = [each for each in passed if claimed[each] == Claim.CLEAR or best < Claim.CLEAR or times.cycle]
    notes: list[str] = []
    if passed:
        notes.append(
            Remark(
                f"Took {names_of(used)} as the time, and not {names_of(passed)}.",
                f" To change that, name the time as in {option('time', passed[0].name)}.",
                [timed_by(each.name) for each in passed[:3]],
            )
        )
    elif best == Claim.HINT:
        notes.append(
            Remark(
                f"Took {names_of(used)} as the time.",
                f" If it is not, say {option('time', NO_TIME)}.",
                [UNTIMED],
            )
        )
    elif best == Claim.INDEX and not times.is_order:
        return _indexed(times, rows)._replace(is_named=used[0].is_index and times.name not in _UNNAMED)
    rivals = [each for each in found if each is not times and found[each] == best]
    if rival := next((each for each in rivals if have_other_gaps(times, each, rows)), None):
        doubt = f"{shown(times.name)} and {shown(rival.name)} give other gaps, and the first was taken"
        times = replace(times, doubt=times.doubt or f"{doubt}; choose with {option('time', used[0].name)}")
    return _settled(times, notes)._replace(is_alone=not passed)


def _candidates(
    claimed: dict[Column, Claim], columns: Sequence[Column], spare: Sequence[Column], rows: Rows
) -> tuple[dict[Times, Claim], dict[Column, DataError]]:
    """Those that can be read, with their parts joined, and the faults of the others."""
    read, failures = list[Times](), dict[Column, DataError]()
    for column in claimed:
        try:
            read.append(_read(column, rows, is_part=len(claimed) > 1))
        except DataError as error:
            failures[column] = error
    # Beside a year that tells the rows apart, `frost days` are a measurement. So are the only numbers.
    is_enough = len(rows.series) > 1 and any(
        claimed[each.columns[0]] == Claim.CLEAR and count_steps(each, rows) == len(rows.series)
        for each in read
        if each.cycle is None
    )
    read = [each for each in read if each.columns[0] not in spare or (len(spare) > 1 and not is_enough)]
    found = {}
    for times in with_parts_joined(read, rows):
        claim = Claim.CLEAR if times.unit == "date" else max(claimed[column] for column in times.columns)
        if claim > Claim.HINT or _bears_out(times, columns, rows):
            found[times] = claim
    return found, failures


def _is_needed(column: Column, is_clearer: bool, times: Times | None, rows: Rows) -> bool:
    """The fault of a column that nobody chose stops the run only if the time cannot do without it."""
    if times is None or is_clearer or count_steps(times, rows) < len(rows.series):
        return True
    name = time_name(column.name)
    return name is not None and name.is_exact and name.unit == "date" and times.unit != "date"


def _read(column: Column, rows: Rows, *, is_part: bool = False) -> Times:
    name = time_name(column.name)
    if is_part and name and name.unit in ("year", "season") and column.absent.any() and not column.absent[0]:
        whole, note = filled_down(column)
        times = _read(whole, rows)
        return replace(times, columns=[column], notes=[*times.notes, note])
    return read_times(column, family(column), rows)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _settled(times: Times, notes: list[str]) -> Choice:
    if not times.is_order:
        return Choice(times, notes + times.notes, times.doubt)
    doubt = (
        f"{names_of(times.columns)} give the rows an order but no times, so each step counts as 1; "
        "put the time in one column"
    )
    return Choice(times, [*notes, _sentence(doubt)], doubt)


def _indexed(times: Times, rows: Rows) -> Choice:
    column, name = times.columns[0], time_name(times.name)
    if not column.is_index and not name:
        return Choice(times, [f"Took {shown(column.name)} as an index, because it counts the rows."])
    is_unnamed = column.name in _UNNAMED or (name is not None and name.unit == "index")
    are_row_numbers = not (isinstance(column.cells[0], float) or (times.values % 1).any())
    if not (is_unnamed and are_row_numbers) or (np.abs(times.gaps(rows)) == 1).all():
        return Choice(times, [])
    note = Remark(
        "The times are the rows' index, which skips numbers, as after filtering a table",
        f"; name the time's column, or say {option('time', NO_TIME)}.",
        [UNTIMED],
    )
    return Choice(times, [note], f"t{note[1:-1]}")


def _untimed(passed: Sequence[Column], failures: dict[Column, DataError]) -> Choice:
    if not passed:
        return Choice(None, [])
    column = passed[0]
    failure = failures.get(column)
    why = f"{shown(column.name)} might be the time but {'cannot be read' if failure else 'was not taken'} as such"
    outcome = ", so each row is one step, in the file's order"
    note = Remark(
        f"{why} ({failure}){outcome}" if failure else f"{why}{outcome}",
        f"; {'write it as 2024-01-31' if failure else 'say ' + option('time', column.name)}, "
        f"or else say {option('time', NO_TIME)}.",
        [timed_by(column.name), UNTIMED],
        f"{why}{outcome}",
    )
    return Choice(None, [note], note[:-1])


def _bears_out(times: Times, columns: Sequence[Column], rows: Rows) -> bool:
    """Whether a column with only a hint behaves as a time. `Days in hospital` does not, nor do wells W1 and W2."""
    column = times.columns[0]
    if len(times.columns) > 1 or len(column) < 2:
        return len(times.columns) > 1 or kind(column) != "number"
    is_strict = bool(times.gaps(rows).all()) and times.is_monotone(rows) and bool(rows.within.any())
    if kind(column) != "number":
        return is_strict
    # With a name such as `Epi week`, it is the time even if it is out of order or repeats.
    name, distinct = time_name(column.name), np.diff(np.unique(times.values))
    is_even = len(distinct) > 1 and bool(np.median(distinct) == distinct.min())
    is_first = column is next(each for each in columns if kind(each) == "number")
    is_period = name is not None and name.unit in ("week", "month", "year", "quarter")
    return (is_strict and (is_first or is_even)) or (is_first and is_even and is_period)

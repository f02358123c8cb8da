"""Puts a table's rows in the order of their times, and refuses what only looks like one series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazysmc.data._column import Column, Places, shown
from lazysmc.data._kinds import kind
from lazysmc.data._remarks import MOST_ANSWERS, UNTIMED, Answer, Remark
from lazysmc.data._times import Times
from lazysmc.data.calendars import DAY, NO_DAY
from lazysmc.data.reading import NO_TIME, option
from lazysmc.errors import DataError


class Ordered(NamedTuple):
    places: Places  # of the rows, series by series and earliest first
    values: NDArray[Any]  # at those places, counting on where they started again
    notes: list[str]


def put_in_order(
    times: Times, series: Places, others: Sequence[Column], *, repeats: bool, was_named: bool
) -> Ordered:
    """`others` are the columns with no part to play, of which one might tell several series apart."""
    values, within, notes = times.unwrapped(series), series[1:] == series[:-1], []
    gaps, places = np.diff(values)[within], np.arange(len(values))
    has_wrapped = bool((values != times.values).any())
    if (gaps < 0).any():
        is_reversed = bool((gaps <= 0).all())
        if times.unit == "clock" and not is_reversed and values.max() - NO_DAY < 13 * DAY // 24:
            place = np.flatnonzero(within)[(gaps < 0).argmax()] + 1
            raise times.columns[0].error(
                place, "the time goes back, and could be before or after noon; add am and pm"
            )
        places = np.lexsort((values, series))
        how = "Reversed the rows, which were newest first" if is_reversed else "Sorted the rows"
        notes.append(f"{how} by {shown(times.name)}.")
    if not repeats:
        _refuse_repeats(times, series, places, values[places], others)
        if has_wrapped or (notes and not was_named):
            _refuse_stacks(times, series, others, was_named)
    if has_wrapped:
        place = int(np.flatnonzero((np.diff(times.values[places]) < 0) & within)[0])
        last, first = times.spelt(places[place : place + 2])
        notes.append(f"Took {shown(times.name)} to start again after {last}, so that {first} comes next.")
    return Ordered(places, values[places], notes)


def _of_several(column: Column, finding: str, plain: str, end: str = "") -> Remark:
    name, labels = column.name, column.labels[0]
    return Remark(
        finding,
        f"keep one with {option('where', {name: labels[0]})}, or fit them all with {option('by', name)}{end}",
        [
            Answer(f"One series for each {name}", {"by": [name]}),
            *(Answer(f"Only {each}", {"where": {name: [each]}}) for each in labels[:MOST_ANSWERS] if each),
        ],
        plain,
    )


def note_on_series(series: Places, others: Sequence[Column]) -> list[str]:
    """With no times, nothing but a column of names shows that the rows are of several series."""
    for column in others if not series.any() else ():
        if kind(column) != "text" or column.absent.any():
            continue
        labels, codes = column.labels
        in_turn, in_blocks = (codes == np.arange(len(codes)) % len(labels)).all(), (np.diff(codes) >= 0).all()
        if len(labels) > 1 and np.bincount(codes).min() > 1 and (in_turn or in_blocks):
            taken, name = "Took all rows as one series.", shown(column.name)
            plain = f"{taken} {name} may tell several apart."
            return [_of_several(column, f"{taken} If {name} tells several apart, ", plain, ".")]
    return []


def _refuse_repeats(
    times: Times, series: Places, places: Places, values: NDArray[Any], others: Sequence[Column]
) -> None:
    is_repeat = (np.diff(values) == 0) & (series[1:] == series[:-1])
    if not is_repeat.any():
        return
    place = np.flatnonzero(is_repeat)[places[1:][is_repeat].argmin()]
    column, steps = times.columns[0], np.append(0, (~is_repeat).cumsum())
    repeat = f"the time {times.spelt([places[place]])[0]} is also that of row {column.rows[places[place]]}"
    finding = f"{repeat}, and the model takes one row for each step; "
    labelling = [each for each in others if 1 < len(each.labels[0]) <= max(len(each) // 2, 2)]
    labelling.sort(key=lambda each: (kind(each) == "number", len(each.labels[0])))
    telling = (
        each
        for each in labelling
        if len(np.unique(steps * len(each.labels[0]) + each.labels[1][places])) == len(places)
    )
    if found := next(telling, None) or next((each for each in labelling if kind(each) == "text"), None):
        name = shown(found.name)
        message = _of_several(
            found,
            f"{finding}if {name} tells several series apart, ",
            f"{repeat}. {name} may tell several series apart",
        )
    else:
        message = Remark(
            finding,
            f"correct the row, or if this is not the time, name another or say {option('time', NO_TIME)}",
            [UNTIMED],
            f"{repeat}. Correct the row, or choose another time",
        )
    raise DataError(message, row=int(column.rows[places[place + 1]]), column=times.name)


def _refuse_stacks(times: Times, series: Places, others: Sequence[Column], was_named: bool) -> None:
    """One series below another would be merged by sorting, or be taken for its next year."""
    steps = np.sign(np.diff(times.values))
    breaks = (steps != np.sign(np.median(steps))) & (series[1:] == series[:-1])
    for column in others:
        labels, codes = column.labels
        changes = (np.diff(codes) != 0) & (series[1:] == series[:-1])
        if not changes.any() or (changes & ~breaks).any() or 2 * len(labels) > len(codes):
            continue
        if kind(column) != "text" and (was_named or max(map(len, labels)) > 3):
            continue
        place = int(changes.argmax()) + 1
        above, below = times.values[codes == codes[place - 1]], times.values[codes == codes[place]]
        if above.min() <= below.max() and below.min() <= above.max():
            finding = (
                f"the time starts again where {shown(column.name)} changes, so these look like several series"
            )
            raise DataError(
                _of_several(column, f"{finding}; ", finding),
                row=int(column.rows[place]),
                column=times.name,
            )

"""Finds the rows of a piece that a live filter has had already, as when a file comes again with more rows."""

import json
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from lazysmc.data._remarks import Answer, Remark
from lazysmc.data._series import Series
from lazysmc.data.seams import Seam
from lazysmc.errors import DataError

Repeats = Literal["check", "skip"]
_SKIP = Answer("Add only the new rows", {"repeats": "skip"})
_ALL_NEW = Answer("All the rows are new", {"repeats": None})
_MILLISECONDS = 86_400_000  # in a day
_APART = 1e-6  # beyond any rounding of a time
_FEWEST_ALIKE = 3  # of values without times, that are taken for no coincidence
_MOST_STARTS = 50


class Row(NamedTuple):
    time: float
    label: str | None
    value: Any  # as JSON has it


def without_repeats(
    piece: Series,
    plain: Callable[[object], Any],
    had: Callable[[], Sequence[Row]],
    starts: Sequence[int],
    seam: Seam,
    repeats: Repeats,
) -> Series:
    """`plain` makes a row's value of an observation. `starts` are the places at which earlier files began."""
    times = seam.ordered_times(piece)
    if times is not None and seam.time is not None and times[0] > seam.time + _APART:
        return piece  # as most are, at a cost that does not grow with the past
    past = had()
    if times is not None:
        scale = _MILLISECONDS if seam.origin else 1e9
        known = {round(row.time * scale): row for row in past}
        keys = [round(time * scale) for time in times]
        pairs = [known.get(key) for key in keys if key <= round(past[-1].time * scale)]
    else:
        values = list(map(plain, piece[: len(past)]))
        pairs = [*_aligned(piece, values, past, starts)]
        if (
            not (pairs or piece.time_labels)
            and (pairs := [*_last_again(values, past)])
            and repeats == "check"
        ):
            finding = (
                f"the first {len(pairs):,} rows are the filter's last ones, and no times tell if they are new"
            )
            advice = '. Say repeats="skip" to leave them out, or no repeats to take them'
            raise DataError(Remark(finding, advice, [_SKIP] * (len(pairs) < len(piece)) + [_ALL_NEW]))
    if not pairs:
        return piece
    all_new = [_ALL_NEW] * (seam.time is None)  # without times, the likeness may be by chance
    if len(pairs) == len(piece) and (repeats == "skip" or not _changes(piece, plain, pairs)):
        upto = f", and goes up to {seam.label}" if seam.label else ""
        these = "this row" if len(piece) == 1 else f"all these {len(piece):,} rows"
        finding = f"there is nothing new: the filter has {these} already{upto}"
        raise DataError(Remark(finding, "", all_new))
    if repeats == "check" and (changes := _changes(piece, plain, pairs)):
        at, row = changes[0], pairs[changes[0]]
        when, now = piece.time_labels[at] if piece.time_labels else "it", _told(plain(piece[at]))
        what = (
            f"the filter has gone past {when}"
            if row is None
            else f"{when} is now {now}, but was {_told(row.value)}"
        )
        more = f", and {len(changes) - 1:,} more of the old rows differ" if len(changes) > 1 else ""
        finding = (
            f"{what}{more}. A live filter cannot change its past; to correct that, run a job on the new data"
        )
        answers = [_SKIP] * (len(pairs) < len(piece)) + all_new
        advice = '. To take only the new rows, say repeats="skip"' * (len(pairs) < len(piece))
        raise DataError(Remark(finding, advice, answers), row=piece.rows[at] if piece.rows else at + 1)
    note = f"Left out {len(pairs):,} row{'s' * (len(pairs) > 1)} that the filter had already."
    return seam.rest_of(piece, len(pairs)).in_context(notes=(*piece.notes, note))


def _changes(piece: Series, plain: Callable[[object], Any], pairs: Sequence[Row | None]) -> list[int]:
    return [at for at, row in enumerate(pairs) if plain(piece[at]) != (row and row.value)]


def _aligned(piece: Series, values: list[Any], past: Sequence[Row], starts: Sequence[int]) -> Sequence[Row]:
    """Where the times cannot tell, the longest stretch of the past that the piece mostly repeats from its start."""
    labels = piece.time_labels
    if labels:
        starts = [at for at, row in enumerate(past) if row.label == labels[0]][-_MOST_STARTS:]
    for start in sorted(starts):
        rows = past[start : start + len(piece)]
        if labels and [row.label for row in rows] != list(labels[: len(rows)]):
            continue
        alike = sum(row.value == value for row, value in zip(rows, values, strict=False))
        is_all_again = alike == len(past) > 1
        if 2 * alike > len(rows) and (labels or is_all_again or alike >= _FEWEST_ALIKE):
            return rows
    return []


def _last_again(values: list[Any], past: Sequence[Row]) -> Sequence[Row]:
    """The longest end of the past that the piece begins with, as a file of the latest rows does."""
    had = [row.value for row in past[len(past) - len(values) :]]
    end = had[-_FEWEST_ALIKE:]
    counts = [n for n in range(len(values), _FEWEST_ALIKE - 1, -1) if values[n - _FEWEST_ALIKE : n] == end]
    return next((past[-n:] for n in counts[:_MOST_STARTS] if values[:n] == had[-n:]), [])


def _told(value: Any) -> str:
    text = "missing" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."

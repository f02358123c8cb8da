"""Data that are read in pieces: each piece is checked against those before, and put on their time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from lazysmc.data._column import key, shown
from lazysmc.data._gaps import MOST_SKIPPED_STEPS, Rhythm
from lazysmc.data._groups import Counted
from lazysmc.data._series import Series
from lazysmc.data._times import length_of_cycle
from lazysmc.data.inputs import retimed
from lazysmc.errors import DataError

_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True)
class Seam:
    """What the next piece must fit."""

    count: int = 0
    columns: tuple[str, ...] = ()
    numeric: bool = False
    time: float | None = None  # this and `label` are of the last observation
    label: str | None = None
    origin: tuple[datetime, float] | None = None  # the first date, and its time
    counting: bool = False  # the times number the steps, so one that is skipped is a step with no rows
    skipped: bool = False  # some were skipped while that was not known
    cycle: tuple[int, float] | None = None  # as in the last piece's context
    shift: float = 0.0  # that has been added to times which are only a part

    def after(self, piece: Series, *, groups: bool) -> tuple["Seam", Series]:
        """Return the seam after a piece that is not empty, and the piece as a part of the whole."""
        self._check_values(piece)
        seam, counted, cycle = self, isinstance(piece, Counted), piece.context.cycle
        # Parts such as a year and a period give times while the year stays, and then only an order.
        if self.count and piece.context.is_part and (piece.times is None) != (self.time is None):
            piece = self._like_earlier(piece)
        if self.time is None and self.count and piece.times is not None:
            # A slice of a table in pandas brings its row numbers along.
            if piece.times != tuple(range(self.count, self.count + len(piece))):
                raise DataError("these observations have times, and the earlier ones had none")
            covariates = piece.context.covariates
            piece = Series(piece, columns=piece.columns, rows=piece.rows).in_context(
                covariates=covariates and covariates.retimed(lambda times: times - self.count, None)
            )
        if piece.times is None and self.time is not None:
            raise DataError(
                f"these observations need times, as the earlier ones had; the last was {self.label}"
            )
        if piece.times is not None:
            first, piece = piece.times[0], self._counted_on(piece)
            shift = piece.times[0] - first if piece.times and piece.context.is_part else 0.0
            seam, piece = replace(self, shift=shift)._dated(piece)
            self._check_order(piece, repeats=not groups and piece.rows is None)
            if groups and seam.origin is None and (piece.rows is not None or self.counting):
                seam, piece = seam._filled(piece, counted)
        return replace(
            seam,
            count=self.count + len(piece),
            cycle=cycle,
            columns=self.columns or piece.columns,
            numeric=self.numeric or any(isinstance(value, int | float) for value in piece),
            time=piece.times[-1] if piece.times else None,
            label=piece.time_labels[-1] if piece.time_labels else None,
        ), piece

    def ordered_times(self, piece: Series) -> Sequence[float] | None:
        """Those of a piece on the axis of the whole, if each of them can stand for only one step."""
        if self.time is None or not piece.times or not piece.time_labels:
            return None
        moments = _moments(piece.time_labels)
        if self.origin is None:
            is_plain = not (moments or self.cycle or piece.context.cycle or piece.context.is_part)
            return piece.times if is_plain else None
        if moments is None or moments[0].year == 1:  # times of day come round again
            return None
        first, offset = self.origin
        return [offset + (moment - first) / _DAY for moment in moments]

    def rest_of(self, piece: Series, count: int) -> Series:
        """Without its first steps, which end with the last before this seam."""
        rest = piece[count:].with_context(piece.context)
        if not piece.times and (covariates := piece.context.covariates):  # they go by the steps' numbers
            return rest.in_context(covariates=covariates.retimed(lambda steps: steps - count, None))
        if not piece.times or not rest.times or self.time is None:
            return rest
        if moments := _moments(rest.time_labels or ()):
            return retimed(rest, np.array([(moment - moments[0]) / _DAY for moment in moments]))
        if self.ordered_times(piece) is not None:
            return rest
        last = self.cycle[1] if self.cycle and piece.context.cycle else self.time - self.shift
        return retimed(rest, np.array(rest.times) + last - piece.times[count - 1])

    def _like_earlier(self, piece: Series) -> Series:
        doubt = "the time is in several columns that make no calendar, so each step counts as 1"
        times = None if self.time is None else self.time - self.shift + np.arange(1, len(piece) + 1)
        plain = Series(
            piece, times=times, time_labels=piece.time_labels, columns=piece.columns, rows=piece.rows
        )
        covariates, before = piece.context.covariates, np.array(piece.times or range(len(piece)))
        places = np.arange(len(piece)) if times is None else times
        covariates = covariates and covariates.retimed(lambda own: np.interp(own, before, places), None)
        return plain.with_context(replace(piece.context, doubt=doubt, cycle=None, covariates=covariates))

    def _check_values(self, piece: Series) -> None:
        if self.columns and piece.columns and [*map(key, self.columns)] != [*map(key, piece.columns)]:
            raise DataError(
                f"the columns are {', '.join(piece.columns)}, but the earlier ones were {', '.join(self.columns)}"
            )
        if self.numeric and piece.rows is None:
            for row, value in enumerate(piece, 1):
                if isinstance(value, str):
                    message = f"{shown(value)} is text among numbers; a missing value is None or null"
                    raise DataError(message, row=row)

    def _dated(self, piece: Series) -> tuple["Seam", Series]:
        """A reader counts days from the first date of its piece; count them from the first of all."""
        assert piece.times is not None and piece.time_labels is not None
        moments = _moments(piece.time_labels)
        if self.count and (moments is None) != (self.origin is None):
            raise DataError(
                f"the time {piece.time_labels[0]} is not of the same kind as the last, {self.label}"
            )
        if moments is None:
            return self, piece
        if self.origin is None:
            return replace(self, origin=(moments[0], piece.times[0])), piece
        if piece.times != tuple((moment - moments[0]) / _DAY for moment in moments):
            return self, piece  # cut from a longer series, whose times it has kept
        first, offset = self.origin
        times = [offset + (moment - first) / _DAY for moment in moments]
        return self, retimed(piece, np.array(times))

    def _counted_on(self, piece: Series) -> Series:
        """Week 1 after week 52 is week 53. So is period 1 of the next year, though how far on is not known."""
        if self.time is None or not piece.times or self.origin is not None:
            return piece
        first, shift, context = piece.times[0], self.shift, piece.context
        if self.cycle is not None and context.cycle is not None:
            (cycle, last), note = self.cycle, f"Took the times to start again after {self.label}."
            length = float(length_of_cycle(last, cycle))
            shift = self.time - last
            if 0 < first + length - last <= max(cycle / 4, 1) and first < last:
                shift, piece = shift + length, piece.in_context(notes=(*piece.notes, note))
        if context.is_part and first + shift <= self.time:
            doubt = f"the times start again after {self.label}, and the gap there counts as 1; put them in one column"
            shift, piece = (
                self.time + 1 - first,
                piece.in_context(notes=(*piece.notes, f"T{doubt[1:]}."), doubt=doubt),
            )
        return retimed(piece, np.array(piece.times) + shift) if shift else piece

    def _check_order(self, piece: Series, *, repeats: bool) -> None:
        assert piece.times is not None and piece.time_labels is not None
        label, row = piece.time_labels[0], piece.rows[0] if piece.rows else 1
        if self.time is not None and piece.times[0] < self.time:
            raise DataError(f"time goes backwards, from {self.label} to {label}", row=row)
        if piece.times[0] == self.time and not repeats:
            raise DataError(f"the time {label} has had its step; give all of a step at once", row=row)

    def _filled(self, piece: Series, counted: bool) -> tuple["Seam", Series]:
        """Add the empty steps that `group_rows` would have, given all the pieces."""
        assert piece.times is not None
        times = piece.times if self.time is None else (self.time, *piece.times)
        gaps, whole = [b - a for a, b in pairwise(times)], all(time.is_integer() for time in times)
        if not (self.counting or counted or (whole and 1 in gaps)):
            return replace(self, skipped=self.skipped or any(gap > 1 for gap in gaps)), piece
        if not whole:
            raise DataError("the times number the steps, so they must be whole numbers")
        if self.skipped:
            raise DataError(
                "these times count steps, and the earlier ones skipped some that are now too late to fill in; "
                "name the column t or step from the start, or give the times in a Series"
            )
        if sum(gaps) - len(gaps) > MOST_SKIPPED_STEPS:
            raise DataError(f"over {MOST_SKIPPED_STEPS:,} steps have no rows; number the steps 1, 2, 3")
        every = range(int(times[0]) + (self.time is not None), int(times[-1]) + 1)
        values: dict[float, Any] = dict(zip(piece.times, piece, strict=True))
        rows = dict(zip(piece.times, piece.rows or (), strict=False))
        return replace(self, counting=True), Series(
            (values.get(time, ()) for time in every),
            times=every,
            columns=piece.columns,
            rows=(rows.get(time) for time in every),
        ).with_context(piece.context)


def with_gaps_filled(recent: Sequence[float], piece: Series) -> Series:
    """As `fill_gaps` would have it, given all the pieces. `recent` are the last two times before this one."""
    if not recent or piece.times is None or piece.time_labels is None:
        return piece
    calendar, every = piece.calendar(), np.array([*recent, *piece.times])
    rhythm = Rhythm(
        calendar.moments(every) if calendar else every, np.zeros(len(every), np.intp), is_dated=bool(calendar)
    )
    rows = [*[None] * len(recent), *(piece.rows or range(1, len(piece) + 1))]
    sources, values = rhythm.filled(np.array([row or 1 for row in rows]), None)
    if len(recent) > 1 and sources[1] == 0:
        raise DataError(
            "these times show a shorter period than the earlier ones, whose gaps it is too late to fill"
        )
    is_added = np.append(False, np.diff(sources) == 0)[len(recent) :]
    if not is_added.any():
        return piece
    places = sources[len(recent) :] - len(recent)
    added = (calendar.times(values) if calendar else values)[len(recent) :]
    labels = calendar.labels(added) if calendar else [f"{time:.15g}" for time in added]
    steps = [
        (None, time, label, None)
        if is_new
        else (piece[place], piece.times[place], piece.time_labels[place], rows[len(recent) + place])
        for is_new, place, time, label in zip(is_added, places, added, labels, strict=True)
    ]
    observations, times, time_labels, own_rows = zip(*steps, strict=True)
    filled = Series(observations, times=times, time_labels=time_labels, columns=piece.columns, rows=own_rows)
    note = f"Made {is_added.sum():,} more skipped period{'s' * bool(is_added.sum() > 1)} missing values."
    return filled.with_context(piece.context).in_context(notes=(*piece.notes, note))


def joined(first: Series, second: Series) -> Series:
    """One series after another, with the rows of the second alone."""
    if not len(first):
        return second
    return Series(
        (*first, *second),
        times=first.times + second.times if first.times and second.times else None,
        time_labels=(
            first.time_labels + second.time_labels if first.time_labels and second.time_labels else None
        ),
        columns=second.columns or first.columns,
        rows=[*[None] * len(first), *(second.rows or range(1, len(second) + 1))],
    ).with_context(second.context)


def _moments(labels: Sequence[str]) -> list[datetime] | None:
    """The dates or times of day that a reader wrote as these labels, if it did."""
    texts = [f"0001-01-01T{label}" if label[2:3] == ":" else label for label in labels]
    try:
        moments = [datetime.fromisoformat(text) for text in texts if text[4:5] == "-"]
    except ValueError:
        return None
    return moments if len(moments) == len(labels) and not any(each.tzinfo for each in moments) else None

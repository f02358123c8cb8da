"""Data that are read in pieces: each piece is checked against those before, and put on their time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from lazysmc.data._column import key, shown
from lazysmc.data._gaps import MOST_SKIPPED_STEPS
from lazysmc.data._groups import Counted
from lazysmc.data._ordering import lengths_of_cycles
from lazysmc.data._series import Series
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

    def after(self, piece: Series, *, groups: bool) -> tuple["Seam", Series]:
        """Return the seam after a piece that is not empty, and the piece as a part of the whole."""
        self._check_values(piece)
        seam, counted, cycle = self, isinstance(piece, Counted), piece.context.cycle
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
            seam, piece = self._dated(self._counted_on(piece))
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
        """Week 1 after week 52 is week 53."""
        if self.cycle is None or self.time is None or piece.context.cycle is None or not piece.times:
            return piece
        (cycle, last), first = self.cycle, piece.times[0]
        length = float(lengths_of_cycles(last, first, cycle))
        if wraps := 0 < first + length - last <= max(cycle / 4, 1):
            note = f"Took the times to start again after {self.label}, so that {first:.15g} comes next."
            piece = piece.in_context(notes=(*piece.notes, note))
        shift = self.time - last + length * wraps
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

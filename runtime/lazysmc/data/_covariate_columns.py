"""Covariates from the columns of a table: the data's own, or one that holds nothing else."""

from typing import NamedTuple

import numpy as np

from lazysmc.data._column import Column, listed, names_of, shown
from lazysmc.data._grid import Grid
from lazysmc.data._kinds import kind
from lazysmc.data._selection import Axis, Selection
from lazysmc.data._time_claims import behaves_as_time, claim_of
from lazysmc.data.covariates import Covariates, Curve, attribute_name
from lazysmc.data.reading import Reading
from lazysmc.errors import DataError


class CovariateTable(NamedTuple):
    series: dict[str, tuple[Covariates, int]]  # on the table's own axis, with the number of rows
    unit: str | None  # of its times, if it has any
    origin: int | None  # the moment of time 0, if it has dates
    settled: dict[str, str]
    notes: list[str]

    @property
    def is_timed(self) -> bool:
        return self.unit is not None


def covariate_table(grid: Grid, reading: Reading) -> CovariateTable:
    """Of every column of numbers but the time."""
    # An input such as 1, 2, 3 is not taken for an index.
    unclaimed = [each for each in grid.columns[:1] if each.name != "column 1" and not claim_of(each)]
    selection = Selection(grid, reading, inputs=unclaimed)
    choice = selection.choose_times()
    taken = [*selection.taken[len(unclaimed) :], *(choice.times.columns if choice.times else ())]
    free = [column for column in selection.columns if column not in taken and not column.is_index]
    if not (inputs := [column for column in free if kind(column) == "number"]):
        raise DataError(f"no column of numbers among {names_of(selection.columns)}")
    axis = selection.axis(choice, inputs, repeats=False)
    if axis.source is not None and axis.times is None:
        raise DataError(
            f"{shown(axis.source.name)} give no times to interpolate in; put the time in one column"
        )
    notes = [*selection.notes, *choice.notes, *(each for each in axis.notes if "unevenly" not in each)]
    if (
        axis.source is None
        and not reading.time
        and len(inputs) > 1
        and behaves_as_time(inputs[0], is_first=True)
    ):
        notes.append(
            f"Took {shown(inputs[0].name)} as a covariate, and each row as that of a step. "
            "If it holds their times, name it time."
        )
    found = covariates_in(selection, axis, _readable(selection, inputs, notes), notes)
    return CovariateTable(
        {selection.names[code]: (found[code], span.stop - span.start) for code, span in axis.spans.items()},
        None if axis.source is None else axis.source.unit,
        axis.origin,
        {} if axis.source is None else axis.source.settled,
        [f"In the covariates: {note}" for note in notes],
    )


def _readable(selection: Selection, columns: list[Column], notes: list[str]) -> list[Column]:
    """A column that the model may never ask for does not stop the run."""
    kept, faults = [], []
    for column in columns:
        try:
            selection.numbers(column)
            kept.append(column)
        except DataError as error:
            faults.append(error)
            notes.append(f"Left out {shown(column.name)}, for a fault at {error}.")
    if not kept:
        raise faults[0]
    return kept


def covariates_in(
    selection: Selection, axis: Axis, inputs: list[Column], notes: list[str]
) -> dict[int, Covariates]:
    """Without times, the rows of each series count from 0, as its steps do."""
    curves: dict[int, dict[str, Curve]] = {code: {} for code in axis.spans}
    for column in inputs:
        numbers, name = selection.numbers(column), attribute_name(column.name)
        column.refuse(np.isinf(numbers.values), "is not finite, as a covariate must be")
        notes += numbers.notes
        values, passed = axis.gathered(numbers.values, np.nan), list[int]()
        for code, span in axis.spans.items():
            if name in curves[code]:
                raise DataError(f"two covariates would be named {name}; rename one", column=column.name)
            times = np.arange(span.stop - span.start, dtype=float) if axis.times is None else axis.times[span]
            known, places = np.flatnonzero(~np.isnan(values[span])), axis.places[span]
            is_new = np.diff(times[known], prepend=-np.inf) > 0
            if (clash := ~is_new[1:] & (np.diff(values[span][known]) != 0)).any():
                raise column.error(
                    places[known[clash.argmax() + 1]], "the covariate has two values at one time"
                )
            curves[code][name] = times[known][is_new], values[span][known][is_new]
            if len(known):
                inner = slice(known[0], known[-1])
                passed += places[inner][~np.isin(times[inner], times[known]) & (places[inner] >= 0)].tolist()
        if passed:
            notes.append(
                f"Interpolated the covariate {shown(column.name)} in {listed(column.rows[passed])}, which lack it."
            )
    return {code: Covariates(each) for code, each in curves.items()}

"""A table, and the series that a run takes from it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lazysmc.data import _choosing
from lazysmc.data._column import Column, is_missing, names_of, shown
from lazysmc.data._covariate_columns import CovariateTable, covariate_table, covariates_in
from lazysmc.data._dataset import Dataset, Names, Reads, Request, as_names, mismatch, only_series
from lazysmc.data._grid import Grid
from lazysmc.data._groups import group_rows
from lazysmc.data._kinds import kind
from lazysmc.data._numbers import as_observed
from lazysmc.data._remarks import MOST_ANSWERS, Remark, timed_by
from lazysmc.data._selection import Selection
from lazysmc.data._series import Series
from lazysmc.data._time_claims import Claim, claim_of, claims
from lazysmc.data._time_columns import Choice
from lazysmc.data._wide import find_wide
from lazysmc.data.reading import Reading, option
from lazysmc.errors import DataError
from lazysmc.memory import paused_collector


class Split(NamedTuple):
    series: dict[str, Series]
    notes: list[str]  # those of each series, with their answers
    selection: Selection
    timing: list[Column]
    observed: list[Column]


class Table(Dataset):
    """`grid_of` reads the cells; `as_tokens` reads the same file as text, for a model that wants tokens."""

    def __init__(
        self,
        grid_of: Callable[[Reading], Grid],
        reading: Reading,
        name: str | None = None,
        as_tokens: Callable[[], Dataset] | None = None,
    ) -> None:
        self._grid_of, self._name, self._as_tokens = grid_of, name, as_tokens
        self.reading = reading
        with paused_collector():  # millions of lists, none of them garbage
            self._grid = grid_of(reading)
        if reading.sheet and self._grid.form["format"] != "xlsx":
            raise DataError("a sheet was chosen, but the data are not a workbook")
        blank = self._grid.blank
        if not self._grid.columns or not len(self._grid.columns[0]) or (blank is not None and blank.all()):
            raise DataError("the table has no rows of data")
        self._wide = find_wide(self._grid)

    def has(self, name: str) -> bool:
        return bool(_choosing.matches(self._facing([name]).columns, name))

    def series(self, columns: Names = None, *, wanted: Names = None, reads: Reads | None = None) -> Series:
        return only_series(self.select(Request(columns, wanted, reads), Reading()))

    def select(self, request: Request, reading: Reading) -> dict[str, Series]:
        if request.reads == "tokens" and self._as_tokens:
            return self._as_tokens().select(request, reading)
        if request.reads in ("tokens", "tree"):
            raise mismatch("table", request.reads)
        table, reading = self.under(reading)
        return table.split(request, reading).series

    def under(self, reading: Reading) -> tuple["Table", Reading]:
        """With these options added to its own, and read again if they bear on its cells."""
        reading = self.reading.model_copy(update=reading.reading_options())
        is_same = (reading.sheet, reading.decimal) == (self.reading.sheet, self.reading.decimal)
        return self if is_same else Table(self._grid_of, reading, self._name), reading

    def grid_for(self, request: Request, reading: Reading) -> Grid:
        return self._facing([*as_names(request.columns or request.wanted), *request.covariates], reading)

    def split(self, request: Request, reading: Reading) -> Split:
        """Under a `reading` with the sheet and the decimal mark that the cells were read with."""
        chosen, wanted = as_names(request.columns), as_names(request.wanted)
        grid = self.grid_for(request, reading)
        named = _choosing.named_observed(grid.columns, chosen, wanted)
        inputs = [_choosing.find(grid.columns, name, "covariates names") for name in request.covariates]
        with paused_collector():
            # A covariate may be the time as well.
            selection = Selection(grid, reading, named or (), [each for each in inputs if not _is_time(each)])
            choice = selection.choose_times()
            if named is None:
                taken = [*selection.taken, *(choice.times.columns if choice.times else ())]
                observed = [
                    _choosing.only_observed(selection.columns, taken, wanted, named_time=bool(reading.time))
                ]
            else:
                observed = list(map(selection.own, named))
            return _split(
                selection, choice, observed, list(map(selection.own, inputs)), request.reads == "groups"
            )

    def covariates(self, reading: Reading) -> CovariateTable:
        turned = self._wide.turned if self._wide and not (reading.by or reading.where) else None
        return covariate_table(turned or self._facing([], reading), reading)

    def _facing(self, names: Sequence[str], reading: Reading | None = None) -> Grid:
        """The way round in which the table has these columns."""
        reading = reading or self.reading
        if self._wide is None or (reading.time and _choosing.matches(self._grid.columns, reading.time[0])):
            return self._grid
        for grid in (self._wide.long, self._wide.turned, self._grid):
            if grid is not None and all(_choosing.matches(grid.columns, name) for name in names):
                return grid
        if any(name.isdecimal() for name in names):  # positions count the columns that the user sees
            return self._grid
        return self._wide.turned if self._wide.turned and len(names) > 1 else self._wide.long

    def describe(self) -> dict[str, Any]:
        with paused_collector():
            grid = self._facing([])
            selection = Selection(grid, self.reading)
            notes, facts = selection.notes, dict[str, Any]()
            try:
                choice = selection.choose_times()
                axis = selection.axis(choice, [], repeats=True)
                timing, notes = (
                    choice.times.columns if choice.times else [],
                    notes + choice.notes + axis.notes,
                )
                if choice.times is not None:
                    facts["time_range"] = axis.labels(
                        [0, -1] if axis.times is None else [axis.times.argmin(), axis.times.argmax()]
                    )
            except DataError as error:
                # `series` raises it, if the time is still this column once the values are chosen.
                facts["time_problem"] = str(error)
                timing = [each for each, claim in claims(selection.columns).items() if claim > Claim.HINT]
            columns = [_described(selection, column, notes) for column in selection.columns]
            filled = range(min(8, len(selection.series)))
            return {
                "kind": "table",
                "name": self._name,
                **grid.form,
                **({"options": options} if (options := self.reading.reading_options()) else {}),
                "rows": len(selection.series),
                **({"series": len(np.unique(selection.series))} if self.reading.by else {}),
                "time_columns": [column.name for column in timing],
                **facts,
                "columns": columns,
                "notes": list(map(str, notes)),
                "preview": [[cell_text(column.cells[row]) for column in selection.columns] for row in filled],
            }


def _is_time(column: Column) -> bool:
    return claim_of(column) == Claim.CLEAR


def _described(selection: Selection, column: Column, notes: list[str]) -> dict[str, Any]:
    facts: dict[str, Any] = {"name": column.name, "type": kind(column), "missing": int(column.absent.sum())}
    if kind(column) == "empty":
        notes.append(f"The column {shown(column.name)} has no values.")
    elif kind(column) == "number":
        try:
            values, facts["decimal_mark"], judged = selection.numbers(column)
            facts["missing"] = int(np.isnan(values).sum())
            notes += judged
        except DataError as error:
            facts["problem"] = str(error)
    return facts


def cell_text(cell: Any) -> str | None:
    if is_missing(cell):
        return None
    text = str(cell).encode(errors="replace").decode()  # JSON can spell half a surrogate pair
    return text if len(text) <= 80 else f"{text[:79]}…"


def _split(
    selection: Selection, choice: Choice, observed: list[Column], inputs: list[Column], grouped: bool
) -> Split:
    times = choice.times
    axis = selection.axis(choice, [*observed, *inputs], repeats=grouped)
    if grouped and (times is None or not (selection.is_time_named or choice.is_named)):
        raise DataError(
            Remark(
                "the model takes several rows for each step, so the table needs a column named t, step, frame, "
                "time or date",
                f", or else {option('time', 'NAME')}; the columns are {names_of(selection.columns)}",
                [timed_by(each.name) for each in selection.columns[:MOST_ANSWERS] if each not in observed],
                "the model takes several rows for each step, so it needs a column that gives their time",
            )
        )
    notes, values = [*selection.notes, *choice.notes, *axis.notes], []
    for column in observed:
        numbers = selection.numbers(column)
        values.append(as_observed(axis.gathered(numbers.values, np.nan)))
        notes += numbers.notes
    covariates = covariates_in(selection, axis, inputs, notes) if inputs else {}
    names, labels = [column.name for column in observed], axis.labels()
    rows = axis.gathered(observed[0].rows, None).tolist()
    selected = {}
    for code, span in axis.spans.items():
        own = [each[span] for each in values]
        steps = None if axis.times is None else axis.times[span].tolist()
        if grouped:
            assert times is not None and labels is not None
            counter = times.name if choice.is_alone and not times.is_dated and times.labels is None else None
            series = group_rows(own, steps, labels[span], rows[span], names, counter)
        else:
            series = Series(
                own[0] if len(own) == 1 else zip(*own, strict=True),
                times=steps,
                time_labels=labels and labels[span],
                columns=names,
                rows=rows[span],
            )
        selected[selection.names[code]] = series.in_context(
            notes=tuple(map(str, notes)),
            doubt=choice.doubt,
            is_part=times is not None
            and not times.is_dated
            and not (choice.is_alone and len(times.columns) == 1),
            covariates=covariates.get(code),
            **axis.facts(span),
        )
    return Split(selected, notes, selection, times.columns if times else [], observed)

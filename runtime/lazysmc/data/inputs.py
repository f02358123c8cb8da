"""Puts a run's covariates and its start time on the time axis of its series."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat

from lazysmc.array_types import Floats
from lazysmc.data._column import Column, as_cell, as_cells, shown
from lazysmc.data._convert import as_dataset, records_table, select
from lazysmc.data._covariate_columns import CovariateTable
from lazysmc.data._dataset import ONLY, Request
from lazysmc.data._frames import is_pandas_series
from lazysmc.data._kinds import family
from lazysmc.data._numbers import Style
from lazysmc.data._series import Context, Series
from lazysmc.data._table import Table
from lazysmc.data._time_reading import read_times
from lazysmc.data._times import Rows, Times
from lazysmc.data.calendars import DAY, NO_DAY, Calendar, written
from lazysmc.data.covariates import Covariates
from lazysmc.data.reading import Reading, ReadingKeywords, option
from lazysmc.errors import DataError, SettingError, in_series

_UNITS = {"year", "quarter", "month", "week", "day", "hour", "minute", "second"}


def _time(value: Any) -> Any:
    value = as_cell(value) if isinstance(value, date | np.generic) else value
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value == "" or value != value:
        raise ValueError("expected a number or a date")
    if value in (np.inf, -np.inf):
        raise ValueError("expected a finite number")
    return value


Time = Annotated[FiniteFloat | str, Field(union_mode="left_to_right"), BeforeValidator(_time)]


class Inputs(Reading):
    start_time: Time | None = Field(
        default=None,
        description="When `start` runs: a number, or a date, from which the times then count. "
        "The first step's gap counts from it.",
    )


class InputKeywords(ReadingKeywords, total=False):
    start_time: float | str | date | None


class Known(NamedTuple):
    """The covariates that a caller gave: columns of the data, or a table of their own."""

    names: Sequence[str] = ()
    table: CovariateTable | None = None

    @classmethod
    def of(cls, covariates: Any, reading: Reading) -> "Known":
        if covariates is None or (names := names_in(covariates)) is not None:
            return cls(() if covariates is None else names or ())
        try:
            return cls(table=_read_table(covariates, reading))
        except DataError as error:
            error.args = (f"in the covariates, {error}",)
            raise


def names_in(covariates: Any) -> Sequence[str] | None:
    """None if they are a table or a file, and not the names of columns."""
    if isinstance(covariates, str):
        suffixes = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx")
        return None if os.path.isfile(covariates) or covariates.lower().endswith(suffixes) else [covariates]
    is_names = isinstance(covariates, list | tuple) and all(isinstance(each, str) for each in covariates)
    return covariates if is_names else None


def _read_table(covariates: Any, reading: Reading) -> CovariateTable:
    if is_pandas_series(covariates) and covariates.name is not None:
        covariates = covariates.to_frame()
    spelling = Reading(
        date_order=reading.date_order, weeks=reading.weeks, decimal=reading.decimal, missing=reading.missing
    )
    table = as_dataset(covariates, spelling, "table")
    if table is None and isinstance(covariates, list | tuple) and isinstance(covariates[0], Mapping):
        table = records_table(covariates, spelling)
    if not isinstance(table, Table):
        raise SettingError(
            "covariates must be the names of columns, or a file, a frame or a mapping with named columns; "
            f"got {type(covariates).__name__}",
            field="covariates",
        )
    # The options that name columns apply to this table as far as it has those columns.
    shared = {
        "time": reading.time if reading.time and all(map(table.has, reading.time)) else None,
        "by": [name for name in reading.by or () if table.has(name)] or None,
        "where": {name: values for name, values in (reading.where or {}).items() if table.has(name)} or None,
    }
    if shared["by"] not in (None, reading.by):
        raise DataError(f"the table must have all of the columns {', '.join(reading.by or ())}, or none")
    given = spelling.reading_options() | Reading.model_validate(shared).reading_options()
    return table.covariates(Reading.of(given | table.reading.reading_options()))


def load(data: Any, request: Request, inputs: Inputs, covariates: Any = None) -> dict[str, Series]:
    """Each series by its name, with its covariates and its start time."""
    known = Known.of(covariates, inputs)
    selected = select(data, request._replace(covariates=known.names), inputs)
    placed = {}
    for name, series in selected.items():
        with in_series(name):
            placed[name] = with_covariates(started(series, inputs), known.table, name)
    return placed


def given_times(values: Any, field: str, date_order: str | None = None) -> Times:
    """Numbers or dates that a caller gave."""
    if (
        isinstance(values, str | bytes | Mapping)
        or not hasattr(values, "__len__")
        or not getattr(values, "ndim", 1)
        or not len(values)
    ):
        raise SettingError(f"{field} must be a list of numbers or dates, not {shown(values)}", field=field)
    column = Column("time", as_cells(values), np.arange(1, len(values) + 1))
    try:
        return read_times(
            column, family(column), Rows(np.zeros(len(values), np.intp), Style("."), date_order)
        )
    except DataError as error:
        raise SettingError(f"{field}: {str(error).partition(': ')[2] or error}", field=field) from None


def start_of(inputs: Inputs) -> tuple[float | None, Calendar | None]:
    """The start time, and if it is a date the calendar that counts from it."""
    if not isinstance(inputs.start_time, str):
        return inputs.start_time, None
    times = given_times([inputs.start_time], "start_time", inputs.date_order)
    return (0.0, Calendar(int(times.values[0]), 0.0)) if times.is_dated else (float(times.values[0]), None)


def started(series: Series, inputs: Inputs) -> Series:
    start, counted = start_of(inputs)
    if start is None or not len(series):
        return series
    if counted is not None:
        if (own := series.calendar()) is None:
            raise SettingError(
                "start_time is a date, but the data have no dates; give a number", field="start_time"
            )
        if (own.moment < NO_DAY + DAY) != (counted.moment < NO_DAY + DAY):
            message = "start_time must be of the data's kind: both dates, or both times of day"
            raise SettingError(message, field="start_time")
        series = retimed(series, np.array(series.times) - own.time + (own.moment - counted.moment) / DAY)
    if start > (first := series.times[0] if series.times else 0.0):
        label = series.time_labels[0] if series.times and series.time_labels else first
        days = ". With dates, give a date, or days before the first as a negative number" * bool(
            series.calendar() and not counted
        )
        raise SettingError(f"start_time is after the first observation, at {label}{days}", field="start_time")
    return series.in_context(start=start)


def retimed(series: Series, times: Floats) -> Series:
    """The same steps, and the covariates that came with them, on another axis."""
    before = np.array(series.times) if series.times else np.arange(len(series), dtype=float)
    moved = Series(
        series, times=times.tolist(), time_labels=series.time_labels, columns=series.columns, rows=series.rows
    ).with_context(series.context)
    if (covariates := series.context.covariates) is None:
        return moved

    def moved_along(own: Floats) -> Floats:
        beyond = own - np.clip(own, before[0], before[-1])
        return np.asarray(np.interp(own, before, times) + beyond)

    return moved.in_context(covariates=covariates.retimed(moved_along, None))


def with_covariates(series: Series, table: CovariateTable | None, name: str = ONLY) -> Series:
    covariates = series.context.covariates
    if table is not None and len(series):
        steps = np.array(series.times) if series.times else None
        added = aligned(table, name, series.calendar(), steps, len(series), series.context)
        covariates = added if covariates is None else covariates.updated(added)
        series = series.in_context(notes=(*series.notes, *table.notes))
    if covariates is None:
        return series
    if series.times is None:  # so that they stay with their rows, whichever of those `prepare` keeps
        series = retimed(series, np.arange(len(series), dtype=float))
    return series.in_context(covariates=Covariates(covariates.curves, series.calendar()))


def _check_alike(table: CovariateTable, context: Context) -> None:
    if len({table.settled.get("weeks"), context.settled.get("weeks")} - {None}) > 1:
        raise DataError(
            "of the data and the covariates, one has ISO's weeks and the other the MMWR's; "
            f"say {option('weeks', 'mmwr')} or {option('weeks', 'iso')} for both"
        )
    if table.unit != context.unit and {table.unit, context.unit} <= _UNITS:
        raise DataError(
            f"the data count in {context.unit}s and the covariates in {table.unit}s; put both in one unit"
        )


def aligned(
    table: CovariateTable,
    name: str,
    calendar: Calendar | None,
    steps: Floats | None,
    count: int,
    context: Context | None = None,
) -> Covariates:
    """On the axis of some `steps`, or of `count` steps from 0. A table with no times has a row for each."""
    if name not in table.series and ONLY not in table.series:
        raise DataError(f"the covariates have no rows for it, only for {', '.join(map(shown, table.series))}")
    covariates, rows = table.series.get(name) or table.series[ONLY]
    if not table.is_timed:
        if context is not None and context.is_reordered:
            raise DataError(
                "the covariates have no times, and the data's rows have been put in another order; give them a "
                "column named time or date, or name them as columns of the data"
            )
        if rows != count:
            raise DataError(
                f"the covariates have no times, so they need one row for each of the {count} steps, and have {rows}; "
                "give them a column named time or date"
            )
        return (
            covariates
            if steps is None
            else covariates.retimed(lambda each: steps[each.astype(int)], calendar)
        )
    if context is not None:
        _check_alike(table, context)
    if table.origin is None:
        if calendar is not None:
            raise DataError("the data have dates, but the covariates' times are numbers; give them dates too")
        return covariates
    if calendar is None:
        raise DataError(
            f"the covariates have dates, from {written(np.array([table.origin]))[0]}, but the data have none"
        )
    origin = table.origin
    return covariates.retimed(
        lambda each: calendar.times(origin + np.rint(each * DAY).astype(np.int64)), calendar
    )

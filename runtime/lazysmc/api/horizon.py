"""The times of steps that have no data: those of a forecast or a simulation."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from lazysmc.array_types import Floats
from lazysmc.data import Series
from lazysmc.data._covariate_columns import CovariateTable
from lazysmc.data._dataset import ONLY
from lazysmc.data.calendars import DAY, Calendar
from lazysmc.data.inputs import Inputs, Known, aligned, given_times, start_of
from lazysmc.errors import SettingError
from lazysmc.modelling.clock import Clock, Surroundings
from lazysmc.options import Count
from lazysmc.validation import validate, warn_caller


class _Steps(BaseModel):
    steps: Count | None


def valid_steps(steps: object, owner: str) -> int | None:
    return validate(_Steps, {"steps": steps}, kind="option", owner=owner).steps


class Past(NamedTuple):
    """What a forecast continues."""

    last: float | None  # the time of the latest step, or else the start time
    gap: float  # the latest that was not zero
    calendar: Calendar | None

    @classmethod
    def of(cls, series: Series, inputs: Inputs) -> "Past":
        if not len(series):
            start, calendar = start_of(inputs)
            return cls(start, 1.0, calendar)
        times, calendar = np.array(series.times or range(len(series)), dtype=float), series.calendar()
        gaps = np.diff(times)
        gap = gaps[gaps > 0][-1] if gaps.any() else 1.0
        return cls(float(times[-1]), float(gap), calendar and calendar.after(times))


class Horizon(NamedTuple):
    """The steps of a forecast."""

    clocks: list[Clock]
    labels: list[str] | None  # their dates
    surroundings: Surroundings  # with the covariates that were given for them


def horizon(
    past: Past,
    steps: object,
    times: object,
    covariates: object,
    inputs: Inputs,
    around: Surroundings,
    series: str = ONLY,
) -> Horizon:
    names, table = Known.of(covariates, inputs)
    if names:
        raise SettingError(
            "a forecast's covariates must be a table of their future values", field="covariates"
        )
    if table is not None and series in table.series:
        table = table._replace(series={series: table.series[series]})
    ahead = _times_ahead(past, steps, times, table, inputs.date_order)
    if table is not None:
        future = aligned(table, series, past.calendar, ahead, len(ahead))
        around = around._replace(covariates=(around.covariates or future).updated(future))
        for note in table.notes:
            warn_caller(note)
    gaps = np.diff(ahead, prepend=ahead[0] if past.last is None else past.last)
    labels = past.calendar.labels(ahead) if past.calendar else None
    return Horizon(list(map(Clock, ahead.tolist(), gaps.tolist())), labels, around)


def _times_ahead(
    past: Past, steps: object, times: object, table: CovariateTable | None, date_order: str | None
) -> Floats:
    """Without `steps` or `times`, a forecast goes as far as its own covariates do."""
    count = valid_steps(steps, "the forecast")
    if times is None and count is None and table is not None:
        if not table.is_timed:
            count = min(rows for _, rows in table.series.values())
        elif len(own := _on_axis(*_table_times(table), past.calendar)):
            times = own[own > (-np.inf if past.last is None else past.last)].tolist() or None
    if times is None:
        if count is None:
            raise SettingError("a forecast needs a number of steps, or their times", field="steps")
        if past.calendar is not None and (ahead := past.calendar.ahead(count)) is not None:
            return ahead
        return (-past.gap if past.last is None else past.last) + past.gap * np.arange(1, count + 1)
    given = given_times(times, "times", date_order)
    found = _on_axis(given.values, given.is_dated, past.calendar)
    _check(found, count, past.last, past.calendar)
    return found


def blank_series(
    steps: int | None, times: object, table: CovariateTable | None, inputs: Inputs
) -> Series | None:
    """For a simulation at `times`, or without `steps` at its covariates' times. None if there are neither."""
    if times is not None:
        given = given_times(times, "times", inputs.date_order)
        values, is_dated = given.values, given.is_dated
    elif (
        table is not None
        and table.is_timed
        and (steps is None or table.origin is not None or _starts_late(table, inputs))
    ):
        values, is_dated = _table_times(table)
        values = values[values >= _earliest(inputs, is_dated)][:steps]
        if not len(values):
            raise SettingError("the covariates have no times after start_time", field="start_time")
    else:
        return None
    calendar = Calendar(int(values[0]), 0.0) if is_dated and len(values) else None
    found = _on_axis(values, is_dated and calendar is not None, calendar)
    _check(found, steps or len(found) or 1, None, calendar)
    return Series([None] * len(found), times=found, time_labels=calendar.labels(found) if calendar else None)


def _starts_late(table: CovariateTable, inputs: Inputs) -> bool:
    """Whether steps that count from 0, or from the start time, would come before it."""
    return bool(_table_times(table)[0][0] > max(_earliest(inputs, False) + 1, 0))


def _earliest(inputs: Inputs, is_dated: bool) -> float:
    """The covariates may reach back to the start time, and further; the observations come after it."""
    start, calendar = start_of(inputs)
    if is_dated:
        return -np.inf if calendar is None else calendar.moment + 1
    return -np.inf if start is None else np.nextafter(start, np.inf)


def _table_times(table: CovariateTable) -> tuple[np.ndarray, bool]:
    covariates = table.series.get(ONLY, next(iter(table.series.values())))[0]
    times = np.unique(np.concatenate([times for times, _ in covariates.curves.values()]))
    if table.origin is None:
        return times, False
    return table.origin + np.rint(times * DAY).astype(np.int64), True


def _on_axis(values: np.ndarray, is_dated: bool, calendar: Calendar | None) -> Floats:
    if not is_dated:
        return values.astype(float)
    if calendar is None:
        raise SettingError(
            "these times are dates, but the data so far have none; give numbers", field="times"
        )
    return calendar.times(values)


def _check(times: Floats, count: int | None, last: float | None, calendar: Calendar | None) -> None:
    if count not in (None, len(times)):
        raise SettingError(f"there are {len(times)} times for {count} steps", field="times")
    every = np.append(times[0] if last is None else last, times)
    if (backwards := np.diff(every) < 0).any():
        pair = every[backwards.argmax() :][:2]
        before, after = calendar.labels(pair) if calendar else (f"{time:.15g}" for time in pair)
        raise SettingError(f"time goes backwards, from {before} to {after}", field="times")

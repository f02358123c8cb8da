"""Writes what a simulation made as a file that the model can read."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lazysmc.data import Series, as_series, read
from lazysmc.data.reading import NO_TIME
from lazysmc.errors import DataError, ModelError
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.results.table import as_text, distinct
from lazysmc.validation import warn_caller


def data_file(particle: Model, observations: list[Any], steps: Series) -> tuple[str, str]:
    """`steps` has the times at which the observations were made."""
    cls = type(particle)
    if all(observation is None for observation in observations):
        raise ModelError(
            f"{cls.__name__} made no observation. In a simulation `y` is None: pass it to lz.observe all the "
            "same, or give the model a method simulate(self, t) that returns the step's observation"
        )
    try:
        try:
            text, suffix = particle.write_data(observations)
        except NotImplementedError:  # as `Model`'s does, to which a subclass may leave it
            return _table(cls, observations, steps), ".csv"
        if not (isinstance(text, str) and isinstance(suffix, str) and re.fullmatch(r"(\.\w+)+", suffix)):
            raise TypeError("it must return the file's text and a suffix such as '.csv'")
    except Exception as error:
        raise model_error(error, cls, "write_data") from error
    if _has_own_times(steps):
        warn_caller(
            f"{cls.__name__}.write_data writes its own times, so the file lacks those that were asked for."
        )
    return text, suffix


def _has_own_times(steps: Series) -> bool:
    return steps.calendar() is not None or steps.times not in (None, tuple(range(len(steps))))


def _table(cls: type[Model], observations: Sequence[Any], steps: Series) -> str:
    rows = [
        None if each is None else np.ravel(np.array(each, dtype=object)).tolist() for each in observations
    ]
    widths = {len(row) for row in rows if row is not None}
    width = max(widths)
    if len(widths) > 1 or cls.reads != "table" or len(cls.columns or range(width)) != width:
        raise TypeError(
            "the observations do not make a table with one row for each step and the model's columns; "
            "give the model a method write_data(self, observations)"
        )
    names = list(cls.columns or (["y"] if width == 1 else [f"y{number + 1}" for number in range(width)]))
    filled = [row or [None] * width for row in rows]
    if not _has_own_times(steps):
        return _csv(names, filled, counted="t" not in names)
    title, times = ("date", steps.time_labels) if steps.calendar() else ("time", steps.times)
    timed = [[time, *row] for time, row in zip(times or (), filled, strict=True)]
    return _csv([*distinct([title], names), *names], timed, counted=False)


def report_table(reports: Sequence[dict[str, Any]]) -> str:
    rows = [
        {
            name + "".join(f"[{index}]" for index in place): cell
            for name, value in report.items()
            for place, cell in np.ndenumerate(np.array(value, dtype=object))
        }
        for report in reports
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return _csv(names, [[row.get(name) for name in names] for row in rows], counted="t" not in names)


def _csv(names: list[str], rows: Sequence[Sequence[object]], *, counted: bool) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["t"] * counted + list(map(_cell, names)))
    writer.writerows([t] * counted + list(map(_cell, row)) for t, row in enumerate(rows))
    return file.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return int(value)
    return as_text(value) if isinstance(value, str) else value


def read_back(cls: type[Model], text: str, name: str, steps: Series) -> Series:
    """The data are what the file gives, so that fitting either has the same result.

    They keep the times, the start time and the covariates of the `steps` at which they were made.
    """
    columns, is_table = None, cls.write_data is Model.write_data
    if is_table and not cls.columns:
        columns = text.partition("\n")[0].split(",")[1:]
    try:
        # Times may repeat in a simulation, and not in a table.
        dataset = read(
            text.encode(),
            name=name,
            reads=cls.reads,
            time=NO_TIME if is_table and _has_own_times(steps) else None,
        )
        data = as_series(dataset, columns, wanted=cls.columns, reads=cls.reads)
    except DataError as error:
        raise ModelError(f"{cls.__name__} cannot read the data that it has simulated: {error}") from error
    if len(data) != len(steps):
        return data
    if _has_own_times(steps):
        data = Series(
            data, times=steps.times, time_labels=steps.time_labels, columns=data.columns, rows=data.rows
        )
    return data.in_context(start=steps.context.start, covariates=steps.context.covariates)

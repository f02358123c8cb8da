"""Summaries over time as a table, with a row for each number and step."""

import csv
import io
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from lazysmc.data import Series
from lazysmc.data.calendars import DAY, NO_DAY, moment_of
from lazysmc.results import text
from lazysmc.results.extras import require
from lazysmc.results.labels import component_name
from lazysmc.results.summary import LEVELS, Summary
from lazysmc.results.table import as_text

Row = dict[str, Any]

BANDS = ("mean", "sd", *(f"{level:.0%}" for level in LEVELS))
_FIRST = ("series", "part", "name", "step", "time", "ahead")
_SHOWN = 20  # rows at each end


class Timed(Protocol):
    @property
    def step(self) -> int: ...
    @property
    def time(self) -> float: ...
    @property
    def time_label(self) -> str | None: ...


class Reporting(Timed, Protocol):
    @property
    def summary(self) -> dict[str, Summary]: ...


class Observing(Timed, Protocol):
    @property
    def observation(self) -> Summary | None: ...


class Summarised(NamedTuple):
    """As much of a step's record as a table needs."""

    step: int
    time: float
    time_label: str | None
    summary: dict[str, Summary]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class SummaryTable:
    """The mean and the bands of each number at each step. One number's rows are together, in order of time."""

    rows: list[Row]

    @property
    def columns(self) -> list[str]:
        names = dict.fromkeys(name for row in self.rows for name in row) or ["name", "step", "time", *BANDS]
        return [*(name for name in _FIRST if name in names), *(name for name in names if name not in _FIRST)]

    def to_pandas(self) -> Any:
        """A DataFrame, in which dates are timestamps."""
        frame = require("pandas", "pandas").DataFrame(self.rows, columns=self.columns)
        if (dates := as_dates(frame["time"].tolist())) is not None:
            frame["time"] = dates
        return frame

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the text, and write it to `path` if there is one."""
        file, columns = io.StringIO(), self.columns
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in self.rows:
            writer.writerow(
                as_text(cell) if isinstance(cell, str) else cell for cell in map(row.get, columns)
            )
        if path is not None:
            Path(path).write_text(file.getvalue(), encoding="utf-8", newline="")
        return file.getvalue()

    def to_text(self, most: int | None = None) -> str:
        """Aligned for a terminal, with at `most` so many rows from each end."""
        return "\n".join(text.aligned(self._cells(most)))

    def __repr__(self) -> str:
        return self.to_text(_SHOWN)

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{text.html_table(self._cells(_SHOWN))}</div>'

    def _cells(self, most: int | None) -> text.Table:
        rows, columns = self.rows, self.columns
        if most is not None and (more := len(rows) - 2 * most) > 0:
            rows = [*rows[:most], {columns[0]: f"({more:,} more)"}, *rows[len(rows) - most :]]
        return [columns, *([_shown(name, row.get(name)) for name in columns] for row in rows)]


def _shown(column: str, cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}" if column == "time" else f"{cell:.5g}"
    shown = "" if cell is None else str(cell)
    return shown if shown.isprintable() else repr(shown)


def stacked(tables: Iterable[tuple[str, SummaryTable]], column: str) -> SummaryTable:
    """One after the other, each with its name in a further column."""
    return SummaryTable([{column: name, **row} for name, table in tables for row in table.rows])


def as_dates(labels: Sequence[object]) -> Any:
    """An array of them, if all are ISO dates."""
    moments = [moment_of(label) if isinstance(label, str) else None for label in labels]
    if not moments or any(each is None or each < NO_DAY + DAY for each in moments):
        return None
    return np.array(moments, np.int64).astype("M8[us]")


def reported_rows(steps: Iterable[Reporting], leaving: Collection[str] = ()) -> list[Row]:
    found: dict[tuple[str, tuple[int, ...]], list[Row]] = {}
    for step in steps:
        for name, summary in step.summary.items():
            for index, row in _rows(step, summary) if name not in leaving else ():
                found.setdefault((name, index), []).append({"name": component_name(name, index), **row})
    return [row for rows in found.values() for row in rows]


def observation_rows(
    steps: Iterable[Observing], columns: Sequence[str], beside: Iterable[Row] = (), suffix: str = "observed"
) -> list[Row]:
    """Under the names of the data's columns, which give way to those of the rows `beside`."""
    found: dict[str, list[Row]] = {}
    taken = {row["name"] for row in beside}
    for step in steps:
        if step.observation is not None:
            names = observed_names(columns, np.size(step.observation.mean))
            for name, (_, row) in zip(names, _rows(step, step.observation), strict=True):
                while name in taken:
                    name += f" ({suffix})"
                found.setdefault(name, []).append({"name": name, **row})
    return [row for rows in found.values() for row in rows]


def titles_of(series: Series) -> tuple[str, ...]:
    """Returns must not go by the name of the prices that they were made of."""
    return tuple(f"{name} (prepared)" if series.context.is_transformed else name for name in series.columns)


def observed_names(columns: Sequence[str], width: int) -> list[str]:
    if len(set(columns)) == len(columns) == width:
        return list(columns)
    return ["observation"] if width == 1 else [f"observation[{place}]" for place in range(width)]


def _rows(step: Timed, summary: Summary) -> Iterator[tuple[tuple[int, ...], Row]]:
    figures = np.array([summary.mean, summary.sd, *summary.quantiles.values()], dtype=float)
    when = {"step": step.step, "time": shown_time(step)}
    for index in np.ndindex(figures.shape[1:]):
        yield index, when | dict(zip(BANDS, figures[:, *index].tolist(), strict=True))


def shown_time(step: Timed) -> float | str:
    """As the data wrote it, and a number wherever that was one."""
    if step.time_label is not None and step.time_label != f"{step.time:.15g}":
        try:
            time = float(step.time_label)
        except ValueError:
            return step.time_label
        if time != step.time:
            return step.time_label
    return int(step.time) if step.time.is_integer() and abs(step.time) < 2**53 else step.time

"""Runs a model forward, with no weights and no copies, to make data that it can be fitted to."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from lazysmc.api.run import _check, _prepare, _prototype, _spread
from lazysmc.data import Series, as_series, read
from lazysmc.errors import DataError, ModelError, SettingError
from lazysmc.filtering.advance import Forward
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Outcome, Task
from lazysmc.memory import MemoryStats, paused_collector
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import model_error
from lazysmc.options import NOT_BOOL, CopyMode, Options
from lazysmc.population.objects import Shard
from lazysmc.population.replay import Tracing
from lazysmc.random import derive_key
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.result import Result, StepRecord
from lazysmc.validation import validate


class _Length(BaseModel):
    steps: Annotated[int, Field(ge=1, lt=2**31), NOT_BOOL] | None


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Simulation:
    """The data and the reports are those of the first particle."""

    data: Series  # made up, or else as given
    reports: list[dict[str, Any]]  # for each step
    seed: int
    steps: list[StepRecord]  # with summaries over all the particles
    particles: list[Any]
    memory: MemoryStats
    file_name: str
    _text: str

    def to_text(self) -> str:
        """Return the text of the data's file. If the data were given, it is a table of the reports instead."""
        return self._text

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.steps)} steps, seed {self.seed}>"


def simulate(
    model: Model,
    steps: int | None = None,
    *,
    seed: int | None = None,
    data: object = None,
    particles: int = 1,
    copy: CopyMode = "lazy-sro",
    delayed: bool = True,
    threads: int | None = None,
    processes: int | None = None,
    cluster: object = None,
    on_step: Callable[[StepRecord], object] | None = None,
) -> Simulation:
    """Run `particles` independent copies of `model` for `steps` steps; by default its `default_steps`.

    Each `observe` of a missing value draws it, unless the model has its own `simulate`.
    With `data`, the particles step through them and their weights are ignored.
    `threads`, `processes` and `cluster` are as in `run`.
    """
    _check(model)
    cls = type(model)
    settings = {"seed": seed, "particles": particles, "copy": copy, "delayed": delayed}
    settings |= {"threads": threads, "processes": processes}
    options = validate(Options, settings, kind="option", owner="the simulation").filled()
    wanted = cls.default_steps if steps is None and data is None else steps
    steps = validate(_Length, {"steps": wanted}, kind="option", owner="the simulation").steps
    if data is None:
        prototype, series = _prototype(model), Series([None] * (steps or 0))
    else:
        prototype, series = _prepare(model, data)
        if steps is not None and steps > len(series):
            raise SettingError(f"steps is {steps}, but the data have only {len(series)}", field="steps")
        series = series[:steps]

    assert options.seed is not None
    forward, tracing = Forward(options, inventing=data is None), Tracing(delayed=delayed, simulating=True)

    def run_forward(task: Task) -> Outcome:
        # It starts again if a worker is lost.
        forward.observations.clear()
        forward.reports.clear()
        with closing(task.populate(task.prototype, options.copy)) as population:
            running = Filter(
                population,
                options,
                steps=len(series),
                key=task.key,
                move=forward,
                tracing=tracing,
                ancestry=False,
            )
            for record in running.through(task.series):
                task.on_step(record)
            weights = running.weights.normalised
            result = Result(
                log_evidence=0.0,
                seed=task.key,
                options=options,
                steps=running.records,
                warnings=population.warnings(),
                particles=population.particles(),
                weights=weights,
                ancestry=Ancestry.of([], weights, None),
                memory=population.memory(),
            )
            return Outcome(result, running.reported)

    # Under the seed itself, a filter with the same seed would have the truth as its first particle.
    key = derive_key(options.seed, "simulation")
    with paused_collector():
        task = Task(prototype, series, options, key, Shard, on_step or (lambda _: None), None, run_forward)
        result = _spread(task, cluster)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    final = result.particles
    name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__).lower()
    if data is None:
        text, suffix = _write(final[0], forward.observations)
        name += suffix
        series = _read_back(cls, text, name)
    else:
        text, name = _report_table(forward.reports), f"{name}_reports.csv"
    return Simulation(series, forward.reports, options.seed, result.steps, final, result.memory, name, text)


def _write(particle: Model, observations: list[Any]) -> tuple[str, str]:
    cls = type(particle)
    if all(observation is None for observation in observations):
        raise ModelError(
            f"{cls.__name__} made no observation. In a simulation `y` is None: pass it to lz.observe all the "
            "same, or give the model a method simulate(self, t) that returns the step's observation"
        )
    try:
        if cls.write_data is Model.write_data:
            return _table(cls, observations), ".csv"
        text, suffix = particle.write_data(observations)
        if not (isinstance(text, str) and isinstance(suffix, str) and re.fullmatch(r"(\.\w+)+", suffix)):
            raise TypeError("it must return the file's text and a suffix such as '.csv'")
    except Exception as error:
        raise model_error(error, cls, "write_data") from error
    return text, suffix


def _table(cls: type[Model], observations: Sequence[Any]) -> str:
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
    return _csv(names, [row or [None] * width for row in rows])


def _report_table(reports: Sequence[dict[str, Any]]) -> str:
    rows = [
        {
            name + "".join(f"[{index}]" for index in place): cell
            for name, value in report.items()
            for place, cell in np.ndenumerate(np.array(value, dtype=object))
        }
        for report in reports
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))
    # A spreadsheet would run a heading that starts like a formula.
    headings = [re.sub(r"^(?=[-=+@\t\r])", "'", name) for name in names]
    return _csv(headings, [[row.get(name) for name in names] for row in rows])


def _csv(names: list[str], rows: Sequence[Sequence[object]]) -> str:
    timed = "t" not in names
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["t"] * timed + names)
    for t, row in enumerate(rows):
        writer.writerow(
            [t] * timed + [int(cell) if isinstance(cell, bool | np.bool_) else cell for cell in row]
        )
    return file.getvalue()


def _read_back(cls: type[Model], text: str, name: str) -> Series:
    """The data are what the file gives, so that fitting either has the same result."""
    columns = None
    if cls.write_data is Model.write_data and not cls.columns:
        columns = text.partition("\n")[0].split(",")[1:]
    try:
        return as_series(
            read(text.encode(), name=name, reads=cls.reads), columns, wanted=cls.columns, reads=cls.reads
        )
    except DataError as error:
        raise ModelError(f"{cls.__name__} cannot read the data that it has simulated: {error}") from error

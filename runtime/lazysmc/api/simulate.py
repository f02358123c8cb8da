"""Runs a model forward, with no weights and no copies, to make data that it can be fitted to."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lazysmc.api.horizon import blank_series, valid_steps
from lazysmc.api.keywords import ONE_SERIES_OPTIONS, take_inputs, taking_options
from lazysmc.api.labelling import labels_of, unreported
from lazysmc.api.run import load_for, spread
from lazysmc.api.simulated_files import data_file, read_back, report_table
from lazysmc.data import Series
from lazysmc.data._dataset import only_series
from lazysmc.data.inputs import Inputs, Known, start_of, started, with_covariates
from lazysmc.errors import SettingError
from lazysmc.filtering.advance import Advance, Advanced, Step, ignore
from lazysmc.filtering.filter import Filter
from lazysmc.filtering.method import Outcome, Task
from lazysmc.memory import MemoryStats, paused_collector
from lazysmc.methods.planning import plan_simulation
from lazysmc.methods.registry import SIMULATION_OPTIONS
from lazysmc.modelling.model import Model, snake_case
from lazysmc.modelling.prepare import prepare, prototype_of
from lazysmc.options import RunSettings
from lazysmc.population.callbacks import noted
from lazysmc.population.protocol import Population, Simulating, able
from lazysmc.population.replay import Tracing
from lazysmc.random import derive_key
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.ancestry_builder import Genealogy
from lazysmc.results.journal import new_journal
from lazysmc.results.labels import Labels
from lazysmc.results.later import given_particles, with_later_particles
from lazysmc.results.pickling import growing
from lazysmc.results.records import StepRecord
from lazysmc.results.result import build_result
from lazysmc.validation import warn_caller


@with_later_particles
@growing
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
    engine: str = "python"  # as in a `Result`
    engine_note: str | None = None
    _labels: Labels | None = None

    def to_text(self) -> str:
        """Return the text of the data's file. If the data were given, it is a table of the reports instead."""
        return self._text

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.steps)} steps, seed {self.seed}>"


class _Forward(Advance):
    """No weights and no copies. Keeps what the first particle observed and reported."""

    def __init__(self, settings: RunSettings, *, inventing: bool) -> None:
        super().__init__(settings)
        self._inventing = inventing
        self.observations: list[object] = []
        self.reports: list[dict[str, object]] = []
        self.first: Model | None = None  # the particle that made them up
        self._past = Genealogy()

    def __call__(self, population: Population, step: Step) -> Advanced:
        if self._inventing:
            observation, reported = able(population, Simulating).invent(step.moment)
            self.observations.append(observation)
        else:
            reported = population.propagate(step.moment)[1]
        own = {
            name: each.take([0]) for name, each in reported.items() if each.present is None or each.present[0]
        }
        self._past = self._past.extended(np.zeros(1, dtype=np.int32), own)
        return Advanced(None, step.weights.logs, 0.0, reported)

    def run(self, task: Task[Any]) -> Outcome:
        self.observations, self._past = [], Genealogy()  # it starts again if a worker is lost
        filtering = Filter.of(task, self, ancestry=False)
        with closing(task.populate(task.prototype)) as population:
            tracing = Tracing(self.settings.delayed, simulating=True, journal=new_journal())
            for state in filtering.through(filtering.start(population, task.key, tracing), task.series):
                task.on_step(state.record)
            # A delayed value is drawn last, given all the observations that were made of it.
            past = self._past.generations()
            paths = Ancestry.of(past, np.ones(1), None, derive_key(task.key, "journal")).trajectory(0)
            layouts = [each.layout for each in past for _ in each.sizes]
            self.reports = [
                {slot.name: paths[slot.name][t] for slot in each} for t, each in enumerate(layouts)
            ]
            self.first = population.particle(0) if self._inventing else None
            result = build_result(
                task.plan.options,
                state.records,
                Ancestry.of([], state.weights.normalised, None),
                warnings=population.warnings(),
                particles=population.particles_for_result(),
                memory=population.memory(),
                ran=population.ran(),
            )
        return Outcome(result, state.reported)


def series_to_make(
    model: type[Model], steps: object, times: object, covariates: object, inputs: Inputs
) -> Series:
    """The steps of a simulation that makes its own data, with their times and covariates."""
    count = valid_steps(steps, "the simulation")
    names, table = Known.of(covariates, inputs)
    if names:
        message = "there are no data for covariates to name columns of; give them as a table"
        raise SettingError(message, field="covariates")
    series = blank_series(count, times, table, inputs)
    if series is None:
        rows = (
            min(rows for _, rows in table.series.values())
            if table and not table.is_timed
            else model.default_steps
        )
        count, start = valid_steps(count or rows, "the simulation") or 0, start_of(inputs)[0]
        is_late = isinstance(inputs.start_time, float) and start is not None and start > 0
        series = Series([None] * count, times=(start or 0) + np.arange(1, count + 1) if is_late else None)
    return with_covariates(started(series, inputs), table)


def _has_an_empty_column(series: Series) -> bool:
    rows = [row for row in series if row is not None]
    if not rows or not all(isinstance(row, tuple) for row in rows):
        return bool(len(series)) and not rows
    return any(all(cell is None for cell in column) for column in zip(*rows, strict=False))


@taking_options([*SIMULATION_OPTIONS, *ONE_SERIES_OPTIONS], particles=1)
def simulate(
    model: Model,
    steps: int | None = None,
    *,
    times: Sequence[Any] | None = None,
    data: object = None,
    covariates: object = None,
    cluster: object = None,
    on_step: Callable[[StepRecord], object] | None = None,
    **options: object,
) -> Simulation:
    """Run `particles` independent copies of `model` for `steps` steps, or at `times`, which may be dates.

    By default the steps are at the times of a table of `covariates`, or else are the model's `default_steps`.
    Each `observe` of a missing value draws it, unless the model has its own `simulate`.
    With `data`, the particles step through them and their weights are ignored.
    The options, `cluster` and `on_step` are as in `run`.
    """
    inputs = take_inputs(options, "the simulation")
    cls, plan = type(model), plan_simulation(model, options)
    if data is None:
        prototype, series = prototype_of(model), series_to_make(cls, steps, times, covariates, inputs)
        for note in series.notes:
            warn_caller(note)
    elif times is not None:
        raise SettingError("give times or data, not both: the data have their own times", field="times")
    else:
        steps = valid_steps(steps, "the simulation")
        prototype, series = prepare(model, given := only_series(load_for(model, data, inputs, covariates)))
        if steps is not None and steps > len(series):
            raise SettingError(f"steps is {steps}, but the data have only {len(series)}", field="steps")
        series = series[:steps]
        if _has_an_empty_column(series):
            warn_caller(
                "The data have a column with no values, which stays empty. To make up observations, leave out data "
                "and give times, and covariates for the known inputs."
            )

    forward, seed = _Forward(plan.settings, inventing=data is None), plan.settings.seed
    task = Task.here(replace(plan, method=replace(plan.method, run=forward.run)), prototype, series)
    # Under the seed itself, a filter with the same seed would have the truth as its first particle.
    task = replace(
        task, key=derive_key(seed, "simulation"), on_step=ignore if on_step is None else noted(on_step)
    )
    with paused_collector():
        result = spread(task, cluster)
    labels, faults = labels_of(prototype, series if data is None else given, series)
    faults += unreported(cls, labels, lambda: {name for each in result.steps for name in each.summary})
    for warning in [*result.warnings, *faults]:
        warn_caller(warning)
    name = snake_case(cls.__name__)
    if data is None:
        text, suffix = data_file(
            result.particles[0] if forward.first is None else forward.first, forward.observations, series
        )
        name += suffix
        series = read_back(cls, text, name, series)
    else:
        text, name = report_table(forward.reports), f"{name}_reports.csv"
    return Simulation(
        series,
        forward.reports,
        seed,
        result.steps,
        given_particles(result),
        result.memory,
        name,
        text,
        result.engine,
        result.engine_note,
        labels,
    )

"""All that it takes to go on from a finished run. A result holds it, and it pickles."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from lazysmc.api.as_given import Anchor, has_way_back
from lazysmc.api.forecast import Start, WayBack, run_ahead, seed_or
from lazysmc.api.horizon import Past, horizon
from lazysmc.api.labelling import labels_of, unreported
from lazysmc.api.predictions import Mixture, filtered_again, observed_numbers, predict_each_step
from lazysmc.array_types import Floats
from lazysmc.data import Series
from lazysmc.data.inputs import Inputs
from lazysmc.errors import DataError, LazySMCError, in_series
from lazysmc.filtering.method import Plan, Task
from lazysmc.filtering.replicates import replicate_key
from lazysmc.memory import Heap, paused_collector
from lazysmc.methods.planning import plan_run
from lazysmc.methods.shared.marginals import marginals
from lazysmc.modelling.clock import Clock, Surroundings
from lazysmc.modelling.lending import Lender, Written, audit, audited, loans_of, unlent
from lazysmc.modelling.model import Model
from lazysmc.modelling.parameter_step import prototype_behind
from lazysmc.modelling.parameter_values import model_with
from lazysmc.modelling.prepare import Part
from lazysmc.options import Count
from lazysmc.population.callbacks import note_turn
from lazysmc.population.engines import resumed
from lazysmc.population.replay import Tracing
from lazysmc.random import derive_key, generator
from lazysmc.results.ancestry import Ancestry
from lazysmc.results.bands import observed_names, titles_of
from lazysmc.results.forecast import Forecast
from lazysmc.results.kept import Kept
from lazysmc.results.labels import Labels
from lazysmc.results.later import amended, given_particles
from lazysmc.results.origin import Marginal
from lazysmc.results.predictions import PATHS, Predictions
from lazysmc.results.result import Result, completed
from lazysmc.results.table import Component
from lazysmc.validation import validate
from lazysmc.weights import select

_PATHS_A_DRAW = 100  # of the parameters
_SIZES = ("particles", "max_attempts")


class _Paths(BaseModel):
    paths: Annotated[Count, Field(ge=20)]


class _LastValues(NamedTuple):
    """As much of an ancestry as a finished run reads."""

    columns: dict[str, list[Any]]

    def trajectory(self, particle: int) -> dict[str, list[Any]]:
        return {name: [column[particle]] for name, column in self.columns.items()}


@dataclass(frozen=True, eq=False)
class Finished:
    """One series of a run."""

    part: Part
    inputs: Inputs
    options: Mapping[str, Any]  # of the filter that the method is, or that it runs
    work: int  # the particles that the run took over each step
    kept: Kept
    is_filter: bool  # or else the method ran many
    inferred: tuple[str, ...]
    ancestry: Ancestry | _LastValues  # which has each particle's values of those
    anchor: Anchor | None = None  # if a forecast can go back to the data as given

    @property
    def series(self) -> Series:
        return self.part.series

    def without_paths(self) -> "Finished":
        """One that gives the same answers, and is far smaller to keep."""
        columns: dict[str, list[Any]] = {name: [] for name in self.inferred}
        for particle in range(len(self.kept.weights) if self.inferred else 0):
            path = self.ancestry.trajectory(particle)
            for name, column in columns.items():
                column.append(path[name][-1])
        return replace(self, ancestry=_LastValues(columns))

    def prototypes_of_sweeps(self) -> list[Model]:
        """With the parameters that the model's own `update_parameters` drew for each of a chain's sweeps."""
        prototype = self.part.prototype
        task = self._task(plan_run(prototype, self.options), prototype)
        return self._prototypes_behind(task, range(len(self.kept.weights)))

    def observed(self) -> dict[str, Floats]:
        return self._columns_of(self.series)

    def as_given(self) -> dict[str, Floats]:
        if self.anchor is None:
            return {}
        (data, missed), steps = self.anchor, len(self.series)
        times = zip(
            reversed(data.times or ()), reversed((self.series.times or ())[: steps - missed]), strict=False
        )
        if any(given != own for given, own in times):  # `prepare` has made weeks of days, say
            return {}
        values = [*[None] * steps, *data, *[None] * missed][-steps:]
        return self._columns_of(Series(values, columns=data.columns))

    def _columns_of(self, series: Series) -> dict[str, Floats]:
        try:
            columns = observed_numbers(type(self.part.prototype), series).reshape(len(series), -1).T
        except DataError:
            return {}
        return dict(zip(observed_names(titles_of(series), len(columns)), columns, strict=True))

    def marginals(self, priors: Mapping[str, str]) -> dict[Component, Marginal]:
        return marginals(self.part.prototype, priors)

    def forecast(
        self, steps: int | None, times: Sequence[Any] | None, covariates: object, seed: int | None
    ) -> Forecast:
        name, prototype, series = self.part
        settings, weights = plan_run(prototype, self.options).settings, self.kept.weights
        key, past = seed_or(seed, settings.seed, "the forecast"), Past.of(series, self.inputs)
        around, heap, titles = Surroundings.of(series), Heap(settings.copy), titles_of(series)

        def run(particles: list[Model], shares: Floats, work: int, back: WayBack | None = None) -> Forecast:
            tracing, best = Tracing(settings.delayed, surroundings=around), particles[shares.argmax()]
            population = resumed(particles, shares, heap, tracing, settings.threads)
            # Weights that are all alike may be those of a model that has drawn nothing.
            start = Start(population, shares, len(series), bool(np.ptp(shares)), work, titles)
            with closing(population), audited(lambda: audit(best)):
                return run_ahead(start, prototype, ahead, key, name, back)

        with in_series(name), paused_collector():
            ahead = horizon(past, steps, times, covariates, self.inputs, around, name)
            note_turn()
            with heap:
                particles = self._particles()
            # What they share is the result's too, so one with its own shows first whether the steps ahead write to it.
            if (loans := loans_of(best := particles[weights.argmax()])) is not None and loans.lends:
                try:
                    run([Lender(unlent(best)).prototype], np.ones(1), 1)
                except Written:
                    particles = [
                        unlent(each) if share else each
                        for each, share in zip(particles, weights, strict=True)
                    ]
            return self._with_way_back(lambda back: run(particles, weights, self.work, back), key)

    def _with_way_back(self, forecast: Callable[[WayBack | None], Forecast], seed: int) -> Forecast:
        (name, prototype, series), anchor = self.part, self.anchor
        if anchor is None or not anchor.missed:
            return forecast(None if anchor is None else WayBack(anchor))
        times, stop = np.array(series.times or range(len(series)), dtype=float), len(series) - anchor.missed
        gaps = np.diff(times, prepend=times[0] if series.context.start is None else series.context.start)
        clocks = list(map(Clock, times[stop:].tolist(), gaps[stop:].tolist()))
        plan, key = plan_run(prototype, self.options), derive_key(seed, "as given", name)

        def from_before(lent: Model) -> Forecast:
            with filtered_again(self._mixture(plan, lent, PATHS, key), series, stop) as states:
                return forecast(WayBack(anchor, clocks, [(Start.of(each), share) for each, share in states]))

        return Lender(prototype).run(from_before)[1]

    def predictions(self, paths: int, seed: int | None) -> Predictions:
        name, prototype, series = self.part
        paths = validate(_Paths, {"paths": paths}, kind="option", owner="the predictions").paths
        plan = plan_run(prototype, self.options)
        seed = seed_or(seed, plan.settings.seed, "the predictions")
        key = derive_key(seed, "predictions", name)

        def predict(lent: Model) -> Predictions:
            note_turn()
            return predict_each_step(self._mixture(plan, lent, paths, key), series, paths, key)

        with in_series(name), paused_collector():
            observed_numbers(type(prototype), series)
            return Lender(prototype).run(predict)[1]

    def _task(self, plan: Plan[Any], prototype: Model) -> Task[Any]:
        task = replace(Task.here(plan, prototype, self.series), name=self.part.name)
        return replace(task, key=task.key_within(task.key))

    def _prototypes_behind(self, task: Task[Any], drawn: Iterable[int]) -> list[Model]:
        ended = task.plan.method.run(task).result
        stepped = [ended.particles[each] for each in np.flatnonzero(ended.weights)[:_PATHS_A_DRAW]]
        particles = self._particles()
        return [prototype_behind(particles[each], task.prototype, stepped) for each in drawn]

    def _mixture(self, plan: Plan[Any], prototype: Model, paths: int, key: int) -> Mixture:
        task = self._task(plan, prototype)
        if self.is_filter:  # the very filters of the run
            keys = [replicate_key(task.key, number) for number in range(plan.settings.replicates)]
            return Mixture(plan, [(prototype, each) for each in keys], by_evidence=True)
        count = -(-paths // _PATHS_A_DRAW)
        drawn = select(self.kept.weights, (np.arange(count) + generator(key, 1).random()) / count).tolist()
        if self.inferred:
            models = [model_with(prototype, self._values_of(each)) for each in drawn]
        elif type(prototype).update_parameters is not Model.update_parameters:
            models = self._prototypes_behind(task, drawn)
        else:
            models = [prototype]
        # A chain is exact with few particles, and a filter by itself is not.
        growth = -(-2 * paths // len(models) // plan.settings.particles)
        sizes = {name: self.options[name] * max(growth, 1) for name in _SIZES if name in self.options}
        members = [(model, derive_key(key, "filter", number)) for number, model in enumerate(models)]
        return Mixture(plan_run(prototype, {**self.options, **sizes}), members, by_evidence=False)

    def _values_of(self, particle: int) -> dict[str, Any]:
        """Not the particle's own attributes, which its steps may have changed."""
        path = self.ancestry.trajectory(particle)
        return _with_arrays({name: path[name][-1] for name in self.inferred})

    def _particles(self) -> list[Model]:
        if not (particles := self.kept.copies()):
            raise LazySMCError("the particles stayed on other processes, so there is nothing to go on from")
        return particles


def _with_arrays(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in values.items()}


class Description(NamedTuple):
    """What the model makes of one series as it was given."""

    labels: Labels
    faults: Sequence[str]  # in the labels
    anchor: Anchor | None

    @classmethod
    def of(cls, part: Part, given: Series) -> "Description":
        goes_back = part.series.context.is_transformed and has_way_back(type(part.prototype))
        anchor = Anchor.of(given, part.series) if goes_back else None
        return cls(*labels_of(part.prototype, given, part.series), anchor)


def with_origin(
    result: Result,
    plan: Plan[Any],
    parts: Sequence[Part],
    inputs: Inputs,
    described: Mapping[str, Description],
) -> Result:
    """The result of these series, with its labels, and able to go on."""
    each = result.series or {parts[0].name: result}
    own = {part.name: _going_on(each[part.name], plan, part, inputs, described[part.name]) for part in parts}
    # `prepare` may happen to leave one series as it was.
    labels = max((one.labels for one in described.values()), key=lambda one: one.prepared)

    def reported() -> set[str]:
        return {name for one in each.values() for record in one.steps for name in record.summary}

    faults = [fault for one in described.values() for fault in one.faults]
    faults += unreported(type(parts[0].prototype), labels, reported)
    result = amended(result, series=own, _labels=labels) if result.series else own[parts[0].name]
    return completed(amended(result, warnings=[*result.warnings, *dict.fromkeys(faults)]))


def _going_on(result: Result, plan: Plan[Any], part: Part, inputs: Inputs, described: Description) -> Result:
    method = (plan.inner or plan).method
    used = {name: getattr(result.options, name) for name in method.options if name != "processes"}
    options = {name: value for name, value in used.items() if value is not None} | {"method": method.name}
    settings = plan.settings
    if grown := result.diagnostics.get("particles"):
        resized = (plan.inner or plan).resized(grown).settings
        options |= {name: getattr(resized, name) for name in _SIZES if name in options}
    kept = Kept(given_particles(result), result.weights, settings.copy)
    # A forecast's dates are read as the data's were.
    settled = {name: x for name, x in part.series.context.settled.items() if x != "iso"}
    inputs = inputs.model_copy(update=settled | inputs.reading_options())
    work = settings.held * settings.passes * settings.replicates
    inferred = settings.inferred
    if estimate := result.estimate:
        part, inferred = part._replace(prototype=model_with(part.prototype, _with_arrays(estimate))), ()
    is_filter, anchor = plan.inner is None, described.anchor
    origin = Finished(part, inputs, options, work, kept, is_filter, inferred, result.ancestry, anchor)
    return amended(result, particles=kept, _origin=origin, _labels=described.labels)

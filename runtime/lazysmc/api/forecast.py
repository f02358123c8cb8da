"""Runs a copy of a filter's weighted particles ahead with no data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lazysmc.array_types import Floats
from lazysmc.errors import ZeroEvidenceError
from lazysmc.filtering.filter import FilterState
from lazysmc.jsonable import to_jsonable
from lazysmc.modelling.clock import Clock, Moment, Surroundings
from lazysmc.modelling.model import Model
from lazysmc.population._loops import ParticleFault, gather
from lazysmc.population._reports import Reports
from lazysmc.population.habits import FEW_PARTICLES, Habits
from lazysmc.population.protocol import Forkable, able
from lazysmc.random import Trace
from lazysmc.random._delayed import Page
from lazysmc.results.pickling import growing
from lazysmc.results.summary import Summary, summarise

_LEAST_PATHS = 4000


@growing
@dataclass(frozen=True, slots=True)
class ForecastStep:
    step: int  # the model's `t`
    time: float
    summary: dict[str, Summary]  # of the reported values
    observation: Summary | None  # None unless the observations are numbers of one shape
    time_label: str | None = None  # its ISO date, if the data have dates


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Forecast:
    """Weighted bands for each step ahead, and the particles' made-up observations behind them."""

    steps: list[ForecastStep]
    observations: list[list[Any]]  # for each step, one from each particle
    weights: Floats

    def to_json(self) -> dict[str, Any]:
        """Return the bands as strict JSON values."""
        return {"steps": to_jsonable(self.steps)}

    def __repr__(self) -> str:
        return f"<Forecast of steps {self.steps[0].step} to {self.steps[-1].step}>"


class _Pass(NamedTuple):
    steps: list[ForecastStep]
    observations: list[list[Any]]
    habits: Habits


def run_ahead(
    state: FilterState,
    model: type[Model],
    key: int,
    times: Sequence[float],
    labels: Sequence[str] | None,
    surroundings: Surroundings,
) -> Forecast:
    """Leaves `state` as it is."""
    latest, weights = state.latest, state.weights.normalised
    first, before = (0, surroundings.start_time) if latest is None else (latest.step + 1, latest.time)
    moments = []
    for t, time in enumerate(times, first):
        moments.append(Moment(t, None, Clock(time, 0.0 if before is None else time - before)))
        before = time
    if state.weights.log_mean == -np.inf:
        raise ZeroEvidenceError("every particle has weight zero after start()", step=0)

    def simulated(copies: int, postponing: bool) -> _Pass:
        population, shares = able(state.population, Forkable).fork(key), weights
        if surroundings.covariates is not None:
            population.surround(surroundings)
        if copies > 1:
            parents = np.repeat(np.flatnonzero(weights), copies).astype(np.int32)
            population.resample(parents)
            shares = weights[parents] / copies
        ahead, made = [], []
        for moment in moments:
            observations, reported = population.predict(moment, postponing)
            bands = _bands(observations, shares) if model.reads == "table" else None
            label = labels[moment.t - first] if labels else None
            ahead.append(ForecastStep(moment.t, moment.now.time, summarise(reported, shares), bands, label))
            made.append([] if postponing or copies > 1 else observations)  # only the paths' are wanted
        return _Pass(ahead, made, population.habits())

    paths = simulated(1, False)
    return Forecast(_unconditioned(paths, simulated, state), paths.observations, weights.copy())


def _unconditioned(
    paths: _Pass, simulated: Callable[[int, bool], _Pass], state: FilterState
) -> list[ForecastStep]:
    """The bands. Along a path a delayed state learns from made-up values, which only many paths average out."""
    habits, count = state.population.habits(), len(state.weights.logs)
    # Few particles can be all that a delayed model needs, up to here.
    enough = paths.habits.delayed and (not habits.drew or count < FEW_PARTICLES)
    copies = -(-_LEAST_PATHS // count) if enough else 1
    if not paths.habits.informed and not (copies > 1 and paths.habits.drew):
        return paths.steps
    undrawn = simulated(1, True)
    return (simulated(copies, True) if copies > 1 and undrawn.habits.drew else undrawn).steps


def _bands(observations: list[Any], weights: Floats) -> Summary | None:
    indices, trace = np.arange(len(observations), dtype=np.int32), Trace(0)
    reports = Reports(len(observations), Page(trace, 0))
    try:
        gather([({"y": each}, ()) for each in observations], indices, trace, reports)
    except ParticleFault:  # text, records, or rows of several lengths
        return None
    return summarise(reports.arrays(), weights).get("y")

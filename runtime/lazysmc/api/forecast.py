"""Runs a copy of some weighted particles ahead with no data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from lazysmc.api.horizon import Horizon
from lazysmc.array_types import Floats
from lazysmc.errors import ModelError
from lazysmc.methods.composed import Options
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.model import Model
from lazysmc.population._loops import ParticleFault, gather
from lazysmc.population._reports import Reports
from lazysmc.population.habits import FEW_PARTICLES, Habits
from lazysmc.population.protocol import Forkable
from lazysmc.random import Trace, derive_key
from lazysmc.random._delayed import Page
from lazysmc.results.forecast import Forecast, ForecastStep  # older pickles look for them here
from lazysmc.results.summary import Summary, summarise
from lazysmc.validation import validate

_LEAST_PATHS = 4000


class Start(NamedTuple):
    """The particles that a forecast goes on from."""

    population: Forkable
    weights: Floats
    step: int  # the next
    drew: bool  # or else they are all alike
    work: int  # the particles that have been taken over each step; so many paths are affordable
    columns: tuple[str, ...]  # of the data


class _Pass(NamedTuple):
    steps: list[ForecastStep]
    observations: list[list[Any]]
    habits: Habits


def seed_or(seed: object, default: int, owner: str) -> int:
    given = None if seed is None else validate(Options, {"seed": seed}, kind="option", owner=owner).seed
    return default if given is None else given


@contextmanager
def without_data() -> Iterator[None]:
    """A model whose data have no gaps meets its first None in a forecast or a prediction."""
    try:
        yield
    except ModelError as error:
        if "NoneType" in str(error).partition("\n")[0]:
            error.args = (
                f"{error}\nIn a forecast or a prediction, `y` is None. Pass None to lz.observe, for each of its "
                "parts if it has several, and use the value that this draws and returns.",
            )
        raise


def run_ahead(start: Start, model: type[Model], horizon: Horizon, seed: int, series: str = "") -> Forecast:
    """Leaves the particles as they are. Under one seed, each of several `series` draws differently."""
    key = derive_key(seed, "forecast", series) if series else derive_key(seed, "forecast")
    weights, labels = start.weights, horizon.labels

    def simulated(copies: int, postponing: bool) -> _Pass:
        population, shares = start.population.fork(key), weights
        if horizon.surroundings.covariates is not None:
            population.surround(horizon.surroundings)
        if copies > 1:
            parents = np.repeat(np.flatnonzero(weights), copies).astype(np.int32)
            population.resample(parents)
            shares = weights[parents] / copies
        ahead, made = [], []
        for t, now in enumerate(horizon.clocks, start.step):
            with without_data():
                observations, reported = population.predict(Moment(t, None, now), postponing)
            bands = _bands(observations, shares) if model.reads == "table" else None
            label = labels[t - start.step] if labels else None
            ahead.append(ForecastStep(t, now.time, summarise(reported, shares), bands, label))
            made.append([] if postponing or copies > 1 else observations)  # only the paths' are wanted
        return _Pass(ahead, made, population.habits())

    paths = simulated(1, False)
    return Forecast(_steps(paths, simulated, start), paths.observations, weights.copy(), start.columns)


def _steps(paths: _Pass, simulated: Callable[[int, bool], _Pass], start: Start) -> list[ForecastStep]:
    """The bands. Along a path a delayed state learns from made-up values, which only many paths average out."""
    count, delayed = len(start.weights), paths.habits.delayed
    # Few particles can be all that a delayed model needs, up to here; and a chain keeps few of its own.
    enough = delayed and (not start.drew or count < FEW_PARTICLES)
    copies = -(-(_LEAST_PATHS if enough else min(start.work, _LEAST_PATHS)) // count)
    if not paths.habits.informed and not (copies > 1 and paths.habits.drew):
        return paths.steps
    if not delayed:
        return simulated(copies, False).steps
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

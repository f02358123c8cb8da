"""Runs a copy of some weighted particles ahead with no data."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lazysmc.api.as_given import Anchor, bands_as_given
from lazysmc.api.horizon import Horizon
from lazysmc.array_types import Floats, Indices
from lazysmc.errors import ModelError
from lazysmc.filtering.filter import FilterState
from lazysmc.methods.composed import Options
from lazysmc.modelling.clock import Clock, Moment
from lazysmc.modelling.model import Model
from lazysmc.population._loops import ParticleFault, gather
from lazysmc.population._reports import Reports
from lazysmc.population.habits import FEW_PARTICLES, Habits
from lazysmc.population.protocol import Forkable, able
from lazysmc.random import Trace, derive_key, generator
from lazysmc.random._delayed import Page
from lazysmc.results.forecast import Forecast, ForecastStep  # older pickles look for them here
from lazysmc.results.summary import Summary, summarise
from lazysmc.validation import validate
from lazysmc.weights import select

_LEAST_PATHS = 4000


class Start(NamedTuple):
    """The particles that a forecast goes on from."""

    population: Forkable
    weights: Floats
    step: int  # the next
    drew: bool  # or else they are all alike
    work: int  # the particles that have been taken over each step; so many paths are affordable
    columns: tuple[str, ...]  # of the data

    @classmethod
    def of(cls, state: FilterState, columns: tuple[str, ...] = ()) -> "Start":
        population, weights = able(state.population, Forkable), state.weights.normalised
        return cls(population, weights, state.steps, population.habits().drew, len(weights), columns)


class WayBack(NamedTuple):
    """To the scale of the data as given."""

    anchor: Anchor
    # If steps have been missed since: their clocks, and each filter before them with its share of the weight.
    clocks: Sequence[Clock] = ()
    starts: Sequence[tuple[Start, float]] = ()


class _Pass(NamedTuple):
    steps: list[ForecastStep]
    observations: list[list[Any]]
    shares: Floats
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


def run_ahead(
    start: Start, prototype: Model, horizon: Horizon, seed: int, series: str = "", back: WayBack | None = None
) -> Forecast:
    """Leaves the particles as they are. Under one seed, each of several `series` draws differently."""
    key = derive_key(seed, "forecast", series) if series else derive_key(seed, "forecast")

    @functools.cache
    def simulated(copies: int, postponing: bool) -> _Pass:
        keeping = not postponing and (copies == 1 or back is not None)
        return _simulated(
            start, type(prototype), horizon, key, copies, postponing=postponing, keeping=keeping
        )

    paths, count = simulated(1, False), len(start.weights)
    # Few particles can be all that a delayed model needs, up to here; and a chain keeps few of its own.
    enough = paths.habits.delayed and (not start.drew or count < FEW_PARTICLES)
    copies = -(-(_LEAST_PATHS if enough else min(start.work, _LEAST_PATHS)) // count)
    steps = _steps(paths, simulated, copies)
    forecast = Forecast(steps, paths.observations, start.weights.copy(), start.columns)
    if back is None:
        return forecast
    if back.anchor.missed:
        passes = list(_from_before(back, type(prototype), horizon, key))
    else:
        passes = [simulated(copies, False)]
    made = [
        list(itertools.chain(*step)) for step in zip(*(each.observations for each in passes), strict=True)
    ]
    bands = bands_as_given(prototype, back.anchor, made, np.concatenate([each.shares for each in passes]))
    if not bands:
        return forecast
    steps = [replace(step, as_given=band) for step, band in zip(steps, bands, strict=True)]
    return replace(forecast, steps=steps, as_given_columns=back.anchor.data.columns)


def _simulated(
    start: Start,
    model: type[Model],
    horizon: Horizon,
    key: int,
    copies: int | Indices,
    *,
    postponing: bool = False,
    keeping: bool = True,
) -> _Pass:
    """With so many `copies` of each particle, or with equally weighted copies of the particles that it lists."""
    population, shares, labels = start.population.fork(key), start.weights, horizon.labels
    if horizon.surroundings.covariates is not None:
        population.surround(horizon.surroundings)
    if not isinstance(copies, int):
        population.resample(copies)
        shares = np.full(len(copies), 1 / _LEAST_PATHS)
    elif copies > 1:
        parents = np.repeat(np.flatnonzero(shares), copies).astype(np.int32)
        population.resample(parents)
        shares = shares[parents] / copies
    ahead, made = [], []
    for place, now in enumerate(horizon.clocks):
        t, label = start.step + place, labels[place] if labels else None
        with without_data():
            observations, reported = population.predict(Moment(t, None, now), postponing)
        bands = _bands(observations, shares) if model.reads == "table" else None
        ahead.append(ForecastStep(t, now.time, summarise(reported, shares), bands, label, place + 1))
        made.append(observations if keeping else [])
    return _Pass(ahead, made, shares, population.habits())


def _steps(paths: _Pass, simulated: Callable[[int, bool], _Pass], copies: int) -> list[ForecastStep]:
    """The bands. Along a path a delayed state learns from made-up values, which only many paths average out."""
    if not paths.habits.informed and not (copies > 1 and paths.habits.drew):
        return paths.steps
    if not paths.habits.delayed:
        return simulated(copies, False).steps
    undrawn = simulated(1, True)
    return (simulated(copies, True) if copies > 1 and undrawn.habits.drew else undrawn).steps


def _from_before(back: WayBack, model: type[Model], horizon: Horizon, key: int) -> Iterator[_Pass]:
    """Paths through the steps that were missed, and then through the horizon."""
    longer = horizon._replace(clocks=[*back.clocks, *horizon.clocks], labels=None)
    weights = np.concatenate([share * start.weights for start, share in back.starts])
    chosen = select(weights, (np.arange(_LEAST_PATHS) + generator(key, 0).random()) / _LEAST_PATHS)
    places, parents = np.divmod(chosen, len(weights) // len(back.starts))
    for place, (start, _) in enumerate(back.starts):
        if len(own := parents[places == place]):
            yield _simulated(start, model, longer, derive_key(key, "before", place), own.astype(np.int32))


def _bands(observations: list[Any], weights: Floats) -> Summary | None:
    indices, trace = np.arange(len(observations), dtype=np.int32), Trace(0)
    reports = Reports(len(observations), Page(trace, 0))
    try:
        gather([({"y": each}, ()) for each in observations], indices, trace, reports)
    except ParticleFault:  # text, records, or rows of several lengths
        return None
    return summarise(reports.arrays(), weights).get("y")

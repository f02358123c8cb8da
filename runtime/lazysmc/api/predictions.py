"""Filters the data again, and before each step draws what a copy of the particles expects to observe."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lazysmc.api.forecast import without_data
from lazysmc.array_types import Floats, Reported
from lazysmc.data import Series
from lazysmc.errors import DataError, ModelError, ZeroEvidenceError
from lazysmc.filtering.filter import Filter, FilterState
from lazysmc.filtering.method import Plan
from lazysmc.filtering.timeline import Timeline
from lazysmc.methods.shared.impossible import is_impossible
from lazysmc.modelling.clock import Clock, Moment, Surroundings
from lazysmc.modelling.model import Model
from lazysmc.population.engines import engine_for
from lazysmc.population.protocol import Forkable, able
from lazysmc.population.simulating import observed_in
from lazysmc.random import derive_key, generator
from lazysmc.results.bands import titles_of
from lazysmc.results.predictions import PredictedStep, Predictions
from lazysmc.results.summary import summarise
from lazysmc.weights import Weights, select

_REHEARSALS = 6  # steps at which the model must be seen to observe the data as they are
_OWN_WAY = "give it a method simulate(self, t) that returns the step's observation"


class Mixture(NamedTuple):
    """The filters whose predictions are mixed."""

    plan: Plan[Any]
    members: Sequence[tuple[Model, int]]  # each one's prototype and key
    by_evidence: bool  # as replicates are; or else equally, as draws of the parameters are


def predict_each_step(mixture: Mixture, series: Series, paths: int, key: int) -> Predictions:
    plan, members, by_evidence = mixture
    model, around = type(members[0][0]), Surroundings.of(series)
    observed = observed_numbers(model, series)
    rehearsed = _rehearsed(observed) if model.simulate is Model.simulate else set()
    filtering = Filter(plan, plan.advance(), len(series), False, False, False, around)
    # The engine is chosen for all the work, of which the paths may be most.
    work = {"particles": max(plan.settings.particles, paths // len(members)), "replicates": 2 * len(members)}
    engine, rng = engine_for(replace(plan.settings, **work), series.observations), generator(key, 0)
    steps, before = [], around.start_time
    with ExitStack() as stack:
        states = {
            number: filtering.start(stack.enter_context(closing(engine(prototype))), own)
            for number, (prototype, own) in enumerate(members)
        }
        for t, (y, time, label) in enumerate(Timeline(series).steps):
            moment, before = Moment(t, y, Clock(time, 0.0 if before is None else time - before)), time
            if t in rehearsed:
                _check_as_given(
                    next(iter(states.values())), moment, observed[t], plan.settings.delayed, around
                )
            made = _draw(states, by_evidence, moment._replace(observation=None), paths, key, rng)
            drawn = _as_table(made, observed.shape[1:], model, t)
            steps.append(_judged(drawn, observed[t], t, time, label, rng))
            states = _advanced(filtering, states, y, time, label)
    if all(each.observation is None for each in steps):
        raise ModelError(
            f"{model.__name__} made no observation to predict. There `y` is None: pass it to lz.observe all the "
            f"same, or {_OWN_WAY}"
        )
    return Predictions.of(steps, titles_of(series), _warnings(len(members), len(states), steps))


@contextmanager
def filtered_again(mixture: Mixture, series: Series, stop: int) -> Iterator[list[tuple[FilterState, float]]]:
    """The filters as they are before the step `stop`, each with its share of the weight."""
    plan, members, by_evidence = mixture
    filtering = Filter(plan, plan.advance(), len(series), False, False, False, Surroundings.of(series))
    engine = engine_for(replace(plan.settings, replicates=len(members)), series.observations)
    with ExitStack() as stack:
        states = {
            number: filtering.start(stack.enter_context(closing(engine(prototype))), own)
            for number, (prototype, own) in enumerate(members)
        }
        for y, time, label in Timeline(series).steps[:stop]:
            states = _advanced(filtering, states, y, time, label)
        shares = Weights.of(np.array([each.log_evidence * by_evidence for each in states.values()]))
        yield list(zip(states.values(), shares.normalised.tolist(), strict=True))


def observed_numbers(model: type[Model], series: Series) -> Floats:
    """With a row for each step, and NaN for what is missing."""
    known = [t for t, y in enumerate(series) if y is not None]
    try:
        if model.reads != "table" or any(isinstance(series[t], str | bytes) for t in known):
            raise TypeError
        numbers = np.array([series[t] for t in known], dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            "only observations that are numbers, as many at each step, can be predicted"
        ) from None
    if not known:
        raise DataError("the data hold no observations to predict")
    numbers = numbers.reshape(len(known), -1)
    table = np.full((len(series), numbers.shape[1]), np.nan)
    table[known] = numbers
    return table[:, 0] if table.shape[1] == 1 else table


def _rehearsed(observed: Floats) -> set[int]:
    sizes = np.abs(observed).reshape(len(observed), -1)
    known = np.flatnonzero(~np.isnan(sizes).all(axis=1))
    largest = int(np.nanargmax(sizes)) // sizes.shape[1]
    return {largest, *known[:: -(-len(known) // _REHEARSALS)].tolist()}


def _check_as_given(
    state: FilterState, moment: Moment, y: Floats, delayed: bool, around: Surroundings
) -> None:
    """A model that observes `log(y)` would draw logs, and they would be held against `y` itself."""
    particle = state.population.particle(int(state.weights.normalised.argmax()))
    assert particle is not None
    cells, wanted = (
        observed_in(particle, moment, delayed, around),
        np.ravel(y)[~np.isnan(np.ravel(y))].tolist(),
    )
    remaining = iter(cells)
    if len(cells) >= len(wanted) and not all(any(each == cell for cell in remaining) for each in wanted):
        raise ModelError(
            f"{type(particle).__name__} passes lz.observe something other than the data at step {moment.t}, so what "
            f"it draws there is no prediction of them. Transform the data in prepare(), or {_OWN_WAY}",
            step=moment.t,
        )


def _draw(
    states: dict[int, FilterState],
    by_evidence: bool,
    moment: Moment,
    paths: int,
    key: int,
    rng: np.random.Generator,
) -> list[Any]:
    """Equally weighted observations."""
    evidence = [state.log_evidence * by_evidence for state in states.values()]
    weights = np.array([state.weights.normalised for state in states.values()])
    weights *= Weights.of(np.array(evidence)).normalised[:, np.newaxis]
    if not weights.sum() > 0:
        raise ZeroEvidenceError("every particle has weight zero after start()", step=0)
    places, parents = np.divmod(
        select(weights.ravel(), (np.arange(paths) + rng.random()) / paths), weights.shape[1]
    )
    made = []
    for place, (number, state) in enumerate(states.items()):
        if len(own := parents[places == place]):
            population = able(state.population, Forkable).fork(derive_key(key, number))
            population.resample(own.astype(np.int32))
            with without_data():
                made += population.predict(moment)[0]
    return made


def _as_table(made: list[Any], shape: tuple[int, ...], model: type[Model], t: int) -> Floats:
    """Of the paths that made an observation."""
    made = [each for each in made if each is not None]
    try:
        return np.array(made, dtype=float).reshape(len(made), *shape)
    except (TypeError, ValueError):
        width = math.prod(shape)
        raise ModelError(
            f"the data have {width} number{'s' * (width > 1)} at a step, but at step {t} {model.__name__} makes "
            f"another kind of observation. Name its `columns`, or {_OWN_WAY}",
            step=t,
        ) from None


def _judged(
    drawn: Floats, y: Any, t: int, time: float, label: str | None, rng: np.random.Generator
) -> PredictedStep:
    """The observation's rank among the draws, with ties broken at random, is uniform however few they are."""
    count = np.count_nonzero(~np.isnan(drawn), axis=0)
    rank = (drawn < y).sum(axis=0) + rng.random(np.shape(y)) * (1 + (drawn == y).sum(axis=0))
    pit = np.where(np.isnan(y) | (count == 0), np.nan, rank / (count + 1))
    weights = np.full(len(drawn), 1 / max(len(drawn), 1))
    summary = summarise({"y": Reported(drawn, None, False)}, weights)["y"] if len(drawn) else None
    return PredictedStep(t, time, label, summary, *((y, pit) if pit.ndim else (float(y), float(pit))))


def _advanced(
    filtering: Filter, states: dict[int, FilterState], y: object, time: float, label: str | None
) -> dict[int, FilterState]:
    """Those that live."""
    after = {}
    for place, (number, state) in enumerate(states.items(), 1):
        try:
            after[number] = filtering.step(state, y, time, label)
        except (ZeroEvidenceError, ModelError) as error:
            if (place == len(states) and not after) or (
                isinstance(error, ModelError) and not is_impossible(error)
            ):
                raise
    return after


def _warnings(started: int, lived: int, steps: list[PredictedStep]) -> list[str]:
    warnings = []
    if lived < started:
        warnings.append(
            f"{started - lived} of the {started} filters behind the predictions died on the way, and were left out "
            "from there on. Try more particles."
        )
    unmade = sum(each.observation is None and not np.isnan(each.observed).all() for each in steps)
    if unmade:
        warnings.append(
            f"The model made no prediction of {unmade:,} of the observations, which go unchecked."
        )
    return warnings

"""Runs a copy of a filter's weighted particles ahead with no data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from lazysmc.array_types import Floats
from lazysmc.errors import SettingError, ZeroEvidenceError
from lazysmc.filtering.filter import FilterState
from lazysmc.jsonable import to_jsonable
from lazysmc.modelling.clock import Clock, Moment
from lazysmc.modelling.model import Model
from lazysmc.options import Count
from lazysmc.population._loops import ParticleFault, gather
from lazysmc.population.protocol import Forkable, able
from lazysmc.random import Trace
from lazysmc.results.summary import Summary, summarise
from lazysmc.validation import validate


class _Horizon(BaseModel):
    steps: Count | None
    times: Annotated[list[FiniteFloat], Field(min_length=1)] | None


@dataclass(frozen=True, slots=True)
class ForecastStep:
    step: int  # the model's `t`
    time: float
    summary: dict[str, Summary]  # of the reported values
    observation: Summary | None  # None unless the observations are numbers of one shape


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


def run_ahead(
    state: FilterState,
    model: type[Model],
    key: int,
    steps: int | None,
    times: Sequence[float] | None,
    gap: float,
) -> Forecast:
    """Leaves `state` as it is. Without `times`, the steps are `gap` apart."""
    latest, weights = state.latest, state.weights.normalised
    first, before = (0, None) if latest is None else (latest.step + 1, latest.time)
    moments = _moments(steps, times, before, gap)
    if state.weights.log_mean == -np.inf:
        raise ZeroEvidenceError("every particle has weight zero after start()", step=0)
    population, ahead, made = able(state.population, Forkable).fork(key), [], []
    for t, time in enumerate(moments, first):
        now = Clock(time, 0.0 if before is None else time - before)
        observations, reported = population.predict(Moment(t, None, now))
        bands = _bands(observations, weights) if model.reads == "table" else None
        ahead.append(ForecastStep(t, time, summarise(reported, weights), bands))
        made.append(observations)
        before = time
    return Forecast(ahead, made, weights.copy())


def _moments(steps: int | None, times: Sequence[float] | None, last: float | None, gap: float) -> list[float]:
    horizon = validate(_Horizon, {"steps": steps, "times": times}, kind="option", owner="the forecast")
    if horizon.times is None:
        if horizon.steps is None:
            raise SettingError("a forecast needs a number of steps, or their times", field="steps")
        start = -gap if last is None else last
        return [start + gap * (number + 1) for number in range(horizon.steps)]
    if horizon.steps not in (None, len(horizon.times)):
        raise SettingError(f"there are {len(horizon.times)} times for {steps} steps", field="times")
    for time in horizon.times:
        if last is not None and time < last:
            raise SettingError(f"time goes backwards, from {last:.15g} to {time:.15g}", field="times")
        last = time
    return horizon.times


def _bands(observations: list[Any], weights: Floats) -> Summary | None:
    indices = np.arange(len(observations), dtype=np.int32)
    try:
        reported = gather([{"y": each} for each in observations], indices, Trace(0))
    except ParticleFault:  # text, records, or rows of several lengths
        return None
    return summarise(reported, weights).get("y")

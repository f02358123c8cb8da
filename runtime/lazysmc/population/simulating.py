"""Steps a particle with no data, and makes an observation of what it draws."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from lazysmc.memory import Heap, deep_copies, plain
from lazysmc.modelling.clock import Moment, Surroundings, showing
from lazysmc.modelling.model import Model
from lazysmc.random import Random, Trace, value


class Inventor:
    """Stands in for the model's `step` for one step. Only the first particle's observation is kept."""

    def __init__(self, model: type[Model], trace: Trace, first: bool) -> None:
        self._model, self._trace = model, trace
        self._own = model.simulate is not Model.simulate
        self._width = len(model.columns or ())
        self.blank = blank_for(model)
        self.observations: list[Any] = [] if first else [None]  # `first`: it will step particle 0
        self._rehearsal: int | None = 0  # the step at which the order of the columns is checked

    def observation_of(self, particle: Model, t: int, *, checked: bool) -> Any:
        """Step any particle, and return its observation."""
        self.observations.clear()
        self._rehearsal = t if checked else None
        self.step(particle, t, self.blank)
        return self.observations[0]

    def step(self, particle: Model, t: int, blank: object) -> None:
        rehearsing = t == self._rehearsal and self._width > 1 and not (self._own or self.observations)
        understudy = deep_copies(particle, 1, finish=True)[0] if rehearsing else None
        drawn: list[Any] = []
        self._trace.invented = drawn
        if self._own:
            observation = particle.simulate(t)
            if not self.observations:
                if self._trace.postpone is None:
                    observation = copy.deepcopy(plain(value(observation)))
                self.observations.append(observation)
            return
        particle.step(t, blank)
        if not self.observations:
            self.observations.append(as_observation(self._model, drawn))
        if understudy is not None and drawn:
            self._check_order(understudy, t, self.observations[0])

    def _check_order(self, understudy: Model, t: int, row: tuple[Any, ...]) -> None:
        """Draws fill the columns in order, so given that row the model must observe them in order."""
        trace, observed = Trace(self._trace.key), list[Any]()
        trace.delayed, trace.invented = self._trace.delayed, observed
        trace.modelling = True
        with trace:
            understudy.step(t, row)
        cells = _cells(observed)
        remaining = iter(cells)
        if len(cells) >= len(row) and not all(cell in remaining for cell in row):
            raise ValueError(
                "the model does not observe its values in the order of its columns; put them in that "
                "order, or give it a method simulate(self, t) that returns the step's observation"
            )


def observed_in(particle: Model, moment: Moment, delayed: bool, surroundings: Surroundings) -> list[Any]:
    """The values that a copy of the particle passes to `observe` in a step with data, as far as it gets."""
    trace, observed = Trace(0), list[Any]()
    trace.delayed, trace.surroundings, trace.invented = delayed, surroundings, observed
    with Heap("lazy"):
        (understudy,) = deep_copies(particle, 1)
        with trace, showing(moment.now), suppress(Exception):  # the real step will raise it
            trace.modelling = True
            understudy.step(moment.t, moment.observation)
    return [cell for cell in _cells(observed) if cell is not None]


def blank_for(model: type[Model]) -> tuple[None, ...] | None:
    """The observation that a step is given when it is to make one up."""
    return (None,) * len(model.columns) if model.columns and len(model.columns) > 1 else None


def as_observation(model: type[Model], drawn: list[Any]) -> Any:
    """The row that a step's `observe` calls have drawn."""
    if not drawn:
        return None
    cells = _cells(drawn)
    if model.columns and len(cells) != len(model.columns):
        raise ValueError(
            f"observe() drew {len(cells)} values for the {len(model.columns)} columns; "
            "give the model a method simulate(self, t) that returns the step's observation"
        )
    return cells[0] if len(cells) == 1 else tuple(cells)


def _cells(values: list[Any]) -> list[Any]:
    cells: list[Any] = []
    for each in values:
        if type(each) is not float and np.ndim(each):
            cells.extend(each if isinstance(each, Random) else np.ravel(each).tolist())
        else:
            cells.append(each)
    return cells

"""Steps a particle with no data, and makes an observation of what it draws."""

import copy
from typing import Any

import numpy as np

from lazysmc.inference.model import Model
from lazysmc.memory import plain
from lazysmc.random import Trace


class Inventor:
    """Stands in for the model's `step` for one step. Only the first particle's observation is kept."""

    def __init__(self, model: type[Model], trace: Trace) -> None:
        self._model, self._trace = model, trace
        self._own = model.simulate is not Model.simulate
        self._width = len(model.columns or ())
        self.blank = (None,) * self._width if self._width > 1 else None
        self.observations: list[Any] = []

    def step(self, particle: Model, t: int, blank: object) -> None:
        drawn: list[Any] = []
        self._trace.invented = drawn
        observation = particle.simulate(t) if self._own else particle.step(t, blank)
        if not self.observations:
            self.observations.append(copy.deepcopy(plain(observation)) if self._own else self._row(drawn))

    def _row(self, drawn: list[Any]) -> Any:
        if not drawn:
            return None
        cells = [
            cell for value in drawn for cell in (np.ravel(value).tolist() if np.ndim(value) else [value])
        ]
        if self._width and len(cells) != self._width:
            raise ValueError(
                f"observe() drew {len(cells)} values for the {self._width} columns; "
                "give the model a method simulate(self, t) that returns the step's observation"
            )
        return cells[0] if len(cells) == 1 else tuple(cells)

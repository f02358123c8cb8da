"""How one step's particles come from those of the last. This is the plain way; methods vary it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.errors import CopyError
from lazysmc.memory._quick import quick
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.model_errors import copying_at
from lazysmc.options import RunSettings
from lazysmc.population.protocol import Population
from lazysmc.random import generator
from lazysmc.random._step_keys import first_uniform
from lazysmc.weights import Weights, add_logs, select_evenly
from lazysmc.weights.resampling import SCHEMES

OnAttempts = Callable[[int, int], object]  # given the step and the attempts so far, within a long step


def ignore(*_: object) -> None:
    """The callback of one who is not listening."""


@quick
class Step(NamedTuple):
    moment: Moment
    label: str | None
    weights: Weights  # of the particles as they stand
    key: int  # of the draws that belong to no particle

    @property
    def t(self) -> int:
        return self.moment.t

    @property
    def name(self) -> str:
        return f"step {self.t} ({self.label})" if self.label else f"step {self.t}"

    def generator(self) -> np.random.Generator:
        return generator(self.key, self.moment.t)


@quick
class Advanced(NamedTuple):
    parents: Indices | None  # None if there was no resampling
    log_weights: Floats
    banked: float  # log evidence that has left the weights
    reported: dict[str, Reported]


class Advance:
    """Resample when the weights are uneven, then step. A model's own proposals make it a guided filter.

    An advance keeps nothing that a result depends on, so any number of filters may use one.
    """

    def __init__(self, settings: RunSettings, on_attempts: OnAttempts = ignore) -> None:
        self.settings, self.on_attempts = settings, on_attempts

    def __call__(self, population: Population, step: Step) -> Advanced:
        moment, weights = step.moment, step.weights
        parents, log_weights, banked = None, weights.logs, 0.0
        if moment.t and self.is_due(weights):
            parents = self.resample(population, step, weights)
            log_weights, banked = np.zeros(len(parents)), weights.log_mean
        terms, reported = population.propagate(moment)
        return Advanced(parents, add_logs(log_weights, terms), banked, reported)

    def is_plain(self) -> bool:
        """Whether a population's own stride would do the same."""
        return type(self) is Advance and self.settings.resampling == "systematic"

    def is_due(self, weights: Weights) -> bool:
        threshold = self.settings.ess_threshold
        return threshold == 1 or weights.ess < threshold * len(weights.logs)

    def ancestors(self, weights: Floats, step: Step) -> Indices:
        if self.settings.resampling == "systematic":  # one number is not worth building a generator for
            return select_evenly(weights, first_uniform(step.key, step.moment.t))
        return SCHEMES[self.settings.resampling](weights, step.generator())

    def resample(self, population: Population, step: Step, weights: Weights) -> Indices:
        ancestors = self.ancestors(weights.normalised, step)
        try:
            population.resample(ancestors)
        except CopyError:
            with copying_at(step.t):  # too dear to enter at every step
                raise
        return ancestors

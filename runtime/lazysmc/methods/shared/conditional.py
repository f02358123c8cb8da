"""The step of a conditional filter, with or without ancestor sampling (Lindsten, Jordan and Schön, 2014)."""

import math
from collections.abc import Sequence

import numpy as np

from lazysmc.array_types import Floats, Indices
from lazysmc.filtering.advance import Advance, Step
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.model import Model
from lazysmc.modelling.model_errors import copying_at
from lazysmc.options import RunSettings
from lazysmc.population.protocol import Replaying
from lazysmc.population.replay import Tracing
from lazysmc.stopwatch import timed
from lazysmc.weights import draw_index, select

_PROOF = 16  # trials
_REPLAYS = 250  # steps for each trial, on average at most, besides one for each particle


class Conditional(Advance):
    """Particle 0 is the reference and keeps its own ancestor. The others draw theirs independently."""

    def ancestors(self, weights: Floats, step: Step) -> Indices:
        ancestors, rng = np.zeros(len(weights), dtype=np.int32), step.generator()
        ancestors[1:] = select(weights, np.sort(rng.random(len(weights) - 1)))
        ancestors[0] = self.of_reference(weights, step.t, rng)
        return ancestors

    def of_reference(self, weights: Floats, t: int, rng: np.random.Generator) -> int:
        return 0


class AncestorSampling(Conditional):
    """The reference is offered another particle's past, chosen by weight. It serves one sweep of one population.

    `remembers` is whether the model's states stay apart, as they do if they hold a history. Only thorough trials are
    then worth making. A chain finds that out once and for all, so that its kernel is fixed from there on.
    """

    def __init__(
        self,
        settings: RunSettings,
        population: Replaying,
        model: type[Model],
        tracing: Tracing,
        moments: Sequence[Moment],
        key: int,
        remembers: bool | None,
    ) -> None:
        from lazysmc.population.splicing import Splicer  # other runs need not wait for it

        super().__init__(settings)
        self.trials = self.splices = 0
        self.remembers = remembers
        self._population, self._steps = population, len(moments)
        self._splicer = Splicer(model, tracing, moments, key, settings.copy)

    def of_reference(self, weights: Floats, t: int, rng: np.random.Generator) -> int:
        others = weights[1:]
        if not (total := others.sum()) > 0:
            return 0
        other = 1 + draw_index(others / total, rng)
        # The way back would choose among all but `other`. That ratio is the first stretch of the test.
        rest = weights[:other].sum() + weights[other + 1 :].sum()
        slack = rng.standard_exponential() - (math.log(rest) - math.log(total) if rest > total else 0.0)
        thorough = rng.random() * (self._steps - t) < _REPLAYS + len(weights)
        splicer, reference = self._splicer, self._splicer.reference
        if self.remembers is None and splicer.apart == _PROOF:
            self.remembers = splicer.met < _PROOF
        if self.remembers and not thorough:
            return 0
        self.trials += 1
        if slack < 0:
            return 0
        with copying_at(t), timed("copying"):
            present, proposed = self._population.bare(np.array([0, other], dtype=np.int32))
            if not splicer.accepts(present, proposed, t, slack, thorough=thorough):
                return 0
        if splicer.reference is not reference:
            self._population.refer_to(splicer.reference)
        self.splices += 1
        return other

"""The one filter loop."""

import math
import secrets

import numpy as np

from lazysmc.errors import ZeroEvidenceError
from lazysmc.inference._weights import normalise
from lazysmc.inference.ancestry import Ancestry
from lazysmc.inference.arrays import Indices
from lazysmc.inference.clock import Clock
from lazysmc.inference.faults import copying_at
from lazysmc.inference.genealogy import Genealogy
from lazysmc.inference.options import Options
from lazysmc.inference.population import Population
from lazysmc.inference.resampling import SCHEMES
from lazysmc.inference.result import Result, StepRecord
from lazysmc.inference.summary import summarise
from lazysmc.random import derive_key, generator

_SEED_BITS = 48  # a drawn seed must survive a JSON reader that has only doubles


class Filter:
    """A particle filter that is advanced one observation at a time. After an error it cannot go on.

    It resamples on the way into a step, so between steps the particles are weighted.
    """

    def __init__(self, population: Population, options: Options, *, steps: int | None = None) -> None:
        self._seed = secrets.randbits(_SEED_BITS) if options.seed is None else options.seed
        self._options = options.model_copy(update={"seed": self._seed})
        self._population = population
        self._steps = steps
        self._resampling_key = derive_key(self._seed, "resampling")
        self._records: list[StepRecord] = []
        self._genealogy = Genealogy()
        self._themselves: Indices = np.arange(options.particles, dtype=np.int32)
        # Log weights build up between resamplings, so a step that observes nothing changes no bit.
        self._log_weights = population.start(options.particles, derive_key(self._seed, "particles"))
        self._log_evidence_at_resampling = 0.0
        self._weights = normalise(self._log_weights)[0]

    def advance(self, observation: object, time: float | None = None, label: str | None = None) -> StepRecord:
        """Take in one observation, which is None if it is missing."""
        t = len(self._records)
        time = float(t if time is None else time)
        now = Clock(time, time - self._records[-1].time if t else 0.0)

        resampled = self._resampling_is_due()
        parents = self._resample(t) if resampled else self._themselves
        terms, reported = self._population.propagate(t, observation, now)
        self._log_weights += terms
        weights, log_mean_weight, ess = normalise(self._log_weights)
        if log_mean_weight == -math.inf:
            raise self._dead(t, label)

        self._weights = weights
        self._genealogy.append(parents, reported)
        record = StepRecord(
            step=t,
            steps=self._steps,
            time=time,
            time_label=label,
            log_evidence=self._log_evidence_at_resampling + log_mean_weight,
            ess=ess,
            resampled=resampled,
            summary=summarise(reported, weights),
            memory=self._population.memory(),
        )
        self._records.append(record)
        return record

    def result(self) -> Result:
        """Return the posterior so far. Its particles are the filter's own, not copies."""
        return Result(
            log_evidence=self._records[-1].log_evidence if self._records else 0.0,
            seed=self._seed,
            options=self._options,
            steps=list(self._records),
            particles=self._population.particles(),
            weights=self._weights.copy(),
            ancestry=Ancestry.of(self._genealogy.generations(), self._weights, self._population.structures()),
            memory=self._population.memory(),
        )

    def _resampling_is_due(self) -> bool:
        if not self._records:
            return False
        threshold = self._options.ess_threshold
        return threshold == 1 or self._records[-1].ess < threshold * self._options.particles

    def _resample(self, t: int) -> Indices:
        ancestors = SCHEMES[self._options.resampling](self._weights, generator(self._resampling_key, t))
        with copying_at(t):
            self._population.resample(ancestors)
        self._log_evidence_at_resampling = self._records[-1].log_evidence
        self._log_weights.fill(0)
        return ancestors

    def _dead(self, t: int, label: str | None) -> ZeroEvidenceError:
        """The particles have moved on and died; the records and the ancestry are of the step before."""
        result = Result(
            log_evidence=-math.inf,
            seed=self._seed,
            options=self._options,
            steps=list(self._records),
            particles=[],
            weights=np.empty(0),
            ancestry=Ancestry.of(self._genealogy.generations(), self._weights, None),
            memory=self._population.memory(),
        )
        return ZeroEvidenceError(
            f"no particle can explain the observation at step {t}{f' ({label})' if label else ''}: "
            f"all {self._options.particles} weights are zero. Check that observation, "
            "or try more particles or a model that allows more noise",
            step=t,
            result=result,
        )

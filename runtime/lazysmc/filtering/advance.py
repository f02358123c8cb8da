"""What each kind of filter plugs into the loop: how one step's particles come from those of the last."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.modelling.clock import Clock
from lazysmc.modelling.model_errors import copying_at
from lazysmc.options import Options
from lazysmc.population.protocol import Population
from lazysmc.stopwatch import timed
from lazysmc.weights._weights import normalise, select
from lazysmc.weights.resampling import SCHEMES

OnAttempts = Callable[[int, int], object]

_BATCH_SECONDS = 0.1  # the alive filter can be stopped about this often


class Weights(NamedTuple):
    logs: Floats  # built up since the last resampling
    normalised: Floats
    log_mean: float
    ess: float

    @classmethod
    def of(cls, logs: Floats) -> "Weights":
        return cls(logs, *normalise(logs))


class Step(NamedTuple):
    t: int
    observation: object
    now: Clock
    weights: Weights  # of the particles as they stand
    generator: Callable[[], np.random.Generator]  # for this step's draws that belong to no particle


class Moved(NamedTuple):
    parents: Indices | None  # None if there was no resampling
    log_weights: Floats
    banked: float  # log evidence that has left the weights
    reported: dict[str, Reported]


class OutOfAttempts(Exception):
    """Carries the number of survivors."""


class Bootstrap:
    """Resample when the weights are uneven, then step. A model's own proposals make it a guided filter."""

    def __init__(self, options: Options) -> None:
        self.options = options

    def move(self, population: Population, step: Step) -> Moved:
        parents, log_weights, banked = None, step.weights.logs, 0.0
        if step.t and self._is_due(step.weights):
            parents = self._resample(population, step, step.weights)
            log_weights, banked = np.zeros(len(parents)), step.weights.log_mean
        terms, reported = population.propagate(step.t, step.observation, step.now)
        return Moved(parents, log_weights + terms, banked, reported)

    def _is_due(self, weights: Weights) -> bool:
        threshold = self.options.ess_threshold or 0
        return threshold == 1 or weights.ess < threshold * len(weights.logs)

    def _ancestors(self, weights: Floats, rng: np.random.Generator) -> Indices:
        assert self.options.resampling is not None
        return SCHEMES[self.options.resampling](weights, rng)

    def _resample(self, population: Population, step: Step, weights: Weights) -> Indices:
        ancestors = self._ancestors(weights.normalised, step.generator())
        with copying_at(step.t):
            population.resample(ancestors)
        return ancestors


class Auxiliary(Bootstrap):
    """Resample by weight times look-ahead, and divide the look-ahead out afterwards."""

    def move(self, population: Population, step: Step) -> Moved:
        if step.observation is None:
            return super().move(population, step)
        ahead = population.look_ahead(step.t, step.observation, step.now)
        tilted = Weights.of(step.weights.logs + ahead)
        if tilted.log_mean == -math.inf:
            return Moved(None, tilted.logs, 0.0, {})
        parents, log_weights, banked = None, step.weights.logs, 0.0
        if self._is_due(tilted):
            parents = self._resample(population, step, tilted)
            log_weights, banked = -ahead[parents], tilted.log_mean
        terms, reported = population.propagate(step.t, step.observation, step.now)
        return Moved(parents, log_weights + terms, banked, reported)


class Conditional(Bootstrap):
    """Particle 0 is the reference and keeps its own ancestor. The others draw theirs independently."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.origins = np.arange(options.particles)  # each particle's ancestor at the first step

    def _ancestors(self, weights: Floats, rng: np.random.Generator) -> Indices:
        ancestors = np.zeros(len(weights), dtype=np.int32)
        ancestors[1:] = select(weights, np.sort(rng.random(len(weights) - 1)))
        self.origins = self.origins[ancestors]
        return ancestors


class Alive(Bootstrap):
    """Try children of independently drawn ancestors until one more than the population has survived.

    Attempt k takes the step's k-th uniform number and a stream of its own, so batches change no bit.
    """

    def __init__(self, options: Options, on_attempts: OnAttempts | None = None) -> None:
        super().__init__(options)
        self._on_attempts = on_attempts
        self._batch = 16

    def move(self, population: Population, step: Step) -> Moved:
        count, limit = self.options.particles, self.options.max_attempts
        assert limit is not None
        rng, cumulative = step.generator(), np.cumsum(step.weights.normalised)
        last = np.flatnonzero(step.weights.normalised)[-1]
        made, wanted, found = 0, count + 1, []
        while wanted:
            if made == limit:
                raise OutOfAttempts(count + 1 - wanted)
            if made and self._on_attempts is not None:
                with timed("other"):
                    self._on_attempts(step.t, made)
            size = min(self._batch, limit - made, 2 * max(wanted, made))
            places = cumulative.searchsorted(rng.random(size) * cumulative[-1], side="right")
            ancestors = np.minimum(places, last).astype(np.int32)
            began = time.perf_counter()
            with copying_at(step.t):
                terms = population.attempt(step.t, step.observation, step.now, made, ancestors, wanted)
            pace = len(terms) / max(time.perf_counter() - began, 1e-9)
            self._batch = max(1, min(4 * self._batch, int(pace * _BATCH_SECONDS)))
            alive = np.flatnonzero(terms > -np.inf)[:wanted]
            if len(alive):
                found.append((made + alive, ancestors[alive], terms[alive]))
            made, wanted = made + size, wanted - len(alive)
        numbers, parents, log_weights = map(np.concatenate, zip(*found, strict=True))
        # The last survivor only ends the count: leaving it out is what makes the evidence unbiased.
        order = np.argsort(parents[:count], kind="stable")
        reported = population.keep(step.t, numbers[order])
        banked = step.weights.log_mean + math.log(count / numbers[count])
        return Moved(parents[order], log_weights[order], banked, reported)


class Forward(Bootstrap):
    """Simulation: no weights and no copies. Keeps what the first particle observed and reported."""

    def __init__(self, options: Options, *, inventing: bool) -> None:
        super().__init__(options)
        self._inventing = inventing
        self.observations: list[object] = []
        self.reports: list[dict[str, object]] = []

    def move(self, population: Population, step: Step) -> Moved:
        if self._inventing:
            observation, reported = population.invent(step.t, step.now)
            self.observations.append(observation)
        else:
            reported = population.propagate(step.t, step.observation, step.now)[1]
        self.reports.append(
            {
                name: (each.values[0].astype(np.int64) if each.integral else each.values[0]).tolist()
                for name, each in reported.items()
                if each.present is None or each.present[0]
            }
        )
        return Moved(None, step.weights.logs, 0.0, reported)


def move_for(options: Options, on_attempts: OnAttempts | None = None) -> Bootstrap:
    if options.method == "alive":
        return Alive(options, on_attempts)
    return Auxiliary(options) if options.method == "auxiliary" else Bootstrap(options)

"""Where the particles live. The filter sees them only through `Population`."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lazysmc.inference._particles import (
    ParticleFault,
    attempt_all,
    gather,
    look_ahead_all,
    replace_with_children,
    start_all,
    step_all,
)
from lazysmc.inference.arrays import Floats, Indices, Reported
from lazysmc.inference.clock import Clock, showing
from lazysmc.inference.draws import Drawn, Tracing
from lazysmc.inference.faults import model_error
from lazysmc.inference.invention import Inventor
from lazysmc.inference.model import Model
from lazysmc.inference.options import CopyMode
from lazysmc.jsonable import to_jsonable
from lazysmc.memory import Heap, MemoryStats, deep_copies
from lazysmc.random import Trace, derive_key


class Population(Protocol):
    """Particles in a logical order. A particle's draws depend only on the key, the step and its index."""

    def start(self, count: int, key: int, tracing: Tracing) -> Floats:
        """Make and start the particles, and return their log weights."""

    def resample(self, ancestors: Indices) -> None:
        """Put a child of particle `ancestors[i]` at each index i. The ancestors ascend."""

    def propagate(self, t: int, observation: object, now: Clock) -> tuple[Floats, dict[str, Reported]]:
        """Step the particles, and return their new log-weight terms and what they report."""

    def look_ahead(self, t: int, observation: object, now: Clock) -> Floats:
        """Return each particle's guess at its next log-weight term."""

    def attempt(
        self, t: int, observation: object, now: Clock, first: int, ancestors: Indices, wanted: int
    ) -> Floats:
        """Step a copy of `ancestors[i]` as attempt `first + i`, hold the survivors, and return the log weights.

        Attempts after the `wanted`-th survivor do not count: they may be left out, and must not raise.
        """

    def keep(self, t: int, attempts: NDArray[np.int64]) -> dict[str, Reported]:
        """Make these survivors the particles, drop the others, and return what they report."""

    def invent(self, t: int, now: Clock) -> tuple[object, dict[str, Reported]]:
        """Step the particles with no data. Return the observation that particle 0 made, and all reports."""

    def extract(self, index: int) -> Model:
        """Return an eager copy of one particle."""

    def structures(self) -> list[str] | None:
        """Return each particle's structured value as JSON text, if the model offers one."""

    def particles(self) -> list[Model]:
        """Return the particles themselves."""

    def memory(self) -> MemoryStats:
        """Return the counters of this population alone, also after `close`."""

    def close(self) -> None:
        """Let go of the particles. Those handed out stay usable."""


PopulationFactory = Callable[[Model, CopyMode], Population]


class LocalPopulation:
    """A population in this thread, with a heap of its own."""

    def __init__(self, prototype: Model, copy: CopyMode) -> None:
        self._prototype = prototype
        self._model = type(prototype)
        self._step = self._model.step
        self._report = None if self._model.report is Model.report else self._model.report
        self._heap = Heap(copy)
        self._key = 0
        self._tracing = Tracing()
        self._survivors: dict[int, tuple[Model, object]] = {}
        self._particles: list[Model] = []
        self._log_weights = np.zeros(0)  # the latest terms; -inf marks a dead particle

    def start(self, count: int, key: int, tracing: Tracing) -> Floats:
        self._key, self._tracing, self._log_weights = key, tracing, np.zeros(count)
        with self._running(derive_key(key, "start"), None) as trace:
            self._particles = list(deep_copies(self._prototype, count))
            start_all(self._particles, self._model.start, trace, self._log_weights, self._replayed(-1))
        return self._log_weights.copy()

    def resample(self, ancestors: Indices) -> None:
        with self._heap:
            replace_with_children(self._particles, ancestors)
        self._log_weights = np.zeros(len(ancestors))

    def propagate(self, t: int, observation: object, now: Clock) -> tuple[Floats, dict[str, Reported]]:
        with self._running(self._key, t) as trace, showing(now):
            reported = step_all(
                self._particles,
                self._step,
                self._report,
                t,
                observation,
                trace,
                self._log_weights,
                self._replayed(t),
            )
            self._heap.collect()
        return self._log_weights.copy(), reported

    def look_ahead(self, t: int, observation: object, now: Clock) -> Floats:
        with self._running(derive_key(self._key, "look ahead"), t) as trace, showing(now):
            method = self._model.look_ahead
            return look_ahead_all(self._particles, method, t, observation, trace, self._log_weights)

    def attempt(
        self, t: int, observation: object, now: Clock, first: int, ancestors: Indices, wanted: int
    ) -> Floats:
        with self._running(self._key, t) as trace, showing(now):
            step, report, held = self._step, self._report, self._survivors
            terms = attempt_all(
                self._particles, step, report, t, observation, trace, first, ancestors, wanted, held
            )
            self._heap.collect()
        return terms

    def keep(self, t: int, attempts: NDArray[np.int64]) -> dict[str, Reported]:
        kept = [self._survivors[number] for number in attempts.tolist()]
        with self._running(derive_key(self._key, "keep", t), t):
            self._survivors.clear()
            self._particles, self._log_weights = [particle for particle, _ in kept], np.zeros(len(kept))
            return gather([report for _, report in kept])

    def invent(self, t: int, now: Clock) -> tuple[object, dict[str, Reported]]:
        own = self._model.simulate is not Model.simulate
        with self._running(self._key, t, "simulate" if own else "step") as trace, showing(now):
            inventor = Inventor(self._model, trace)
            reported = step_all(
                self._particles,
                inventor.step,
                self._report,
                t,
                inventor.blank,
                trace,
                self._log_weights,
                None,
            )
            self._heap.collect()
        return inventor.observations[0], reported

    def extract(self, index: int) -> Model:
        with self._heap:
            particle: Model = deep_copies(self._particles[index], 1, finish=True)[0]
        return particle

    def structures(self) -> list[str] | None:
        structure = self._model.structure
        if structure is Model.structure:
            return None
        texts = ["null"] * len(self._particles)
        with self._running(derive_key(self._key, "structure"), None) as trace:
            for index in np.flatnonzero(self._log_weights > -np.inf).tolist():
                trace.begin(0, index)
                try:
                    value = to_jsonable(structure(self._particles[index]))
                    texts[index] = json.dumps(value, separators=(",", ":"))
                except Exception as error:
                    raise ParticleFault(index, "structure") from error
        return texts

    def particles(self) -> list[Model]:
        return list(self._particles)

    def memory(self) -> MemoryStats:
        return self._heap.stats()

    def close(self) -> None:
        self._particles, self._survivors = [], {}

    def _replayed(self, t: int) -> Drawn | None:
        return None if self._tracing.reference is None else self._tracing.reference[t + 1]

    @contextmanager
    def _running(self, key: int, step: int | None, stepping: str = "step") -> Iterator[Trace]:
        trace = Trace(key)
        trace.delayed, trace.simulating = self._tracing.delayed, self._tracing.simulating
        trace.drawn = [] if self._tracing.recording else None
        try:
            with self._heap, trace:
                yield trace
        except ParticleFault as fault:
            (index, method), cause = fault.args, fault.__cause__ or fault
            method = stepping if method == "step" else method
            raise model_error(cause, self._model, method, step=step, particle=index) from cause

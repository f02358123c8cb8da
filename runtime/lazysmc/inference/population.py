"""Where the particles live. The filter sees them only through `Population`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from lazysmc.inference._particles import ParticleFault, replace_with_children, start_all, step_all
from lazysmc.inference.arrays import Floats, Indices, Reported
from lazysmc.inference.clock import Clock, showing
from lazysmc.inference.faults import model_error
from lazysmc.inference.model import Model
from lazysmc.inference.options import CopyMode
from lazysmc.jsonable import to_jsonable
from lazysmc.memory import Heap, MemoryStats, deep_copies
from lazysmc.random import Trace, derive_key


class Population(Protocol):
    """Particles in a logical order. A particle's draws depend only on the key, the step and its index."""

    def start(self, count: int, key: int) -> Floats:
        """Make and start the particles, and return their log weights."""

    def resample(self, ancestors: Indices) -> None:
        """Put a child of particle `ancestors[i]` at each index i. The ancestors ascend."""

    def propagate(self, t: int, observation: object, now: Clock) -> tuple[Floats, dict[str, Reported]]:
        """Step the particles, and return their new log-weight terms and what they report."""

    def structures(self) -> list[str] | None:
        """Return each particle's structured value as JSON text, if the model offers one."""

    def particles(self) -> list[Model]:
        """Return the particles themselves."""

    def memory(self) -> MemoryStats:
        """Return the counters of this population alone."""


class LocalPopulation:
    """A population in this thread, with a heap of its own."""

    def __init__(self, prototype: Model, copy: CopyMode) -> None:
        self._prototype = prototype
        self._model = type(prototype)
        self._step = self._model.step
        self._report = None if self._model.report is Model.report else self._model.report
        self._heap = Heap(copy)
        self._key = 0
        self._particles: list[Model] = []
        self._log_weights = np.zeros(0)  # the latest terms; -inf marks a dead particle

    def start(self, count: int, key: int) -> Floats:
        self._key, self._log_weights = key, np.zeros(count)
        with self._running(derive_key(key, "start"), None) as trace:
            self._particles = list(deep_copies(self._prototype, count))
            start_all(self._particles, self._model.start, trace, 0, self._log_weights)
        return self._log_weights.copy()

    def resample(self, ancestors: Indices) -> None:
        with self._heap:
            replace_with_children(self._particles, ancestors)
        self._log_weights = np.zeros(len(ancestors))

    def propagate(self, t: int, observation: object, now: Clock) -> tuple[Floats, dict[str, Reported]]:
        with self._running(self._key, t) as trace, showing(now):
            reported = step_all(
                self._particles, self._step, self._report, t, observation, trace, t, self._log_weights
            )
            self._heap.collect()
        return self._log_weights.copy(), reported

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

    @contextmanager
    def _running(self, key: int, step: int | None) -> Iterator[Trace]:
        trace = Trace(key)
        try:
            with self._heap, trace:
                yield trace
        except ParticleFault as fault:
            (index, method), cause = fault.args, fault.__cause__ or fault
            raise model_error(cause, self._model, method, step=step, particle=index) from cause

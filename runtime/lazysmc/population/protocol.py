"""Where the particles live. The filter sees them only through `Population`."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.memory import MemoryStats
from lazysmc.modelling.clock import Clock
from lazysmc.modelling.model import Model
from lazysmc.options import CopyMode
from lazysmc.population.replay import Tracing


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

    def warnings(self) -> list[str]:
        """Return those of `stray.WARNINGS` that the model has earned so far, in that order."""

    def memory(self) -> MemoryStats:
        """Return the counters of this population alone, also after `close`."""

    def objects_by_class(self) -> dict[str, int]:
        """Count the objects that the particles keep alive, the commonest class first."""

    def close(self) -> None:
        """Let go of the particles. Those handed out stay usable."""


PopulationFactory = Callable[[Model, CopyMode], Population]

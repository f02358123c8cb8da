"""A result's particles as the run left them, whatever its user then does with `result.particles`."""

import threading
from typing import Any

from lazysmc.array_types import Floats
from lazysmc.errors import CopyError
from lazysmc.memory import Heap, deep_copies
from lazysmc.options import CopyMode
from lazysmc.results.later import Later


class Kept(Later):
    """Even a look can change a particle: `lz.value` draws its variable. So the first look leaves copies behind."""

    def __init__(self, given: list[Any] | Later, weights: Floats, mode: CopyMode) -> None:
        self.weights = weights.copy()
        self._given, self._mode, self._lock = given, mode, threading.Lock()
        self._copies: list[Any] | str | None = None  # or why there are none

    def made(self) -> list[Any]:
        given = self.as_given()
        with self._lock:
            if self._copies is None:
                try:
                    with Heap(self._mode):
                        self._copies = self._copied(given)
                except CopyError as error:  # they can still be looked at
                    self._copies = str(error)
            return given

    def as_given(self) -> list[Any]:
        """Not to be looked at. There are none if the particles stayed on other processes."""
        with self._lock:
            if isinstance(self._given, Later):
                self._given = self._given.made()
            return self._given

    def copies(self) -> list[Any]:
        """New ones, on the current heap. There are none if the particles stayed on other processes."""
        self.made()
        if isinstance(self._copies, str):
            raise CopyError(self._copies)
        with self._lock:
            return self._copied(self._copies or [])

    def _copied(self, particles: list[Any]) -> list[Any]:
        """One of weight zero may be in any state, and never runs again."""
        # A lone particle has nothing to share, and a finished copy leaves its containers real.
        alone = len(particles) == 1
        return [
            deep_copies(particle, 1, finish=alone)[0] if weight else particle
            for particle, weight in zip(particles, self.weights.tolist(), strict=False)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self.as_given(), self.weights, self._mode), {"_copies": self._copies}

"""What eager copies of the particles would hold, judged from one of them."""

from collections.abc import Sequence
from dataclasses import replace

from lazysmc.inference.arrays import Floats
from lazysmc.memory import MemoryStats
from lazysmc.memory._census import census

_STEPS_PER_VISIT = 4  # particle-steps that pay for visiting one object
_FIXED_COST = 50  # of a census, in visits
_GROWTH = 1.1  # however few the particles, the estimate is renewed when the run has grown by this factor


class EagerEstimate:
    """It stands still between censuses, which are spaced so as to cost a small share of the run."""

    def __init__(self) -> None:
        self._objects = self._bytes = 0  # of one particle
        self._due, self._debt = 0.0, 0

    def update(self, t: int, particles: Sequence[object], log_weights: Floats) -> None:
        self._debt -= len(particles)
        if particles and (self._debt <= 0 or t >= self._due):
            # Not the fittest, which may be unusual; not a dead one, whose step was cut short.
            alive = int((log_weights > float("-inf")).argmax())
            self._objects, self._bytes, visits = census(particles[alive])
            self._due, self._debt = t * _GROWTH, (visits + _FIXED_COST) * _STEPS_PER_VISIT

    def added_to(self, stats: MemoryStats, particles: int) -> MemoryStats:
        return replace(stats, eager_objects=self._objects * particles, eager_bytes=self._bytes * particles)

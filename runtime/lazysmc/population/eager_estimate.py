"""What eager copies of the particles would hold, judged from a few of them."""

from collections.abc import Sequence

from lazysmc.memory import Heap, MemoryStats, census
from lazysmc.stopwatch import timed

_MOST_WALKED, _LEAST_STRIDE = 16, 6
_STEPS_PER_VISIT = 4  # particle-steps that pay for visiting one object
_FIXED_COST = 10  # of walking a particle, in visits
_GROWTH = 1.1  # however few the particles, the estimate is renewed when the run has grown by this factor


class EagerEstimate:
    """It stands still between censuses, which are spaced so as to cost a small share of the run."""

    def __init__(self) -> None:
        self._objects = self._bytes = 0.0  # of the mean particle
        self._due, self._debt = 0.0, 0

    def update(self, t: int, particles: Sequence[object]) -> None:
        self._debt -= len(particles)
        if particles and (self._debt <= 0 or t >= self._due):
            walked = particles[:: max(-(-len(particles) // _MOST_WALKED), _LEAST_STRIDE)]
            with timed("summaries"):
                objects, size, visits = map(sum, zip(*map(census, walked), strict=True))
            self._objects, self._bytes = objects / len(walked), size / len(walked)
            self._due, self._debt = t * _GROWTH, (visits + _FIXED_COST * len(walked)) * _STEPS_PER_VISIT

    def added_to(self, heap: Heap, particles: int) -> MemoryStats:
        return heap.stats(self._objects * particles, self._bytes * particles)

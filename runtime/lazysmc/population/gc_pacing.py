"""Spaces out cycle collections that find little."""

import gc

from lazysmc.memory import Heap
from lazysmc.stopwatch import timed

_WORTHWHILE = 1 / 8  # of the new containers, the share that a collection should free


class Collector:
    """A population that shrinks at each resampling and grows back looks, to the heap, like growing garbage.

    After a collection that frees little, the next waits for twice as many new containers. Those were
    nearly all alive, so garbage that appears later stays within about twice what the run has needed.
    """

    def __init__(self, heap: Heap) -> None:
        self._heap, self._patience = heap, 0

    def offer(self) -> None:
        if (new := gc.get_count()[0]) <= self._patience:
            return
        with timed("collection"):
            before = gc.get_stats()[-1]
            self._heap.collect()
            after = gc.get_stats()[-1]
        if after["collections"] > before["collections"]:
            self._patience = 2 * new if after["collected"] - before["collected"] < _WORTHWHILE * new else 0

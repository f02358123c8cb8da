"""Decides when to collect cycles.

CPython goes by the number of new containers. That says nothing of bytes, and a population that shrinks at each
resampling and grows back looks to it like growing garbage. So this goes by what collections cost and find, and
by the process's size.
"""

import gc
import sys
from time import process_time, thread_time

from lazysmc.memory.resident import release_free_pages, resident_bytes
from lazysmc.stopwatch import timed

# A full collection is followed by this many times its cost in other work, so a step's share does not grow.
_AFTER_LITTLE, _AFTER_MUCH = 200, 20
_MUCH = 1 / 8  # of the objects that it keeps
_SECONDS_PER_OBJECT = 2e-7  # at most, for one that it keeps
# The next comes sooner if the process grows by this much.
_LEAST_GROWTH = 16 * 2**20
_GROWTH_PER_SECOND = 2**28  # of the last one's cost
# Seconds between looks: few while there is garbage or quick growth, and doubling while there is neither.
_LEAST_WAIT, _MOST_WAIT = 0.002, 0.032
_QUICK_GROWTH = 4 * 2**20  # from one look to the next
_CLEAN_RUN = 4  # collections in a row that find nothing, after which the young generation is left to grow
_GENERATIONAL = "t" not in sys.abiflags  # a free-threaded Python has only full collections


class Pacer:
    """`first_full` is in CPU seconds, so a process that waits owes no collection.

    `alone` says that CPython's own schedule is off. If it is on, the young generation is always small.
    """

    def __init__(self, first_full: float, *, alone: bool) -> None:
        self._alone = alone
        self._full_due = process_time() + first_full
        self._clean, self._found_young = _CLEAN_RUN - 1, _found_young()
        self._base = self._limit = self._size = 0
        self._wait = _MOST_WAIT

    @property
    def littering(self) -> bool:
        return self._clean < _CLEAN_RUN

    def look(self) -> float:
        """Collect what is due, and return the seconds until the next look."""
        with timed("collection"):
            if self.littering or not self._alone:
                self._collect(0)
            size = resident_bytes()
            if not self._limit:
                self._base, self._size, self._limit = size, size, size + _LEAST_GROWTH
            if size > self._limit or process_time() >= self._full_due:
                self._collect_all(size)
        busy = not self._clean or size - self._size > _QUICK_GROWTH
        self._size, self._wait = size, _LEAST_WAIT if busy else min(2 * self._wait, _MOST_WAIT)
        return self._wait

    def _collect_all(self, size: int) -> None:
        began = thread_time()
        found = self._collect(2)
        cost, much = thread_time() - began, False
        if not found:
            self._limit = max(self._limit, self._doubled(size, cost))
        else:
            kept = _count_tracked()
            # Freeing takes as long whenever it is done. If it counted, more garbage would mean a longer wait.
            cost, much = min(cost, _SECONDS_PER_OBJECT * kept), found > _MUCH * kept
            if size <= self._limit:
                self._limit = min(self._limit, self._doubled(size, cost))
            else:
                release_free_pages()
                left, much = resident_bytes(), True
                was_garbage = size - left > _LEAST_GROWTH / 2
                self._limit = left + _worth(cost) if was_garbage else self._doubled(left, cost)
        self._full_due = process_time() + (_AFTER_MUCH if much else _AFTER_LITTLE) * cost

    def _collect(self, generation: int) -> int:
        found = gc.collect(generation) if generation or _GENERATIONAL else 0
        before, self._found_young = self._found_young, _found_young()
        self._clean = 0 if found or self._found_young > before else self._clean + 1
        return found

    def _doubled(self, size: int, cost: float) -> int:
        """A limit for memory that is in use, and may well go on growing."""
        self._base = min(self._base, size)
        return size + max(size - self._base, _worth(cost))


def _worth(cost: float) -> int:
    """The growth in bytes that is worth a collection of this cost."""
    return max(_LEAST_GROWTH, int(_GROWTH_PER_SECOND * cost))


def _count_tracked() -> int:
    # All in C: a thread that ran while the list exists would find its new tuples shared, and fail to resize them.
    return sum(map(len, map(gc.get_objects, [None])))


def _found_young() -> int:
    """So far, by CPython's own collections too."""
    return int(gc.get_stats()[0]["collected"])

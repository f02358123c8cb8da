"""Counters, and each thread's stack of contexts, which says whose counters and which copy mode apply."""

import contextlib
import os

cimport cython
from cpython.contextvars cimport PyContextVar_New, PyContextVar_Set, get_value
from cpython.object cimport PyObject
from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_get_thread_ident,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.math cimport llrint
from libc.string cimport memcmp, memcpy

from lazysmc.memory.stats import MemoryStats

COPY_MODES = ("eager", "lazy", "lazy-sro")

cdef object snapshot = None  # the latest, of any heap
cdef Gauge snapshot_gauges[<int>MEASURES]


cdef Mode parse_mode(mode) except *:
    cdef tuple modes = COPY_MODES
    cdef int number
    for number in range(len(modes) - 1, -1, -1):  # from the default
        if mode == modes[number]:
            return <Mode>number
    raise ValueError(f"unknown copy mode {mode!r}; choose from {', '.join(COPY_MODES)}")


@cython.final
cdef class Heap:
    """One job's copy mode and counters. `with heap:` makes it current on this thread."""

    def __init__(self, mode="lazy-sro"):
        parse_mode(mode)
        self.mode = mode
        self.process = NULL if process_heap is None else &process_heap.gauges[0]

    def __enter__(self):
        push(self, parse_mode(self.mode), True)
        return self

    def __exit__(self, _kind=None, _error=None, _traceback=None):
        PyContextVar_Set(stack, current().outer)

    def carry_on(self, earlier, bint unseeded=False, bint reseeded=False):
        """Raise the peaks and the totals to those of a heap whose objects this one is taking over."""
        cdef int measure
        peaks = earlier.peak_objects, earlier.peak_bytes, earlier.peak_labels, earlier.peak_memo_entries
        totals = earlier.deep_copies, earlier.copies, earlier.memo_entries_saved, earlier.thaws, earlier.sweeps
        for measure, least in enumerate((*peaks, *totals)):
            self.gauges[measure].peak = max(self.gauges[measure].peak, least)
            if measure >= len(peaks):
                self.gauges[measure].live = self.gauges[measure].peak
        self.unseeded |= unseeded
        self.reseeded |= reseeded

    def stats(self, double eager_objects=0, double eager_bytes=0):
        """With these estimates, rounded. Steps that change no counter share one snapshot."""
        global snapshot
        cdef Gauge* gauges = self.gauges
        cdef int64_t objects = llrint(eager_objects), size = llrint(eager_bytes)
        if snapshot is not None and not memcmp(gauges, snapshot_gauges, sizeof(self.gauges)):
            if snapshot.eager_objects == objects and snapshot.eager_bytes == size:
                return snapshot
        cdef Gauge taken[<int>MEASURES]  # making the snapshot may run other code, which counts
        memcpy(taken, gauges, sizeof(taken))
        gauges = taken
        made = MemoryStats(
            gauges[<int>OBJECTS].live, gauges[<int>OBJECTS].peak,
            gauges[<int>BYTES].live, gauges[<int>BYTES].peak,
            gauges[<int>LABELS].live, gauges[<int>LABELS].peak,
            gauges[<int>MEMO_ENTRIES].live, gauges[<int>MEMO_ENTRIES].peak,
            gauges[<int>DEEP_COPIES].live,
            gauges[<int>COPIES].live,
            gauges[<int>MEMO_ENTRIES_SAVED].live,
            gauges[<int>THAWS].live,
            gauges[<int>SWEEPS].live,
            0, 0,  # a heap moves nothing
            objects, size,
        )
        memcpy(snapshot_gauges, taken, sizeof(taken))
        snapshot = made
        return made


@cython.final
cdef class Context:
    """One entry of a thread's context stack."""


cdef Heap process_heap = None
process_heap = Heap()
cdef Context root = Context()
root.heap, root.mode = process_heap, LAZY_SRO
# A context variable is per thread, and per task under asyncio.
cdef object stack = PyContextVar_New("lazysmc.context", <PyObject*>root)


cdef Context current():
    return <Context>get_value(stack)


cdef int push(Heap heap, Mode mode, bint repeatable) except -1:
    cdef Context context = Context.__new__(Context)
    context.outer = current()
    context.heap, context.mode, context.repeatable = heap, mode, repeatable
    if repeatable == context.outer.repeatable:
        context.outer.next_tag += 1
        context.next_tag = scramble(context.outer.next_tag)
    if heap is context.outer.heap:
        context.seed, context.seals = context.outer.seed, scramble(context.next_tag)
    PyContextVar_Set(stack, context)
    return 0


@contextlib.contextmanager
def copy_mode(mode):
    """Make `deep_copy` on this thread "eager", "lazy" or "lazy-sro" (the default) inside a `with` block."""
    cdef Context outer = current()
    push(outer.heap, parse_mode(mode), outer.repeatable)
    try:
        yield
    finally:
        stack.set(outer)


def memory_stats():
    """The counters of the run that calls this, or, outside any run, those of the whole process."""
    return current().heap.stats()


# One re-entrant lock covers the passes that may run Python code midway, and so may lose the GIL.
cdef PyThread_type_lock lock = PyThread_allocate_lock()
cdef size_t owner = 0
cdef int depth = 0


cdef int acquire() except -1:
    """Take the lock, and return how many times this thread held it already."""
    global owner, depth
    cdef size_t thread = PyThread_get_thread_ident()
    if depth == 0 or owner != thread:
        if not PyThread_acquire_lock(lock, NOWAIT_LOCK):
            with nogil:
                PyThread_acquire_lock(lock, WAIT_LOCK)
        owner = thread
    depth += 1
    return depth - 1


cdef void release() noexcept:
    global depth
    depth -= 1
    if depth == 0:
        PyThread_release_lock(lock)


def _forget_other_threads():
    global lock, depth
    if depth and owner != <size_t>PyThread_get_thread_ident():
        lock, depth = PyThread_allocate_lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)

"""Counters, and each thread's stack of contexts, which says whose counters and which copy mode apply."""

import contextlib
import os

cimport cython
from cpython.contextvars cimport PyContextVar_New, get_value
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

from lazysmc.memory.stats import make_stats

COPY_MODES = ("eager", "lazy", "lazy-sro")


cdef Mode parse_mode(mode) except *:
    if mode not in COPY_MODES:
        raise ValueError(f"unknown copy mode {mode!r}; choose from {', '.join(COPY_MODES)}")
    return <Mode><int>COPY_MODES.index(mode)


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

    def __exit__(self, *exception):
        stack.set(current().outer)

    def stats(self, eager_objects=0, eager_bytes=0):
        cdef Gauge* gauges = self.gauges
        return make_stats(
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
            eager_objects, eager_bytes,
        )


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
    stack.set(context)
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

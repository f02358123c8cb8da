"""The values that copies share: those marked with `shared`, those found to need no copy, and those under a Lease."""

import contextlib
import gc
import random
import weakref

import numpy as np

cimport cython
from cpython.object cimport PyObject

from lazysmc.memory._heap cimport acquire, release
from lazysmc.memory._table cimport Table, table_get, table_put, table_remove

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef enum:
    # Why a value is shared, as bits. Above them is a count of the Leases that hold it.
    BY_HAND = 1
    FOUND = 2
    LEASE = 4

cdef Table marks
cdef size_t heeded = <size_t>-1
cdef dict watchers = {}
# Lists, dicts and tuples take no weak references. Holding them keeps their addresses from being reused.
cdef list held = []
cdef Py_ssize_t release_at = 64


cdef bint is_marked(object value) noexcept:
    return marks.count != 0 and table_get(&marks, <size_t><void*>value) & heeded != 0


def _unmark(watcher):
    table_remove(&marks, watcher.key)
    watchers.pop(watcher.key, None)


cdef int mark(object value) except -1:
    return mark_as(value, FOUND)


cdef int mark_as(object value, size_t reason) except -1:
    cdef size_t address = <size_t><void*>value, known = table_get(&marks, address)
    if known % LEASE:
        return table_put(&marks, address, known | reason)
    if type(value).__weakrefoffset__:
        watchers[address] = weakref.KeyedRef(value, _unmark, address)
    else:
        if len(held) >= release_at:
            release_unused()
        held.append(value)
    return table_put(&marks, address, known | reason)


cdef int release_unused() except -1:
    global held, release_at
    cdef list old = held, kept = []
    held = []
    while old:  # newest first, since new tuples hold old ones
        value = old.pop()
        if references(<PyObject*>value) == 1:
            table_remove(&marks, <size_t><void*>value)
        else:
            kept.append(value)
        value = None
    held[:0] = kept[::-1]
    release_at = 2 * len(held) + 64
    return 0


def _before_collection(phase, info):
    if held and phase == "start" and info["generation"] == 2:
        release_unused()


gc.callbacks.append(_before_collection)


def shared(value):
    """Mark `value` as shared, and return it: every copy then holds this very object.

    Use it for large constants and for what cannot be copied, such as a lock or a connection.
    A write to a shared value is seen by all particles.
    """
    mark_as(value, BY_HAND)
    return value


def is_shared(value):
    return is_marked(value)


def share_unasked(value):
    """Mark a value that the user has not promised anything about."""
    mark(value)


def is_shared_by_hand(value):
    return table_get(&marks, <size_t><void*>value) & BY_HAND != 0


def is_leased(value):
    return table_get(&marks, <size_t><void*>value) >= LEASE


@cython.final
@cython.no_gc
cdef class Lease:
    """Copies share these values for as long as this lives."""

    cdef tuple values

    def __cinit__(self, values):
        self.values = tuple(values)
        for value in self.values:
            table_put(&marks, <size_t><void*>value, table_get(&marks, <size_t><void*>value) + LEASE)

    def __dealloc__(self):
        cdef size_t left
        for value in self.values or ():
            left = table_get(&marks, <size_t><void*>value) - LEASE
            table_remove(&marks, <size_t><void*>value)
            if left:
                table_put(&marks, <size_t><void*>value, left)


@contextlib.contextmanager
def leases_ignored():
    """Inside, a copy takes along what is only leased. Other threads' copies wait."""
    global heeded
    acquire()
    before, heeded = heeded, LEASE - 1
    try:
        yield
    finally:
        heeded = before
        release()


# A copy of one of these, as each frozen scipy distribution would make, repeats the draws of its siblings.
GLOBAL_GENERATORS = (shared(random._inst), shared(np.random.mtrand._rand))

"""The values that copies share: those marked with `shared`, and large tuples already found to be immutable."""

import gc
import weakref

from cpython.object cimport PyObject

from lazysmc.memory._table cimport Table, table_get, table_put, table_remove

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef Table marks
cdef dict watchers = {}
# Lists, dicts and tuples take no weak references. Holding them keeps their addresses from being reused.
cdef list held = []
cdef Py_ssize_t release_at = 64


cdef bint is_marked(object value) noexcept:
    return marks.count != 0 and table_get(&marks, <size_t><void*>value) != 0


def _unmark(watcher):
    table_remove(&marks, watcher.key)
    watchers.pop(watcher.key, None)


cdef int mark(object value) except -1:
    cdef size_t address = <size_t><void*>value
    if is_marked(value):
        return 0
    if type(value).__weakrefoffset__:
        watchers[address] = weakref.KeyedRef(value, _unmark, address)
    else:
        if len(held) >= release_at:
            release_unused()
        held.append(value)
    return table_put(&marks, address, 1)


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
    mark(value)
    return value


def is_shared(value):
    return is_marked(value)

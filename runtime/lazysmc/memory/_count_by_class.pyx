"""Counts by class the objects that a heap holds. Unlike `census`, it counts a shared object once."""

from collections import Counter
from gc import get_referents

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport uint64_t

from lazysmc.memory._classify cimport classify, is_scalar
from lazysmc.memory._heap cimport Heap
from lazysmc.memory._plain cimport Opaque
from lazysmc.memory._pointer cimport Handle, Label
from lazysmc.memory._table cimport Table, table_clear, table_get, table_put
from lazysmc.memory._vertex cimport Form, Vertex, is_edge

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)


@cython.final
cdef class Tally:
    cdef Py_ssize_t count


@cython.final
cdef class Walk:
    cdef Table seen
    cdef Heap heap
    cdef list pending
    cdef dict tallies  # by form

    def __dealloc__(self):
        table_clear(&self.seen)

    cdef int meet(self, PyObject* item) except -1:
        if is_scalar(item):
            return 0
        if references(item) > 1:  # the rest cannot be met twice, which keeps the table small
            if table_get(&self.seen, <uint64_t><size_t>item):
                return 0
            table_put(&self.seen, <uint64_t><size_t>item, 1)
        self.pending.append(<object>item)
        return 0

    cdef int add(self, Form form, Heap heap, PyObject** items, int size, bint frozen) except -1:
        cdef int index
        if heap is self.heap:
            tally = self.tallies.get(form)
            if tally is None:
                tally = self.tallies[form] = Tally()
            (<Tally>tally).count += 1
        for index in range(size):
            if items[index] != NULL and (not frozen or is_edge(items[index])):
                self.meet(items[index])
        return 0

    cdef int visit(self, object value) except -1:
        cdef Vertex vertex
        cdef Handle handle
        if is_edge(<PyObject*>value):
            vertex = <Vertex>value
            self.add(vertex.form, vertex.heap, vertex.items, vertex.size, True)
        elif isinstance(value, Handle):
            handle = <Handle>value
            if handle.vertex is None:
                self.add(handle.form, handle.heap, handle.items, handle.size, False)
            self.meet(<PyObject*>handle.vertex)
            self.meet(<PyObject*>handle.label)
            self.meet(<PyObject*>handle.parent)
        elif type(value) is Label:
            self.meet(<PyObject*>(<Label>value).memo)
            self.meet(<PyObject*>(<Label>value).pins)
        elif may_hold_objects(value):
            for part in get_referents(value):  # unlike iteration, this runs no user's code
                self.meet(<PyObject*>part)
        return 0


cdef bint may_hold_objects(object value) except -1:
    try:
        form = classify(value)
    except Exception:  # a copy would report it, with its place
        return False
    return form is not None and not isinstance(form, Opaque)


def headcount(Heap heap, list roots):
    """Return how many of the heap's objects the roots keep alive, by the name of their class."""
    cdef Walk walk = Walk()
    cdef Form form
    cdef Tally tally
    walk.heap, walk.pending, walk.tallies = heap, [], {}
    for root in roots:
        walk.meet(<PyObject*>root)
        while walk.pending:
            walk.visit(walk.pending.pop())
    counts = Counter()
    for form, tally in walk.tallies.items():
        counts[form.name or "other" if form.cls is None else form.cls.__name__] += tally.count
    return counts

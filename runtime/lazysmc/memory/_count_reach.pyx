"""Counts what one object reaches, which is what an eager copy of it would hold. Nothing is changed."""

from gc import get_referents

from cpython.object cimport PyObject
from libc.stdint cimport uint64_t
from libc.string cimport memset

from lazysmc.memory._classify cimport classify, is_scalar
from lazysmc.memory._heap cimport scramble
from lazysmc.memory._memo cimport pull
from lazysmc.memory._plain cimport Opaque
from lazysmc.memory._pointer cimport Handle, Label, find_live
from lazysmc.memory._table cimport Table, table_clear, table_get, table_put
from lazysmc.memory._vertex cimport Vertex, is_edge

cdef enum:
    GC_HEADER = 16


cdef class Census:
    cdef Table seen
    cdef list pending  # pairs of a label and a value
    cdef Py_ssize_t objects, size, work

    def __cinit__(self):
        memset(&self.seen, 0, sizeof(Table))
        self.pending = []

    def __dealloc__(self):
        table_clear(&self.seen)

    cdef bint is_new(self, uint64_t key) except -1:
        if table_get(&self.seen, key or 1):
            return False
        table_put(&self.seen, key or 1, 1)
        return True

    cdef int meet(self, Label label, object value) except -1:
        self.pending.append(label)
        self.pending.append(value)
        return 0

    cdef int meet_items(self, Label label, PyObject** items, int size, bint frozen) except -1:
        cdef int index
        self.work += size // 8
        for index in range(size):
            if is_edge(items[index]) or not (frozen or is_scalar(items[index])):
                self.meet(label, <object>items[index])
        return 0

    cdef int add_vertex(self, Label label, Vertex vertex) except -1:
        self.objects += 1
        self.size += GC_HEADER + sizeof(Vertex) + vertex.size * sizeof(PyObject*) + vertex.payload
        return self.meet_items(label, vertex.items, vertex.size, True)

    cdef int add_handle(self, Handle handle) except -1:
        if handle.vertex is not None:
            return self.add_vertex(handle.label, handle.vertex)
        self.objects += 1
        self.size += GC_HEADER + sizeof(Handle) + handle.capacity * sizeof(PyObject*)
        return self.meet_items(handle.label, handle.items, handle.size, False)

    cdef int pass_through(self, object value) except -1:
        """The counters leave out a plain value that is not frozen, but not the objects in it."""
        try:
            form = classify(value)
        except Exception:  # the next copy reports it, with its place
            return 0
        if form is not None and not isinstance(form, Opaque):
            for part in get_referents(value):  # unlike iteration, this runs no user's code
                self.work += 1
                if not is_scalar(<PyObject*>part):
                    self.meet(None, part)
        return 0

    cdef int visit(self, Label label, object value) except -1:
        self.work += 1
        if is_edge(<PyObject*>value):
            if label is None:
                return 0
            live = find_live(label, <Vertex>value)
            if live is not None:
                self.meet(label, live)
            elif self.is_new(scramble((<Vertex>value).identity) ^ <uint64_t><size_t><void*>label):
                self.add_vertex(label, pull(label.memo, <Vertex>value))
        elif self.is_new(<uint64_t><size_t><void*>value):
            if isinstance(value, Handle):
                self.add_handle(<Handle>value)
            else:
                self.pass_through(value)
        return 0


def census(root):
    """Return the objects and bytes in reach, as the heap would count them, and a measure of the walk's cost."""
    cdef Census walk = Census()
    walk.meet(None, root)
    while walk.pending:
        value = walk.pending.pop()
        walk.visit(walk.pending.pop(), value)
    if isinstance(root, Handle) and (<Handle>root).label is not None:
        walk.size += GC_HEADER + sizeof(Label)
    return walk.objects, walk.size, walk.work

"""Vertices: the frozen, shareable versions of objects. Users never see one."""

import os

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyTypeObject, inquiry, traverseproc
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.limits cimport INT_MAX

from lazysmc.memory._heap cimport BYTES, OBJECTS, count

cdef Py_ssize_t GC_HEADER = 16
cdef uint64_t identities
cdef dict named_forms = {}, lazy_forms = {}


def _start_identities():
    # Objects of different processes meet in one graph, so each process counts from a place of its own.
    global identities
    identities = int.from_bytes(os.urandom(8)) >> 17 << 16


_start_identities()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_identities)


cdef class Form:
    """How to read a vertex's items: as which class, and with which meaning."""

    def recipe(self):
        """A function and arguments that give this form in another process."""
        return (form_of, (self.cls,)) if self.name is None else (form_named, (self.name,))


def form_of(cls):
    """The form of a Handle subclass that needs only one."""
    cdef Form form = lazy_forms.get(cls)
    if form is None:
        form = Form()
        form.cls, form.lazy = <type>cls, True
        form = lazy_forms.setdefault(cls, form)
    return form


def form_named(name):
    return named_forms[name]


cdef Form named_form(str name, Form form):
    form.name = name
    named_forms[name] = form
    return form


cdef class Stamp:
    """Told what happens to a vertex that other processes have too."""

    cdef void note_aliased(self) noexcept:
        pass


@cython.final
@cython.trashcan(True)
@cython.no_gc_clear
@cython.auto_pickle(False)
cdef class Vertex:
    def __dealloc__(self):
        withdraw(self)
        self.stamp = None
        free_items(self.items, self.size)


cdef Vertex new_vertex(Form form, uint64_t identity, uint64_t tag):
    cdef Vertex vertex = Vertex.__new__(Vertex)
    vertex.form, vertex.identity, vertex.tag = form, identity, tag
    return vertex


cdef int allocate(Vertex vertex, Py_ssize_t size) except -1:
    """Make room in an empty vertex. The caller raises `vertex.size` as it adds items."""
    if size > INT_MAX:
        raise MemoryError(f"a container of {size} items is too long to copy")
    vertex.items = <PyObject**>PyMem_Malloc(size * sizeof(PyObject*))
    if not vertex.items:
        raise MemoryError()
    return 0


cdef inline Py_ssize_t footprint(Vertex vertex) noexcept:
    return GC_HEADER + sizeof(Vertex) + vertex.size * sizeof(PyObject*) + vertex.payload


cdef void enrol(Vertex vertex, Heap heap) noexcept:
    vertex.heap = heap
    count(heap, OBJECTS, 1)
    count(heap, BYTES, footprint(vertex))


cdef void withdraw(Vertex vertex) noexcept:
    if vertex.heap is not None:
        count(vertex.heap, OBJECTS, -1)
        count(vertex.heap, BYTES, -footprint(vertex))
        vertex.heap = None


cdef uint64_t new_identity() noexcept:
    global identities
    identities += 1
    return identities


cdef int visit_items(PyObject** items, int size, visitproc visit, void* argument) noexcept:
    cdef int index, stop
    for index in range(size):
        stop = visit(items[index], argument)
        if stop:
            return stop
    return 0


cdef void blank_items(PyObject** items, int size) noexcept:
    # None, not NULL: a finaliser that runs while a cycle is torn down may still read these.
    cdef PyObject* old
    cdef int index
    for index in range(size):
        old = items[index]
        Py_INCREF(None)
        items[index] = <PyObject*>None
        Py_XDECREF(old)


cdef void free_items(PyObject** items, int size) noexcept:
    cdef int index
    for index in range(size):
        Py_XDECREF(items[index])
    PyMem_Free(items)


# Cython does not know that `items` holds references, so the collector's hooks are completed here.
cdef traverseproc traverse_fields = (<PyTypeObject*>Vertex).tp_traverse


cdef int traverse(PyObject* vertex, visitproc visit, void* argument) noexcept:
    return (
        traverse_fields(vertex, visit, argument)
        or visit_items((<Vertex>vertex).items, (<Vertex>vertex).size, visit, argument)
    )


cdef int clear(object vertex) noexcept:
    blank_items((<Vertex>vertex).items, (<Vertex>vertex).size)
    return 0


(<PyTypeObject*>Vertex).tp_traverse = <traverseproc>traverse
(<PyTypeObject*>Vertex).tp_clear = <inquiry>clear

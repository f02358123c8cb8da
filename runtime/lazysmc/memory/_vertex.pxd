from cpython.object cimport PyObject, visitproc
from libc.stdint cimport uint64_t

from lazysmc.memory._heap cimport Heap


cdef class Form:
    cdef readonly type cls
    cdef bint lazy  # read through a handle; otherwise rebuilt as a plain value on first touch
    cdef bint unguarded  # `object.__setattr__` can write to its instances behind our back
    cdef str name  # of a form that is the only one of its kind


cdef class Stamp:
    cdef void* owner

    cdef void note_aliased(self) noexcept


cdef class Vertex:
    cdef Form form
    cdef Heap heap  # None until it is counted
    cdef Stamp stamp  # None unless another process has it too
    cdef PyObject** items  # each is an immutable value or a Vertex, which is an edge
    cdef uint64_t identity  # the same in all versions of one object
    cdef uint64_t tag  # the same in all copies of one object too; hashes come from it
    cdef Py_ssize_t payload  # bytes of array data
    cdef int size
    cdef unsigned char aliased  # some label may hold a second edge to it, or an edge that is out of date
    cdef unsigned char memoed  # a memo may hold it, so its next version must go there too


cdef Form named_form(str name, Form form)
cdef Vertex new_vertex(Form form, uint64_t identity, uint64_t tag)
cdef int allocate(Vertex vertex, Py_ssize_t size) except -1
cdef void enrol(Vertex vertex, Heap heap) noexcept
cdef void withdraw(Vertex vertex) noexcept
cdef uint64_t new_identity() noexcept
cdef int visit_items(PyObject** items, int size, visitproc visit, void* argument) noexcept
cdef void blank_items(PyObject** items, int size) noexcept
cdef void free_items(PyObject** items, int size) noexcept


cdef inline void alias(Vertex vertex) noexcept:
    if not vertex.aliased:
        vertex.aliased = True
        if vertex.stamp is not None:
            vertex.stamp.note_aliased()


cdef inline bint is_edge(PyObject* item) noexcept:
    return <void*>item.ob_type == <void*>Vertex

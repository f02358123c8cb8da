cimport cython
from libc.stdint cimport uint64_t

from lazysmc.memory._object cimport Fields
from lazysmc.random._distributions cimport Compiled
from lazysmc.random._samplers cimport bitgen_t
from lazysmc.random._trace cimport Trace


cdef class Operand(Fields):
    pass


@cython.final
cdef class Law:
    cdef readonly Compiled distribution
    cdef object expression

    cdef int draw_into(self, double *out, Py_ssize_t room, bitgen_t *bits) except -1


@cython.final
cdef class Page:
    cdef Trace trace
    cdef uint64_t number, marks
    cdef char *content
    cdef Py_ssize_t size, capacity

    cdef int report(self, uint64_t name, Py_ssize_t place, Operand x) except -1
    cpdef bytes close(self)
    cdef int grow(self, Py_ssize_t size) except -1
    cdef inline int write(self, const void *source, Py_ssize_t size) except -1
    cdef inline int write_whole(self, uint64_t number) except -1
    cdef int write_mark(self, Operand variable) except -1
    cdef int write_links(self, links) except -1
    cdef int write_numbers(self, state) except -1


cdef bint is_delayed(x) except -1
cdef tuple mean_and_variance(x)
cdef int describe_into(Operand x, double *means, double *spreads, Py_ssize_t stride, Py_ssize_t room) except -1
cdef Law law_of(Operand x)
cdef bint is_whole(Operand x) except -1

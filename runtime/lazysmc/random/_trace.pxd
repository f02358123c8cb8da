cimport cython
from libc.stdint cimport uint64_t

from lazysmc.random._samplers cimport bitgen_t


@cython.final
cdef class Stream:
    cdef uint64_t state[4]
    cdef bitgen_t bits
    cdef readonly object lock


cdef class Trace:
    cdef readonly uint64_t key
    cdef public double log_weight
    cdef Stream stream
    cdef object _generator
    cdef list _outer

    cpdef begin(self, uint64_t step, uint64_t index, uint64_t attempt=*)
    cdef object generator(self)


cdef Trace current_trace()

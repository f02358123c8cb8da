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
    cdef public bint delayed  # whether `delay` may put off a draw
    cdef public bint simulating  # weights and proposals are ignored
    cdef public list drawn  # if not None, every value drawn is added to it
    cdef public tuple replayed  # if not None, the values to take in place of draws, in the order of `drawn`
    cdef public list invented  # if not None, `observe` draws each missing value and adds it here
    cdef Stream stream
    cdef object _generator
    cdef list _outer

    cpdef begin(self, uint64_t step, uint64_t index, uint64_t attempt=*)
    cdef object generator(self)


cdef Trace current_trace()

cimport cython
from libc.stdint cimport int64_t, uint64_t

from lazysmc.random._samplers cimport bitgen_t

# What a model has been seen to do.
cpdef enum:
    DREW = 1
    DELAYED = 2
    FORCED = 4  # it drew a delayed variable
    SCORED = 8  # by asking a distribution for a number
    ASKED = 16  # a step used what is known of an undrawn variable
    PROPOSED = 32
    INFORMED = 64  # an invented observation had a delayed argument
    SEEDED = 128  # a simulator under `foreign` took a seed
    UNCHANGED = 256  # a change in place missed a holder of a delayed vector
    TIMED = 512  # it read the clock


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
    cdef public object postpone  # if not None, what `observe` makes of a compiled distribution in place of that draw
    cdef public bint modelling  # the code that runs defines the model, unlike a report or a look-ahead
    cdef public int habits
    cdef public str first_draw  # its file and line; a forced draw goes before any other
    cdef public uint64_t journal  # tells this filter's marks from another's; 0 if it keeps no journal
    cdef public object surroundings  # the times and the covariates that the model can ask for
    cdef public list changed  # the variables that the journal has yet to write down
    cdef uint64_t step
    cdef uint64_t turn  # no two calls of `begin` in a process share one
    cdef Stream stream
    cdef object _generator
    cdef list _outer

    cpdef begin(self, uint64_t step, uint64_t index, uint64_t attempt=*)
    cdef object generator(self)
    cdef int note_draw(self, int habit) except -1


cdef Trace current_trace()
cdef void attach(bitgen_t *bits, uint64_t *state) noexcept nogil


cdef extern from "lazysmc/random/stream.h" nogil:
    uint64_t mix "lazysmc_mix"(uint64_t word) noexcept
    void place_stream "lazysmc_place"(uint64_t *, uint64_t, uint64_t, const int64_t *, int64_t, uint64_t) noexcept
    void place_streams "lazysmc_place_many"(uint64_t *, uint64_t, uint64_t, const int64_t *, int64_t, uint64_t) noexcept

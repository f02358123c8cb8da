# Draws of counts that several families and conjugate pairs make.
from libc.stdint cimport INT64_MIN, int64_t

from lazysmc.random._samplers cimport binomial_t, bitgen_t, random_binomial, random_poisson

cdef extern from *:
    """
    /* numpy's sampler keeps its set-up in a record, and checks that it is for this n and p. Many particles draw
       the same small count at the same rate, so several records are kept. */
    static inline binomial_t *lazysmc_binomial_record(int64_t n, double p) {
        static _Thread_local binomial_t records[128];
        union { double real; unsigned long long bits; } key = {p};
        return &records[(key.bits + n) * 0x9E3779B97F4A7C15ULL >> 57];
    }
    """
    binomial_t *binomial_record "lazysmc_binomial_record"(int64_t n, double p) noexcept nogil


cdef int64_t draw_binomial(bitgen_t *bits, int64_t n, double p) noexcept nogil:
    cdef binomial_t fresh  # for a large count, which seldom comes again
    fresh.has_binomial = 0
    return n if p >= 1 else random_binomial(bits, p, n, binomial_record(n, p) if n < 64 else &fresh)


cdef inline int64_t draw_poisson(bitgen_t *bits, double rate) noexcept nogil:
    """The least integer stands for a count that cannot be drawn."""
    return random_poisson(bits, rate) if rate < 1e18 else INT64_MIN


cdef int64_t checked_poisson(owner, bitgen_t *bits, double rate) except -1:
    cdef int64_t drawn = draw_poisson(bits, rate)
    if drawn < 0:
        refuse(owner, "the rate", "below 1e18 for a count to be drawn", rate)
    return drawn

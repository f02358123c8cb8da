# Draws of counts that several families and conjugate pairs make.
from libc.stdint cimport INT64_MIN, int64_t

from lazysmc.random._samplers cimport binomial_t, bitgen_t, random_binomial, random_poisson


cdef int64_t draw_binomial(bitgen_t *bits, int64_t n, double p) noexcept nogil:
    cdef binomial_t cache
    cache.has_binomial = 0
    return n if p >= 1 else random_binomial(bits, p, n, &cache)


cdef inline int64_t draw_poisson(bitgen_t *bits, double rate) noexcept nogil:
    """The least integer stands for a count that cannot be drawn."""
    return random_poisson(bits, rate) if rate < 1e18 else INT64_MIN


cdef int64_t checked_poisson(owner, bitgen_t *bits, double rate) except -1:
    cdef int64_t drawn = draw_poisson(bits, rate)
    if drawn < 0:
        refuse(owner, "the rate", "below 1e18 for a count to be drawn", rate)
    return drawn

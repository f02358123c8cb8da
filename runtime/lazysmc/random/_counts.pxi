# Draws of counts that several families and conjugate pairs make.
from libc.stdint cimport int64_t

from lazysmc.random._samplers cimport binomial_t, bitgen_t, random_binomial, random_poisson


cdef int64_t draw_binomial(bitgen_t *bits, int64_t n, double p) noexcept:
    cdef binomial_t cache
    cache.has_binomial = 0
    return n if p >= 1 else random_binomial(bits, p, n, &cache)


cdef int64_t draw_poisson(owner, bitgen_t *bits, double rate) except -1:
    if not rate < 1e18:
        refuse(owner, "the rate", "below 1e18 for a count to be drawn", rate)
    return random_poisson(bits, rate)

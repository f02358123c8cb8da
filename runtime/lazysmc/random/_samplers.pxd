# numpy's C samplers, which run on any bitgen_t.
from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct bitgen_t:
        void *state
        uint64_t (*next_uint64)(void *state) noexcept nogil
        uint32_t (*next_uint32)(void *state) noexcept nogil
        double (*next_double)(void *state) noexcept nogil
        uint64_t (*next_raw)(void *state) noexcept nogil

    ctypedef struct binomial_t:
        int has_binomial

    double random_standard_uniform(bitgen_t *bits)
    double random_standard_normal(bitgen_t *bits)
    double random_standard_exponential(bitgen_t *bits)
    double random_standard_gamma(bitgen_t *bits, double shape)
    double random_standard_t(bitgen_t *bits, double df)
    double random_beta(bitgen_t *bits, double a, double b)
    int64_t random_poisson(bitgen_t *bits, double rate)
    int64_t random_binomial(bitgen_t *bits, double p, int64_t n, binomial_t *cache)
    uint64_t random_interval(bitgen_t *bits, uint64_t highest)

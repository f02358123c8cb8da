from lazysmc.random._samplers cimport random_standard_uniform


cdef inline int64_t bernoulli_draw(bitgen_t *bits, double p) noexcept nogil:
    return 1 if random_standard_uniform(bits) < p else 0


cdef inline double bernoulli_score(double x, double p) noexcept nogil:
    if x == 1:
        return log(p)
    return log1p(-p) if x == 0 else -INFINITY


@cython.final
cdef class Bernoulli(Scalar):
    """Bernoulli(p): 1 with probability `p`, otherwise 0."""

    __match_args__ = ("p",)
    value_type = int
    support = 0.0, 1.0
    cdef readonly double p

    def __cinit__(self, p):
        self.p = probability(self, "p", p)

    cdef object draw_from(self, bitgen_t *bits):
        return bernoulli_draw(bits, self.p)

    cdef double log_density_at(self, double x) noexcept:
        return bernoulli_score(x, self.p)

    @property
    def mean(self):
        return self.p

    @property
    def variance(self):
        return self.p * (1 - self.p)

from lazysmc.random._samplers cimport random_standard_uniform


@cython.final
cdef class Bernoulli(Compiled):
    """Bernoulli(p): 1 with probability `p`, otherwise 0."""

    __match_args__ = ("p",)
    value_type = int
    support = 0.0, 1.0
    cdef readonly double p

    def __cinit__(self, p):
        self.p = probability(self, "p", p)

    cdef object draw_from(self, bitgen_t *bits):
        return 1 if random_standard_uniform(bits) < self.p else 0

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        if x == 1:
            return log(self.p)
        return log1p(-self.p) if x == 0 else -INFINITY

    @property
    def mean(self):
        return self.p

    @property
    def variance(self):
        return self.p * (1 - self.p)

from lazysmc.random._samplers cimport random_standard_gamma


@cython.final
cdef class NegativeBinomial(Compiled):
    """NegativeBinomial(n, p): the failures before success number `n`, which need not be whole."""

    __match_args__ = ("n", "p")
    value_type = int
    support = 0.0, INFINITY
    cdef readonly double n, p

    def __cinit__(self, n, p):
        self.n = positive(self, "n", n)
        self.p = probability(self, "p", p)
        if self.p == 0:
            refuse(self, "p", "above 0", p)

    cdef object draw_from(self, bitgen_t *bits):
        return draw_poisson(self, bits, random_standard_gamma(bits, self.n) * (1 - self.p) / self.p)

    cdef double log_density(self, value) except? -1:
        cdef double k = observed(self, value)
        if not is_count(k):
            return -INFINITY
        return log_rising(self.n, k) - lgamma(k + 1) + self.n * log(self.p) + times_log_complement(k, self.p)

    @property
    def mean(self):
        return self.n * (1 - self.p) / self.p

    @property
    def variance(self):
        return self.n * (1 - self.p) / (self.p * self.p)

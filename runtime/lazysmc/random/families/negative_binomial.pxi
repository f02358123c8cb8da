from lazysmc.random._samplers cimport random_standard_gamma


cdef inline bint negative_binomial_accepts(double n, double p) noexcept nogil:
    return p != 0


cdef inline double mixed_rate(bitgen_t *bits, double n, double p) noexcept nogil:
    return random_standard_gamma(bits, n) * (1 - p) / p


cdef inline int64_t negative_binomial_draw(bitgen_t *bits, double n, double p) noexcept nogil:
    return draw_poisson(bits, mixed_rate(bits, n, p))


cdef inline double negative_binomial_score(double k, double n, double p) noexcept nogil:
    if not is_count(k):
        return -INFINITY
    return log_rising(n, k) - lgamma(k + 1) + n * log(p) + times_log_complement(k, p)


@cython.final
cdef class NegativeBinomial(Scalar):
    """NegativeBinomial(n, p): the failures before success number `n`, which need not be whole."""

    __match_args__ = ("n", "p")
    value_type = int
    support = 0.0, INFINITY
    cdef readonly double n, p

    def __cinit__(self, n, p):
        self.n = positive(self, "n", n)
        self.p = probability(self, "p", p)
        if not negative_binomial_accepts(self.n, self.p):
            refuse(self, "p", "above 0", p)

    cdef object draw_from(self, bitgen_t *bits):
        return checked_poisson(self, bits, mixed_rate(bits, self.n, self.p))

    cdef double log_density_at(self, double x) noexcept:
        return negative_binomial_score(x, self.n, self.p)

    @property
    def mean(self):
        return self.n * (1 - self.p) / self.p

    @property
    def variance(self):
        return self.n * (1 - self.p) / (self.p * self.p)

cdef inline int64_t binomial_draw(bitgen_t *bits, int64_t n, double p) noexcept nogil:
    return draw_binomial(bits, n, p)


cdef inline double binomial_score(double k, int64_t n, double p) noexcept nogil:
    if not is_count(k) or k > n:
        return -INFINITY
    return log_choose(n, k) + times_log(k, p) + times_log_complement(n - k, p)


@cython.final
cdef class Binomial(Scalar):
    """Binomial(n, p): the successes in `n` trials that each succeed with probability `p`."""

    __match_args__ = ("n", "p")
    value_type = int
    cdef readonly int64_t n
    cdef readonly double p

    def __cinit__(self, n, p):
        self.n = count(self, "n", n)
        self.p = probability(self, "p", p)

    cdef object draw_from(self, bitgen_t *bits):
        return binomial_draw(bits, self.n, self.p)

    cdef double log_density_at(self, double x) noexcept:
        return binomial_score(x, self.n, self.p)

    @property
    def support(self):
        return 0.0, self.n

    @property
    def mean(self):
        return self.n * self.p

    @property
    def variance(self):
        return self.n * self.p * (1 - self.p)

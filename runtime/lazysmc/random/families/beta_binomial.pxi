from lazysmc.random._samplers cimport random_beta


cdef inline int64_t beta_binomial_draw(bitgen_t *bits, int64_t n, double a, double b) noexcept nogil:
    return draw_binomial(bits, n, random_beta(bits, a, b))


cdef inline double beta_binomial_score(double k, int64_t n, double a, double b) noexcept nogil:
    if not is_count(k) or k > n:
        return -INFINITY
    return log_choose(n, k) + log_rising(a, k) + log_rising(b, n - k) - log_rising(a + b, n)


cdef inline bint beta_binomial_accepts(int64_t n, double a, double b) noexcept nogil:
    return isfinite(a + b)


@cython.final
cdef class BetaBinomial(Scalar):
    """BetaBinomial(n, a, b): the successes in `n` trials that share one probability from Beta(a, b)."""

    __match_args__ = ("n", "a", "b")
    value_type = int
    cdef readonly int64_t n
    cdef readonly double a, b

    def __cinit__(self, n, a, b):
        self.n = count(self, "n", n)
        self.a = positive(self, "a", a)
        self.b = positive(self, "b", b)
        if not beta_binomial_accepts(self.n, self.a, self.b):
            refuse(self, "a + b", "finite", self.a + self.b)

    cdef object draw_from(self, bitgen_t *bits):
        return beta_binomial_draw(bits, self.n, self.a, self.b)

    cdef double log_density_at(self, double x) noexcept:
        return beta_binomial_score(x, self.n, self.a, self.b)

    @property
    def support(self):
        return 0.0, self.n

    @property
    def mean(self):
        return self.n * (self.a / (self.a + self.b))

    @property
    def variance(self):
        cdef double total = self.a + self.b
        return self.n * (self.a / total) * (self.b / total) * ((total + self.n) / (total + 1))

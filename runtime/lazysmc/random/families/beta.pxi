from lazysmc.random._samplers cimport random_beta


cdef inline double beta_draw(bitgen_t *bits, double a, double b) noexcept nogil:
    return random_beta(bits, a, b)


cdef inline double beta_score(double x, double a, double b) noexcept nogil:
    if not 0 <= x <= 1:
        return -INFINITY
    return times_log(a - 1, x) + times_log_complement(b - 1, x) - log_beta(a, b)


@cython.final
cdef class Beta(Scalar):
    """Beta(a, b): a number from 0 to 1, with mean a / (a + b)."""

    __match_args__ = ("a", "b")
    value_type = float
    support = 0.0, 1.0
    cdef readonly double a, b

    def __cinit__(self, a, b):
        self.a = positive(self, "a", a)
        self.b = positive(self, "b", b)

    cdef object draw_from(self, bitgen_t *bits):
        return beta_draw(bits, self.a, self.b)

    cdef double log_density_at(self, double x) noexcept:
        return beta_score(x, self.a, self.b)

    @property
    def mean(self):
        return self.a / (self.a + self.b)

    @property
    def variance(self):
        cdef double total = self.a + self.b
        return (self.a / total) * (self.b / total) / (total + 1)

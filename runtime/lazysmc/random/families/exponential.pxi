from lazysmc.random._samplers cimport random_standard_exponential


cdef inline double exponential_draw(bitgen_t *bits, double rate) noexcept nogil:
    return random_standard_exponential(bits) / rate if rate > 0 else INFINITY


cdef inline double exponential_score(double x, double rate) noexcept nogil:
    return log(rate) - rate * x if x >= 0 and rate > 0 else -INFINITY


@cython.final
cdef class Exponential(Scalar):
    """Exponential(rate): a waiting time with mean 1 / rate; infinite when the rate is 0."""

    __match_args__ = ("rate",)
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double rate

    def __cinit__(self, rate):
        self.rate = non_negative(self, "rate", rate)

    cdef object draw_from(self, bitgen_t *bits):
        return exponential_draw(bits, self.rate)

    cdef double log_density_at(self, double x) noexcept:
        return exponential_score(x, self.rate)

    @property
    def mean(self):
        return 1 / self.rate if self.rate > 0 else INFINITY

    @property
    def variance(self):
        return 1 / (self.rate * self.rate)

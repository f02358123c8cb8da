from lazysmc.random._samplers cimport random_standard_exponential


@cython.final
cdef class Exponential(Compiled):
    """Exponential(rate): a waiting time with mean 1 / rate; infinite when the rate is 0."""

    __match_args__ = ("rate",)
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double rate

    def __cinit__(self, rate):
        self.rate = non_negative(self, "rate", rate)

    cdef object draw_from(self, bitgen_t *bits):
        return random_standard_exponential(bits) / self.rate if self.rate > 0 else INFINITY

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return log(self.rate) - self.rate * x if x >= 0 and self.rate > 0 else -INFINITY

    @property
    def mean(self):
        return 1 / self.rate if self.rate > 0 else INFINITY

    @property
    def variance(self):
        return 1 / (self.rate * self.rate)

@cython.final
cdef class Poisson(Compiled):
    """Poisson(rate): a count with mean `rate`."""

    __match_args__ = ("rate",)
    value_type = int
    support = 0.0, INFINITY
    cdef readonly double rate

    def __cinit__(self, rate):
        self.rate = non_negative(self, "rate", rate)

    cdef object draw_from(self, bitgen_t *bits):
        return draw_poisson(self, bits, self.rate)

    cdef double log_density(self, value) except? -1:
        cdef double k = observed(self, value)
        return times_log(k, self.rate) - self.rate - lgamma(k + 1) if is_count(k) else -INFINITY

    @property
    def mean(self):
        return self.rate

    @property
    def variance(self):
        return self.rate

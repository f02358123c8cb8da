cdef inline int64_t poisson_draw(bitgen_t *bits, double rate) noexcept nogil:
    return draw_poisson(bits, rate)


cdef inline double poisson_score(double k, double rate) noexcept nogil:
    return times_log(k, rate) - rate - lgamma(k + 1) if is_count(k) else -INFINITY


@cython.final
cdef class Poisson(Scalar):
    """Poisson(rate): a count with mean `rate`."""

    __match_args__ = ("rate",)
    value_type = int
    support = 0.0, INFINITY
    cdef readonly double rate

    def __cinit__(self, rate):
        self.rate = non_negative(self, "rate", rate)

    cdef object draw_from(self, bitgen_t *bits):
        return checked_poisson(self, bits, self.rate)

    cdef double log_density_at(self, double x) noexcept:
        return poisson_score(x, self.rate)

    @property
    def mean(self):
        return self.rate

    @property
    def variance(self):
        return self.rate

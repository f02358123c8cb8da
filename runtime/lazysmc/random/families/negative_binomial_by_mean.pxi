from lazysmc.random._samplers cimport random_standard_gamma


cdef inline double rate_around(bitgen_t *bits, double mean, double size) noexcept nogil:
    return 0.0 if mean == 0 else mean * (random_standard_gamma(bits, size) / size)


cdef inline int64_t negative_binomial_by_mean_draw(bitgen_t *bits, double mean, double size) noexcept nogil:
    return draw_poisson(bits, rate_around(bits, mean, size))


cdef inline double log_share(double part, double rest) noexcept nogil:
    """log(part / (part + rest)), however unequal they are."""
    return -log1p(rest / part) if rest < part else log(part) - log(rest) - log1p(part / rest)


cdef inline double negative_binomial_by_mean_score(double k, double mean, double size) noexcept nogil:
    if k == 0:
        return size * log_share(size, mean)
    if not is_count(k):
        return -INFINITY
    return log_rising(size, k) - lgamma(k + 1) + size * log_share(size, mean) + k * log_share(mean, size)


@cython.final
cdef class NegativeBinomialByMean(Scalar):
    """NegativeBinomialByMean(mean, size): a count with variance mean + mean ** 2 / size."""

    __match_args__ = ("mean", "size")
    value_type = int
    support = 0.0, INFINITY
    cdef readonly double mean, size

    def __cinit__(self, mean, size):
        self.mean = non_negative(self, "mean", mean)
        self.size = positive(self, "size", size)

    cdef object draw_from(self, bitgen_t *bits):
        return checked_poisson(self, bits, rate_around(bits, self.mean, self.size))

    cdef double log_density_at(self, double x) noexcept:
        return negative_binomial_by_mean_score(x, self.mean, self.size)

    @property
    def variance(self):
        return self.mean + self.mean * (self.mean / self.size)

from libc.math cimport expm1

from lazysmc.random._samplers cimport random_standard_normal


cdef inline double log_normal_draw(bitgen_t *bits, double log_mean, double log_sd) noexcept nogil:
    return exp(log_mean + log_sd * random_standard_normal(bits))


cdef inline double log_normal_score(double x, double log_mean, double log_sd) noexcept nogil:
    if x <= 0:
        return -INFINITY
    return log_normal_density(log(x) - log_mean, log_sd) - log(x)


@cython.final
cdef class LogNormal(Scalar):
    """LogNormal(log_mean, log_sd): the logarithm of the value is Normal(log_mean, log_sd)."""

    __match_args__ = ("log_mean", "log_sd")
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double log_mean, log_sd

    def __cinit__(self, log_mean, log_sd):
        self.log_mean = finite(self, "log_mean", log_mean)
        self.log_sd = non_negative(self, "log_sd", log_sd)

    cdef object draw_from(self, bitgen_t *bits):
        return log_normal_draw(bits, self.log_mean, self.log_sd)

    cdef double log_density_at(self, double x) noexcept:
        return log_normal_score(x, self.log_mean, self.log_sd)

    @property
    def mean(self):
        return exp(self.log_mean + 0.5 * self.log_sd * self.log_sd)

    @property
    def variance(self):
        return expm1(self.log_sd * self.log_sd) * exp(2 * self.log_mean + self.log_sd * self.log_sd)

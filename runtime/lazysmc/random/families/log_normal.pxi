from libc.math cimport expm1

from lazysmc.random._samplers cimport random_standard_normal


@cython.final
cdef class LogNormal(Compiled):
    """LogNormal(log_mean, log_sd): the logarithm of the value is Normal(log_mean, log_sd)."""

    __match_args__ = ("log_mean", "log_sd")
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double log_mean, log_sd

    def __cinit__(self, log_mean, log_sd):
        self.log_mean = finite(self, "log_mean", log_mean)
        self.log_sd = non_negative(self, "log_sd", log_sd)

    cdef object draw_from(self, bitgen_t *bits):
        return exp(self.log_mean + self.log_sd * random_standard_normal(bits))

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        if x <= 0:
            return -INFINITY
        return log_normal_density(log(x) - self.log_mean, self.log_sd) - log(x)

    @property
    def mean(self):
        return exp(self.log_mean + 0.5 * self.log_sd * self.log_sd)

    @property
    def variance(self):
        return expm1(self.log_sd * self.log_sd) * exp(2 * self.log_mean + self.log_sd * self.log_sd)

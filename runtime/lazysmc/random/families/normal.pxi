from lazysmc.random._samplers cimport random_standard_normal


@cython.final
cdef class Normal(Compiled):
    """Normal(mean, sd): `sd` is the standard deviation, not the variance."""

    __match_args__ = ("mean", "sd")
    value_type = float
    support = -INFINITY, INFINITY
    cdef readonly double mean, sd

    def __cinit__(self, mean, sd):
        self.mean = finite(self, "mean", mean)
        self.sd = non_negative(self, "sd", sd)

    cdef object draw_from(self, bitgen_t *bits):
        return self.mean + self.sd * random_standard_normal(bits)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return log_normal_density(x - self.mean, self.sd)

    @property
    def variance(self):
        return self.sd * self.sd

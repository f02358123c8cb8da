from lazysmc.random._samplers cimport random_standard_normal


cdef inline double normal_draw(bitgen_t *bits, double mean, double sd) noexcept nogil:
    return mean + sd * random_standard_normal(bits)


cdef inline double normal_score(double x, double mean, double sd) noexcept nogil:
    return log_normal_density(x - mean, sd)


@cython.final
cdef class Normal(Scalar):
    """Normal(mean, sd): `sd` is the standard deviation, not the variance."""

    __match_args__ = ("mean", "sd")
    value_type = float
    support = -INFINITY, INFINITY
    cdef readonly double mean, sd

    def __cinit__(self, mean, sd):
        self.mean = finite(self, "mean", mean)
        self.sd = non_negative(self, "sd", sd)

    cdef object draw_from(self, bitgen_t *bits):
        return normal_draw(bits, self.mean, self.sd)

    cdef double log_density_at(self, double x) noexcept:
        return normal_score(x, self.mean, self.sd)

    @property
    def variance(self):
        return self.sd * self.sd

from libc.math cimport M_PI, hypot, tan

from lazysmc.random._samplers cimport random_standard_uniform


cdef inline double cauchy_draw(bitgen_t *bits, double location, double scale) noexcept nogil:
    return location + scale * tan(M_PI * (random_standard_uniform(bits) - 0.5))


cdef inline double cauchy_score(double x, double location, double scale) noexcept nogil:
    return log(scale) - 2 * log(hypot(x - location, scale)) - log(M_PI)  # a square could overflow


@cython.final
cdef class Cauchy(Scalar):
    """Cauchy(location, scale): half its values are within `scale` of `location`. Its mean and variance are NaN."""

    __match_args__ = ("location", "scale")
    value_type = float
    support = -INFINITY, INFINITY
    cdef readonly double location, scale

    def __cinit__(self, location, scale):
        self.location = finite(self, "location", location)
        self.scale = positive(self, "scale", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return cauchy_draw(bits, self.location, self.scale)

    cdef double log_density_at(self, double x) noexcept:
        return cauchy_score(x, self.location, self.scale)

    @property
    def mean(self):
        return NAN

    @property
    def variance(self):
        return NAN

from libc.math cimport M_LN2

from lazysmc.random._samplers cimport random_standard_exponential, random_standard_uniform


cdef inline double laplace_draw(bitgen_t *bits, double location, double scale) noexcept nogil:
    cdef double deviation = scale * random_standard_exponential(bits)
    return location + deviation if random_standard_uniform(bits) < 0.5 else location - deviation


cdef inline double laplace_score(double x, double location, double scale) noexcept nogil:
    return -fabs(x - location) / scale - log(scale) - M_LN2


@cython.final
cdef class Laplace(Scalar):
    """Laplace(location, scale): an exponential distance, with mean `scale`, to either side of `location`."""

    __match_args__ = ("location", "scale")
    value_type = float
    support = -INFINITY, INFINITY
    cdef readonly double location, scale

    def __cinit__(self, location, scale):
        self.location = finite(self, "location", location)
        self.scale = positive(self, "scale", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return laplace_draw(bits, self.location, self.scale)

    cdef double log_density_at(self, double x) noexcept:
        return laplace_score(x, self.location, self.scale)

    @property
    def mean(self):
        return self.location

    @property
    def variance(self):
        return 2 * self.scale * self.scale

from libc.math cimport expm1
from libc.math cimport pow as power

from lazysmc.random._samplers cimport random_standard_exponential


cdef inline double weibull_draw(bitgen_t *bits, double shape, double scale) noexcept nogil:
    return scale * power(random_standard_exponential(bits), 1 / shape)


cdef inline double weibull_score(double x, double shape, double scale) noexcept nogil:
    cdef double standard = x / scale, hazard = power(standard, shape)
    if x < 0 or hazard == INFINITY:
        return -INFINITY
    return log(shape) - log(scale) + times_log(shape - 1, standard) - hazard


@cython.final
cdef class Weibull(Scalar):
    """Weibull(shape, scale): a waiting time that exceeds x with probability exp(-(x / scale) ** shape)."""

    __match_args__ = ("shape", "scale")
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double shape, scale

    def __cinit__(self, shape, scale):
        self.shape = positive(self, "shape", shape)
        self.scale = positive(self, "scale", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return weibull_draw(bits, self.shape, self.scale)

    cdef double log_density_at(self, double x) noexcept:
        return weibull_score(x, self.shape, self.scale)

    @property
    def mean(self):
        return self.scale * exp(lgamma(1 + 1 / self.shape))

    @property
    def variance(self):
        cdef double mean = self.mean
        return mean * mean * expm1(lgamma(1 + 2 / self.shape) - 2 * lgamma(1 + 1 / self.shape))

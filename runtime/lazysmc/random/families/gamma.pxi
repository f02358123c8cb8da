from lazysmc.random._samplers cimport random_standard_gamma


cdef inline double gamma_draw(bitgen_t *bits, double shape, double scale) noexcept nogil:
    return scale * random_standard_gamma(bits, shape)


cdef inline double gamma_score(double x, double shape, double scale) noexcept nogil:
    cdef double standard = x / scale
    if x < 0 or standard == INFINITY:
        return -INFINITY
    return times_log(shape - 1, standard) - standard - lgamma(shape) - log(scale)


@cython.final
cdef class Gamma(Scalar):
    """Gamma(shape, scale): the mean is shape * scale; for a rate, pass 1 / rate."""

    __match_args__ = ("shape", "scale")
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double shape, scale

    def __cinit__(self, shape, scale):
        self.shape = positive(self, "shape", shape)
        self.scale = positive(self, "scale", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return gamma_draw(bits, self.shape, self.scale)

    cdef double log_density_at(self, double x) noexcept:
        return gamma_score(x, self.shape, self.scale)

    @property
    def mean(self):
        return self.shape * self.scale

    @property
    def variance(self):
        return self.shape * self.scale * self.scale

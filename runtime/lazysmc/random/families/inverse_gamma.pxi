from lazysmc.random._samplers cimport random_standard_gamma


cdef inline double inverse_gamma_draw(bitgen_t *bits, double shape, double scale) noexcept nogil:
    return scale / random_standard_gamma(bits, shape)


cdef inline double inverse_gamma_score(double x, double shape, double scale) noexcept nogil:
    if x <= 0:
        return -INFINITY
    return shape * log(scale) - (shape + 1) * log(x) - scale / x - lgamma(shape)


@cython.final
cdef class InverseGamma(Scalar):
    """InverseGamma(shape, scale): `scale` over a Gamma(shape, 1) value; the usual prior for a variance."""

    __match_args__ = ("shape", "scale")
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double shape, scale

    def __cinit__(self, shape, scale):
        self.shape = positive(self, "shape", shape)
        self.scale = positive(self, "scale", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return inverse_gamma_draw(bits, self.shape, self.scale)

    cdef double log_density_at(self, double x) noexcept:
        return inverse_gamma_score(x, self.shape, self.scale)

    @property
    def mean(self):
        return self.scale / (self.shape - 1) if self.shape > 1 else INFINITY

    @property
    def variance(self):
        cdef double mean = self.scale / (self.shape - 1)
        return mean * mean / (self.shape - 2) if self.shape > 2 else INFINITY

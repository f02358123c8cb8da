from lazysmc.random._samplers cimport random_standard_gamma


@cython.final
cdef class Gamma(Compiled):
    """Gamma(shape, scale): the mean is shape * scale; for a rate, pass 1 / rate."""

    __match_args__ = ("shape", "scale")
    value_type = float
    support = 0.0, INFINITY
    cdef readonly double shape, scale

    def __cinit__(self, shape, scale):
        self.shape = positive(self, "shape", shape)
        self.scale = positive(self, "scale", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return self.scale * random_standard_gamma(bits, self.shape)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        cdef double standard = x / self.scale
        if x < 0 or standard == INFINITY:
            return -INFINITY
        return times_log(self.shape - 1, standard) - standard - lgamma(self.shape) - log(self.scale)

    @property
    def mean(self):
        return self.shape * self.scale

    @property
    def variance(self):
        return self.shape * self.scale * self.scale

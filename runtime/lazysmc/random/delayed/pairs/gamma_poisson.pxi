from lazysmc.random._samplers cimport random_standard_gamma


@cython.final
cdef class GammaPoisson(Conjugate):
    """Poisson, with a rate that is a multiple of a gamma variable."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        cdef double rate = self.amount * belief.offset[1] * random_standard_gamma(bits, belief.offset[0])
        return draw_poisson(self.example, bits, rate)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double k = observed(self.example, value), shape = belief.offset[0]
        cdef double scale = self.amount * belief.offset[1]
        if k == 0:
            return -shape * log1p(scale)
        if not is_count(k):
            return -INFINITY
        return log_rising(shape, k) - lgamma(k + 1) + k * log(scale) - (shape + k) * log1p(scale)

    cdef Numbers updated(self, Numbers belief, value):
        cdef double k = observed(self.example, value), scale = belief.offset[1]
        return new_pair(GAMMA, belief.offset[0] + k, scale / (1 + self.amount * scale)) if is_count(k) else belief

    cdef tuple moments_given(self, Numbers belief):
        cdef double scale = self.amount * belief.offset[1]
        return belief.offset[0] * scale, belief.offset[0] * scale * (1 + scale)


cdef Compiled gamma_poisson(example, rate, _):
    return with_gamma_rate(GammaPoisson, example, rate)


add_rule(_distributions.Poisson(1), gamma_poisson)

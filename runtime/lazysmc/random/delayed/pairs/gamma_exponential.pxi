from libc.float cimport DBL_MIN
from libc.math cimport expm1

from lazysmc.random._samplers cimport random_standard_exponential


@cython.final
cdef class GammaExponential(Conjugate):
    """Exponential, with a rate that is a multiple of a gamma variable."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return expm1(random_standard_exponential(bits) / belief.offset[0]) / (self.amount * belief.offset[1])

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double wait = observed(self.example, value), shape = belief.offset[0]
        cdef double scale = self.amount * belief.offset[1]
        return log(shape * scale) - (shape + 1) * log1p(scale * wait) if wait >= 0 else -INFINITY

    cdef Numbers updated(self, Numbers belief, value):
        cdef double wait = observed(self.example, value), scale = belief.offset[1]
        if wait < 0:
            return belief
        return new_pair(GAMMA, belief.offset[0] + 1, max(scale / (1 + self.amount * scale * wait), DBL_MIN))

    cdef tuple moments_given(self, Numbers belief):
        cdef double shape = belief.offset[0]
        cdef double centre = 1 / (self.amount * belief.offset[1] * (shape - 1)) if shape > 1 else INFINITY
        return centre, centre * centre * shape / (shape - 2) if shape > 2 else INFINITY


cdef Compiled gamma_exponential(example, rate, _):
    return with_gamma_rate(GammaExponential, example, rate)


add_rule(_distributions.Exponential(1), gamma_exponential)

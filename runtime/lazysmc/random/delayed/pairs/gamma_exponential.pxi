from libc.float cimport DBL_MIN
from libc.math cimport expm1

from lazysmc.random._samplers cimport random_standard_exponential


cdef double gamma_exponential_draw(bitgen_t *bits, const double *belief, double amount) noexcept nogil:
    return expm1(random_standard_exponential(bits) / belief[0]) / (amount * belief[1])


cdef double gamma_exponential_score(double wait, const double *belief, double amount) noexcept nogil:
    cdef double shape = belief[0], scale = amount * belief[1]
    return log(shape * scale) - (shape + 1) * log1p(scale * wait) if wait >= 0 else -INFINITY


cdef bint gamma_exponential_update(double wait, double *belief, double amount) noexcept nogil:
    if wait < 0:
        return False
    belief[0], belief[1] = belief[0] + 1, max(belief[1] / (1 + amount * belief[1] * wait), DBL_MIN)
    return True


@cython.final
cdef class GammaExponential(Conjugate):
    """Exponential, with a rate that is a multiple of a gamma variable."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return gamma_exponential_draw(bits, belief.offset, self.amount)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        return gamma_exponential_score(observed(self.example, value), belief.offset, self.amount)

    cdef Numbers updated(self, Numbers belief, value):
        cdef Numbers after = copy_as(GAMMA, belief)
        return after if gamma_exponential_update(observed(self.example, value), after.offset, self.amount) else belief

    cdef tuple moments_given(self, Numbers belief):
        cdef double shape = belief.offset[0]
        cdef double centre = 1 / (self.amount * belief.offset[1] * (shape - 1)) if shape > 1 else INFINITY
        return centre, centre * centre * shape / (shape - 2) if shape > 2 else INFINITY


cdef Compiled gamma_exponential(example, rate, _):
    return with_gamma_rate(GammaExponential, example, rate)


add_rule(_distributions.Exponential(1), gamma_exponential)

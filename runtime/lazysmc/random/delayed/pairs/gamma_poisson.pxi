from lazysmc.random._samplers cimport random_standard_gamma


cdef inline double mixed_rate(bitgen_t *bits, const double *belief, double amount) noexcept nogil:
    return amount * belief[1] * random_standard_gamma(bits, belief[0])


cdef int64_t gamma_poisson_draw(bitgen_t *bits, const double *belief, double amount) noexcept nogil:
    return draw_poisson(bits, mixed_rate(bits, belief, amount))


cdef double gamma_poisson_score(double k, const double *belief, double amount) noexcept nogil:
    cdef double shape = belief[0], scale = amount * belief[1]
    if k == 0:
        return -shape * log1p(scale)
    if not is_count(k):
        return -INFINITY
    return log_rising(shape, k) - lgamma(k + 1) + k * log(scale) - (shape + k) * log1p(scale)


cdef bint gamma_poisson_update(double k, double *belief, double amount) noexcept nogil:
    if not is_count(k):
        return False
    belief[0], belief[1] = belief[0] + k, belief[1] / (1 + amount * belief[1])
    return True


@cython.final
cdef class GammaPoisson(Conjugate):
    """Poisson, with a rate that is a multiple of a gamma variable."""

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return checked_poisson(self.example, bits, mixed_rate(bits, belief.offset, self.amount))

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        return gamma_poisson_score(observed(self.example, value), belief.offset, self.amount)

    cdef Numbers updated(self, Numbers belief, value):
        cdef Numbers after = copy_as(GAMMA, belief)
        return after if gamma_poisson_update(observed(self.example, value), after.offset, self.amount) else belief

    cdef tuple moments_given(self, Numbers belief):
        cdef double scale = self.amount * belief.offset[1]
        return belief.offset[0] * scale, belief.offset[0] * scale * (1 + scale)


cdef Compiled gamma_poisson(example, rate, _):
    return with_gamma_rate(GammaPoisson, example, rate)


add_rule(_distributions.Poisson(1), gamma_poisson)

from libc.math cimport INFINITY, exp


cdef void unknown_variance_push(double factor, const double *belief, double *out) noexcept nogil:
    """The mean and the variance of the square root of a multiple of the variable."""
    cdef double shape = belief[0], scale = factor * belief[1]
    out[0] = sqrt(scale) * exp(-log_rising(shape - 0.5, 0.5)) if shape > 0.5 else INFINITY
    out[1] = max(scale / (shape - 1) - out[0] * out[0], 0) if shape > 1 else INFINITY


cdef bint unknown_variance_update(double deviation, double *belief, double amount) noexcept nogil:
    cdef double scale = belief[1] + 0.5 * deviation * deviation / amount
    if isfinite(scale):
        belief[0], belief[1] = belief[0] + 0.5, scale
    return isfinite(scale)


@cython.final
cdef class UnknownVariance(Conjugate):
    """Normal, with a variance that is a multiple of an inverse-gamma variable."""

    cdef Compiled student(self, Numbers belief):
        return StudentT(2 * belief.offset[0], self.first, sqrt(self.amount * belief.offset[1] / belief.offset[0]))

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return self.student(belief).draw_from(bits)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        return self.student(belief).log_density(observed(self.example, value))

    cdef Numbers updated(self, Numbers belief, value):
        cdef Numbers after = copy_as(INVERSE_GAMMA, belief)
        cdef double deviation = observed(self.example, value) - <double>self.first
        return after if unknown_variance_update(deviation, after.offset, self.amount) else belief

    cdef tuple moments_given(self, Numbers belief):
        student = self.student(belief)
        return student.mean, student.variance


cdef Compiled unknown_variance(example, centre, sd):
    centre = finite(example, "mean", plain(centre))
    cdef Numbers source = map_of(sd)
    if source is None or source.kind != SQUARE_ROOT:
        return None
    return new_conjugate(UnknownVariance, example, centre, sd, sd, matrix_of(source)[0])


add_rule(Normal(0, 1), unknown_variance)

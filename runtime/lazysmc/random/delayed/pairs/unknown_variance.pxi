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
        cdef double deviation = observed(self.example, value) - <double>self.first
        cdef double scale = belief.offset[1] + 0.5 * deviation * deviation / self.amount
        return new_pair(INVERSE_GAMMA, belief.offset[0] + 0.5, scale) if isfinite(scale) else belief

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

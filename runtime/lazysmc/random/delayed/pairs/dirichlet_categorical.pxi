@cython.final
cdef class DirichletCategorical(Conjugate):
    """Categorical, with Dirichlet probabilities."""

    cdef Compiled average(self, Numbers belief):
        cdef Numbers shares = copy_as(KNOWN, belief)
        cdef double total = total_of(belief)
        cdef int i
        for i in range(shares.rows):
            shares.offset[i] /= total
        return Categorical(export(shares))

    cdef object draw_given(self, Numbers belief, bitgen_t *bits):
        return self.average(belief).draw_from(bits)

    cdef double log_density_given(self, Numbers belief, value) except? -1:
        cdef double index = observed(self.example, value)
        if not is_count(index) or index >= belief.rows:
            return -INFINITY
        return log(belief.offset[<int>index] / total_of(belief))

    cdef Numbers updated(self, Numbers belief, value):
        cdef double index = observed(self.example, value)
        if is_count(index) and index < belief.rows:
            belief = copy_as(DIRICHLET, belief)
            belief.offset[<int>index] += 1
        return belief

    cdef tuple moments_given(self, Numbers belief):
        average = self.average(belief)
        return average.mean, average.variance


cdef Compiled dirichlet_categorical(example, p, _):
    return new_conjugate(DirichletCategorical, example, p, None, p, 1) if is_dirichlet(p) else None


add_rule(Categorical((1,)), dirichlet_categorical)

@cython.final
cdef class GaussianPredictive(Predictive):
    """Normal or MultivariateNormal, with a mean that is affine in a Gaussian variable."""

    cdef Numbers conditional
    cdef Numbers last_belief, last_marginal

    cdef object constants(self):
        return self.conditional

    cdef int set_constants(self, constants) except -1:
        self.conditional = constants
        return 0

    cdef Numbers marginal(self, Numbers belief):
        if belief is not self.last_belief:
            self.last_marginal, self.last_belief = push(self.conditional, belief), belief
        return self.last_marginal

    cdef object draw_from(self, bitgen_t *bits):
        return draw_gaussian(self.marginal(make_root(self.variable)), bits)

    cdef double log_density(self, value) except? -1:
        cdef Numbers point = read_point(self.example, value, self.conditional.rows, self.conditional.scalar)
        cdef Numbers marginal = self.marginal(belief_about(self.variable))
        return gaussian_log_density(self.example, present_rows(marginal, point), present_rows(point, point))

    cdef int condition(self, value) except -1:
        cdef Numbers point = read_point(self.example, value, self.conditional.rows, self.conditional.scalar)
        cdef Numbers seen = present_rows(point, point), belief = make_root(self.variable), backward, posterior
        if belief.kind == KNOWN or not seen.rows or not all_finite(seen.offset, seen.rows):
            return 0
        cdef Update slot = slot_for(belief, self.conditional, point)
        if holds(slot, belief, self.conditional, point):
            posterior = slot.posterior
        else:
            backward = reverse(
                present_rows(self.conditional, point), belief, present_rows(self.marginal(belief), point)
            )
            posterior = push(backward, seen)
            fill(slot, belief, self.conditional, point, posterior, None)
        store(self.variable, STATE, posterior)
        return 0

    cdef tuple moments(self):
        cdef Numbers marginal = self.marginal(belief_about(self.variable))
        return export(marginal), export_variances(marginal)

    @property
    def sd(self):
        return self.variance ** 0.5

    @property
    def covariance(self):
        return export_covariance(self.marginal(belief_about(self.variable)))


cdef inline bint is_gaussian(x) except -1:
    return map_of(x) is not None and numbers_of(variable_of(<Operand>x)).kind == GAUSSIAN


cdef Compiled gaussian_mean(example, centre, spread):
    if not is_gaussian(centre):
        return None
    spread = plain(spread)
    if not is_gaussian(centre):  # it was drawn with the spread
        return None
    cdef Numbers source = map_of(centre)
    if source.scalar != (type(example) is Normal):
        refuse(example, "mean", "a sequence of numbers" if source.scalar else "one real number", centre)
    if not all_finite(source.offset, block_size(AFFINE, source.rows, source.columns)):
        refuse(example, "mean", "finite", centre)
    cdef GaussianPredictive result = GaussianPredictive.__new__(GaussianPredictive)
    cdef double sd
    result.conditional = copy_as(GAUSSIAN, source)
    if source.scalar:
        sd = non_negative(example, "sd", spread)
        covariance_of(result.conditional)[0] = sd * sd
    else:
        read_covariance(example, spread, covariance_of(result.conditional), source.rows)
    return result.bind(example, centre, spread, variable_of(<Operand>centre))


cdef int read_covariance(example, covariance, double *matrix, Py_ssize_t size) except -1:
    cdef Numbers quick = from_tuple(<tuple>covariance) if type(covariance) is tuple else None
    if quick is not None and quick.rows == quick.columns == size:
        memcpy(matrix, matrix_of(quick), size * size * sizeof(double))
    else:
        read_square(example, "covariance", covariance, matrix, size)
    if not all_finite(matrix, size * size):
        refuse(example, "covariance", "finite", covariance)
    if not is_symmetric(matrix, size):
        refuse(example, "covariance", "symmetric", covariance)
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, size * size)
    cdef bint valid = cholesky(matrix, lower, size)
    give_back(stack, lower)
    if not valid:
        refuse(example, "covariance", "positive semi-definite", covariance)
    return 0


add_rule(Normal(0, 1), gaussian_mean)
add_rule(MultivariateNormal((0,), ((1,),)), gaussian_mean)

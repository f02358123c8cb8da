@cython.final
cdef class GaussianPredictive(Predictive):
    """Normal or MultivariateNormal, with a mean that is affine in Gaussian variables."""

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

    cdef Numbers predicted(self):
        if type(self.links) is tuple:
            return belief_through(self.conditional, <tuple>self.links)
        return self.marginal(belief_about(<Operand>self.links))

    cdef object draw_from(self, bitgen_t *bits):
        if type(self.links) is not tuple:
            make_root(<Operand>self.links)
        return draw_gaussian(self.predicted(), bits)

    cdef Compiled of_average(self, Py_ssize_t size):
        """The average of several observations holds all that they say about the mean."""
        return Normal(self.first, float(self.second) / sqrt(size))

    cdef double log_density_of_repeats(self, list repeats) except? -1:
        if not repeats:
            return 0
        cdef double centre = average_of(repeats), sd = self.second, scatter = 0, x
        if not isfinite(centre):
            return -INFINITY
        if len(repeats) > 1:
            for x in repeats:
                scatter += log_normal_density(x - centre, sd)
            scatter -= log_normal_density(0, sd / sqrt(len(repeats)))
        return scatter + self.of_average(len(repeats)).log_density(centre)

    cdef double log_density(self, value) except? -1:
        cdef list repeats = self.repeats_in(value)
        if repeats is not None:
            return self.log_density_of_repeats(repeats)
        cdef Numbers point = read_point(self.example, value, self.conditional.rows, self.conditional.scalar)
        return gaussian_log_density(self.example, present_rows(self.predicted(), point), present_rows(point, point))

    cdef int condition(self, value) except -1:
        cdef list repeats = self.repeats_in(value)
        if repeats is not None:
            return self.of_average(len(repeats)).condition(average_of(repeats)) if repeats else 0
        cdef Numbers point = read_point(self.example, value, self.conditional.rows, self.conditional.scalar)
        cdef Numbers seen = present_rows(point, point), backward, posterior
        cdef bint telling = seen.rows and all_finite(seen.offset, seen.rows)
        cdef Numbers belief = None
        if type(self.links) is not tuple:
            belief = make_root(<Operand>self.links)
        elif telling:
            bring_forward(<tuple>self.links)
        if not telling or (belief is not None and belief.kind == KNOWN):
            return 0
        if belief is None:
            return condition_all(each_of(self.links), present_rows(self.conditional, point), seen)
        cdef Update slot = slot_for(belief, self.conditional, point)
        if holds(slot, belief, self.conditional, point):
            posterior = slot.posterior
        else:
            backward = reverse(
                present_rows(self.conditional, point), belief, present_rows(self.marginal(belief), point)
            )
            posterior = push(backward, seen)
            fill(slot, belief, self.conditional, point, posterior, None)
        set_state(<Operand>self.links, posterior)
        return 0

    cdef tuple moments(self):
        cdef Numbers marginal = self.predicted()
        return export(marginal), export_variances(marginal)

    @property
    def mean(self):
        return self.moments()[0] if self.integrates() else self.first

    @property
    def variance(self):
        return self.moments()[1] if self.integrates() else export_variances(self.conditional)

    @property
    def sd(self):
        return self.variance ** 0.5 if self.integrates() or not self.conditional.scalar else float(self.second)

    @property
    def covariance(self):
        return export_covariance(self.predicted() if self.integrates() else self.conditional)


cdef double average_of(list numbers) except? -1:
    cdef double total = 0, x
    for x in numbers:
        total += x
    return total / len(numbers)


cdef Compiled normal_vector(centre, sd):
    """`Normal` over vectors is a `MultivariateNormal` if its mean is Gaussian, and otherwise this gives None."""
    centre = as_operand(centre)
    if not is_gaussian(centre):
        return None
    sd = value(sd)
    if not is_gaussian(centre):  # it was drawn with the sd
        return None
    variances = Normal(np.zeros(centre.shape), sd).variance
    if not len(variances):
        return Normal((), ())
    return MultivariateNormal(centre if centre.ndim else centre * np.ones(len(variances)), np.diag(variances))


cdef Compiled gaussian_mean(example, centre, spread):
    centre = as_operand(centre)
    if not is_gaussian(centre):
        return None
    spread = plain(spread)
    if not is_gaussian(centre):  # it was drawn with the spread
        return None
    cdef Numbers source = map_of(centre)
    if source.scalar and type(example) is not Normal:
        refuse(example, "mean", "a sequence of numbers", centre)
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
    return result.bind(example, centre, spread, variables_of(<Operand>centre))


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

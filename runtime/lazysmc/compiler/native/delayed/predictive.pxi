# What distributions with a delayed argument need: `pairs/gaussian_mean.pxi`, and for the other pairs their beliefs.
cdef struct Predictive:
    Numbers *conditional
    Cell links
    Numbers *belief  # the last that it was asked about
    Numbers *marginal
    Numbers *factorised  # the marginal that the next has the factor of, with the logarithms of its diagonal
    double *lower


cdef const double *open_belief(Context *context, Variable *x) noexcept nogil:
    """The parameters of the one variable of `x`, or NULL once that has a value."""
    cdef Numbers *belief = numbers_of(context, x)
    if is_expression(belief):
        belief = numbers_of(context, <Variable *>links_of(context, x).bits)
    return NULL if belief.form.kind == KNOWN else belief.offset


cdef double *revised_belief(Context *context, Variable *x) noexcept nogil:
    """A copy of those parameters, which takes their place and is to be written at once."""
    cdef Variable *variable = <Variable *>variables_of(context, x).bits
    cdef Numbers *belief = numbers_of(context, variable)
    belief = copy_as(context, <Kind>belief.form.kind, belief)
    set_state(context, variable, belief)
    return belief.offset


cdef Predictive *new_predictive(Context *context, Numbers *conditional, Cell links) noexcept nogil:
    cdef Predictive *made = <Predictive *>scratch(context, sizeof(Predictive))
    made.conditional, made.links, made.belief, made.factorised = conditional, links, NULL, NULL
    return made


cdef Predictive *given_mean(Context *context, Variable *centre) noexcept nogil:
    cdef Numbers *conditional = copy_as(context, GAUSSIAN, map_of(context, centre))
    if not are_finite(conditional.offset, covariance_of(conditional) - conditional.offset):
        leave(context, ERROR)
    return new_predictive(context, conditional, variables_of(context, centre))


cdef Predictive *given_sd(Context *context, Variable *centre, double sd) noexcept nogil:
    cdef Predictive *made = given_mean(context, centre)
    covariance_of(made.conditional)[0] = sd * sd
    return made


cdef Predictive *given_covariance(Context *context, Variable *centre, int64_t tag, int64_t bits) noexcept nogil:
    cdef Predictive *made = given_mean(context, centre)
    cdef int64_t size = made.conditional.form.rows
    cdef Numbers *given = constant(context, tag, bits)
    if given == NULL or not given.form.rows == given.form.columns == size:
        leave(context, OTHER)
    copy_doubles(covariance_of(made.conditional), matrix_of(given), size * size)
    cdef Constant *known = constant_for(context, cell(tag, bits))
    if is_current(context, known, cell(tag, bits)) and known.is_covariance:
        return made
    if not (is_symmetric(matrix_of(given), size) and cholesky(matrix_of(given), doubles(context, size * size), size)):
        leave(context, ERROR)
    if is_current(context, known, cell(tag, bits)):
        known.is_covariance = True
    return made


cdef Predictive *twin_of(Context *context, const Predictive *own) noexcept nogil:
    return new_predictive(context, own.conditional, own.links)


cdef Numbers *conditional_of(const Predictive *own) noexcept nogil:
    return own.conditional


cdef inline Numbers *marginal_given(Context *context, Predictive *own, Numbers *belief) noexcept nogil:
    if belief != own.belief:
        own.marginal, own.belief = push(context, own.conditional, belief), belief
    return own.marginal


cdef Numbers *predicted(Context *context, Predictive *own) noexcept nogil:
    if own.links.tag == TUPLE:
        return belief_through(context, own.conditional, each_of(context, own.links))
    return marginal_given(context, own, belief_about(context, <Variable *>own.links.bits))


cdef Numbers *draw_predicted(Context *context, Predictive *own) noexcept nogil:
    if own.links.tag != TUPLE:
        make_root(context, <Variable *>own.links.bits, False)
    return draw_gaussian(context, predicted(context, own))


cdef double score_predicted(Context *context, Predictive *own, Numbers *point) noexcept nogil:
    cdef Numbers *belief = present_rows(context, predicted(context, own), point)
    cdef int64_t size = belief.form.rows
    cdef double total
    if belief.form.scalar:
        return log_normal_density(point.offset[0] - belief.offset[0], sqrt(covariance_of(belief)[0]))
    if belief != own.factorised:
        own.lower, own.factorised = doubles(context, size * (size + 2)), belief
        factorise_for_density(covariance_of(belief), own.lower, size)
    total = log_density_by_factor(belief.offset, present_rows(context, point, point).offset, own.lower, size)
    if total == INFINITY:
        leave(context, OTHER)
    return total


cdef void condition(Context *context, Predictive *own, Numbers *point) noexcept nogil:
    cdef Numbers *seen = present_rows(context, point, point)
    cdef Numbers *belief = NULL
    cdef bint telling = seen.form.rows and are_finite(seen.offset, seen.form.rows)
    if own.links.tag != TUPLE:
        belief = make_root(context, <Variable *>own.links.bits, False)
    elif telling:
        bring_forward(context, each_of(context, own.links), False)
    if not telling or (belief != NULL and belief.form.kind == KNOWN):
        return
    cdef Numbers *conditional = present_rows(context, own.conditional, point)
    if belief == NULL:
        condition_all(context, each_of(context, own.links), conditional, seen)
        return
    cdef Numbers *marginal = present_rows(context, marginal_given(context, own, belief), point)
    cdef Update *update = update_for(context, conditional, belief) if seen == point else NULL
    conditional = reverse_by(context, conditional, belief, marginal, update)
    set_state(context, <Variable *>own.links.bits, push(context, conditional, seen))


cdef Variable *child_of(Context *context, const Predictive *own) noexcept nogil:
    return new_child(context, own.links, own.conditional)

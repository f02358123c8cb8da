# From a distribution to a variable's state, and from that to its value or its moments.
from libc.math cimport sqrt
from libc.string cimport memcpy

from lazysmc.random._trace cimport FORCED


cdef object prior_state(Compiled distribution):
    cdef Numbers numbers
    family = type(distribution)
    if family is Normal:
        numbers = new_numbers(GAUSSIAN, 1, 0, True)
        numbers.offset[0], covariance_of(numbers)[0] = distribution.mean, distribution.variance
    elif family is MultivariateNormal:
        centre, covariance = distribution.arguments()
        numbers = new_numbers(GAUSSIAN, len(centre), 0, False)
        read_vector(distribution, "mean", centre, numbers.offset, numbers.rows)
        read_square(distribution, "covariance", covariance, covariance_of(numbers), numbers.rows)
    elif family is Dirichlet:
        (concentration,) = distribution.arguments()
        numbers = new_numbers(DIRICHLET, len(concentration), 0, False)
        read_vector(distribution, "concentration", concentration, numbers.offset, numbers.rows)
    elif family is Beta:
        numbers = new_pair(BETA, distribution.a, distribution.b)
    elif family is Gamma or family is InverseGamma:
        numbers = new_pair(GAMMA if family is Gamma else INVERSE_GAMMA, distribution.shape, distribution.scale)
    else:
        return distribution
    return numbers


cdef Compiled as_distribution(Numbers belief):
    cdef Belief gaussian
    if belief.kind == GAUSSIAN:
        gaussian = Belief.__new__(Belief)
        gaussian.numbers = belief
        return gaussian
    if belief.kind == DIRICHLET:
        return Dirichlet(export(belief))
    family = Beta if belief.kind == BETA else Gamma if belief.kind == GAMMA else InverseGamma
    return family(belief.offset[0], belief.offset[1])


cdef object force(Compiled distribution):
    cdef Trace trace = current_trace()
    if trace is not None:
        trace.note_draw(FORCED)
    return choose(distribution)


cdef Numbers realise(Operand variable):
    cdef Numbers belief = make_root(variable, True)
    if belief is None:
        points = [realise(<Operand>root) for root in each_of(links_of(variable))]
        belief = copy_as(KNOWN, push(numbers_of(variable), end_to_end(points, numbers_of(variable).columns)))
        belief = as_recorded(variable, belief)
        set_conditional(variable, belief, None)
    elif belief.kind != KNOWN:
        distribution = as_distribution(belief)
        belief = read_point(distribution, force(distribution), dimension(belief), belief.scalar)
        set_state(variable, belief)
    return belief


cdef Numbers as_recorded(Operand variable, Numbers point):
    """A replay keeps the variable's value, which the same roots would not give under other parameters."""
    cdef Trace trace = current_trace()
    if trace is None or trace.drawn is None:
        return point
    drawn = export(point)
    recorded = remember(trace, drawn)
    if not np.array_equal(recorded, drawn):
        point = read_point(variable, recorded, point.rows, point.scalar)
        fix_roots(variable, point)
    return point


cdef Numbers end_to_end(list points, int size):
    """Known values as one."""
    if len(points) == 1:
        return <Numbers>points[0]
    cdef Numbers out = new_numbers(KNOWN, size, 0, False), point
    cdef Py_ssize_t start = 0
    for point in points:
        if start + point.rows > size:
            raise ValueError("a random variable does not fit its links")
        memcpy(out.offset + start, point.offset, point.rows * sizeof(double))
        start += point.rows
    return out


cdef object value_of(Operand x):
    check_current(x)
    state = load(x, STATE)
    if type(state) is not Numbers:
        if isinstance(state, Compiled):
            drawn = force(<Compiled>state)
            (<Compiled>state).condition(drawn)
            set_state(x, drawn)
            state = drawn
        return state if isinstance(state, (float, int)) else np.array(state)
    cdef Numbers numbers = <Numbers>state
    if not is_expression(numbers):
        return export(realise(x))
    points = [realise(<Operand>link) for link in each_of(links_of(x))]
    return export(applied(numbers, end_to_end(points, numbers.columns)))


cdef Numbers applied(Numbers expression, Numbers point):
    if expression.kind == AFFINE:
        return push(expression, point)
    cdef Numbers root = new_numbers(KNOWN, 1, 0, True)
    root.offset[0] = sqrt(matrix_of(expression)[0] * point.offset[0])
    return root


cdef Numbers moments_of(Operand x):
    """A Gaussian belief, or a known value, with the mean and covariance of `x`."""
    cdef Numbers numbers = numbers_of(x), moments
    if numbers.kind == KNOWN or numbers.kind == GAUSSIAN:
        return belief_about(x)
    if is_expression(numbers):
        links = links_of(x)
        if type(links) is tuple:
            return belief_through(numbers, <tuple>links)
        if numbers.kind == AFFINE:
            return push(numbers, moments_of(<Operand>links))
        return square_root_moments(numbers, numbers_of(<Operand>links))
    moments = new_numbers(GAUSSIAN, dimension(numbers), 0, numbers.scalar)
    if numbers.kind == INVERSE_GAMMA:
        as_distribution(numbers)  # which checks its parameters
    family_moments(numbers.kind, numbers.offset, moments.offset, numbers.rows, moments.rows)
    return moments


cdef Numbers square_root_moments(Numbers expression, Numbers belief):
    if belief.kind == KNOWN:
        return applied(expression, belief)
    cdef Numbers moments = new_numbers(GAUSSIAN, 1, 0, True)
    unknown_variance_push(matrix_of(expression)[0], belief.offset, moments.offset)
    return moments

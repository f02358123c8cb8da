# Random variables, and the trees that Gaussian ones form.
#
# The root of a tree holds its own posterior. Every other variable holds its distribution given one
# neighbour, its link, which is a step nearer the root. Bayes' rule turns a link round, so the root can move
# to any variable without a draw, and that variable can then take an observation, a child or a value.
# Links never form a cycle, and a new child is the root, so an old state that nothing else holds is freed.
# An expression links straight to its variable, and nothing links to an expression.
from libc.math cimport INFINITY, exp, sqrt

from lazysmc.memory._object cimport Shape
from lazysmc.memory._pointer cimport insert, load, new_handle, store

cdef enum:
    STATE = 0
    LINK = 1
    # A question leaves a shared history unwritten, unless the root is so far that moving it pays.
    LONGEST_WALK = 64

cdef Shape RANDOM_SHAPE


cdef Operand new_random(state, Operand link):
    cdef Operand variable = <Operand>new_handle(RANDOM_SHAPE.cls, RANDOM_SHAPE, 2)
    insert(variable, STATE, state)
    insert(variable, LINK, link)
    return variable


cdef inline Numbers numbers_of(Operand variable):
    return <Numbers>load(variable, STATE)


cdef inline Operand link_of(Operand variable):
    return <Operand>load(variable, LINK)


cdef inline bint is_expression(Numbers numbers) noexcept:
    return numbers.kind == AFFINE or numbers.kind == SQUARE_ROOT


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


cdef list path_to_root(Operand variable):
    """From `variable` to the root, or to a variable whose value is known, which cuts the tree."""
    cdef list path = []
    while variable is not None:
        path.append(variable)
        variable = link_of(variable)
    return path


cdef Numbers make_root(Operand variable):
    """Move the root of its tree to `variable`, and return its posterior."""
    cdef Numbers belief = numbers_of(variable), conditional, marginal
    if belief.columns == 0:
        return belief
    cdef list path = path_to_root(variable)
    cdef Operand child, root = <Operand>path.pop()
    belief = numbers_of(root)
    while path:
        child = <Operand>path.pop()
        conditional = numbers_of(child)
        marginal = push(conditional, belief)
        store(child, STATE, marginal)
        store(child, LINK, None)
        hand_over(root, child, conditional, belief, marginal)
        root, belief = child, marginal
    return belief


cdef int hand_over(Operand root, Operand child, Numbers conditional, Numbers belief, Numbers marginal) except -1:
    if belief.kind != KNOWN:
        store(root, STATE, reverse(conditional, belief, marginal))
        store(root, LINK, child)
    return 0


cdef Operand new_child(Operand parent, Numbers conditional):
    cdef Numbers belief = make_root(parent), marginal, backward
    if belief.kind == KNOWN:
        return new_random(push(conditional, belief), None)
    cdef Update slot = slot_for(belief, conditional, None)
    if holds(slot, belief, conditional, None):
        marginal, backward = slot.marginal, slot.posterior
    else:
        marginal = push(conditional, belief)
        backward = reverse(conditional, belief, marginal)
        fill(slot, belief, conditional, None, backward, marginal)
    cdef Operand child = new_random(marginal, None)
    store(parent, STATE, backward)
    store(parent, LINK, child)
    return child


cdef Numbers belief_about(Operand variable):
    """The posterior of a variable that is not an expression."""
    cdef Numbers belief = numbers_of(variable)
    if belief.columns == 0:
        return belief
    cdef list path = path_to_root(variable)
    if len(path) > LONGEST_WALK:
        return make_root(variable)
    belief = numbers_of(<Operand>path.pop())
    while path:
        belief = push(numbers_of(<Operand>path.pop()), belief)
    return belief


cdef Numbers realise(Operand variable):
    cdef Numbers belief = make_root(variable)
    if belief.kind != KNOWN:
        distribution = as_distribution(belief)
        belief = read_point(distribution, choose(distribution), dimension(belief), belief.scalar)
        store(variable, STATE, belief)
    return belief


cdef object value_of(Operand x):
    state = load(x, STATE)
    if type(state) is not Numbers:
        if isinstance(state, Compiled):
            state = choose(<Compiled>state)
            store(x, STATE, state)
        return state if isinstance(state, (float, int)) else np.array(state)
    cdef Numbers numbers = <Numbers>state
    if numbers.kind == AFFINE:
        return export(push(numbers, realise(link_of(x))))
    if numbers.kind == SQUARE_ROOT:
        return sqrt(matrix_of(numbers)[0] * realise(link_of(x)).offset[0])
    return export(realise(x))


cdef Numbers moments_of(Operand x):
    """A Gaussian belief, or a known value, with the mean and covariance of `x`."""
    cdef Numbers numbers = numbers_of(x), moments
    cdef double total
    cdef int i, j, size = dimension(numbers)
    if numbers.kind == KNOWN or numbers.kind == GAUSSIAN:
        return belief_about(x)
    if numbers.kind == AFFINE:
        return push(numbers, moments_of(link_of(x)))
    if numbers.kind == SQUARE_ROOT:
        return square_root_moments(matrix_of(numbers)[0], numbers_of(link_of(x)))
    moments = new_numbers(GAUSSIAN, size, 0, numbers.scalar)
    if numbers.kind == GAMMA:
        moments.offset[0] = numbers.offset[0] * numbers.offset[1]
        covariance_of(moments)[0] = moments.offset[0] * numbers.offset[1]
    elif numbers.kind == INVERSE_GAMMA:
        distribution = as_distribution(numbers)
        moments.offset[0], covariance_of(moments)[0] = distribution.mean, distribution.variance
    else:  # a beta variable is the first component of a Dirichlet
        total = total_of(numbers)
        for i in range(size):
            moments.offset[i] = numbers.offset[i] / total
            for j in range(size):
                covariance_of(moments)[i * size + j] = (
                    moments.offset[i] * ((i == j) - numbers.offset[j] / total) / (total + 1)
                )
    return moments


cdef Numbers square_root_moments(double factor, Numbers belief):
    cdef Numbers moments = new_numbers(GAUSSIAN, 1, 0, True)
    if belief.kind == KNOWN:
        moments.offset[0] = sqrt(factor * belief.offset[0])
        return moments
    cdef double shape = belief.offset[0], scale = factor * belief.offset[1]
    cdef double centre = sqrt(scale) * exp(-log_rising(shape - 0.5, 0.5)) if shape > 0.5 else INFINITY
    moments.offset[0] = centre
    covariance_of(moments)[0] = max(scale / (shape - 1) - centre * centre, 0) if shape > 1 else INFINITY
    return moments

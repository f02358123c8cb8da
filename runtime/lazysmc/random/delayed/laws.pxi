# What a summary needs to know of a variable besides its moments: its ends, or else its whole law.
cimport cython
from libc.math cimport INFINITY

from lazysmc.random._samplers cimport bitgen_t


@cython.final
cdef class Law:
    """The distribution of an undrawn value, apart from its particle: a family's, through any expression."""

    def __init__(self, Compiled distribution not None, Numbers expression=None):
        self.distribution, self.expression = distribution, expression

    cdef int draw_into(self, double *out, Py_ssize_t room, bitgen_t *bits) except -1:
        """Write the components of one draw, and return how many there are."""
        cdef Numbers point = as_point(self.distribution.draw_from(bits))
        if self.expression is not None:
            point = applied(<Numbers>self.expression, point)
        if point.rows > room:
            raise ValueError("a random variable does not fit the value that it was reported in")
        memcpy(out, point.offset, point.rows * sizeof(double))
        return point.rows

    def __call__(self, double x):
        """The components of the value when its family, a scalar one, gives `x`."""
        cdef Numbers point = as_point(x) if self.expression is None else applied(<Numbers>self.expression, as_point(x))
        return to_tuple(point.offset, point.rows)

    def __eq__(self, other):
        return (
            type(other) is Law and self.distribution == (<Law>other).distribution
            and same_numbers(<Numbers>self.expression, <Numbers>(<Law>other).expression)
        )

    def __reduce__(self):
        return Law, (self.distribution, self.expression)


cdef Numbers as_point(drawn):
    cdef bint scalar = isinstance(drawn, (float, int))
    cdef Numbers point = new_numbers(KNOWN, 1 if scalar else len(drawn), 0, scalar)
    if scalar:
        point.offset[0] = drawn
    else:
        read_vector(point, "the value", drawn, point.offset, point.rows)
    return point


cdef Law law_of(Operand x):
    """None if it is drawn, or is a Gaussian, gamma or beta, which its moments and ends fix."""
    state = load(x, STATE)
    cdef Numbers belief, source
    if isinstance(state, Predictive):
        belief = numbers_of(<Operand>(<Predictive>state).links)
        if belief.kind == KNOWN:
            return Law((<Predictive>state).settled())
        return Law((<Predictive>state).with_links(new_random(belief, None)))
    if isinstance(state, Compiled):
        return Law(state)
    source = map_of(x)
    if source is None:
        return None
    cdef Kind kind = family_of(x)
    cdef bint is_mixed = kind == DIRICHLET and mixes_shares(matrix_of(source), source.rows, source.columns)
    if kind != INVERSE_GAMMA and not is_mixed:
        return None
    return Law(as_distribution(numbers_of(<Operand>variables_of(x))), source if source is state else None)


cdef bint is_whole(Operand x) except -1:
    """Whether its value is, or will be, made of integers."""
    state = load(x, STATE)
    if isinstance(state, Compiled):
        return getattr(type(state), "value_type", None) is int
    return type(state) is not Numbers and np.asarray(state).dtype.kind != "f"


cdef int describe_into(Operand x, double *means, double *spreads, Py_ssize_t stride, Py_ssize_t room) except -1:
    """Write each component's mean, and `stride` apart its variance and the room below and above. Return how many."""
    centre, variance = mean_and_variance(x)
    cdef Py_ssize_t i, size = 1 if isinstance(centre, (float, int)) else np.size(centre)
    if size > room:
        raise ValueError("a random variable does not fit the value that it was reported in")
    if isinstance(centre, (float, int)):
        means[0], spreads[0] = centre, variance
    else:
        read_vector(x, "the mean", centre, means, size)
        read_vector(x, "the variance", variance, spreads, size)
    cdef Numbers source = map_of(x)
    cdef Kind family = KNOWN if source is None else family_of(x)
    cdef double low = 0, high = INFINITY if family == GAMMA else 1
    for i in range(size if family == BETA or family == GAMMA or family == DIRICHLET else 0):
        if is_expression(numbers_of(x)):
            find_ends(family, source.offset[i], matrix_of(source) + i * source.columns, source.columns, &low, &high)
        spreads[stride + i], spreads[2 * stride + i] = means[i] - low, high - means[i]
    return size


def law_from(Numbers belief not None, Numbers expression):
    """For a compiled model's variable."""
    return Law(as_distribution(belief), expression)

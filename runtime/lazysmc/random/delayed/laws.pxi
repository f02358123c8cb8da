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
    if kind != INVERSE_GAMMA and not (kind == DIRICHLET and mixes_shares(source)):
        return None
    return Law(as_distribution(numbers_of(<Operand>variables_of(x))), source if source is state else None)


cdef bint is_whole(Operand x) except -1:
    """Whether its value is, or will be, made of integers."""
    state = load(x, STATE)
    if isinstance(state, Compiled):
        return getattr(type(state), "value_type", None) is int
    return type(state) is not Numbers and np.asarray(state).dtype.kind != "f"


cdef bint mixes_shares(Numbers source) except -1:
    """A function of a Dirichlet is a beta only if it weighs the shares in two ways."""
    cdef Py_ssize_t row
    for row in range(source.rows):
        if len(set(to_tuple(matrix_of(source) + row * source.columns, source.columns))) > 2:
            return True
    return False


cdef tuple ends_of(Operand x):
    """The least and the greatest value of a function of an open gamma, beta or Dirichlet, and otherwise None."""
    cdef Numbers source = map_of(x)
    if source is None:
        return None
    cdef Kind kind = family_of(x)
    if kind == GAUSSIAN or kind == INVERSE_GAMMA:
        return None
    if not is_expression(numbers_of(x)):
        return 0.0, INFINITY if kind == GAMMA else 1.0
    # An affine map takes its extremes at the corners of its variable's range.
    matrix = np.reshape(to_tuple(matrix_of(source), source.rows * source.columns), (source.rows, -1))
    if kind != DIRICHLET:
        matrix = np.column_stack([matrix, np.zeros(source.rows)])
        if kind != BETA:
            matrix = np.where(matrix == 0, 0, np.copysign(np.inf, matrix))
    low, high = export(source) + matrix.min(axis=1), export(source) + matrix.max(axis=1)
    return (low[0], high[0]) if source.scalar else (low, high)


cdef int describe_into(Operand x, double *means, double *spreads, Py_ssize_t stride, Py_ssize_t room) except -1:
    """Write each component's mean, and `stride` apart its variance and the room below and above. Return how many."""
    centre, variance = mean_and_variance(x)
    ends = ends_of(x)
    if isinstance(centre, (float, int)) and room:
        means[0], spreads[0] = centre, variance
        if ends is not None:
            spreads[stride], spreads[2 * stride] = means[0] - <double>ends[0], <double>ends[1] - means[0]
        return 1
    cdef Py_ssize_t size = np.size(centre)
    if size > room:
        raise ValueError("a random variable does not fit the value that it was reported in")
    read_vector(x, "the mean", centre, means, size)
    read_vector(x, "the variance", variance, spreads, size)
    if ends is not None:
        read_vector(x, "the ends", centre - ends[0], spreads + stride, size)
        read_vector(x, "the ends", ends[1] - centre, spreads + 2 * stride, size)
    return size

# Bayes' rule between a Gaussian and one of several variables that it is conditioned on.
cimport cython
from libc.string cimport memcpy


@cython.final
@cython.freelist(4)
cdef class Conditional:
    """A Gaussian given some variables, which it is rid of one by one, children before their parents."""

    cdef Numbers numbers
    cdef object links

    cdef bint has(self, variable) noexcept:
        if type(self.links) is not tuple:
            return self.links is variable
        for link in <tuple>self.links:
            if link is variable:
                return True
        return False

    cdef int eliminate_all(self, list ancestors, subject) except -1:
        for ancestor in reversed(ancestors):
            if self.has(ancestor):
                self.eliminate(<Operand>ancestor, subject)
        return 0

    cdef int eliminate(self, Operand parent, subject) except -1:
        """Integrate the parent out, and condition it on `subject`: the variable that this describes, or its value."""
        cdef Numbers above = numbers_of(parent)
        above_links = links_of(parent)
        cdef Columns others = Columns.__new__(Columns)
        others.add_all(self.links, parent)
        others.add_all(above_links)
        cdef Numbers prior = above if above.columns == 0 else joined(above, None)
        cdef Numbers direct = joined(self.numbers, columns_of(parent).widened(self.numbers, self.links))
        cdef Numbers marginal = push(direct, prior)
        cdef Numbers through = others.widened(above, above_links), total = others.widened(self.numbers, self.links)
        add_to_matrix(total, 1, matrix_of(direct), through)
        if subject is not None and above.kind != KNOWN:
            self.turn(parent, subject, prior, direct, marginal, through, total, others.variables)
        self.numbers, self.links = without_zeros(joined(marginal, total), others.variables)
        return 0

    cdef int turn(
        self, Operand parent, subject, Numbers prior, Numbers direct, Numbers marginal,
        Numbers through, Numbers total, list others,
    ) except -1:
        cdef Numbers backward = reverse(direct, prior, marginal)
        add_to_matrix(through, -1, matrix_of(backward), total)
        if type(subject) is Numbers:
            backward = joined(push(backward, <Numbers>subject), through)
        else:
            backward, others = joined(backward, beside(backward, through)), [subject, *others]
        backward, links = without_zeros(backward, others)
        return set_conditional(parent, backward, links)


cdef inline Conditional new_conditional(Numbers numbers, links):
    cdef Conditional conditional = Conditional.__new__(Conditional)
    conditional.numbers, conditional.links = numbers, links
    return conditional


cdef Numbers integrated(Numbers numbers, links, list ancestors):
    """The belief about a Gaussian or affine function of the links. It changes no variable."""
    cdef Conditional conditional = new_conditional(numbers, links)
    conditional.eliminate_all(ancestors, None)
    return conditional.numbers


cdef Numbers joined(Numbers source, Numbers weights):
    """A Gaussian with the offset and any covariance of `source`, and the matrix of `weights`, if there are any."""
    cdef Py_ssize_t rows = source.rows, columns = 0 if weights is None else weights.columns
    cdef Numbers out = new_numbers(GAUSSIAN, rows, columns, source.scalar)
    memcpy(out.offset, source.offset, rows * sizeof(double))
    if columns:
        memcpy(matrix_of(out), matrix_of(weights), rows * columns * sizeof(double))
    if source.kind == GAUSSIAN:
        memcpy(covariance_of(out), covariance_of(source), rows * rows * sizeof(double))
    return out


cdef Numbers beside(Numbers left, Numbers right):
    """Their matrices side by side."""
    cdef Numbers out = new_numbers(AFFINE, left.rows, left.columns + right.columns, left.scalar)
    cdef Py_ssize_t row
    cdef double *place
    for row in range(left.rows):
        place = matrix_of(out) + row * out.columns
        memcpy(place, matrix_of(left) + row * left.columns, left.columns * sizeof(double))
        memcpy(place + left.columns, matrix_of(right) + row * right.columns, right.columns * sizeof(double))
    return out


cdef inline void add_to_matrix(Numbers out, double sign, const double *left, Numbers right) noexcept:
    add_cleanly(matrix_of(out), sign, left, matrix_of(right), out.rows, right.rows, out.columns)


cdef tuple without_zeros(Numbers numbers, list variables):
    """The same Gaussian and its links, less the variables that it does not depend on."""
    cdef list kept = []
    cdef Py_ssize_t size, start = 0
    for variable in variables:
        size = dimension(numbers_of(<Operand>variable))
        if has_weight(matrix_of(numbers), numbers.rows, numbers.columns, start, start + size):
            kept.append(variable)
        start += size
    links = as_links(kept)
    if len(kept) < len(variables):
        numbers = joined(numbers, columns_of(links).widened(numbers, tuple(variables)))
    return numbers, links

# Brings Gaussians forward where Bayes' rule would magnify rounding.
#
# Turned round, y = z + 1e-9 * x gives x = 1e9 * (y - z), and the next such turn magnifies that. With no noise at
# all, a stable recursion turns into one that explodes. So here nothing is solved for. The variables and their
# ancestors are written as sums of independent noises, and the noises are rotated until the first few explain the
# variables. They become roots that no program sees. The others keep their order, so what is out of use falls behind.
cimport cython
from cpython.mem cimport PyMem_Free
from libc.string cimport memcpy


cdef bint turns_badly(Numbers numbers, links) except -1:
    """Whether a Gaussian has too little noise to pass its ancestors."""
    cdef Numbers whole = integrated(numbers, links, ancestors_of(each_of(links)))
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, numbers.rows * numbers.rows)
    cdef bint bad = has_little_noise(covariance_of(numbers), whole.offset, lower, numbers.rows)
    give_back(stack, lower)
    return bad


@cython.final
cdef class Rotation:
    """Variables, each after its links, as a mean and weights on independent standard Gaussians."""

    cdef Columns rows
    cdef Loadings loadings

    def __cinit__(self, list variables):
        self.rows = columns_of(tuple(variables))
        cdef Py_ssize_t size = self.rows.width * (1 + count_noises(variables))
        self.loadings = no_loadings(allocate(size), size, self.rows.width)
        for variable in variables:
            self.enter(<Operand>variable)

    def __dealloc__(self):
        PyMem_Free(self.loadings.means)

    cdef int enter(self, Operand variable) except -1:
        cdef Numbers numbers = numbers_of(variable)
        cdef Py_ssize_t start = self.rows.start_of(variable), size = numbers.rows, column = 0, count, source
        memcpy(self.loadings.means + start, numbers.offset, size * sizeof(double))
        for link in each_of(links_of(variable)):
            source, count = self.rows.start_of(link), numbers_of(<Operand>link).rows
            load_link(&self.loadings, matrix_of(numbers) + column, numbers.columns, start, size, source, count)
            column += count
        if numbers.kind != GAUSSIAN:
            return 0
        cdef double stack[STACK]
        cdef double *lower = borrow(stack, size * size)
        load_noise(&self.loadings, covariance_of(numbers), lower, start, size)
        give_back(stack, lower)
        return 0

    cdef int store(self, bint crossed) except -1:
        cdef Numbers standard = new_numbers(GAUSSIAN, 1, 0, True), numbers
        covariance_of(standard)[0], standard.crossed = 1, crossed
        cdef list roots = [new_random(standard, None) for _ in range(self.loadings.noises)]
        cdef Operand variable
        for variable in self.rows.variables:
            numbers = numbers_of(variable)
            if numbers.kind == KNOWN:
                continue
            numbers = new_numbers(GAUSSIAN, numbers.rows, self.loadings.noises, numbers.scalar)
            read_loadings(&self.loadings, numbers.offset, self.rows.start_of(variable), numbers.rows)
            numbers, links = without_zeros(numbers, roots)
            numbers.crossed = crossed
            set_conditional(variable, numbers, links)
        return 0


cdef Py_ssize_t count_noises(list variables) except -1:
    """At most."""
    cdef Py_ssize_t count = 0, i
    cdef Numbers numbers
    for variable in variables:
        numbers = numbers_of(<Operand>variable)
        for i in range(numbers.rows if numbers.kind == GAUSSIAN else 0):
            count += covariance_of(numbers)[i * numbers.rows + i] > 0
    return count


cdef int rotate(tuple variables, list ancestors, bint crossed=False) except -1:
    """Leave the variables with no noise, and with links to no more roots than they have components."""
    cdef Rotation rotation = Rotation(ancestors)
    cdef Py_ssize_t used = 0, i
    for variable in variables if rotation.loadings.noises > columns_of(variables).width else variables[:1]:
        for i in range(numbers_of(<Operand>variable).rows):
            used += gather_noise(&rotation.loadings, rotation.rows.start_of(variable) + i, used)
    return rotation.store(crossed)


cdef int fix_roots(Operand variable, Numbers point) except -1:
    """Give the roots of the first variable of a rotation the values that make it `point`."""
    cdef Numbers numbers = numbers_of(variable), values = new_numbers(KNOWN, max(numbers.columns, 1), 0, False), value
    cdef tuple roots = each_of(links_of(variable))
    cdef Py_ssize_t i
    for i in range(solve_roots(numbers.offset, point.offset, values.offset, numbers.rows, numbers.columns)):
        value = new_numbers(KNOWN, 1, 0, True)
        value.offset[0] = values.offset[i]
        set_state(<Operand>roots[i], value)
    return 0

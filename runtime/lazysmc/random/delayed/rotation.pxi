# Brings Gaussians forward where Bayes' rule would magnify rounding.
#
# Turned round, y = z + 1e-9 * x gives x = 1e9 * (y - z), and the next such turn magnifies that. With no noise at
# all, a stable recursion turns into one that explodes. So here nothing is solved for. The variables and their
# ancestors are written as sums of independent noises, and the noises are rotated until the first few explain the
# variables. They become roots that no program sees. The others keep their order, so what is out of use falls behind.
cimport cython
from cpython.mem cimport PyMem_Free
from libc.math cimport fabs, hypot, sqrt
from libc.string cimport memcpy, memset

# To turn well, a variable needs noise of its own: these shares of its standard deviation and of its mean.
cdef double LEAST_OF_SPREAD = 1e-3, LEAST_OF_MEAN = 1e-8


cdef bint turns_badly(Numbers numbers, links) except -1:
    """Whether a Gaussian has too little noise to pass its ancestors."""
    cdef Numbers whole = integrated(numbers, links, ancestors_of(each_of(links)))
    cdef Py_ssize_t size = numbers.rows, i
    cdef bint bad = False
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, size * size)
    factorise(covariance_of(numbers), lower, size)
    for i in range(size):
        bad |= lower[i * size + i] < max(
            LEAST_OF_SPREAD * sqrt(covariance_of(whole)[i * size + i]), LEAST_OF_MEAN * fabs(whole.offset[i])
        )
    give_back(stack, lower)
    return bad


@cython.final
cdef class Loadings:
    """Variables, each after its links, as a mean and weights on independent standard Gaussians."""

    cdef Columns rows
    cdef double *means
    cdef double *weights  # noise after noise, a weight for each row
    cdef Py_ssize_t height, noises

    def __cinit__(self, list variables):
        self.rows = columns_of(tuple(variables))
        self.height = self.rows.width
        cdef Py_ssize_t size = self.height * (1 + count_noises(variables))
        self.means = allocate(size)
        self.weights = self.means + self.height
        memset(self.means, 0, size * sizeof(double))
        for variable in variables:
            self.enter(<Operand>variable)

    def __dealloc__(self):
        PyMem_Free(self.means)

    cdef int enter(self, Operand variable) except -1:
        cdef Numbers numbers = numbers_of(variable)
        cdef Py_ssize_t start = self.rows.start_of(variable), size = numbers.rows, column = 0, i, j, noise, source
        cdef double *entries
        memcpy(self.means + start, numbers.offset, size * sizeof(double))
        for link in each_of(links_of(variable)):
            source = self.rows.start_of(link)
            for j in range(numbers_of(<Operand>link).rows):
                for noise in range(self.noises + 1):  # the means come first
                    entries = self.means + noise * self.height
                    for i in range(size):
                        entries[start + i] += matrix_of(numbers)[i * numbers.columns + column] * entries[source + j]
                column += 1
        if numbers.kind != GAUSSIAN:
            return 0
        cdef double stack[STACK]
        cdef double *lower = borrow(stack, size * size)
        factorise(covariance_of(numbers), lower, size)
        for j in range(size):
            if lower[j * size + j] > 0:
                for i in range(j, size):
                    self.weights[self.noises * self.height + start + i] = lower[i * size + j]
                self.noises += 1
        give_back(stack, lower)
        return 0

    cdef bint gather(self, Py_ssize_t row, Py_ssize_t first) noexcept:
        """Rotate the noises from `first` on, until a row has weight on that one alone. False if it has none."""
        cdef Py_ssize_t noise, i
        cdef double length, cosine, sine, kept
        cdef double *left
        cdef double *right
        for noise in range(self.noises - 1, first, -1):
            right = self.weights + noise * self.height
            left = right - self.height
            if right[row] != 0:
                length = hypot(left[row], right[row])
                cosine, sine = left[row] / length, right[row] / length
                for i in range(self.height):
                    kept = cosine * left[i] + sine * right[i]
                    right[i] = cosine * right[i] - sine * left[i]
                    left[i] = kept
                right[row] = 0
        return first < self.noises and self.weights[first * self.height + row] != 0

    cdef int store(self, bint crossed) except -1:
        cdef Numbers standard = new_numbers(GAUSSIAN, 1, 0, True), numbers
        covariance_of(standard)[0], standard.crossed = 1, crossed
        cdef list roots = [new_random(standard, None) for _ in range(self.noises)]
        cdef Py_ssize_t start, i, noise
        cdef Operand variable
        for variable in self.rows.variables:
            numbers, start = numbers_of(variable), self.rows.start_of(variable)
            if numbers.kind == KNOWN:
                continue
            numbers = new_numbers(GAUSSIAN, numbers.rows, self.noises, numbers.scalar)
            for i in range(numbers.rows):
                numbers.offset[i] = self.means[start + i]
                for noise in range(self.noises):
                    matrix_of(numbers)[i * self.noises + noise] = self.weights[noise * self.height + start + i]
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
    cdef Loadings loadings = Loadings(ancestors)
    cdef Py_ssize_t used = 0, i
    for variable in variables if loadings.noises > columns_of(variables).width else variables[:1]:
        for i in range(numbers_of(<Operand>variable).rows):
            used += loadings.gather(loadings.rows.start_of(variable) + i, used)
    return loadings.store(crossed)


cdef int fix_roots(Operand variable, Numbers point) except -1:
    """Give the roots of the first variable of a rotation the values that make it `point`."""
    cdef Numbers numbers = numbers_of(variable), values = new_numbers(KNOWN, max(numbers.columns, 1), 0, False), value
    cdef tuple roots = each_of(links_of(variable))
    cdef Py_ssize_t found = 0, i, j
    cdef double rest
    for i in range(numbers.rows):
        if found < numbers.columns and matrix_of(numbers)[i * numbers.columns + found] != 0:
            rest = point.offset[i] - numbers.offset[i]
            for j in range(found):
                rest -= matrix_of(numbers)[i * numbers.columns + j] * values.offset[j]
            value = new_numbers(KNOWN, 1, 0, True)
            value.offset[0] = values.offset[found] = rest / matrix_of(numbers)[i * numbers.columns + found]
            set_state(<Operand>roots[found], value)
            found += 1
    return 0

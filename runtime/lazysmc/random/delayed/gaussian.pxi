# Gaussian algebra on `Numbers`. A belief is a Gaussian with no columns, or a known value.
cimport cython
from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY, isnan, sqrt

from lazysmc.random._samplers cimport bitgen_t

cdef enum:
    STACK = 256  # doubles of working space that need no allocation


cdef inline double *borrow(double *stack, Py_ssize_t size) except NULL:
    return stack if size <= STACK else allocate(size)


cdef inline void give_back(double *stack, double *space) noexcept:
    if space != stack:
        PyMem_Free(space)


cdef Numbers push(Numbers conditional, Numbers belief):
    """The belief about the output of a Gaussian or affine `conditional`, from one about its input."""
    cdef Py_ssize_t rows = conditional.rows, inner = conditional.columns
    cdef bint certain = conditional.kind == AFFINE and belief.kind == KNOWN, uncertain = belief.kind == GAUSSIAN
    cdef Numbers out = new_numbers(KNOWN if certain else GAUSSIAN, rows, 0, conditional.scalar)
    cdef double stack[STACK]
    cdef double *cross = borrow(stack, rows * inner if uncertain else 0)
    cdef bint noisy = conditional.kind == GAUSSIAN
    push_block(conditional.offset, noisy, belief.offset, uncertain, out.offset, cross, rows, inner)
    give_back(stack, cross)
    return out


cdef Numbers reverse(Numbers conditional, Numbers belief, Numbers marginal):
    """Bayes' rule: the input given the output, where `marginal` is `push(conditional, belief)`."""
    cdef Py_ssize_t size = belief.rows, seen = conditional.rows
    cdef Numbers out = new_numbers(GAUSSIAN, size, seen, belief.scalar)
    cdef double stack[STACK]
    cdef double *space = borrow(stack, seen * seen + size * size + size * max(size, seen))
    reverse_block(conditional.offset, belief.offset, marginal.offset, out.offset, space, size, seen)
    give_back(stack, space)
    return out


cdef Numbers present_rows(Numbers numbers, Numbers point):
    """The rows of `numbers` for the components that `point` is not missing."""
    cdef int count = 0, i
    for i in range(point.rows):
        count += not isnan(point.offset[i])
    if count == point.rows:
        return numbers
    cdef Numbers out = new_numbers(numbers.kind, count, numbers.columns, False)
    take_present(numbers.offset, point.offset, out.offset, point.rows, numbers.columns, count, numbers.kind == GAUSSIAN)
    return out


cdef double gaussian_log_density(owner, Numbers belief, Numbers point) except? -1:
    if belief.scalar:
        return log_normal_density(point.offset[0] - belief.offset[0], sqrt(covariance_of(belief)[0]))
    cdef Py_ssize_t size = belief.rows
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, size * (size + 2))
    factorise_for_density(covariance_of(belief), lower, size)
    cdef double total = log_density_by_factor(belief.offset, point.offset, lower, size)
    give_back(stack, lower)
    if total == INFINITY:
        refuse(owner, "covariance", "positive definite to have a density", export_covariance(belief))
    return total


cdef object draw_gaussian(Numbers belief, bitgen_t *bits):
    cdef double stack[STACK]
    if belief.scalar:
        stack[0] = belief.offset[0]
        add_noise(bits, covariance_of(belief), stack, NULL, 1)
        return stack[0]
    cdef Numbers point = copy_as(KNOWN, belief)
    cdef double *lower = borrow(stack, belief.rows * belief.rows)
    add_noise(bits, covariance_of(belief), point.offset, lower, belief.rows)
    give_back(stack, lower)
    return export(point)


cdef object export_covariance(Numbers belief):
    return to_array(covariance_of(belief), belief.rows * belief.rows).reshape(belief.rows, belief.rows)


@cython.final
cdef class Belief(Compiled):
    """A Gaussian belief as a distribution, for `choose` to draw from."""

    cdef Numbers numbers

    cdef object draw_from(self, bitgen_t *bits):
        return draw_gaussian(self.numbers, bits)

    cdef double log_density(self, value) except? -1:
        cdef Numbers point = read_point(self, value, self.numbers.rows, self.numbers.scalar)
        return gaussian_log_density(self, self.numbers, point)

    def __repr__(self):
        return f"a Gaussian of mean {export(self.numbers)} and variance {export_variances(self.numbers)}"

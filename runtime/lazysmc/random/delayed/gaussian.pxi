# Gaussian algebra on `Numbers`. A belief is a Gaussian with no columns, or a known value.
cimport cython
from cpython.mem cimport PyMem_Free
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, isnan, log, sqrt
from libc.string cimport memset

from lazysmc.random._samplers cimport bitgen_t, random_standard_normal

cdef enum:
    STACK = 256  # doubles of working space that need no allocation

# Relative to its variance, a pivot this small after several steps of algebra is rounding.
cdef double LOST_PIVOT = 1e-13
# Beside the numbers around it, noise this small is none. An output with none, and with no more than that spread,
# tells nothing of its input that rounding has left.
cdef double LOST_NOISE = 1e-14, LOST_SPREAD = 1e-12


cdef inline double *borrow(double *stack, Py_ssize_t size) except NULL:
    return stack if size <= STACK else allocate(size)


cdef inline void give_back(double *stack, double *space) noexcept:
    if space != stack:
        PyMem_Free(space)


cdef inline void add_product(
    const double *left, const double *right, double *out, Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns
) noexcept nogil:
    """out += left @ right. Zeros of `left` are skipped, which is quick and keeps 0 * infinity out."""
    cdef Py_ssize_t i, j, k
    cdef double factor
    for i in range(rows):
        for k in range(inner):
            factor = left[i * inner + k]
            if factor != 0:
                for j in range(columns):
                    out[i * columns + j] += factor * right[k * columns + j]


cdef void add_spread(
    const double *matrix, const double *covariance, double *out, double *cross, Py_ssize_t rows, Py_ssize_t inner
) noexcept nogil:
    """out += matrix @ covariance @ matrix.T, exactly symmetric. Leaves matrix @ covariance in `cross`."""
    cdef Py_ssize_t i, j, k
    cdef double total, magnitude
    memset(cross, 0, rows * inner * sizeof(double))
    add_product(matrix, covariance, cross, rows, inner, inner)
    for i in range(rows):
        total = magnitude = 0
        for k in range(inner):
            if matrix[i * inner + k] != 0:
                total += cross[i * inner + k] * matrix[i * inner + k]
                magnitude += matrix[i * inner + k] * matrix[i * inner + k] * covariance[k * inner + k]
        if total < INFINITY and total <= 2 * inner * DBL_EPSILON * magnitude:
            # This component is certain. Its rounding error must not pass for information.
            memset(cross + i * inner, 0, inner * sizeof(double))
            continue
        out[i * rows + i] += total
        for j in range(i):
            total = 0
            for k in range(inner):
                total += cross[j * inner + k] * matrix[i * inner + k]
            out[i * rows + j] += total
            out[j * rows + i] += total


cdef void factorise(
    const double *covariance, double *lower, Py_ssize_t size, const double *least=NULL
) noexcept nogil:
    """A Cholesky factor that forgives rounding. A component that the earlier ones fix has a zero column.

    They fix it if they leave it no more than its `least` standard deviation.
    """
    cdef Py_ssize_t i, j, k
    cdef double rest, left
    for i in range(size):
        left = covariance[i * size + i]
        for j in range(i):
            rest = covariance[i * size + j]
            for k in range(j):
                rest -= lower[i * size + k] * lower[j * size + k]
            rest = rest / lower[j * size + j] if lower[j * size + j] > 0 else 0
            if rest * rest > left:
                rest = copysign(sqrt(max(left, 0)), rest)
            lower[i * size + j] = rest
            left -= rest * rest
        lower[i * size + i] = sqrt(left) if left > LOST_PIVOT * covariance[i * size + i] else 0
        if least != NULL and lower[i * size + i] <= least[i]:
            lower[i * size + i] = 0


cdef inline void solve(const double *lower, double *x, Py_ssize_t size) noexcept nogil:
    """Multiply `x` by a generalised inverse of the matrix that `lower` factorises."""
    cdef Py_ssize_t i, j
    for i in range(size):
        for j in range(i):
            x[i] -= lower[i * size + j] * x[j]
        x[i] = x[i] / lower[i * size + i] if lower[i * size + i] > 0 else 0
    for i in reversed(range(size)):
        for j in range(i + 1, size):
            x[i] -= lower[j * size + i] * x[j]
        x[i] = x[i] / lower[i * size + i] if lower[i * size + i] > 0 else 0


cdef inline void push_block(
    const double *conditional, bint noisy, const double *belief, bint uncertain, double *out, double *cross,
    Py_ssize_t rows, Py_ssize_t inner,
) noexcept nogil:
    """`push` on the blocks of `Numbers`. `out` starts as zeros."""
    cdef const double *matrix = conditional + rows
    cdef Py_ssize_t i
    add_product(matrix, belief, out, rows, inner, 1)
    for i in range(rows):
        out[i] += conditional[i]
    for i in range(rows * rows if noisy else 0):
        out[rows + i] = matrix[rows * inner + i]
    if uncertain:
        add_spread(matrix, belief + inner, out + rows, cross, rows, inner)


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


cdef inline void reverse_block(
    const double *conditional, const double *belief, const double *marginal, double *out, double *lower,
    Py_ssize_t size, Py_ssize_t seen,
) noexcept nogil:
    """`reverse` on the blocks of `Numbers`. `out` starts as zeros, and the working space at `lower`."""
    cdef const double *matrix = conditional + seen
    cdef const double *noise = matrix + seen * size
    cdef double *gain = out + size
    cdef double *kept = lower + seen * seen
    cdef double *cross = kept + size * size
    cdef Py_ssize_t i, j
    for j in range(seen):
        cross[j] = fabs(conditional[j])
        for i in range(size):
            cross[j] += fabs(matrix[j * size + i] * belief[i])
        cross[j] *= LOST_SPREAD if sqrt(noise[j * seen + j]) < LOST_NOISE * cross[j] else 0
    factorise(marginal + seen, lower, seen, cross)
    memset(cross, 0, seen * size * sizeof(double))
    add_product(matrix, belief + size, cross, seen, size, size)
    for i in range(size):
        for j in range(seen):
            gain[i * seen + j] = cross[j * size + i]
        solve(lower, gain + i * seen, seen)
        out[i] = belief[i]
        for j in range(seen):
            out[i] -= gain[i * seen + j] * marginal[j]
    # Joseph's form, a sum of two covariances, stays accurate where their usual difference would cancel.
    memset(kept, 0, size * size * sizeof(double))
    add_product(gain, matrix, kept, size, seen, size)
    for i in range(size):
        kept[i * size + i] -= 1
        if fabs(kept[i * size + i]) <= 4 * DBL_EPSILON:
            kept[i * size + i] = 0
    add_spread(kept, belief + size, gain + size * seen, cross, size, size)
    add_spread(gain, noise, gain + size * seen, cross, size, seen)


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
    cdef int count = 0, row = 0, filled = 0, i, j
    for i in range(point.rows):
        count += not isnan(point.offset[i])
    if count == point.rows:
        return numbers
    cdef Numbers out = new_numbers(numbers.kind, count, numbers.columns, False)
    for i in range(point.rows):
        if isnan(point.offset[i]):
            continue
        out.offset[row] = numbers.offset[i]
        for j in range(numbers.columns):
            matrix_of(out)[row * numbers.columns + j] = matrix_of(numbers)[i * numbers.columns + j]
        for j in range(point.rows if numbers.kind == GAUSSIAN else 0):
            if not isnan(point.offset[j]):
                covariance_of(out)[filled] = covariance_of(numbers)[i * point.rows + j]
                filled += 1
        row += 1
    return out


cdef double gaussian_log_density(owner, Numbers belief, Numbers point) except? -1:
    if belief.scalar:
        return log_normal_density(point.offset[0] - belief.offset[0], sqrt(covariance_of(belief)[0]))
    cdef Py_ssize_t size = belief.rows, i, j
    cdef double total = 0
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, size * size + size)
    cdef double *deviations = lower + size * size
    try:
        factorise(covariance_of(belief), lower, size)
        for i in range(size):
            if lower[i * size + i] == 0:
                refuse(owner, "covariance", "positive definite to have a density", export_covariance(belief))
            deviations[i] = point.offset[i] - belief.offset[i]
            for j in range(i):
                deviations[i] -= lower[i * size + j] * deviations[j]
            total += log_normal_density(deviations[i], lower[i * size + i])
            if not isfinite(total):
                break
            deviations[i] /= lower[i * size + i]
        return total
    finally:
        give_back(stack, lower)


cdef object draw_gaussian(Numbers belief, bitgen_t *bits):
    if belief.scalar:
        return belief.offset[0] + sqrt(covariance_of(belief)[0]) * random_standard_normal(bits)
    cdef Numbers point = copy_as(KNOWN, belief)
    cdef Py_ssize_t size = belief.rows, i, j
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, size * size)
    cdef double noise
    factorise(covariance_of(belief), lower, size)
    for j in range(size):
        noise = random_standard_normal(bits)
        for i in range(j, size):
            point.offset[i] += lower[i * size + j] * noise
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

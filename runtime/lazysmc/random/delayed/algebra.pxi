# The arithmetic of Gaussians, on plain doubles, for both engines. A block is an offset, a matrix and a covariance.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isfinite, isnan, log, sqrt
from libc.string cimport memset

from lazysmc.random._samplers cimport bitgen_t, random_standard_normal

# Relative to its variance, a pivot this small after several steps of algebra is rounding.
cdef double LOST_PIVOT = 1e-13
# Beside the numbers around it, noise this small is none. An output with none, and with no more than that spread,
# tells nothing of its input that rounding has left.
cdef double LOST_NOISE = 1e-14, LOST_SPREAD = 1e-12
# A difference this small beside its terms is rounding, and would keep a link that should be gone.
cdef double CANCELLED = 1e-14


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


cdef inline void push_offset(
    const double *offset, const double *matrix, const double *mean, double *out, Py_ssize_t rows, Py_ssize_t inner
) noexcept nogil:
    """out = matrix @ mean + offset, summed as `add_product` does."""
    cdef Py_ssize_t i, k
    cdef double total
    for i in range(rows):
        total = 0
        for k in range(inner):
            if matrix[i * inner + k] != 0:
                total += matrix[i * inner + k] * mean[k]
        out[i] = total + offset[i]


cdef inline void push_block(
    const double *conditional, bint noisy, const double *belief, bint uncertain, double *out, double *cross,
    Py_ssize_t rows, Py_ssize_t inner,
) noexcept nogil:
    """`push` on the blocks of `Numbers`. `out` starts as zeros."""
    cdef const double *matrix = conditional + rows
    cdef Py_ssize_t i
    push_offset(conditional, matrix, belief, out, rows, inner)
    for i in range(rows * rows if noisy else 0):
        out[rows + i] = matrix[rows * inner + i]
    if uncertain:
        add_spread(matrix, belief + inner, out + rows, cross, rows, inner)


cdef inline bint lost_spreads(
    const double *offset, const double *matrix, const double *belief, double *least, Py_ssize_t size, Py_ssize_t seen
) noexcept nogil:
    """Write the spread below which each output tells nothing. False if all are zero."""
    cdef const double *noise = matrix + seen * size
    cdef Py_ssize_t i, j
    cdef bint any_lost = False
    for j in range(seen):
        least[j] = fabs(offset[j])
        for i in range(size):
            least[j] += fabs(matrix[j * size + i] * belief[i])
        least[j] *= LOST_SPREAD if sqrt(noise[j * seen + j]) < LOST_NOISE * least[j] else 0
        any_lost |= least[j] != 0
    return any_lost


cdef inline void backward_offset(
    const double *belief, const double *gain, const double *marginal, double *out, Py_ssize_t size, Py_ssize_t seen
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double offset
    for i in range(size):
        offset = belief[i]
        for j in range(seen):
            offset -= gain[i * seen + j] * marginal[j]
        out[i] = offset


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
    lost_spreads(conditional, matrix, belief, cross, size, seen)
    factorise(marginal + seen, lower, seen, cross)
    memset(cross, 0, seen * size * sizeof(double))
    add_product(matrix, belief + size, cross, seen, size, size)
    for i in range(size):
        for j in range(seen):
            gain[i * seen + j] = cross[j * size + i]
        solve(lower, gain + i * seen, seen)
    backward_offset(belief, gain, marginal, out, size, seen)
    # Joseph's form, a sum of two covariances, stays accurate where their usual difference would cancel.
    memset(kept, 0, size * size * sizeof(double))
    add_product(gain, matrix, kept, size, seen, size)
    for i in range(size):
        kept[i * size + i] -= 1
        if fabs(kept[i * size + i]) <= 4 * DBL_EPSILON:
            kept[i * size + i] = 0
    add_spread(kept, belief + size, gain + size * seen, cross, size, size)
    add_spread(gain, noise, gain + size * seen, cross, size, seen)


cdef void take_present(
    const double *block, const double *point, double *out, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t count,
    bint noisy,
) noexcept nogil:
    """The `count` rows for the components that `point` is not missing."""
    cdef Py_ssize_t row = 0, filled = count * (1 + columns), i, j
    for i in range(rows):
        if isnan(point[i]):
            continue
        out[row] = block[i]
        for j in range(columns):
            out[count + row * columns + j] = block[rows + i * columns + j]
        for j in range(rows if noisy else 0):
            if not isnan(point[j]):
                out[filled] = block[rows * (1 + columns + i) + j]
                filled += 1
        row += 1


cdef inline void factorise_for_density(const double *covariance, double *lower, Py_ssize_t size) noexcept nogil:
    """After the factor come the logarithms of its diagonal, and room for a vector."""
    cdef Py_ssize_t i
    factorise(covariance, lower, size)
    for i in range(size):
        lower[size * size + i] = log(lower[i * size + i]) if lower[i * size + i] else 0


cdef inline double log_density_by_factor(
    const double *mean, const double *point, double *lower, Py_ssize_t size
) noexcept nogil:
    """Plus infinity if there is no density."""
    cdef double *deviations = lower + size * (size + 1)
    cdef double total = 0, deviation
    cdef Py_ssize_t i, j
    for i in range(size):
        if lower[i * size + i] == 0:
            return INFINITY
        deviation = point[i] - mean[i]
        for j in range(i):
            deviation -= lower[i * size + j] * deviations[j]
        deviation = deviations[i] = deviation / lower[i * size + i]
        total += -0.5 * deviation * deviation - lower[size * size + i] - HALF_LOG_TWO_PI
        if not isfinite(total):
            break
    return total


cdef inline void add_noise(
    bitgen_t *bits, const double *covariance, double *point, double *lower, Py_ssize_t size
) noexcept nogil:
    """`lower` is working space, or NULL for a scalar."""
    cdef Py_ssize_t i, j
    cdef double noise
    if lower == NULL:
        point[0] += sqrt(covariance[0]) * random_standard_normal(bits)
        return
    factorise(covariance, lower, size)
    for j in range(size):
        noise = random_standard_normal(bits)
        for i in range(j, size):
            point[i] += lower[i * size + j] * noise


cdef void add_cleanly(
    double *out, double sign, const double *left, const double *right, Py_ssize_t rows, Py_ssize_t inner,
    Py_ssize_t columns,
) noexcept nogil:
    """out += sign * left @ right, with an exact 0 where the terms cancel."""
    cdef Py_ssize_t i, j, k
    cdef double total, magnitude, term
    for i in range(rows):
        for j in range(columns):
            total = out[i * columns + j]
            magnitude = fabs(total)
            for k in range(inner):
                term = sign * left[i * inner + k] * right[k * columns + j]
                total += term
                magnitude += fabs(term)
            out[i * columns + j] = 0 if fabs(total) < CANCELLED * magnitude else total


cdef inline bint has_weight(
    const double *matrix, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t row, column
    for row in range(rows):
        for column in range(start, stop):
            if matrix[row * columns + column] != 0:
                return True
    return False

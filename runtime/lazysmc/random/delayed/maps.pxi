# The arithmetic of affine maps and of the families' moments, on plain doubles, for both engines.
from libc.math cimport INFINITY, copysign


cdef inline void add_maps(
    double *out, double sign, const double *term, double other_sign, Py_ssize_t rows, Py_ssize_t columns,
    Py_ssize_t term_rows, bint has_matrix,
) noexcept nogil:
    """out = sign * out + other_sign * term. A term of one row goes to all."""
    cdef Py_ssize_t i, j, row
    for i in range(rows):
        row = i if term_rows > 1 else 0
        out[i] = sign * out[i] + other_sign * term[row]
        for j in range(columns):
            out[rows + i * columns + j] *= sign
            if has_matrix:
                out[rows + i * columns + j] += other_sign * term[term_rows + row * columns + j]


cdef inline bint scale_map(
    double *out, const double *factors, bint divide, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t count
) noexcept nogil:
    """False if it would divide by zero."""
    cdef Py_ssize_t i, j
    cdef double factor
    for i in range(rows):
        factor = factors[i if count > 1 else 0]
        if divide:
            if factor == 0:
                return False
            factor = 1 / factor
        out[i] *= factor
        for j in range(columns):
            out[rows + i * columns + j] *= factor
    return True


cdef inline void transpose(const double *matrix, double *out, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(rows):
        for j in range(columns):
            out[j * rows + i] = matrix[i * columns + j]


cdef inline void family_moments(
    Kind kind, const double *belief, double *out, Py_ssize_t count, Py_ssize_t size
) noexcept nogil:
    """The mean and the covariance of `size` components, from `count` parameters."""
    cdef double total = 0
    cdef Py_ssize_t i, j
    if kind == GAMMA:
        out[0] = belief[0] * belief[1]
        out[1] = out[0] * belief[1]
    elif kind == INVERSE_GAMMA:
        out[0] = belief[1] / (belief[0] - 1) if belief[0] > 1 else INFINITY
        out[1] = out[0] * out[0] / (belief[0] - 2) if belief[0] > 2 else INFINITY
    else:  # a beta variable is the first component of a Dirichlet
        for i in range(count):
            total += belief[i]
        for i in range(size):
            out[i] = belief[i] / total
            for j in range(size):
                out[size + i * size + j] = out[i] * ((i == j) - belief[j] / total) / (total + 1)


cdef bint mixes_shares(const double *matrix, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    """A function of a Dirichlet is a beta only if it weighs the shares in two ways."""
    cdef Py_ssize_t row, column
    cdef double first, second, weight
    for row in range(rows):
        first = second = matrix[row * columns]
        for column in range(1, columns):
            weight = matrix[row * columns + column]
            if weight != first and weight != second:
                if second != first:
                    return True
                second = weight
    return False


cdef inline void find_ends(
    Kind family, double offset, const double *weights, Py_ssize_t count, double *low, double *high
) noexcept nogil:
    """An affine map takes its extremes at the corners of its variable's range."""
    cdef double least = weights[0] if family == DIRICHLET else 0, most = least, weight
    cdef Py_ssize_t i
    for i in range(count):
        weight = copysign(INFINITY, weights[i]) if family == GAMMA and weights[i] != 0 else weights[i]
        least, most = min(least, weight), max(most, weight)
    low[0], high[0] = offset + least, offset + most

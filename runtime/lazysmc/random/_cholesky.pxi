# Checking and factorising a covariance matrix.
from libc.math cimport fabs, sqrt

# Relative to the variances: a pivot this small counts as 0, and an error this large is not rounding.
cdef double ZERO_PIVOT = 1e-14
cdef double ROUNDING = 1e-6


cdef bint cholesky(const double *matrix, double *lower, Py_ssize_t size) noexcept nogil:
    """Fill the lower triangle of the factor, or return False if `matrix` is not positive semi-definite.

    A component that the earlier ones fix gets a column of zeros.
    """
    cdef Py_ssize_t i, j, k
    cdef double rest, variance
    for i in range(size):
        variance = matrix[i * size + i]
        for j in range(i + 1):
            rest = matrix[i * size + j]
            for k in range(j):
                rest -= lower[i * size + k] * lower[j * size + k]
            if j == i:
                if not rest >= -ROUNDING * variance:
                    return False
                lower[i * size + i] = sqrt(rest) if rest > ZERO_PIVOT * variance else 0
            elif lower[j * size + j] > 0:
                lower[i * size + j] = rest / lower[j * size + j]
            elif fabs(rest) <= ROUNDING * sqrt(variance * matrix[j * size + j]):
                lower[i * size + j] = 0
            else:
                return False
    return True


cdef bint is_symmetric(const double *matrix, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double scale
    for i in range(size):
        for j in range(i):
            scale = sqrt(fabs(matrix[i * size + i] * matrix[j * size + j]))
            if fabs(matrix[i * size + j] - matrix[j * size + i]) > ROUNDING * scale:
                return False
    return True

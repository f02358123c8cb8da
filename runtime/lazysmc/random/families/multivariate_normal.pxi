# The multivariate normal. Matrices are small here, and a call to LAPACK costs more than factorising them.
from cpython.mem cimport PyMem_Free

from lazysmc.random._samplers cimport random_standard_normal


cdef void multivariate_normal_draw(
    bitgen_t *bits, const double *centre, const double *lower, Py_ssize_t size, double *x
) noexcept nogil:
    cdef double deviation
    cdef Py_ssize_t i, j
    for i in range(size):
        x[i] = random_standard_normal(bits)
    for i in reversed(range(size)):  # from the end, so that it can be done in place
        deviation = 0
        for j in range(i + 1):
            deviation += lower[i * size + j] * x[j]
        x[i] = centre[i] + deviation


cdef bint multivariate_normal_accepts(
    const double *centre, const double *matrix, double *lower, Py_ssize_t size
) noexcept nogil:
    """Also fills `lower` with the factor of the covariance."""
    return (
        all_finite(centre, size) and all_finite(matrix, size * size)
        and is_symmetric(matrix, size) and cholesky(matrix, lower, size)
    )


cdef double multivariate_normal_score(
    const double *x, const double *centre, const double *matrix, const double *lower, Py_ssize_t size, double *space
) noexcept nogil:
    """Plus infinity if there is no density. `space` holds a vector and two matrices."""
    cdef Py_ssize_t present = 0, filled = 0, i, j
    cdef double *deviations = space
    cdef double *block = space + size
    cdef double total = 0
    for i in range(size):
        if not isnan(x[i]):
            deviations[present] = x[i] - centre[i]
            present += 1
    if present < size:
        for i in range(size):
            for j in range(size):
                if not (isnan(x[i]) or isnan(x[j])):
                    block[filled] = matrix[i * size + j]
                    filled += 1
        if not cholesky(block, block + filled, present):
            return INFINITY
        lower = block + filled
    for i in range(present):
        if lower[i * present + i] == 0:
            return INFINITY
        for j in range(i):
            deviations[i] -= lower[i * present + j] * deviations[j]
        deviations[i] /= lower[i * present + i]
        total -= 0.5 * deviations[i] * deviations[i] + log(lower[i * present + i]) + HALF_LOG_TWO_PI
        if total == -INFINITY:
            break  # going on would multiply infinity by 0
    return total


@cython.final
cdef class MultivariateNormal(Compiled):
    """MultivariateNormal(mean, covariance): missing components of an observed value are marginalised."""

    __match_args__ = ("mean", "covariance")
    value_type = NDArray[np.float64]
    support = -INFINITY, INFINITY
    cdef Py_ssize_t size
    cdef double *centre  # owns the block that holds the two matrices as well
    cdef double *matrix
    cdef double *lower

    def __cinit__(self, mean: ArrayLike, covariance: ArrayLike):
        vector = as_vector(self, "mean", mean)
        cdef Py_ssize_t size = length_of(self, "mean", vector)
        self.size = size
        self.centre = allocate(size + 2 * size * size)
        self.matrix = self.centre + size
        self.lower = self.matrix + size * size
        read_vector(self, "mean", vector, self.centre, size)
        read_square(self, "covariance", covariance, self.matrix, size)
        if multivariate_normal_accepts(self.centre, self.matrix, self.lower, size):
            return
        if not all_finite(self.centre, size):
            refuse(self, "mean", "finite", mean)
        if not all_finite(self.matrix, size * size):
            refuse(self, "covariance", "finite", covariance)
        if not is_symmetric(self.matrix, size):
            refuse(self, "covariance", "symmetric", covariance)
        refuse(self, "covariance", "positive semi-definite", covariance)

    def __dealloc__(self):
        PyMem_Free(self.centre)

    cdef tuple arguments(self):
        rows = [to_tuple(self.matrix + i * self.size, self.size) for i in range(self.size)]
        return to_tuple(self.centre, self.size), tuple(rows)

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(self.size, cnp.NPY_DOUBLE)
        multivariate_normal_draw(bits, self.centre, self.lower, self.size, <double *>cnp.PyArray_DATA(array))
        return array

    cdef double log_density(self, value) except? -1:
        cdef double *x = allocate(2 * self.size * (1 + self.size))
        cdef double total
        try:
            read_vector(self, "the value", value, x, self.size)
            total = multivariate_normal_score(x, self.centre, self.matrix, self.lower, self.size, x + self.size)
        finally:
            PyMem_Free(x)
        if total == INFINITY:
            refuse(self, "covariance", "positive definite to have a density", self.covariance)
        return total

    @property
    def mean(self):
        return to_array(self.centre, self.size)

    @property
    def covariance(self) -> NDArray[np.float64]:
        return to_array(self.matrix, self.size * self.size).reshape(self.size, self.size)

    @property
    def variance(self):
        return self.covariance.diagonal()

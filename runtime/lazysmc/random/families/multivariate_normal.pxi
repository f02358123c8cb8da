# The multivariate normal. Matrices are small here, and a call to LAPACK costs more than factorising them.
from cpython.mem cimport PyMem_Free

from lazysmc.random._samplers cimport random_standard_normal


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
        if not all_finite(self.centre, size):
            refuse(self, "mean", "finite", mean)
        if not all_finite(self.matrix, size * size):
            refuse(self, "covariance", "finite", covariance)
        if not is_symmetric(self.matrix, size):
            refuse(self, "covariance", "symmetric", covariance)
        if not cholesky(self.matrix, self.lower, size):
            refuse(self, "covariance", "positive semi-definite", covariance)

    def __dealloc__(self):
        PyMem_Free(self.centre)

    cdef tuple arguments(self):
        rows = [to_tuple(self.matrix + i * self.size, self.size) for i in range(self.size)]
        return to_tuple(self.centre, self.size), tuple(rows)

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(self.size, cnp.NPY_DOUBLE)
        cdef double *x = <double *>cnp.PyArray_DATA(array)
        cdef double deviation
        cdef Py_ssize_t i, j
        for i in range(self.size):
            x[i] = random_standard_normal(bits)
        for i in reversed(range(self.size)):  # from the end, so that it can be done in place
            deviation = 0
            for j in range(i + 1):
                deviation += self.lower[i * self.size + j] * x[j]
            x[i] = self.centre[i] + deviation
        return array

    cdef double log_density(self, value) except? -1:
        cdef Py_ssize_t size = self.size, present = 0, filled = 0, i, j
        cdef double *x = allocate(2 * size + 2 * size * size)
        cdef double *deviations = x + size
        cdef double *block = deviations + size
        cdef double *lower = block + size * size
        try:
            read_vector(self, "the value", value, x, size)
            for i in range(size):
                if not isnan(x[i]):
                    deviations[present] = x[i] - self.centre[i]
                    present += 1
            if present == size:
                return self.log_density_of(deviations, self.lower, size)
            for i in range(size):
                for j in range(size):
                    if not (isnan(x[i]) or isnan(x[j])):
                        block[filled] = self.matrix[i * size + j]
                        filled += 1
            if not cholesky(block, lower, present):
                refuse(self, "covariance", "positive semi-definite", self.covariance)
            return self.log_density_of(deviations, lower, present)
        finally:
            PyMem_Free(x)

    cdef double log_density_of(self, double *deviations, const double *lower, Py_ssize_t size) except? -1:
        cdef double total = 0
        cdef Py_ssize_t i, j
        for i in range(size):
            if lower[i * size + i] == 0:
                refuse(self, "covariance", "positive definite to have a density", self.covariance)
            for j in range(i):
                deviations[i] -= lower[i * size + j] * deviations[j]
            deviations[i] /= lower[i * size + i]
            total -= 0.5 * deviations[i] * deviations[i] + log(lower[i * size + i]) + HALF_LOG_TWO_PI
            if total == -INFINITY:
                break  # going on would multiply infinity by 0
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

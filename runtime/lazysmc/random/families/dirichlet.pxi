from lazysmc.random._samplers cimport random_standard_exponential, random_standard_gamma


@cython.final
cdef class Dirichlet(OverCategories):
    """Dirichlet(concentration): proportions that sum to 1, with means in the ratio of `concentration`."""

    __match_args__ = ("concentration",)
    value_type = NDArray[np.float64]
    support = 0.0, 1.0

    def __cinit__(self, concentration: ArrayLike):
        cdef Py_ssize_t i
        self.read_weights("concentration", concentration)
        for i in range(self.size):
            if self.weights[i] == 0:
                refuse(self, f"concentration[{i}]", "above 0", 0)

    cdef tuple arguments(self):
        return (to_tuple(self.weights, self.size),)

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(self.size, cnp.NPY_DOUBLE)
        cdef double *shares = <double *>cnp.PyArray_DATA(array)
        cdef double largest = -INFINITY, total = 0
        cdef Py_ssize_t i
        # In logarithms, because gamma draws of a small shape can all underflow to 0.
        for i in range(self.size):
            shares[i] = log(random_standard_gamma(bits, self.weights[i] + 1))
            shares[i] -= random_standard_exponential(bits) / self.weights[i]
            largest = max(largest, shares[i])
        for i in range(self.size):
            shares[i] = exp(shares[i] - largest)
            total += shares[i]
        for i in range(self.size):
            shares[i] /= total
        return array

    cdef double log_density_of(self, const double *shares) noexcept:
        cdef double log_density = lgamma(self.total), left = 1, missing_weight = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            if isnan(shares[i]):
                missing_weight += self.weights[i]
                continue
            if shares[i] < 0 or (shares[i] == 0 and self.weights[i] > 1):
                return -INFINITY
            log_density += times_log(self.weights[i] - 1, shares[i]) - lgamma(self.weights[i])
            left -= shares[i]
        if missing_weight == 0:
            return log_density if fabs(left) <= SUM_TOLERANCE else -INFINITY
        if left < -SUM_TOLERANCE or (left <= 0 and missing_weight > 1):
            return -INFINITY
        return log_density + times_log(missing_weight - 1, max(left, 0)) - lgamma(missing_weight)

    @property
    def concentration(self) -> NDArray[np.float64]:
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return self.proportions()

    @property
    def variance(self):
        return self.mean * (1 - self.mean) / (self.total + 1)

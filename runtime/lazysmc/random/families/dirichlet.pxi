from lazysmc.random._samplers cimport random_standard_exponential, random_standard_gamma


cdef void dirichlet_draw(bitgen_t *bits, const double *weights, Py_ssize_t size, double *shares) noexcept nogil:
    cdef double largest = -INFINITY, total = 0
    cdef Py_ssize_t i
    # In logarithms, because gamma draws of a small shape can all underflow to 0.
    for i in range(size):
        shares[i] = log(random_standard_gamma(bits, weights[i] + 1))
        shares[i] -= random_standard_exponential(bits) / weights[i]
        largest = max(largest, shares[i])
    for i in range(size):
        shares[i] = exp(shares[i] - largest)
        total += shares[i]
    for i in range(size):
        shares[i] /= total


cdef double dirichlet_score(const double *shares, const double *weights, Py_ssize_t size, double total) noexcept nogil:
    cdef double log_density = lgamma(total), left = 1, missing_weight = 0
    cdef Py_ssize_t i
    for i in range(size):
        if isnan(shares[i]):
            missing_weight += weights[i]
            continue
        if shares[i] < 0 or (shares[i] == 0 and weights[i] > 1):
            return -INFINITY
        log_density += times_log(weights[i] - 1, shares[i]) - lgamma(weights[i])
        left -= shares[i]
    if missing_weight == 0:
        return log_density if fabs(left) <= SUM_TOLERANCE else -INFINITY
    if left < -SUM_TOLERANCE or (left <= 0 and missing_weight > 1):
        return -INFINITY
    return log_density + times_log(missing_weight - 1, max(left, 0)) - lgamma(missing_weight)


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
        dirichlet_draw(bits, self.weights, self.size, <double *>cnp.PyArray_DATA(array))
        return array

    cdef double log_density_of(self, const double *shares) noexcept:
        return dirichlet_score(shares, self.weights, self.size, self.total)

    @property
    def concentration(self) -> NDArray[np.float64]:
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return self.proportions()

    @property
    def variance(self):
        return self.mean * (1 - self.mean) / (self.total + 1)

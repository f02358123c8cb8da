from lazysmc.random._samplers cimport random_standard_uniform


cdef int64_t categorical_draw(bitgen_t *bits, const double *weights, Py_ssize_t size, double total) noexcept nogil:
    cdef double remaining = random_standard_uniform(bits) * total
    cdef Py_ssize_t i, chosen = 0
    for i in range(size):
        if weights[i] > 0:  # so that rounding cannot pick an impossible category
            chosen = i
            remaining -= weights[i]
            if remaining < 0:
                break
    return chosen


cdef double categorical_score(double index, const double *weights, Py_ssize_t size, double total) noexcept nogil:
    if not is_count(index) or index >= size:
        return -INFINITY
    return log(weights[<Py_ssize_t>index] / total)


@cython.final
cdef class Categorical(OverCategories):
    """Categorical(p): the index i, counted from 0, with probability p[i]."""

    __match_args__ = ("p",)
    value_type = int

    def __cinit__(self, p: ArrayLike):
        self.read_probabilities(p)

    cdef tuple arguments(self):
        return (to_tuple(self.weights, self.size),)

    cdef object draw_from(self, bitgen_t *bits):
        return categorical_draw(bits, self.weights, self.size, self.total)

    cdef double log_density(self, value) except? -1:
        if is_vector(value):
            return log_density_of_each(self, value)
        return categorical_score(observed(self, value), self.weights, self.size, self.total)

    @property
    def support(self):
        return 0.0, self.size - 1

    @property
    def p(self) -> NDArray[np.float64]:
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return float(self.proportions() @ np.arange(self.size))

    @property
    def variance(self):
        return float(self.proportions() @ np.square(np.arange(self.size) - self.mean))

cdef void multinomial_draw(
    bitgen_t *bits, int64_t left, const double *weights, Py_ssize_t size, double *tails, int64_t *counts
) noexcept nogil:
    cdef double tail = 0
    cdef Py_ssize_t i
    # Summed from the end, the last possible category has a share of exactly 1 and takes all that is left.
    for i in reversed(range(size)):
        tail += weights[i]
        tails[i] = tail
    for i in range(size):
        counts[i] = draw_binomial(bits, left, weights[i] / tails[i]) if left > 0 else 0
        left -= counts[i]


cdef double multinomial_score(
    const double *counts, int64_t n, const double *weights, Py_ssize_t size, double total
) noexcept nogil:
    cdef double log_mass = 0, left = n, missing_weight = 0
    cdef Py_ssize_t i
    for i in range(size):
        if isnan(counts[i]):
            missing_weight += weights[i]
            continue
        if not is_count(counts[i]) or counts[i] > left:
            return -INFINITY
        log_mass += log_choose(left, counts[i]) + times_log(counts[i], weights[i] / total)
        left -= counts[i]
    return log_mass + times_log(left, missing_weight / total)


@cython.final
cdef class Multinomial(OverCategories):
    """Multinomial(n, p): how many of `n` draws from Categorical(p) fall in each category."""

    __match_args__ = ("n", "p")
    value_type = NDArray[np.int64]
    cdef readonly int64_t n

    def __cinit__(self, n, p: ArrayLike):
        self.n = count(self, "n", n)
        self.read_probabilities(p)

    cdef tuple arguments(self):
        return self.n, to_tuple(self.weights, self.size)

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(self.size, cnp.NPY_INT64)
        cdef double *tails = allocate(self.size)
        multinomial_draw(bits, self.n, self.weights, self.size, tails, <int64_t *>cnp.PyArray_DATA(array))
        PyMem_Free(tails)
        return array

    cdef double log_density_of(self, const double *counts) noexcept:
        return multinomial_score(counts, self.n, self.weights, self.size, self.total)

    @property
    def support(self):
        return 0.0, self.n

    @property
    def p(self) -> NDArray[np.float64]:
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return self.n * self.proportions()

    @property
    def variance(self):
        return self.mean * (1 - self.proportions())

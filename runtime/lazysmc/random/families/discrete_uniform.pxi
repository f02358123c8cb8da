from lazysmc.random._samplers cimport random_interval


cdef inline bint discrete_uniform_accepts(int64_t low, int64_t high) noexcept nogil:
    return low <= high


cdef inline int64_t discrete_uniform_draw(bitgen_t *bits, int64_t low, int64_t high) noexcept nogil:
    return low + <int64_t>random_interval(bits, high - low)


cdef inline double discrete_uniform_score(double x, int64_t low, int64_t high) noexcept nogil:
    return -log(high - low + 1) if low <= x <= high and x == floor(x) else -INFINITY


@cython.final
cdef class DiscreteUniform(Scalar):
    """DiscreteUniform(low, high): any whole number from `low` to `high`, both included."""

    __match_args__ = ("low", "high")
    value_type = int
    cdef readonly int64_t low, high

    def __cinit__(self, low, high):
        self.low = whole(self, "low", low)
        self.high = whole(self, "high", high)
        if not discrete_uniform_accepts(self.low, self.high):
            refuse(self, "high", f"at least low ({self.low})", high)

    cdef object draw_from(self, bitgen_t *bits):
        return discrete_uniform_draw(bits, self.low, self.high)

    cdef double log_density_at(self, double x) noexcept:
        return discrete_uniform_score(x, self.low, self.high)

    @property
    def support(self):
        return self.low, self.high

    @property
    def mean(self):
        return 0.5 * (self.low + self.high)

    @property
    def variance(self):
        cdef double size = self.high - self.low + 1
        return (size * size - 1) / 12

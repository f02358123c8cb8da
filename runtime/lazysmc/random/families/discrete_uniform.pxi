from lazysmc.random._samplers cimport random_interval


@cython.final
cdef class DiscreteUniform(Compiled):
    """DiscreteUniform(low, high): any whole number from `low` to `high`, both included."""

    __match_args__ = ("low", "high")
    value_type = int
    cdef readonly int64_t low, high

    def __cinit__(self, low, high):
        self.low = whole(self, "low", low)
        self.high = whole(self, "high", high)
        if self.high < self.low:
            refuse(self, "high", f"at least low ({self.low})", high)

    cdef object draw_from(self, bitgen_t *bits):
        return self.low + <int64_t>random_interval(bits, self.high - self.low)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return -log(self.high - self.low + 1) if self.low <= x <= self.high and x == floor(x) else -INFINITY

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

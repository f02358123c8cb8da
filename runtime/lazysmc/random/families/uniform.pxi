from lazysmc.random._samplers cimport random_standard_uniform


@cython.final
cdef class Uniform(Compiled):
    """Uniform(low, high): any real number between the two."""

    __match_args__ = ("low", "high")
    value_type = float
    cdef readonly double low, high

    def __cinit__(self, low, high):
        self.low = finite(self, "low", low)
        self.high = finite(self, "high", high)
        if self.high < self.low:
            refuse(self, "high", f"at least low ({self.low})", high)
        if not isfinite(self.high - self.low):
            refuse(self, "high - low", "finite", self.high - self.low)

    cdef object draw_from(self, bitgen_t *bits):
        return self.low + (self.high - self.low) * random_standard_uniform(bits)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return -log(self.high - self.low) if self.low <= x <= self.high else -INFINITY

    @property
    def support(self):
        return self.low, self.high

    @property
    def mean(self):
        return 0.5 * self.low + 0.5 * self.high

    @property
    def variance(self):
        return (self.high - self.low) * (self.high - self.low) / 12

from lazysmc.random._samplers cimport random_standard_uniform


cdef inline bint uniform_accepts(double low, double high) noexcept nogil:
    return low <= high and isfinite(high - low)


cdef inline double uniform_draw(bitgen_t *bits, double low, double high) noexcept nogil:
    return low + (high - low) * random_standard_uniform(bits)


cdef inline double uniform_score(double x, double low, double high) noexcept nogil:
    return -log(high - low) if low <= x <= high else -INFINITY


@cython.final
cdef class Uniform(Scalar):
    """Uniform(low, high): any real number between the two."""

    __match_args__ = ("low", "high")
    value_type = float
    cdef readonly double low, high

    def __cinit__(self, low, high):
        self.low = finite(self, "low", low)
        self.high = finite(self, "high", high)
        if self.high < self.low:
            refuse(self, "high", f"at least low ({self.low})", high)
        if not uniform_accepts(self.low, self.high):
            refuse(self, "high - low", "finite", self.high - self.low)

    cdef object draw_from(self, bitgen_t *bits):
        return uniform_draw(bits, self.low, self.high)

    cdef double log_density_at(self, double x) noexcept:
        return uniform_score(x, self.low, self.high)

    @property
    def support(self):
        return self.low, self.high

    @property
    def mean(self):
        return 0.5 * self.low + 0.5 * self.high

    @property
    def variance(self):
        return (self.high - self.low) * (self.high - self.low) / 12

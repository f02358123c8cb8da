from lazysmc.random._samplers cimport random_standard_exponential, random_standard_normal, random_standard_uniform


cdef inline bint truncated_normal_accepts(double location, double scale, double low, double high) noexcept nogil:
    cdef Interval interval = interval_of(location, scale, low, high)
    return low < high and interval.distance < 1e150 and interval.below + interval.above > 1e-300


cdef double truncated_normal_draw(
    bitgen_t *bits, double location, double scale, double low, double high
) noexcept nogil:
    """By rejection, from whichever proposal fits (Robert, 1995). About half or more are accepted."""
    cdef Interval interval = interval_of(location, scale, low, high)
    cdef double start = interval.distance, width = interval.below + interval.above, step, loss
    cdef double rate = 0.5 * start + hypot(0.5 * start, 1)
    cdef bint one_sided = interval.below == 0 or interval.above == 0
    cdef bint flat = fall(start, width) < 1 if one_sided else width < 2.5
    while True:
        if flat:
            step = width * random_standard_uniform(bits) - interval.below
            loss = fall(start, fabs(step))
        elif one_sided:
            step = random_standard_exponential(bits) / rate
            loss = 0.5 * (step - 1 / rate) * (step - 1 / rate)
            step = step if interval.below == 0 else -step
        else:
            step, loss = random_standard_normal(bits), 0
        if -interval.below <= step <= interval.above and (loss == 0 or random_standard_exponential(bits) >= loss):
            return min(max(interval.nearest + scale * step, low), high)


cdef double truncated_normal_score(double x, double location, double scale, double low, double high) noexcept nogil:
    if not low <= x <= high:
        return -INFINITY
    cdef Interval interval = interval_of(location, scale, low, high)
    return -fall(interval.distance, fabs(x - interval.nearest) / scale) - log_relative_mass(interval) - log(scale)


@cython.final
cdef class TruncatedNormal(Scalar):
    """TruncatedNormal(location, scale, low=-inf, high=inf): Normal(location, scale), given that it is within bounds."""

    __match_args__ = ("location", "scale", "low", "high")
    value_type = float
    cdef readonly double location, scale, low, high

    def __cinit__(self, location, scale, low=-inf, high=inf):
        self.location = finite(self, "location", location)
        self.scale = positive(self, "scale", scale)
        self.low = bound(self, "low", low)
        self.high = bound(self, "high", high)
        if not self.low < self.high:
            refuse(self, "high", f"above low ({self.low})", high)
        if not truncated_normal_accepts(self.location, self.scale, self.low, self.high):
            refuse(self, "scale", "such that the bounds are within 1e150 scales, and over 1e-300 apart", scale)

    cdef object draw_from(self, bitgen_t *bits):
        return truncated_normal_draw(bits, self.location, self.scale, self.low, self.high)

    cdef double log_density_at(self, double x) noexcept:
        return truncated_normal_score(x, self.location, self.scale, self.low, self.high)

    @property
    def support(self):
        return self.low, self.high

    @property
    def mean(self):
        cdef Interval interval = interval_of(self.location, self.scale, self.low, self.high)
        if interval.below == interval.above:
            return interval.nearest
        return interval.nearest + self.scale * interval_moments(interval)[0]

    @property
    def variance(self):
        cdef Interval interval = interval_of(self.location, self.scale, self.low, self.high)
        return self.scale * interval_moments(interval)[1] * self.scale

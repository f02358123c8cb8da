from libc.math cimport ceil, rint
from libc.stdint cimport INT64_MIN

from lazysmc.random._samplers cimport random_standard_normal


cdef inline bint is_whole_bound(double bound, double open_end) noexcept nogil:
    return bound == open_end or (fabs(bound) < LARGEST_WHOLE and bound == floor(bound))


cdef inline bint rounded_normal_accepts(double location, double scale, double low, double high) noexcept nogil:
    return is_whole_bound(low, -INFINITY) and is_whole_bound(high, INFINITY) and low <= high


cdef inline double rounded(double x, double low, double high) noexcept nogil:
    return min(max(rint(x), low), high)


cdef inline int64_t rounded_normal_draw(
    bitgen_t *bits, double location, double scale, double low, double high
) noexcept nogil:
    """The least integer stands for a number that is too large."""
    cdef double x = rounded(location + scale * random_standard_normal(bits), low, high)
    return <int64_t>x if fabs(x) < LARGEST_WHOLE else INT64_MIN


cdef double rounded_normal_score(double k, double location, double scale, double low, double high) noexcept nogil:
    if not (low <= k <= high and isfinite(k) and k == floor(k)):
        return -INFINITY
    if scale == 0 or low == high:
        return 0 if k == rounded(location, low, high) else -INFINITY
    cdef Interval cell = interval_of(
        location - k, scale, -INFINITY if k == low else -0.5, INFINITY if k == high else 0.5
    )
    return min(log_relative_mass(cell) - 0.5 * cell.distance * cell.distance - HALF_LOG_TWO_PI, 0)


@cython.final
cdef class RoundedNormal(Scalar):
    """RoundedNormal(location, scale, low=-inf, high=inf): a normal value, rounded and then moved within bounds."""

    __match_args__ = ("location", "scale", "low", "high")
    value_type = int
    cdef readonly double location, scale, low, high

    def __cinit__(self, location, scale, low=-inf, high=inf):
        self.location = finite(self, "location", location)
        self.scale = non_negative(self, "scale", scale)
        self.low = bound(self, "low", low)
        self.high = bound(self, "high", high)
        if not is_whole_bound(self.low, -INFINITY):
            refuse(self, "low", "a whole number smaller than 2**53, or -inf", low)
        if not is_whole_bound(self.high, INFINITY):
            refuse(self, "high", "a whole number smaller than 2**53, or inf", high)
        if not rounded_normal_accepts(self.location, self.scale, self.low, self.high):
            refuse(self, "high", f"at least low ({self.low})", high)

    cdef object draw_from(self, bitgen_t *bits):
        cdef int64_t drawn = rounded_normal_draw(bits, self.location, self.scale, self.low, self.high)
        if drawn == INT64_MIN:
            refuse(self, "location and scale", "small enough for a draw below 2**53", (self.location, self.scale))
        return drawn

    cdef double log_density_at(self, double x) noexcept:
        return rounded_normal_score(x, self.location, self.scale, self.low, self.high)

    cdef tuple moments(self):
        cdef double centre = rounded(self.location, self.low, self.high), reach = ceil(9 * self.scale) + 1
        cdef double first = max(self.low - centre, -reach), last = min(self.high - centre, reach)
        cdef double mass, shift = 0, square = 0
        cdef int step
        if last - first > 1000:
            return self.wide_moments(centre)
        for step in range(<int>first, <int>last + 1):
            mass = exp(self.log_density_at(centre + step))
            shift += mass * step
            square += mass * step * step
        return centre + shift, square - shift * shift

    cdef tuple wide_moments(self, double centre):
        """Those of the value that is not rounded, with Euler and Maclaurin's correction for rounding."""
        cdef Interval interval = interval_of(self.location, self.scale, self.low, self.high)
        cdef double inside = exp(log_relative_mass(interval) - fall(0, interval.distance) - HALF_LOG_TWO_PI)
        cdef double shift, square, mean, variance, end, side, mass, density
        mean, variance = interval_moments(interval)
        mean = interval.nearest - centre + self.scale * mean
        shift, square = inside * mean, inside * (self.scale * variance * self.scale + mean * mean + 1.0 / 12)
        for end, side in ((self.low, -1.0), (self.high, 1.0)):
            if isfinite(end):
                mass = 0.5 * erfc(side * (end - self.location) / self.scale * M_SQRT1_2)
                density = side * exp(log_normal_density(end - self.location, self.scale))
                shift += mass * (end - centre) + density / 24
                square += (mass * (end - centre) + density / 12) * (end - centre)
        return centre + shift, square - shift * shift

    @property
    def support(self):
        return self.low, self.high

    @property
    def mean(self):
        return self.moments()[0]

    @property
    def variance(self):
        return self.moments()[1]

# Pieces of log densities that stay accurate at the edges of their domains.
from libc.math cimport INFINITY, log, log1p

cdef extern from *:
    """
    /* A step's particles mostly ask for the same few values: those of the observation, a parameter or a count. */
    static inline double lazysmc_lgamma(double x) {
        static _Thread_local struct { double x, answer; } known[64];
        union { double real; unsigned long long bits; } key = {x};
        int sign, place = key.bits * 0x9E3779B97F4A7C15ULL >> 58;
        if (known[place].x != x || x == 0) {
            known[place].answer = lgamma_r(x, &sign);
            known[place].x = x;
        }
        return known[place].answer;
    }
    """
    double lgamma "lazysmc_lgamma"(double x) noexcept nogil

cdef double HALF_LOG_TWO_PI = 0.9189385332046728


cdef inline double times_log(double factor, double x) noexcept nogil:
    """factor * log(x), with 0 * log(0) = 0."""
    return 0.0 if factor == 0 else factor * log(x)


cdef inline double times_log_complement(double factor, double x) noexcept nogil:
    """factor * log(1 - x), with 0 * log(0) = 0."""
    return 0.0 if factor == 0 else factor * log1p(-x)


cdef double log_rising(double start, double steps) noexcept nogil:
    """lgamma(start + steps) - lgamma(start), by Stirling's series where the difference would cancel."""
    cdef double end = start + steps
    if start < 1e4:
        return lgamma(end) - lgamma(start)
    return (start - 0.5) * log1p(steps / start) + steps * (log(end) - 1) + (1 / end - 1 / start) / 12


cdef inline double log_beta(double a, double b) noexcept nogil:
    return lgamma(min(a, b)) - log_rising(max(a, b), min(a, b))


cdef inline double log_choose(double n, double k) noexcept nogil:
    k = min(k, n - k)
    return 0.0 if k == 0 else log_rising(n - k + 1, k) - lgamma(k + 1)


cdef inline double log_normal_density(double deviation, double sd) noexcept nogil:
    if sd == 0:
        return INFINITY if deviation == 0 else -INFINITY
    deviation /= sd
    return -0.5 * deviation * deviation - log(sd) - HALF_LOG_TWO_PI

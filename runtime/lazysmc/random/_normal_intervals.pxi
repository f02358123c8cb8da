# A normal distribution on an interval, which may be narrow or far out in a tail.
#
# All is measured in sds from the interval's point that is nearest to the mean, so that nothing cancels or underflows.
from libc.math cimport M_SQRT1_2, erf, erfc, fabs, hypot

cdef double ROOT_HALF_PI = 1.2533141373155003
cdef tuple legendre = None  # nodes and weights


cdef struct Interval:
    double nearest  # in the original units
    double distance  # from the mean to there
    double below, above  # how far it reaches from there; one of them is 0 unless the distance is


cdef inline Interval interval_of(double location, double scale, double low, double high) noexcept nogil:
    cdef Interval interval
    interval.nearest = min(max(location, low), high)
    interval.distance = fabs(interval.nearest - location) / scale
    interval.below, interval.above = (interval.nearest - low) / scale, (high - interval.nearest) / scale
    return interval


cdef inline double fall(double distance, double further) noexcept nogil:
    """How much lower the log density is, that much further from the mean."""
    return further * (distance + 0.5 * further)


cdef double mills_ratio(double z) noexcept nogil:
    """The mass beyond `z`, over the density there."""
    cdef double fraction = z
    cdef int i
    if z < 8:
        return ROOT_HALF_PI * erfc(z * M_SQRT1_2) * exp(0.5 * z * z)
    for i in range(16, 0, -1):  # Laplace's continued fraction
        fraction = z + i / fraction
    return 1 / fraction


cdef double log_relative_mass(Interval interval) noexcept nogil:
    """Of the interval, over the density at its nearest point."""
    cdef double start = interval.distance, width = interval.below + interval.above, tilt, bend
    if start == 0:
        return log(ROOT_HALF_PI * (erf(interval.below * M_SQRT1_2) + erf(interval.above * M_SQRT1_2)))
    if width * (start + 1) > 0.02:
        return log(mills_ratio(start) - exp(-fall(start, width)) * mills_ratio(start + width))
    tilt, bend = (start + 0.5 * width) * width, width * width  # for Taylor's series about the middle
    tilt *= tilt
    return log(width) - fall(start, 0.5 * width) + log1p(
        (tilt - bend) / 24 + (tilt * tilt - 6 * tilt * bend + 3 * bend * bend) / 1920
    )


cdef tuple interval_moments(Interval interval):
    """The mean and the variance within it, by quadrature: the closed forms cancel in the tails."""
    global legendre
    if legendre is None:
        legendre = np.polynomial.legendre.leggauss(64)
    cdef double reach = 81 / (hypot(interval.distance, 9) + interval.distance)  # the density has fallen by 1e-18
    cdef double below = min(interval.below, reach), above = min(interval.above, reach)
    cdef double middle = 0.5 * (above - below), half = 0.5 * (above + below)
    nodes, weights = legendre
    further = np.abs(middle + half * nodes)
    weights = weights * np.exp(-further * (interval.distance + 0.5 * further))
    cdef double total = weights.sum(), centre = weights @ nodes / total
    return middle + half * centre, half * half * <double>(weights @ np.square(nodes - centre)) / total

# cython: boundscheck=False, wraparound=False, cdivision=True
"""Points that stand for delayed values: those of the Gaussian, gamma or beta with the same moments and ends."""

import numpy as np

from libc.math cimport INFINITY, exp, sqrt
from libc.stdint cimport uint64_t

from lazysmc.random._samplers cimport bitgen_t, random_beta, random_standard_gamma

# From this shape on, a formula turns a normal score into a quantile to about 0.01 standard deviations.
cdef double SMOOTH = 5

ctypedef struct Family:
    double first, second  # the shapes: none for a Gaussian, one for a gamma
    double end, span  # a point is end + span * x, for a standard x


cdef uint64_t next_bits(void* state) noexcept nogil:
    (<uint64_t*>state)[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = (<uint64_t*>state)[0]
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


cdef double next_double(void* state) noexcept nogil:
    return (next_bits(state) >> 11) / 9007199254740992.0


cdef inline double clipped(double shape) noexcept:
    return min(max(shape, 1e-6), 1e30)


cdef inline Family family_of(double variance, double below, double above) noexcept:
    cdef bint has_low = variance > 0 and 0 < below < INFINITY, has_high = variance > 0 and 0 < above < INFINITY
    cdef double size, room
    if has_low and has_high:
        size = clipped(below * above / variance - 1) / (below + above)
        return Family(size * below, size * above, -below, below + above)
    if has_low or has_high:
        room = below if has_low else -above
        size = clipped(room * room / variance) if variance < INFINITY else 1
        return Family(size, 0, -room, room / size)
    return Family(0, 0, 0, sqrt(variance))


cdef inline bint is_smooth(Family family) noexcept:
    return family.first >= SMOOTH and (family.second == 0 or family.second >= SMOOTH)


cdef inline double quantile(Family family, double score) noexcept:
    """Wilson and Hilferty's approximation for a gamma, and Carter's for a beta."""
    cdef double root, first, second, harmonic, square
    if family.second == 0:
        root = max(1 - 1 / (9 * family.first) + score / (3 * sqrt(family.first)), 0)
        return family.first * root * root * root
    first, second = 1 / (2 * family.first - 1), 1 / (2 * family.second - 1)
    harmonic, square = 2 / (first + second), (score * score - 3) / 6
    root = score * sqrt(harmonic + square) / harmonic + (second - first) * (square + 5.0 / 6 - (first + second) / 3)
    return family.first / (family.first + family.second * exp(-2 * root))


def spread_points(
    const double[:, ::1] means,
    const double[:, :, ::1] spreads,
    const double[::1] weights,
    const double[:, ::1] levels,
    const double[:, ::1] scores,
    table_of,
):
    """Return points of the shape (levels, particles, columns), and each column's weighted mean variance.

    `scores` are the normal quantiles of `levels`. `table_of(*shapes)` gives evenly spaced quantiles.
    """
    cdef Py_ssize_t each = scores.shape[0], count = means.shape[0], column, row, k
    if not (count == spreads.shape[0] == weights.shape[0] == levels.shape[1] == scores.shape[1]):
        raise ValueError("there must be one row for each particle")
    result, variances = np.zeros((each, count, means.shape[1])), np.zeros(means.shape[1])
    cdef double[:, :, ::1] points = result
    cdef double[::1] within = variances
    cdef const double[::1] table = None
    cdef Family family, common
    cdef double x, total, variance
    cdef bint tabled
    cdef uint64_t state = 0  # a fixed seed keeps a summary repeatable
    cdef bitgen_t bits
    bits.state, bits.next_uint64, bits.next_double = &state, next_bits, next_double
    for column in range(means.shape[1]):
        # Where all particles agree there is no Monte Carlo error, and draws would add some.
        common.first, common.second, tabled = 0, 0, False
        for row in range(count):
            family = family_of(spreads[row, 0, column], spreads[row, 1, column], spreads[row, 2, column])
            if weights[row] > 0 and family.first:
                tabled = not is_smooth(family) and (
                    not common.first or (family.first == common.first and family.second == common.second)
                )
                if not tabled:
                    break
                common = family
        if tabled:
            table = table_of(common.first, common.second) if common.second else table_of(common.first)
        total = variance = 0
        for row in range(count):
            if not weights[row] > 0:
                continue
            total += weights[row]
            variance += weights[row] * spreads[row, 0, column]
            family = family_of(spreads[row, 0, column], spreads[row, 1, column], spreads[row, 2, column])
            for k in range(each):
                if not family.first:
                    x = scores[k, row]
                elif tabled:
                    x = table[min(<Py_ssize_t>(levels[k, row] * table.shape[0]), table.shape[0] - 1)]
                elif is_smooth(family):
                    x = quantile(family, scores[k, row])
                elif family.second:
                    x = random_beta(&bits, family.first, family.second)
                else:
                    x = random_standard_gamma(&bits, family.first)
                x = family.end + family.span * x
                points[k, row, column] = means[row, column] + (min(x, spreads[row, 2, column]) if family.second else x)
        within[column] = variance / total
    return result, variances

# cython: boundscheck=False, wraparound=False, cdivision=True
"""Points that stand for delayed values: a Gaussian, gamma or beta from its moments and ends, or any from its law."""

import numpy as np

from libc.math cimport INFINITY, exp, sqrt
from libc.stdint cimport uint32_t, uint64_t

from lazysmc.random._delayed cimport Law
from lazysmc.random._distributions cimport Compiled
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


cdef uint32_t next_half(void* state) noexcept nogil:
    return <uint32_t>(next_bits(state) >> 32)


cdef inline bitgen_t repeatable(uint64_t* state) noexcept:
    """A fixed seed keeps a summary the same each time."""
    state[0] = 0
    return bitgen_t(state, next_bits, next_half, next_double, next_bits)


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

    A column in which all particles hold one skewed gamma or beta gets no points, but its shapes, end and span.

    `scores` are the normal quantiles of `levels`. `table_of(*shapes)` gives evenly spaced quantiles.
    """
    cdef Py_ssize_t each = scores.shape[0], count = means.shape[0], column, row, k, agreed
    if not (count == spreads.shape[0] == weights.shape[0] == levels.shape[1] == scores.shape[1]):
        raise ValueError("there must be one row for each particle")
    result, variances = np.zeros((each, count, means.shape[1])), np.zeros(means.shape[1])
    cdef double[:, :, ::1] points = result
    cdef double[::1] within = variances
    cdef const double[::1] table = None
    cdef Family family, common
    cdef double x, total, variance
    cdef bint tabled
    cdef uint64_t state
    cdef bitgen_t bits = repeatable(&state)
    alike = {}
    for column in range(means.shape[1]):
        # Where all particles have one shape, a table serves them all, and draws would add error.
        common, tabled = Family(0, 0, 0, 0), False
        for row in range(count):
            family = family_of(spreads[row, 0, column], spreads[row, 1, column], spreads[row, 2, column])
            if weights[row] > 0 and family.first:
                tabled = not is_smooth(family) and (
                    not common.first or (family.first == common.first and family.second == common.second)
                )
                if not tabled:
                    break
                common = family
        agreed = agreeing_row(means, spreads, weights, column) if tabled else -1
        if agreed >= 0:
            alike[column] = common.first, common.second, means[agreed, column] + common.end, common.span
        elif tabled:
            table = table_of(common.first, common.second) if common.second else table_of(common.first)
        total = variance = 0
        for row in range(count):
            if not weights[row] > 0:
                continue
            total += weights[row]
            variance += weights[row] * spreads[row, 0, column]
            family = family_of(spreads[row, 0, column], spreads[row, 1, column], spreads[row, 2, column])
            for k in range(each if agreed < 0 else 0):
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
    return result, variances, alike


cdef Py_ssize_t agreeing_row(
    const double[:, ::1] means, const double[:, :, ::1] spreads, const double[::1] weights, Py_ssize_t column
) noexcept:
    """One that every row with any weight equals, or -1."""
    cdef Py_ssize_t row, part, first = -1
    for row in range(means.shape[0]):
        if weights[row] > 0:
            first = row if first < 0 else first
            for part in range(3):
                if means[row, column] != means[first, column] or (
                    spreads[row, part, column] != spreads[first, part, column]
                ):
                    return -1
    return first


def draw_laws(double[:, :, ::1] points, laws, const double[::1] weights):
    """Write draws over the points of the values that have a law, and return their columns."""
    cdef uint64_t state
    cdef bitgen_t bits = repeatable(&state)
    cdef Py_ssize_t row, column, k, size = 0
    cdef set covered = set()
    cdef Law law
    for row in range(min(points.shape[1], weights.shape[0])):
        for column, law in (laws[row] or ()) if weights[row] > 0 else ():
            for k in range(points.shape[0]):
                size = law.draw_into(&points[k, row, column], points.shape[2] - column, &bits)
            covered.update(range(column, column + size))
    return covered


def sorted_draws(Compiled distribution not None, Py_ssize_t count):
    """Return the draws of a scalar family, their log densities, and whether they are integers."""
    cdef uint64_t state
    cdef bitgen_t bits = repeatable(&state)
    draws = np.sort([distribution.draw_from(&bits) for _ in range(count)])
    logs = np.array([distribution.log_density(x) if x == x else -INFINITY for x in draws.tolist()])
    return draws.astype(float), logs, draws.dtype.kind != "f"

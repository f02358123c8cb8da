# cython: boundscheck=False, wraparound=False, cdivision=True
"""Weighted means, standard deviations and exact quantiles, in linear time.

A histogram finds the bin that holds each quantile, and a selection runs on that bin's few values.
"""

import numpy as np

from libc.math cimport NAN, isfinite, isnan, sqrt
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

cdef enum:
    BINS = 256
    SPAN = 8  # standard deviations that the histogram covers; the end bins take the rest

ctypedef struct Point:
    double value
    double weight


cdef double weighted_select(Point* points, Py_ssize_t count, double target) noexcept nogil:
    """The least value at which the cumulative weight reaches `target`. Reorders the points."""
    cdef Py_ssize_t low = 0, high = count, less, more, i
    cdef double pivot, below, equal
    cdef uint64_t state = 1
    cdef Point point
    while True:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = points[low + <Py_ssize_t>((state >> 33) % <uint64_t>(high - low))].value
        less, i, more = low, low, high
        below = equal = 0
        while i < more:
            point = points[i]
            if point.value < pivot:
                below += point.weight
                points[i] = points[less]
                points[less] = point
                less += 1
                i += 1
            elif point.value > pivot:
                more -= 1
                points[i] = points[more]
                points[more] = point
            else:
                equal += point.weight
                i += 1
        if target <= below and less > low:
            high = less
        elif target <= below + equal or more == high:
            return pivot
        else:
            target -= below + equal
            low = more


cdef void describe(
    Point* points, Py_ssize_t count, const double[::1] levels, double[:] out, Point* scratch, uint8_t* bins
) noexcept nogil:
    cdef Py_ssize_t i, level, size, chosen, last = 0
    cdef double total = 0, offset = 0, squares = 0, mean, sd, scale = 0, place, target
    cdef double histogram[BINS]
    # Measuring from one of the values makes the mean of a constant exact.
    cdef double origin = points[0].value if isfinite(points[0].value) else 0
    for i in range(count):
        total += points[i].weight
        offset += points[i].weight * (points[i].value - origin)
    mean = origin + offset / total
    if isnan(mean):
        for i in range(count):
            if isnan(points[i].value):
                out[:] = NAN
                return
    for i in range(count):
        squares += points[i].weight * (points[i].value - mean) * (points[i].value - mean)
    sd = sqrt(squares / total)
    out[0] = mean
    out[1] = sd
    if not levels.shape[0]:
        return

    if sd > 0 and isfinite(sd):
        scale = BINS / (SPAN * sd)
    memset(histogram, 0, sizeof(histogram))
    for i in range(count):
        place = (points[i].value - mean) * scale + BINS // 2
        chosen = BINS - 1 if place >= BINS - 1 else <Py_ssize_t>place if place > 0 else 0
        bins[i] = <uint8_t>chosen
        histogram[chosen] += points[i].weight
        last = max(last, chosen)
    for level in range(levels.shape[0]):
        target = levels[level] * total
        chosen = 0
        while chosen < last and (histogram[chosen] < target or histogram[chosen] == 0):
            target -= histogram[chosen]
            chosen += 1
        size = 0
        for i in range(count):
            if bins[i] == chosen:
                scratch[size] = points[i]
                size += 1
        out[2 + level] = weighted_select(scratch, size, target)


def moments(const double[:, ::1] values, const double[::1] weights, const double[::1] levels):
    """Return rows of the mean, the standard deviation and each quantile, for each column of `values`.

    Rows of weight zero are left out, whatever they hold. The weights need not sum to one.
    """
    cdef Py_ssize_t i, column, count, rows = values.shape[0]
    if weights.shape[0] != rows:
        raise ValueError("there must be one weight for each row")
    result = np.full((2 + levels.shape[0], values.shape[1]), NAN)
    cdef double[:, ::1] out = result
    cdef Point* points = <Point*>malloc(rows * (2 * sizeof(Point) + 1) + 1)
    if points == NULL:
        raise MemoryError
    with nogil:
        for column in range(values.shape[1]):
            count = 0
            for i in range(rows):
                if weights[i] > 0:
                    points[count].value = values[i, column]
                    points[count].weight = weights[i]
                    count += 1
            if count:
                describe(points, count, levels, out[:, column], points + rows, <uint8_t*>(points + 2 * rows))
    free(points)
    return result

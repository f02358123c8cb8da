# cython: boundscheck=False, wraparound=False, cdivision=True
"""Weighted means, standard deviations and exact quantiles, in linear time.

A histogram finds the bin that holds each quantile, and a selection runs on that bin's few values.
Every sum runs in index order, and a bin's values keep theirs, since the bits of a result depend on it.
"""

cimport numpy as cnp
from libc.math cimport NAN, isfinite, isnan, sqrt
from libc.stdint cimport uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from lazysmc.weights._buffers cimport as_floats, data_of, new_table

cnp.import_array()

cdef enum:
    BINS = 256
    SPAN = 8  # standard deviations that the histogram covers; the end bins take the rest
    FEW = 8  # points, whose bins are sooner sorted than found

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
cdef tuple level_keys = LEVELS
cdef double usual_levels[5]
usual_levels[:] = LEVELS

ctypedef struct Point:
    double value
    double weight

ctypedef struct Bin:
    double weight
    Py_ssize_t latest  # its last point, counted from 1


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


cdef void fill_nan(double* out, Py_ssize_t out_stride, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i * out_stride] = NAN


cdef Py_ssize_t sort_bins(uint8_t* used, Py_ssize_t count) noexcept nogil:
    """Leave the distinct ones in ascending order, and return how many they are."""
    cdef Py_ssize_t i, place, distinct = 1
    for i in range(1, count):
        for place in range(i, 0, -1):
            if used[place - 1] > used[place]:
                used[place - 1], used[place] = used[place], used[place - 1]
    for i in range(1, count):
        used[distinct] = used[i]
        distinct += used[i] != used[distinct - 1]
    return distinct


cdef void find_quantiles(
    Point* points, Py_ssize_t count, double total, double mean, double sd,
    const double* levels, Py_ssize_t level_count, double* out, Py_ssize_t out_stride,
) noexcept nogil:
    """The room after the points is scratch."""
    cdef Point* members = points + count
    cdef Py_ssize_t* earlier = <Py_ssize_t*>(members + count)  # for each point, the one before it in its bin
    cdef Py_ssize_t i, level, first, chosen, filled = 0
    cdef double scale = BINS / (SPAN * sd) if sd > 0 and isfinite(sd) else 0, place, target
    cdef Bin bins[BINS]
    cdef uint8_t used[BINS]
    memset(bins, 0, sizeof(bins))
    for i in range(count):
        place = (points[i].value - mean) * scale + BINS // 2
        chosen = BINS - 1 if place >= BINS - 1 else <Py_ssize_t>place if place > 0 else 0
        bins[chosen].weight += points[i].weight
        earlier[i] = bins[chosen].latest
        bins[chosen].latest = i + 1
        if count < FEW:
            used[i] = <uint8_t>chosen
    if count < FEW:
        filled = sort_bins(used, count)
    else:
        for i in range(BINS):
            used[filled] = <uint8_t>i
            filled += bins[i].latest != 0
    for level in range(level_count):
        target = levels[level] * total
        chosen = 0
        while chosen < filled - 1 and bins[used[chosen]].weight < target:
            target -= bins[used[chosen]].weight
            chosen += 1
        first, i = count, bins[used[chosen]].latest
        while i:
            first -= 1
            members[first] = points[i - 1]
            i = earlier[i - 1]
        if first == count - 1:
            out[level * out_stride] = members[first].value
        else:
            out[level * out_stride] = weighted_select(members + first, count - first, target)


cdef void describe(
    const double* values, Py_ssize_t stride, const double* weights, Py_ssize_t rows,
    const double* levels, Py_ssize_t level_count, double* out, Py_ssize_t out_stride, Point* points,
) noexcept nogil:
    cdef Py_ssize_t i, first = 0, count = 0
    cdef double total = 0, offset = 0, squares = 0, origin, value, weight, mean, sd
    while first < rows and not weights[first] > 0:
        first += 1
    if first == rows:
        fill_nan(out, out_stride, 2 + level_count)
        return
    # Measuring from one of the values makes the mean of a constant exact.
    origin = values[first * stride] if isfinite(values[first * stride]) else 0
    for i in range(first, rows):
        value, weight = values[i * stride], weights[i]
        if weight > 0:
            points[count].value, points[count].weight = value, weight
            count += 1
            total += weight
            offset += weight * (value - origin)
    mean = origin + offset / total
    if isnan(mean):
        for i in range(count):
            if isnan(points[i].value):
                fill_nan(out, out_stride, 2 + level_count)
                return
    for i in range(count):
        squares += points[i].weight * (points[i].value - mean) * (points[i].value - mean)
    sd = sqrt(squares / total)
    out[0], out[out_stride] = mean, sd
    if level_count:
        find_quantiles(points, count, total, mean, sd, levels, level_count, out + 2 * out_stride, out_stride)


cdef size_t scratch_bytes(Py_ssize_t count) noexcept nogil:
    return (count + 1) * (2 * sizeof(Point) + sizeof(Py_ssize_t))


cdef void describe_column(
    const double *values, Py_ssize_t stride, const double *weights, Py_ssize_t count,
    double *out, Py_ssize_t out_stride, void *scratch,
) noexcept nogil:
    describe(values, stride, weights, count, usual_levels, 5, out, out_stride, <Point*>scratch)


cdef Point* new_scratch(Py_ssize_t rows) except NULL:
    cdef Point* scratch = <Point*>malloc(scratch_bytes(rows))
    if scratch == NULL:
        raise MemoryError
    return scratch


def scalar_moments(values, weights):
    """Return the mean and the standard deviation of a vector, and its quantiles by level."""
    cdef cnp.ndarray column = as_floats(values, 1), shares = as_floats(weights, 1)
    cdef Py_ssize_t level, rows = column.shape[0]
    cdef double out[7]
    if shares.shape[0] != rows:
        raise ValueError("there must be one weight for each row")
    cdef void* scratch = new_scratch(rows)
    describe_column(data_of(column), 1, data_of(shares), rows, out, 1, scratch)
    free(scratch)
    return out[0], out[1], {level_keys[level]: out[2 + level] for level in range(5)}


def moments(values, weights, levels):
    """Return rows of the mean, the standard deviation and each quantile, for each column of `values`.

    Rows of weight zero are left out, whatever they hold. The weights need not sum to one.
    """
    cdef cnp.ndarray table = as_floats(values, 2), shares = as_floats(weights, 1), wanted = as_floats(levels, 1)
    cdef Py_ssize_t column, rows = table.shape[0], width = table.shape[1], level_count = wanted.shape[0]
    if shares.shape[0] != rows:
        raise ValueError("there must be one weight for each row")
    cdef cnp.ndarray result = new_table(2 + level_count, width)
    cdef double* cells = data_of(table)
    cdef double* behind = data_of(shares)
    cdef double* marks = data_of(wanted)
    cdef double* out = data_of(result)
    cdef Point* scratch = new_scratch(rows)
    with nogil:
        for column in range(width):
            describe(cells + column, width, behind, rows, marks, level_count, out + column, width, scratch)
    free(scratch)
    return result

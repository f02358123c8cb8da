# cython: boundscheck=False, wraparound=False, cdivision=True
"""Arithmetic on weights. Sums run in index order, so that the same weights always give the same bits."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int32_t
from libc.string cimport memset

from lazysmc.simd._simd cimport exp_each
from lazysmc.weights._buffers cimport as_floats, data_of, indices_of, new_floats, new_indices

cnp.import_array()


cdef inline double largest_of(const double *values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, whole = count - count % 4
    cdef double first = -INFINITY, second = -INFINITY, third = -INFINITY, fourth = -INFINITY
    for i in range(0, whole, 4):
        first, second = max(first, values[i]), max(second, values[i + 1])
        third, fourth = max(third, values[i + 2]), max(fourth, values[i + 3])
    for i in range(whole, count):
        first = max(first, values[i])
    return max(max(first, second), max(third, fourth))


cdef double normalise_into(const double *logs, double *weights, Py_ssize_t count, double *ess) noexcept nogil:
    cdef Py_ssize_t i
    cdef double largest = largest_of(logs, count), total = 0, squares = 0, weight
    if largest == -INFINITY:
        memset(weights, 0, count * sizeof(double))
        ess[0] = 0
        return -INFINITY
    for i in range(count):
        weights[i] = logs[i] - largest
    exp_each(weights, count)
    for i in range(count):
        weight = weights[i]
        total += weight
        squares += weight * weight
    for i in range(0, count - 1, 2):  # in pairs, which the compiler divides at once
        weights[i] /= total
        weights[i + 1] /= total
    if count % 2:
        weights[count - 1] /= total
    ess[0] = min(total * total / squares, <double>count)
    return largest + log(total / count)


cdef Py_ssize_t points_below(
    double reached, Py_ssize_t guess, Py_ssize_t count, double uniform, double total
) noexcept nogil:
    while guess > 0 and (guess - 1 + uniform) / count * total >= reached:
        guess -= 1
    while guess < count and (guess + uniform) / count * total < reached:
        guess += 1
    return guess


cdef void systematic_into(const double *weights, Py_ssize_t count, double uniform, int32_t *ancestors) noexcept nogil:
    """What `select` gives for the points (i + uniform) / count, with no branch that depends on the weights.

    Each particle marks the place of its first child, which is the number of points below it. That number follows
    from one product, unless a point is so near that rounding may decide.
    """
    cdef Py_ssize_t i, first, last = count - 1
    cdef int32_t ancestor = 0
    cdef double total = 0, reached = 0, place, scale, offset = 1 - uniform, sure = 0.5 - count * 1e-14
    for i in range(count):
        total += weights[i]
    while last > 0 and not weights[last] > 0:
        last -= 1
    memset(ancestors, 0, count * sizeof(int32_t))
    scale = count / total if 1e-200 < total < 1e200 else 0
    if scale == 0:
        sure = 0
    for i in range(last):
        reached += weights[i]
        place = reached * scale + offset
        first = <Py_ssize_t>place if 0 <= place < count + 1 else 0
        if not fabs(place - first - 0.5) < sure:
            first = points_below(reached, first, count, uniform, total)
        if first >= count:
            break
        ancestors[first] = <int32_t>(i + 1)
    for i in range(count):
        ancestor = max(ancestor, ancestors[i])
        ancestors[i] = ancestor


def normalise(log_weights):
    """Return the normalised weights, the log of the mean weight, and the effective sample size."""
    cdef cnp.ndarray logs = as_floats(log_weights, 1)
    cdef cnp.npy_intp count = cnp.PyArray_SIZE(logs)
    cdef cnp.ndarray weights = new_floats(count)
    cdef double ess = 0
    log_mean = normalise_into(data_of(logs), data_of(weights), count, &ess)
    return weights, log_mean, ess


def add_logs(logs, terms):
    """Return `logs + terms`, without numpy's fixed cost."""
    cdef cnp.ndarray left = as_floats(logs, 1), right = as_floats(terms, 1)
    cdef cnp.npy_intp i, count = cnp.PyArray_SIZE(left)
    if cnp.PyArray_SIZE(right) != count:
        raise ValueError("there must be one term for each weight")
    cdef cnp.ndarray sums = new_floats(count)
    cdef double *first = data_of(left)
    cdef double *second = data_of(right)
    cdef double *out = data_of(sums)
    for i in range(count):
        out[i] = first[i] + second[i]
    return sums


def select_evenly(weights, double uniform):
    """Return `select` of as many points as there are weights, evenly spaced and shifted by `uniform`."""
    cdef cnp.ndarray vector = as_floats(weights, 1)
    cdef cnp.npy_intp count = cnp.PyArray_SIZE(vector)
    cdef double *data = data_of(vector)
    if not largest_of(data, count) > 0:
        raise ValueError("every weight is zero")
    cdef cnp.ndarray ancestors = new_indices(count)
    systematic_into(data, count, uniform, indices_of(ancestors))
    return ancestors


def select(const double[::1] weights, const double[::1] points):
    """Return the index under each of the ascending `points`, with the weights laid out over [0, 1].

    Whatever the rounding, an index is in range and its weight is not zero.
    """
    cdef Py_ssize_t i, index = 0, last = -1
    cdef double total = 0, reached, point
    for i in range(weights.shape[0]):
        total += weights[i]
        if weights[i] > 0:
            last = i
    if last < 0:
        raise ValueError("every weight is zero")
    result = np.empty(points.shape[0], dtype=np.int32)
    cdef int32_t[::1] indices = result
    reached = weights[0]
    for i in range(points.shape[0]):
        point = points[i] * total
        while reached <= point and index < last:
            index += 1
            reached += weights[index]
        indices[i] = <int32_t>index
    return result


def select_any(const double[::1] cumulative, const double[::1] uniforms):
    """As `select`, for points in any order. With no branch to guess, it is several times as fast as numpy's search."""
    cdef cnp.ndarray chosen = new_indices(uniforms.shape[0])
    cdef Py_ssize_t i, low, span, half
    cdef double point
    for i in range(uniforms.shape[0]):
        point, low, span = uniforms[i] * cumulative[cumulative.shape[0] - 1], 0, cumulative.shape[0]
        while span > 1:
            half = span >> 1
            low += half * (cumulative[low + half - 1] <= point)
            span -= half
        indices_of(chosen)[i] = <int32_t>low
    return chosen

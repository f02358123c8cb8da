# cython: boundscheck=False, wraparound=False, cdivision=True
"""Arithmetic on weights. Sums run in index order, so that the same weights always give the same bits."""

import numpy as np

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t


def normalise(const double[::1] log_weights):
    """Return the normalised weights, the log of the mean weight, and the effective sample size."""
    cdef Py_ssize_t i, count = log_weights.shape[0]
    cdef double largest = -INFINITY, total = 0, squares = 0, weight
    result = np.zeros(count)
    cdef double[::1] weights = result
    for i in range(count):
        if log_weights[i] > largest:
            largest = log_weights[i]
    if largest == -INFINITY:
        return result, -INFINITY, 0.0
    for i in range(count):
        weight = exp(log_weights[i] - largest)
        weights[i] = weight
        total += weight
        squares += weight * weight
    for i in range(count):
        weights[i] /= total
    return result, largest + log(total / count), min(total * total / squares, <double>count)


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

# cython: wraparound=False
"""Passes over a tree that is stored as one array of parent indices for each generation."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

cnp.import_array()


cdef cnp.ndarray new_indices(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT32, 0)


def keep_nodes(const int32_t[::1] parents, const int32_t[::1] kept):
    """Return the distinct parents of the `kept` nodes, and each kept node's parent as an index into those.

    Both arguments ascend, and so do both results.
    """
    cdef Py_ssize_t i, count = 0
    cdef int32_t parent
    cdef cnp.ndarray distinct = new_indices(kept.shape[0]), renumbered = new_indices(kept.shape[0])
    cdef int32_t* distinct_data = <int32_t*>cnp.PyArray_DATA(distinct)
    cdef int32_t* renumbered_data = <int32_t*>cnp.PyArray_DATA(renumbered)
    for i in range(kept.shape[0]):
        parent = parents[kept[i]]
        if count == 0 or parent != distinct_data[count - 1]:
            distinct_data[count] = parent
            count += 1
        renumbered_data[i] = <int32_t>(count - 1)
    return distinct[:count], renumbered


def lineage(const int32_t[::1] parents, const int64_t[::1] starts, int32_t leaf):
    """Return the index, within each generation, of the ancestor of `leaf`.

    Generation t is at `starts[t]` in `parents`.
    """
    cdef Py_ssize_t step
    result = np.empty(starts.shape[0], dtype=np.int64)
    cdef int64_t[::1] nodes = result
    for step in range(starts.shape[0] - 1, -1, -1):
        nodes[step] = leaf
        leaf = parents[starts[step] + leaf]
    return result

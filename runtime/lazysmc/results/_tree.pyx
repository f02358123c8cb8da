# cython: wraparound=False
"""Passes over a tree that is stored as one array of parent indices for each generation."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from lazysmc.weights._buffers cimport as_floats, as_indices, data_of, indices_of, new_indices, new_table

cnp.import_array()


cdef Py_ssize_t step_back(
    const int32_t* parents, Py_ssize_t size, int32_t* kept, Py_ssize_t count, int32_t* renumbered
) except -1:
    """Write the distinct parents of the `kept` nodes after those, and return how many they are.

    `renumbered` gets each kept node's parent as an index into them. All of these ascend.
    """
    cdef Py_ssize_t i, found = 0
    cdef int32_t parent, previous = -1
    for i in range(count):
        if <uint32_t>kept[i] >= size or parents[kept[i]] < 0:
            raise ValueError("a node's parent is not in the step before")
        parent = parents[kept[i]]
        found += parent != previous
        kept[count + found - 1] = previous = parent
        renumbered[i] = <int32_t>(found - 1)
    return found


cdef void copy_rows(
    const double* rows, Py_ssize_t width, const int32_t* chosen, Py_ssize_t count, double* out
) noexcept:
    cdef Py_ssize_t i, cell
    if width == 1:
        for i in range(count):
            out[i] = rows[chosen[i]]
        return
    for i in range(count):
        for cell in range(width):
            out[i * width + cell] = rows[chosen[i] * width + cell]


def keep_lineages(list generations, kept):
    """Join generations, given from the latest back, leaving out all but the `kept` nodes and their ancestors.

    Returns the sizes, parents and rows of the whole, the pages of each part, and the nodes to keep of the step before.
    The generations have one layout, and either all have pages or none has.
    """
    cdef cnp.ndarray latest = as_indices(kept), parents, rows
    cdef Py_ssize_t step, size, start, count = latest.shape[0], total = 0, room = count
    cdef tuple sizes
    cdef list counts = []
    for generation in generations:
        room += min(len(generation.parents), count * len(generation.sizes))

    # Backwards: each step's kept nodes follow those of the step after it.
    cdef cnp.ndarray chosen = new_indices(room + count), renumbered = new_indices(room)
    memcpy(indices_of(chosen), indices_of(latest), count * sizeof(int32_t))
    for generation in generations:
        parents, sizes = as_indices(generation.parents), generation.sizes
        start = parents.shape[0]
        for step in range(len(sizes) - 1, -1, -1):
            size = sizes[step]
            start -= size
            if start < 0 or count > size:
                raise ValueError("a generation's sizes do not fit its nodes")
            counts.append(count)
            total += count
            count = step_back(
                indices_of(parents) + start, size,
                indices_of(chosen) + total - count, count, indices_of(renumbered) + total - count,
            )
        if start:
            raise ValueError("a generation's sizes do not fit its nodes")
    earlier = chosen[total : total + count].copy()

    # Forwards, now that the size of the whole is known.
    cdef Py_ssize_t filled = 0, place = len(counts), width = generations[0].rows.shape[1]
    cdef cnp.ndarray all_parents = new_indices(total), all_rows = new_table(total, width)
    cdef const int32_t* nodes
    cdef list all_pages = []
    cdef Py_ssize_t first
    cdef cnp.ndarray places = new_indices(total if generations[0].pages is not None else 0)
    for generation in reversed(generations):
        rows, start, first = as_floats(generation.rows, 2), 0, filled
        if rows.shape[0] != len(generation.parents) or rows.shape[1] != width:
            raise ValueError("a generation's rows do not fit its nodes")
        for size in <tuple>generation.sizes:
            place -= 1
            count = counts[place]
            total -= count
            nodes = indices_of(chosen) + total
            memcpy(indices_of(all_parents) + filled, indices_of(renumbered) + total, count * sizeof(int32_t))
            copy_rows(
                data_of(rows) + start * width, width, nodes, count,
                data_of(all_rows) + filled * width,
            )
            for step in range(count if places.shape[0] else 0):
                indices_of(places)[filled + step] = <int32_t>(start + nodes[step])
            start += size
            filled += count
        if generation.pages is not None:
            all_pages.append(generation.pages[places[first:filled]])
    counts.reverse()
    return tuple(counts), all_parents, all_rows, all_pages, earlier


def gather_bytes(list parts):
    """From each part's content its spans, one after the other. Returns the new content and spans."""
    spans = np.concatenate([np.empty((0, 2), np.int64), *[each for _, each in parts]])
    made = np.empty(spans[:, 1].sum(), np.uint8)
    cdef int64_t[:, ::1] places = spans
    cdef const uint8_t[::1] content
    cdef Py_ssize_t row, first = 0, filled = 0
    cdef int64_t start, size
    for content, own in parts:
        for row in range(first, first + len(own)):
            start, size = places[row, 0], places[row, 1]
            if not 0 <= start <= start + size <= content.shape[0]:
                raise ValueError("a page lies outside its journal")
            if size:
                memcpy(<char *>cnp.PyArray_DATA(made) + filled, &content[start], size)
            places[row, 0], filled = filled, filled + size
        first += len(own)
    return made, spans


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

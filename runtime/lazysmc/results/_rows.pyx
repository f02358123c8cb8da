# cython: boundscheck=False, wraparound=False
"""Sets what the particles report side by side, in a row for each."""

from lazysmc.array_types import JOURNAL

cimport numpy as cnp

cnp.import_array()


cdef bint has_shape(cnp.ndarray values, tuple shape) except -1:
    cdef int axis
    if values.ndim != len(shape) + 1:
        return False
    for axis in range(1, values.ndim):
        if values.shape[axis] != shape[axis - 1]:
            return False
    return True


def fits(tuple layout not None, dict reported not None):
    """Whether this is the layout of these reports."""
    cdef Py_ssize_t place = 0
    for name, each in reported.items():
        if name == JOURNAL:
            continue
        if place == len(layout):
            return False
        slot = layout[place]
        if name != slot.name or each.integral != slot.integral or (each.present is not None) != slot.partial:
            return False
        if not has_shape(each.values, slot.shape):
            return False
        place += 1
    return place == len(layout)


cdef int fill(cnp.ndarray rows, Py_ssize_t start, Py_ssize_t stop, object values) except -1:
    cdef cnp.ndarray block = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    cdef Py_ssize_t row, cell, count = rows.shape[0], width = rows.shape[1], size = stop - start
    if not 0 <= start <= stop <= width or cnp.PyArray_SIZE(block) != count * size:
        raise ValueError("the reports do not fit their layout")
    cdef const double* cells = <double*>cnp.PyArray_DATA(block)
    cdef double* out = <double*>cnp.PyArray_DATA(rows) + start
    for row in range(count):
        for cell in range(size):
            out[row * width + cell] = cells[row * size + cell]
    return 0


def rows_of(tuple layout not None, dict reported not None, Py_ssize_t count):
    cdef cnp.npy_intp[2] shape = [count, 0]
    if layout:
        last = layout[len(layout) - 1]
        shape[1] = last.stop + last.partial
    cdef cnp.ndarray rows = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    for slot in layout:
        each = reported[slot.name]
        fill(rows, slot.start, slot.stop, each.values)
        if slot.partial:
            fill(rows, slot.stop, slot.stop + 1, each.present)
    return rows

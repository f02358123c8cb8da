# cython: wraparound=False
"""Sets what the particles report side by side, in a row for each."""

from lazysmc.array_types import JOURNAL

cimport numpy as cnp

from lazysmc.weights._buffers cimport as_floats, data_of, new_table

cnp.import_array()

# Places in a `Slot`, and in a `Reported`
cdef enum:
    NAME, SHAPE, START, STOP, PARTIAL, WHOLE
cdef enum:
    VALUES, PRESENT, INTEGRAL


cdef bint fits(tuple slot, name, tuple reported) except -1:
    cdef cnp.ndarray values = reported[VALUES]
    cdef tuple shape = slot[SHAPE]
    cdef int axis
    if name != slot[NAME] or reported[INTEGRAL] != slot[WHOLE] or (reported[PRESENT] is None) == slot[PARTIAL]:
        return False
    if values.ndim != len(shape) + 1:
        return False
    for axis in range(1, values.ndim):
        if values.shape[axis] != shape[axis - 1]:
            return False
    return True


cdef int fill(cnp.ndarray rows, Py_ssize_t start, Py_ssize_t stop, cnp.ndarray values) except -1:
    cdef cnp.ndarray block = as_floats(values, values.ndim)
    cdef Py_ssize_t row, cell, count = rows.shape[0], width = rows.shape[1], size = stop - start
    if not 0 <= start <= stop <= width or cnp.PyArray_SIZE(block) != count * size:
        raise ValueError("a reported value must have a row for each particle")
    cdef const double* cells = data_of(block)
    cdef double* out = data_of(rows) + start
    for row in range(count):
        for cell in range(size):
            out[row * width + cell] = cells[row * size + cell]
    return 0


def rows_in(tuple layout not None, dict reported not None, Py_ssize_t count):
    """Return None unless this is the layout of these reports."""
    cdef Py_ssize_t place = 0, width = 0
    cdef tuple slot
    if layout:
        slot = <tuple>layout[len(layout) - 1]
        width = slot[STOP] + slot[PARTIAL]
    cdef cnp.ndarray rows = new_table(count, width)
    for name, each in reported.items():
        if name == JOURNAL:
            continue
        if place == len(layout) or not fits(<tuple>layout[place], name, <tuple>each):
            return None
        slot = <tuple>layout[place]
        fill(rows, slot[START], slot[STOP], (<tuple>each)[VALUES])
        if slot[PARTIAL]:
            fill(rows, slot[STOP], slot[STOP] + 1, (<tuple>each)[PRESENT])
        place += 1
    return rows if place == len(layout) else None

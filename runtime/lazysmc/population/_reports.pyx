# cython: boundscheck=False, wraparound=False
"""Gathers what the particles report into arrays. Values are copied, so later writes do not reach them."""

import numbers
from collections.abc import Mapping

import numpy as np

from lazysmc.array_types import JOURNAL, Reported
from lazysmc.memory._quick import quick
from lazysmc.results.journal import name_key

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from lazysmc.random._delayed cimport Operand, Page, describe_into, is_delayed, is_whole, law_of, mean_and_variance

cnp.import_array()
quick(Reported)


def shape_fault(name, shape, expected):
    return ValueError(
        f"the reported value {name!r} has shape {shape}, but {expected} in another particle; "
        "report the parts under their own names, or return the whole from structure()"
    )


@cython.final
cdef class Column:
    cdef str name
    cdef tuple shape
    cdef cnp.ndarray values, present, variances, laws
    cdef uint64_t key  # of the name, in the journal
    cdef double* data
    cdef uint8_t* flags
    cdef Py_ssize_t width, filled
    cdef bint scalar, integral

    def __init__(self, str name, tuple shape, cnp.npy_intp count):
        self.name = name
        self.shape = shape
        self.scalar = not shape
        self.integral = True
        self.values = np.zeros((count, *shape)) if shape else cnp.PyArray_ZEROS(1, &count, cnp.NPY_DOUBLE, 0)
        self.present = cnp.PyArray_ZEROS(1, &count, cnp.NPY_BOOL, 0)
        self.data = <double*>cnp.PyArray_DATA(self.values)
        self.flags = <uint8_t*>cnp.PyArray_DATA(self.present)
        self.width = cnp.PyArray_SIZE(self.values) // count

    cdef int put(self, Py_ssize_t row, object value, Page page) except -1:
        if self.scalar and isinstance(value, float):
            self.data[row] = PyFloat_AS_DOUBLE(value)
            self.integral = False
        elif self.scalar and isinstance(value, int):
            self.data[row] = value
        elif is_delayed(value):
            self.put_delayed(row, value, page)
        else:
            self.put_array(row, as_numbers(self.name, value))
        self.flags[row] = True
        self.filled += 1
        return 0

    cdef int put_delayed(self, Py_ssize_t row, object value, Page page) except -1:
        shape = shape_of(self.name, value)
        if shape != self.shape:
            raise shape_fault(self.name, shape, self.shape)
        if self.variances is None:
            self.variances, self.key = np.zeros((len(self.values), 3, *self.shape)), name_key(self.name)
        return self.put_part(row, 0, value, page)

    cdef int put_part(self, Py_ssize_t row, Py_ssize_t place, object value, Page page) except -1:
        """Fill the cells from `place` on, and return the place after them."""
        cdef double* cells = self.data + row * self.width + place
        cdef double* spreads = <double*>cnp.PyArray_DATA(self.variances) + 3 * row * self.width + place
        cdef cnp.ndarray array
        if isinstance(value, Operand):
            self.integral = self.integral and is_whole(<Operand>value)
            page.report(self.key, place, <Operand>value)
            law = law_of(<Operand>value)
            if law is not None:
                if self.laws is None:
                    self.laws = np.empty(len(self.values), dtype=object)
                self.laws[row] = (*(self.laws[row] or ()), (place, law))
            return place + describe_into(<Operand>value, cells, spreads, self.width, self.width - place)
        if is_delayed(value):
            for item in value:
                place = self.put_part(row, place, item, page)
            return place
        array = as_numbers(self.name, value)
        self.integral = self.integral and not cnp.PyArray_ISFLOAT(array)
        copy_numbers(array, cells, cnp.PyArray_SIZE(array))
        return place + cnp.PyArray_SIZE(array)

    cdef int put_array(self, Py_ssize_t row, cnp.ndarray array) except -1:
        shape = (<object>array).shape
        if shape != self.shape:
            raise shape_fault(self.name, shape, self.shape)
        if cnp.PyArray_ISFLOAT(array):
            self.integral = False
        return copy_numbers(array, self.data + row * self.width, self.width)


cdef inline int copy_numbers(object value, double* out, Py_ssize_t width) except -1:
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(
        value, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
    )
    memcpy(out, cnp.PyArray_DATA(array), width * sizeof(double))
    return 0


cdef tuple shape_of(str name, object value):
    if type(value) is float:
        return ()
    if isinstance(value, Operand):
        return value.shape
    return (<object>as_numbers(name, mean_and_variance(value)[0] if is_delayed(value) else value)).shape


cdef cnp.ndarray as_numbers(str name, object value):
    cdef cnp.ndarray array
    try:
        array = cnp.PyArray_FROM_O(value)
    except ValueError:  # rows of different lengths
        pass
    else:
        if cnp.PyArray_ISFLOAT(array) or cnp.PyArray_ISINTEGER(array) or cnp.PyArray_ISBOOL(array):
            return array
    if isinstance(value, numbers.Real):
        return np.array(float(value))
    raise TypeError(
        f"the reported value {name!r}, of type {type(value).__name__}, is not a number or a regular array "
        "of numbers; return other values from structure()"
    )


cdef class Reports:
    """The reports of `count` particles at one step, and their pages of the journal."""

    def __init__(self, Py_ssize_t count, Page page not None):
        self.count, self.page, self.columns = count, page, {}

    cdef int add(self, Py_ssize_t row, object report) except -1:
        cdef Column column
        if type(report) is not dict:
            if report is None:
                return 0
            if not isinstance(report, Mapping):
                raise TypeError(f"report() must return a dict of named values, not {type(report).__name__}")
            report = dict(report)
        for name, value in (<dict>report).items():
            if value is None:
                continue
            column = <Column>self.columns.get(name)
            if column is None:
                if not isinstance(name, str):
                    raise TypeError(f"the names of reported values must be text, not {name!r}")
                name = str(name)
                column = Column(name, shape_of(name, value), self.count)
                self.columns[name] = column
            column.put(row, value, self.page)
        return 0

    cdef int close(self, Py_ssize_t row) except -1:
        """End a particle's turn, whether or not it has reported."""
        if self.page.size or self.page.trace.changed:
            if self.pages is None:
                self.pages = np.empty(self.count, dtype=object)
            self.pages[row] = self.page.close()
        return 0

    def arrays(self):
        cdef Column column
        reported = {}
        for column in self.columns.values():
            present = None if column.filled == self.count else column.present
            reported[column.name] = Reported(column.values, present, column.integral, column.variances, column.laws)
        if self.pages is not None:
            reported[JOURNAL] = Reported(self.pages, None, False)
        return reported

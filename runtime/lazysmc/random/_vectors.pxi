# Moving vectors between Python and C arrays.
cimport numpy as cnp
from cpython.mem cimport PyMem_Malloc
from cpython.sequence cimport PySequence_Check
from libc.math cimport NAN, isfinite

from collections.abc import Mapping, Set

import numpy as np

cnp.import_array()


cdef double *allocate(Py_ssize_t size) except NULL:
    cdef double *numbers = <double *>PyMem_Malloc(size * sizeof(double))
    if numbers == NULL:
        raise MemoryError()
    return numbers


cdef inline bint is_float_array(value, int dimensions) noexcept:
    return (
        type(value) is cnp.ndarray
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == dimensions
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray>value)
    )


cdef inline bint is_vector(value) except -1:
    """Whether it has components, and so is not to be read as one number."""
    return type(value) is not float and type(value) is not int and has_components(value)


cdef bint has_components(value) except -1:
    if type(value) is tuple or type(value) is list:
        return True
    if isinstance(value, cnp.ndarray):
        return cnp.PyArray_NDIM(<cnp.ndarray>value) > 0
    if not PySequence_Check(value) or getattr(value, "ndim", 1) == 0:
        return False
    return hasattr(value, "__len__") and not isinstance(value, (str, bytes, Mapping, Set))


cdef object as_vector(owner, name, value):
    """`value` as a tuple, or as an array that `read_vector` can read in place."""
    if type(value) is tuple or is_float_array(value, 1):
        return value
    if type(value) is list:
        return tuple(<list>value)
    if isinstance(value, np.ndarray):
        if value.ndim == 1:
            return tuple(value.tolist())  # masked components become None
    elif hasattr(value, "__len__") and not isinstance(value, (str, bytes, Mapping, Set)):
        return tuple(value)
    refuse(owner, name, "a sequence of numbers", value)


cdef int read_vector(owner, name, value, double *numbers, Py_ssize_t size) except -1:
    """Copy `size` components out of `value`, with NaN for None."""
    cdef Py_ssize_t i
    vector = as_vector(owner, name, value)
    if len(vector) != size:
        refuse(owner, name, f"of length {size}", value)
    if type(vector) is tuple:
        for i in range(size):
            item = (<tuple>vector)[i]
            if isinstance(item, (float, int)):
                numbers[i] = item
            else:
                numbers[i] = NAN if item is None else convert(owner, f"each entry of {name}", item)
    else:
        for i in range(size):
            numbers[i] = (<double *>cnp.PyArray_GETPTR1(<cnp.ndarray>vector, i))[0]
    return 0


cdef list components_of(owner, name, value):
    """As floats, with NaN for those that are missing. A delayed vector is drawn whole."""
    if type(value) is not tuple and type(value) is not list and not isinstance(value, cnp.ndarray):
        value = np.asarray(value) if hasattr(value, "__array__") and is_vector(value) else value
    vector = as_vector(owner, name, value)
    cdef cnp.ndarray numbers = new_vector(len(vector), cnp.NPY_DOUBLE)
    read_vector(owner, name, vector, <double *>cnp.PyArray_DATA(numbers), len(vector))
    return cnp.PyArray_ToList(numbers)


cdef int read_square(owner, name, value, double *numbers, Py_ssize_t size) except -1:
    cdef Py_ssize_t i, j
    if is_float_array(value, 2) and len(value) == size and cnp.PyArray_DIM(<cnp.ndarray>value, 1) == size:
        for i in range(size):
            for j in range(size):
                numbers[i * size + j] = (<double *>cnp.PyArray_GETPTR2(<cnp.ndarray>value, i, j))[0]
        return 0
    rows = np.asarray(value).tolist() if hasattr(value, "ndim") else value
    if not hasattr(rows, "__len__") or len(rows) != size:
        refuse(owner, name, f"a {size} by {size} matrix", value)
    rows = as_vector(owner, name, rows)
    row_name = f"each row of {name}"
    for i in range(size):
        read_vector(owner, row_name, rows[i], numbers + i * size, size)
    return 0


cdef inline Py_ssize_t length_of(owner, name, vector) except -1:
    if len(vector) == 0:
        refuse(owner, name, "a sequence of at least one number", vector)
    return len(vector)


cdef inline bint all_finite(const double *numbers, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        if not isfinite(numbers[i]):
            return False
    return True


cdef inline cnp.ndarray new_vector(cnp.npy_intp size, int kind):
    return cnp.PyArray_EMPTY(1, &size, kind, 0)


cdef tuple to_tuple(const double *numbers, Py_ssize_t size):
    return tuple([numbers[i] for i in range(size)])


cdef cnp.ndarray to_array(const double *numbers, Py_ssize_t size):
    """A read-only copy, so that an attempt to change a distribution through it is an error."""
    cdef Py_ssize_t i
    cdef cnp.ndarray array = new_vector(size, cnp.NPY_DOUBLE)
    for i in range(size):
        (<double *>cnp.PyArray_DATA(array))[i] = numbers[i]
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array

# Arrays as pointers. A memoryview takes longer to get than a pass over a few particles does.

cimport numpy as cnp
from libc.stdint cimport int32_t


cdef inline cnp.ndarray contiguous(object values, int kind, int dimensions):
    """The array itself, if it has this form already."""
    if cnp.PyArray_CheckExact(values) and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>values):
        if cnp.PyArray_TYPE(<cnp.ndarray>values) == kind and cnp.PyArray_NDIM(<cnp.ndarray>values) == dimensions:
            return <cnp.ndarray>values
    return cnp.PyArray_FROMANY(values, kind, dimensions, dimensions, cnp.NPY_ARRAY_IN_ARRAY)


cdef inline cnp.ndarray as_floats(object values, int dimensions):
    return contiguous(values, cnp.NPY_DOUBLE, dimensions)


cdef inline cnp.ndarray as_indices(object values):
    return contiguous(values, cnp.NPY_INT32, 1)


cdef inline cnp.ndarray new_floats(cnp.npy_intp count):
    return cnp.PyArray_SimpleNew(1, &count, cnp.NPY_DOUBLE)


cdef inline cnp.ndarray new_table(cnp.npy_intp rows, cnp.npy_intp width):
    cdef cnp.npy_intp[2] shape = [rows, width]
    return cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)


cdef inline cnp.ndarray new_indices(cnp.npy_intp count):
    return cnp.PyArray_SimpleNew(1, &count, cnp.NPY_INT32)


cdef inline double* data_of(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef inline int32_t* indices_of(cnp.ndarray array) noexcept:
    return <int32_t*>cnp.PyArray_DATA(array)

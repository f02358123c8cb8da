from lazysmc.memory._plain cimport Plain
from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._vertex cimport Form


cdef class Array(Plain):
    pass


cdef class ArrayHandle(Handle):
    cdef Py_ssize_t loans  # real read-only arrays over its shared data
    cdef Py_ssize_t views


cdef Form real_array_form(object array)
cdef Form lazy_array_form(ArrayHandle array)
cdef object frozen_copy(object array)

from lazysmc.memory._plain cimport Plain
from lazysmc.memory._vertex cimport Vertex


cdef class Array(Plain):
    pass


cdef Plain array_form()
cdef bint give_data(Vertex vertex, object array, bint stays) except -1
cdef object copy_data(object data)
cdef int take_arrays_out(object particle) except -1
cdef int put_arrays_away(object particle) except -1

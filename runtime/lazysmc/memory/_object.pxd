from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._vertex cimport Form


cdef class Shape(Form):
    cdef readonly tuple names
    cdef dict positions
    cdef dict successors
    cdef Shape root
    cdef object last_name  # the successor that was asked for last, which is nearly always asked for again
    cdef Shape last_successor
    cdef unsigned int unshadowed  # a version of the class in which no property hides one of the names
    cdef int usual_size


cdef class Fields(Handle):
    pass


cdef Shape shape_of(type cls, tuple names)

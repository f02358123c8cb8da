from lazysmc.memory._heap cimport Context
from lazysmc.memory._pointer cimport Label
from lazysmc.memory._vertex cimport Vertex


cdef class Snapshot:
    cdef Vertex root  # None if the value is immutable
    cdef Label label  # whose memo the root's edges are read under
    cdef bint detached  # no edge leads to the root


cdef Snapshot freeze(object value, Context context, bint finish)

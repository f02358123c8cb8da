from lazysmc.memory._pointer cimport Label
from lazysmc.memory._vertex cimport Vertex


cdef int sweep_if_due(Label label, Vertex root) except -1

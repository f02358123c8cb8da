from lazysmc.memory._pointer cimport Label
from lazysmc.memory._vertex cimport Vertex


cdef object revive(Label label, Vertex root)

from lazysmc.memory._heap cimport Heap
from lazysmc.memory._vertex cimport Vertex


cdef Vertex copy_all(Vertex root, object memo, Heap heap)

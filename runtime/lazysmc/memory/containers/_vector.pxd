from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._vertex cimport Vertex

cdef enum:
    # A vector's own items. Its tail follows them.
    ROOT
    SHIFT
    START
    TREE_END
    EXTRA  # for the class that is built on the vector
    HEAD


cdef class Chunk(Handle):
    pass


cdef Handle new_part(type cls, Handle owner, int capacity)
cdef Handle new_vector(type cls, Handle owner)
cdef Py_ssize_t number(Handle handle, int index) except? -1
cdef Py_ssize_t length(Handle vector) except -1
cdef object read(Handle vector, Py_ssize_t index)
cdef object take(Handle vector, Py_ssize_t index)
cdef int write(Handle vector, Py_ssize_t index, object value) except -1
cdef int push_back(Handle vector, object value) except -1
cdef int push_front(Handle vector, object value) except -1
cdef object pop_back(Handle vector)
cdef object pop_front(Handle vector)
cdef int empty(Handle vector) except -1
cdef int seal(Handle built, Vertex vertex) except -1

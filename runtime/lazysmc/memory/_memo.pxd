from libc.stdint cimport uint64_t

from lazysmc.memory._vertex cimport Vertex


cdef bint is_branch(object memo) noexcept
cdef Vertex memo_get(object memo, uint64_t identity)
cdef Vertex pull(object memo, Vertex target)
cdef object memo_put(object memo, Vertex vertex)
cdef object memo_without(object memo, uint64_t identity)
cdef list memo_values(object memo)

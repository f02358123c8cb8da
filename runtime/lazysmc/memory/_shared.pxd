cdef bint is_marked(object value) noexcept
cdef int mark(object value) except -1

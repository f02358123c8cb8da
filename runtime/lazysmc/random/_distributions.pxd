from lazysmc.random._samplers cimport bitgen_t


cdef class Distribution:
    pass


cdef class Compiled(Distribution):
    cdef object draw_from(self, bitgen_t *bits)
    cdef double log_density(self, value) except? -1
    cdef tuple arguments(self)
    cdef bint has_delayed(self) noexcept
    cdef int condition(self, value) except -1

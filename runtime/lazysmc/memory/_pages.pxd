from libc.stdint cimport int64_t


cdef class Stored:
    cdef object file
    cdef size_t offset, size


cdef class Mapped:
    cdef Stored stored
    cdef char* address
    cdef int64_t clean_at  # the count of page faults when it was last known to be unwritten

    cdef int is_written(self) noexcept
    cdef void rest(self) noexcept


cdef Stored store_pages(const char* data, size_t size)
cdef Mapped map_pages(Stored stored)

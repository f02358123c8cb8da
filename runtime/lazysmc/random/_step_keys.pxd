from libc.stdint cimport uint64_t


cpdef double first_uniform(uint64_t key, uint64_t step) noexcept nogil

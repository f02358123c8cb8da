from libc.stdint cimport int64_t


cdef void exp_each(double *values, int64_t count) noexcept nogil

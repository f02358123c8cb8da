from lazysmc.random._delayed cimport Page


cdef class Reports:
    cdef Py_ssize_t count
    cdef dict columns
    cdef Page page
    cdef object pages

    cdef int add(self, Py_ssize_t row, object report) except -1
    cdef int close(self, Py_ssize_t row) except -1

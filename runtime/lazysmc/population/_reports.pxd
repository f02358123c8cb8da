cdef class Reports:
    cdef Py_ssize_t count
    cdef dict columns

    cdef int add(self, Py_ssize_t row, object report) except -1

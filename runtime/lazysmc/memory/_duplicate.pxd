cdef class Copier:
    cdef object memo
    cdef list originals  # of all the copies, as `copy.deepcopy` keeps them
    cdef dict unfilled  # by id: the functions whose copies still hold the original's state
    cdef int depth

    cdef int keep(self, object value, object copy) except -1
    cdef list copy_all(self, list values, list closures)
    cdef object copy(self, object value)
    cdef object copy_new(self, object value, object key)
    cdef object reconstruct(self, object key, tuple recipe)
    cdef int fill(self, object function, object twin) except -1

cdef extern from "Python.h":
    ctypedef struct SetEntry "setentry":
        void* key
        Py_hash_t hash

    ctypedef struct SetFields "PySetObject":
        Py_ssize_t fill, used, mask, finger
        SetEntry* table

    object new_frozenset "PyFrozenSet_New"(void* none)


cdef list laid_out(object members)
cdef Py_ssize_t size_of(bytes layout) noexcept
cdef int arrange(object empty, bytes layout, list members) except -1


cdef inline bint holds_member(SetEntry* entry) noexcept:
    return entry.key != NULL and entry.hash != -1

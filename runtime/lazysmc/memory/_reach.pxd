from cpython.object cimport PyObject

from lazysmc.memory._table cimport Table


cdef class Group:
    cdef list values
    cdef bint handles  # its values hold lazy objects
    cdef list constants  # shared values in it that `copy.deepcopy` would copy
    cdef bint doubtful  # something in it may refuse to be copied
    cdef bint borrows  # an array in it lies over memory that is not its own
    cdef Group merged

    cdef Group whole(self)


cdef class Reach:
    cdef bint makes_real  # lazy containers count as plain values
    cdef Table owners  # by address: a group, borrowed
    cdef Table inner  # by address: how many references come from claimed values
    cdef list groups
    cdef list handles  # the lazy objects that claimed values hold
    cdef list links  # the addresses of the claimed weak references and closures
    cdef list readers  # for each closure that seems constant: the address of its holder, and itself

    cdef bint stops_at(self, object value) except -1
    cdef Group group_of(self, object value)
    cdef Group join(self, Group one, Group other)
    cdef Group claim(self, object root, list claimed)
    cdef int add(self, Group group, object value) except -1
    cdef Py_ssize_t outer_references(self, PyObject* value) noexcept


cdef list referents(object value)
cdef bint is_boundary(object value) except -1
cdef bint may_refuse_copy(object value) except -1
cdef set unreachable(list roots)

from cpython.object cimport PyObject

from lazysmc.memory._plain cimport Template
from lazysmc.memory._pointer cimport Label
from lazysmc.memory._reach cimport Group, Reach
from lazysmc.memory._table cimport Table
from lazysmc.memory._vertex cimport Form, Vertex


cdef class Unit:
    cdef Group group
    cdef Template template
    cdef list nodes  # Freeze's, for the values that something outside the unit refers to
    cdef list places  # the addresses of those values
    cdef list handles  # in the order of the template's stand-ins

    cdef bint may_move(self) except -1
    cdef int refuse_common_closures(self, Label label) except -1


cdef class Units:
    cdef Reach reach
    cdef dict by_group
    cdef list made
    cdef list handles  # those that units are thought to hold, and that Freeze has yet to meet
    cdef list all_handles
    cdef set kept  # the ids of weak references that lead out of the state
    cdef bint outdated  # Freeze has taken apart something that belongs in a unit, or missed something
    cdef bint guessing

    cdef bint has(self, object value) except -1
    cdef Group gather(self, object value, Table* seen)
    cdef list take_handles(self)
    cdef int tie(self, object one, object other, Table* seen) except -1
    cdef int close(self, list functions, Table* seen) except -1
    cdef int export(self, object value, Py_ssize_t node) except -1
    cdef int copy(self, Unit unit, Table* seen) except -1
    cdef object fill(self, Unit unit, list values, bint copying)
    cdef bint is_held_only(self, PyObject* value, Py_ssize_t expected) except -1
    cdef int restart(self) except -1
    cdef bint stop_guessing(self) except -1


cdef Form unit_form()
cdef Form member_form()
cdef bint is_unit(Form form) noexcept
cdef object open_unit(Label label, Vertex vertex, bint last)

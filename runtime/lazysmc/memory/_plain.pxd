from lazysmc.memory._vertex cimport Form, Vertex

cdef enum:
    STAYS_REAL = 1  # the tag of a plain value's vertex, if a plain instance holds the value


cdef class Plain(Form):
    cdef bint has_shell  # it can be made empty and filled later, which lets cycles pass through it
    cdef bint foreign  # its code may need real containers, so those that it holds are not taken over
    cdef object taker  # turns the vertex of a long container into that of a lazy one

    cdef bint accepts(self, object value) except -1
    cdef list parts(self, object value)
    cdef bint can_replace(self, object value) except -1
    cdef int take_over(self, object value, Vertex vertex) except -1
    cdef object shell(self, list parts)
    cdef int fill(self, object shell, list parts) except -1
    cdef object build(self, list parts)


cdef class Instance(Plain):
    cdef list slots


cdef class Opaque(Plain):
    pass


cdef class Template:
    cdef list values  # private to it; those that something outside them refers to
    cdef list stand_ins  # for the lazy objects in them, in the order of the vertex's edges
    cdef list constants  # what is in them, and shared
    cdef list closures  # the functions in them that have state
    cdef list seals  # the sealed values in them, each with its Seal
    cdef tuple identities  # of `values`, if there are several
    cdef bint unseeded  # a generator in them is under no seal


cdef Plain plain_form(type cls)
cdef int stand_in_for(type real_class, type lazy_class, object taker) except -1
cdef Plain real_form(Form form)
cdef bint is_written_in_python(object cls) noexcept

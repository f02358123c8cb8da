from lazysmc.memory._vertex cimport Form, Vertex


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
    cdef object copy
    cdef list stand_ins


cdef Plain plain_form(type cls)

from cpython.object cimport PyObject

from lazysmc.memory._vertex cimport Form


cdef Form classify(object value)
cdef bint is_constant(object value) except -1
cdef int share_class_function(object method) except -1


cdef inline bint is_scalar(PyObject* value) noexcept:
    """A quick test for the commonest immutable values."""
    cdef void* cls = <void*>value.ob_type
    return (
        cls == <void*>float or cls == <void*>int or value == <PyObject*>None
        or cls == <void*>str or <object>value is True or <object>value is False
    )

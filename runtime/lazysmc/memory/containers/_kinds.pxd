# Cython's `isinstance(x, list)` looks at the real type alone, and so misses a lazy list. Use this instead.
from lazysmc.memory._pointer cimport Handle


cdef inline bint is_list(value) except -1:
    return isinstance(value, list) or (isinstance(value, Handle) and value.__class__ is list)

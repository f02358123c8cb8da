# cython: auto_pickle=False
"""Makes the records that every step needs, several times as fast as their own constructors do."""

import dataclasses

cimport cython
from cpython.object cimport PyObject_GenericSetAttr

cdef object allocate = object.__new__


@cython.final
cdef class Maker:
    cdef type cls
    cdef tuple names, defaults
    cdef Py_ssize_t required

    def __init__(self, type cls not None):
        fields = dataclasses.fields(cls)
        self.cls, self.names = cls, tuple([field.name for field in fields])
        self.defaults = tuple([field.default for field in fields if field.default is not dataclasses.MISSING])
        self.required = len(self.names) - len(self.defaults)

    def __call__(self, *values):
        cdef Py_ssize_t i, given = len(values), count = len(self.names)
        if not self.required <= given <= count:
            raise TypeError(f"{self.cls.__name__} has {count} fields, and {given} were given")
        made = allocate(self.cls)
        for i in range(count):
            value = values[i] if i < given else self.defaults[i - self.required]
            PyObject_GenericSetAttr(made, self.names[i], value)
        return made


def maker(cls):
    """The constructor of a frozen dataclass with plain defaults, for positional arguments."""
    return Maker(cls)

# cython: auto_pickle=False, boundscheck=False, wraparound=False
"""Makes the records that every step needs several times as fast as their own constructors do.

It fills the class's `tp_vectorcall`, which CPython calls in place of `__new__` and `__init__`, and which no
subclass inherits. A call with keywords, or with the wrong number of values, goes the usual way.
"""

import dataclasses

cimport cython
from cpython.object cimport PyObject, PyObject_GenericSetAttr, PyTypeObject
from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_SET_ITEM


cdef extern from "Python.h":
    """
    #define set_constructor(cls, function) (((PyTypeObject *)(cls))->tp_vectorcall = (vectorcallfunc)(function))
    #define set_slot(slot, record, value) Py_TYPE(slot)->tp_descr_set(slot, record, value)
    #define new_object(cls, nothing) PyBaseObject_Type.tp_new((PyTypeObject *)(cls), nothing, NULL)
    """
    object new_object(object cls, tuple nothing)
    void set_constructor(object cls, object (*function)(object, PyObject**, size_t, PyObject*))
    int set_slot(object slot, object record, object value) except -1
    object PyType_GenericAlloc(PyTypeObject* cls, Py_ssize_t items)
    Py_ssize_t PyVectorcall_NARGS(size_t flagged)


@cython.final
cdef class Fields:
    cdef tuple names, defaults, slots  # the last is None for a class without any
    cdef bint in_tuple


cdef dict known = {}


cdef object construct_slowly(cls, PyObject** values, Py_ssize_t given, tuple keywords):
    cdef Py_ssize_t i
    named = {keywords[i]: <object>values[given + i] for i in range(len(keywords))}
    return type.__call__(cls, *[<object>values[i] for i in range(given)], **named)


cdef object construct(cls, PyObject** values, size_t flagged, PyObject* keywords):
    cdef Fields fields = <Fields>known[cls]
    cdef Py_ssize_t i, given = PyVectorcall_NARGS(flagged), count = len(fields.names)
    cdef Py_ssize_t required = count - len(fields.defaults)
    if keywords != NULL or not required <= given <= count:
        return construct_slowly(cls, values, given, () if keywords == NULL else <tuple>keywords)
    record = PyType_GenericAlloc(<PyTypeObject*>cls, count) if fields.in_tuple else new_object(cls, ())
    for i in range(count):
        value = <object>values[i] if i < given else fields.defaults[i - required]
        if fields.in_tuple:
            Py_INCREF(value)
            PyTuple_SET_ITEM(record, i, value)
        elif fields.slots is not None:
            set_slot(fields.slots[i], record, value)
        else:
            PyObject_GenericSetAttr(record, fields.names[i], value)
    return record


def quick(cls):
    """Decorates a named tuple, or a dataclass that has plain defaults and only stores its arguments."""
    cdef Fields fields = Fields()
    fields.in_tuple = issubclass(cls, tuple)
    if fields.in_tuple:
        fields.names, fields.defaults = cls._fields, tuple(cls._field_defaults.values())
    else:
        declared = dataclasses.fields(cls)
        fields.names = tuple([field.name for field in declared])
        fields.defaults = tuple([field.default for field in declared if field.default is not dataclasses.MISSING])
        if "__slots__" in vars(cls):
            fields.slots = tuple([vars(cls)[name] for name in fields.names])
    known[cls] = fields
    set_constructor(cls, construct)
    return cls

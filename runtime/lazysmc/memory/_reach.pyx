"""Finds the mutable values that a plain value reaches, short of any lazy object.

It follows the collector's view of references, so it runs none of a library's code. Copy hooks may leave out
some of what it finds.
"""

import gc
import io
from collections import namedtuple
from types import BuiltinFunctionType, CellType, FunctionType, MethodType, SimpleNamespace
from weakref import ref

import numpy as np

cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject, PyTypeObject, visitproc

from lazysmc.memory._classify cimport classify, is_constant, is_scalar, share_class_function
from lazysmc.memory._object cimport Fields
from lazysmc.memory._plain cimport is_written_in_python, real_form
from lazysmc.memory._pointer cimport Handle, Label
from lazysmc.memory._shared cimport is_marked
from lazysmc.memory._table cimport table_clear, table_get, table_put
from lazysmc.memory._vertex cimport is_edge

from lazysmc.memory._object import read_fields
from lazysmc.memory._plain import has_copy_hooks

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)
    bint is_collected "PyObject_IS_GC"(object)
    bint is_a "PyObject_TypeCheck"(object, PyTypeObject*)
    int append_to "PyList_Append"(void*, PyObject*)

cdef object ndarray = np.ndarray, weak_reference = ref
cdef object Generator = np.random.Generator, RandomState = np.random.RandomState
cdef object BitGenerator = np.random.BitGenerator, SeedSequence = np.random.SeedSequence
cdef object function_type = FunctionType, method_type = MethodType
cdef dict refusals = dict.fromkeys(
    (list, dict, tuple, FunctionType, BuiltinFunctionType, CellType, ref, object, SimpleNamespace), False
)

Survey = namedtuple("Survey", "values objects doubtful", module=__name__)


cdef int collect(PyObject* part, void* parts) noexcept:
    return 0 if is_scalar(part) else append_to(parts, part)


cdef list referents(object value):
    """What the value holds, once for each reference, without the commonest constants."""
    cdef list parts = []
    cls = type(value)
    if cls is not list and cls is not dict:
        if cls is function_type:
            return [*(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__, *vars(value).values()]
        if cls is method_type:
            share_class_function(value)
        elif cls is Generator or cls is RandomState:
            return [value._bit_generator]
        elif is_a(value, <PyTypeObject*>ndarray):
            if isinstance(ndarray.base.__get__(value), ndarray):
                parts.append(ndarray.base.__get__(value))
            if ndarray.dtype.__get__(value).hasobject:
                parts += ndarray.view(value, ndarray).ravel().tolist()
        elif (
            is_a(value, <PyTypeObject*>BitGenerator) or cls is SeedSequence
            or is_a(value, <PyTypeObject*>weak_reference) or may_refuse_copy(value)
        ):
            return parts
    if is_collected(value) and (<PyTypeObject*>cls).tp_traverse(<PyObject*>value, <visitproc>collect, <void*>parts):
        raise MemoryError()
    return parts


cdef object held_by(object value):
    if isinstance(value, Fields):
        return read_fields(value).values()
    if isinstance(value, Handle) and real_form((<Handle>value).form) is not None:
        return real_form((<Handle>value).form).parts(value)
    return referents(value)


cdef bint may_refuse_copy(object value) except -1:
    """Whether it is a compiled value that does not say how to copy it, such as a lock, a file or a generator."""
    cls = type(value)
    if is_written_in_python(cls):
        return False
    if cls not in refusals:
        is_file = issubclass(cls, io.IOBase) and cls not in (io.StringIO, io.BytesIO)
        refusals[cls] = is_file or not has_copy_hooks(cls)
    return refusals[cls]


cdef bint is_boundary(object value) except -1:
    """An Object with copy hooks is no lazy object."""
    return isinstance(value, Handle) and (not isinstance(value, Fields) or classify(value).lazy)


@cython.final
cdef class Group:
    """Values that hang together."""

    cdef Group whole(self):
        cdef Group group = self
        while group.merged is not None:
            group = group.merged
        return group


@cython.final
cdef class Reach:
    """Groups that have no value in common. It holds one reference to each value."""

    def __cinit__(self):
        self.groups, self.handles, self.links, self.readers = [], [], [], []

    def __dealloc__(self):
        table_clear(&self.owners)
        table_clear(&self.inner)

    cdef bint stops_at(self, object value) except -1:
        return is_boundary(value) and not (self.makes_real and real_form((<Handle>value).form) is not None)

    cdef Group group_of(self, object value):
        cdef size_t owner = table_get(&self.owners, <size_t><void*>value)
        return (<Group><void*>owner).whole() if owner else None

    cdef Group join(self, Group one, Group other):
        if one is other:
            return one
        if len(one.values) < len(other.values):
            one, other = other, one
        one.values += other.values
        one.handles |= other.handles
        one.constants += other.constants
        one.doubtful |= other.doubtful
        one.borrows |= other.borrows
        other.values = other.constants = None
        other.merged = one
        return one

    cdef int add(self, Group group, object value) except -1:
        group.values.append(value)
        return table_put(&self.owners, <size_t><void*>value, <size_t><void*>group)

    cdef Group claim(self, object root, list claimed):
        """The group of all that `root` reaches. The values that are new go into `claimed` too."""
        cdef Group group = self.group_of(root), other
        if group is not None:
            return group
        cdef Py_ssize_t index = len(claimed)
        group = Group.__new__(Group)
        group.values, group.constants = [], []
        self.groups.append(group)
        self.add(group, root)
        claimed.append(root)
        while index < len(claimed):
            value = claimed[index]
            index += 1
            group.doubtful |= isinstance(value, Fields) or may_refuse_copy(value)
            group.borrows |= type(value) is ndarray and value.base is not None and type(value.base) is not ndarray
            if type(value) is weak_reference or (type(value) is function_type and value.__closure__):
                self.links.append(id(value))
            for part in held_by(value):
                if is_constant(part):
                    if is_marked(part) or type(part) is ndarray:
                        group.constants.append(part)
                    elif type(part) is function_type and part.__closure__:
                        self.readers.append((id(value), part))
                elif self.stops_at(part):
                    group.handles = True
                    self.handles.append(part)
                else:
                    table_put(&self.inner, <size_t><void*>part, table_get(&self.inner, <size_t><void*>part) + 1)
                    other = self.group_of(part)
                    if other is None:
                        self.add(group, part)
                        claimed.append(part)
                    else:
                        group = self.join(group, other)
        return group

    cdef Py_ssize_t outer_references(self, PyObject* value) noexcept:
        """The references to a claimed value that come from neither this nor another claimed value."""
        return references(value) - 1 - <Py_ssize_t>table_get(&self.inner, <size_t>value)


cdef set unreachable(list roots):
    """The ids of the roots that would be garbage but for the list. Unlike a Reach, this passes through live Objects."""
    cdef list values = roots[:], holds = [], places
    cdef dict index = dict(zip(map(id, values), range(len(values))))
    cdef list inner = [2] * len(values)  # for each value, the references that are accounted for
    while len(holds) < len(values):
        value, places = values[len(holds)], []
        for part in gc.get_referents(value) if isinstance(value, (Handle, Label)) else referents(value):
            if id(part) not in index:
                if is_edge(<PyObject*>part) or is_constant(part):
                    continue
                index[id(part)] = len(values)
                values.append(part)
                inner.append(1)
            places.append(index[id(part)])
            inner[places[-1]] += 1
        holds.append(places)
    value = part = None
    cdef list pending = [at for at in range(len(values)) if references(PyList_GET_ITEM(values, at)) != inner[at]]
    cdef set used = set(pending)
    while pending:
        for place in holds[pending.pop()]:
            if place not in used:
                used.add(place)
                pending.append(place)
    return {id(roots[at]) for at in range(len(roots)) if at not in used}


def survey(roots):
    """The mutable values that the plain `roots` reach, themselves included, and the lazy objects that those hold."""
    cdef Reach reach = Reach()
    cdef Group group
    cdef list values = []
    doubtful = False
    for root in roots:
        group = reach.claim(root, values)
        doubtful = doubtful or group.doubtful
    return Survey(values, reach.handles, doubtful)


def is_isolated(value):
    """Whether nothing but `value` leads to the mutable values that it reaches."""
    cdef Reach reach = Reach()
    cdef Group group = reach.claim(value, [])
    cdef Py_ssize_t index
    for index in range(1, len(group.values)):
        if reach.outer_references(PyList_GET_ITEM(group.values, index)):
            return False
    return not group.handles

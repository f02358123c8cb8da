"""Attribute access for `Object`. Objects of one class with the same fields share a Shape that names them."""

import sys
from types import MemberDescriptorType

cimport cython
from cpython.object cimport PyObject, PyObject_GenericGetAttr, PyObject_GenericSetAttr
from cpython.ref cimport Py_CLEAR
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_GET_SIZE

from lazysmc.memory._heap cimport current, scramble
from lazysmc.memory._pointer cimport absorb, delete, get, insert, load, new_handle, set_absorber, store

cdef extern from "Python.h":
    ctypedef struct TypeSlots "PyTypeObject":
        void* tp_new
        void* tp_init
        void* tp_setattro
        void* tp_descr_set
        Py_ssize_t tp_dictoffset
        unsigned int tp_version_tag

    PyObject* class_lookup "_PyType_Lookup"(TypeSlots*, object)
    bint is_interned "PyUnicode_CHECK_INTERNED"(object)
    TypeSlots* slots_of "Py_TYPE"(object)
    int delete_generic "PyObject_GenericSetAttr"(object, object, PyObject*) except -1

cdef enum:
    SCAN_LIMIT = 12  # above this many fields a dict lookup beats a scan

cdef str ROOT_SHAPE = sys.intern("__lazysmc_shape__")
# From 3.13 on CPython no longer refuses `object.__setattr__` on a class with a compiled setter.
cdef bint ALWAYS_UNGUARDED = sys.version_info >= (3, 13)


@cython.final
cdef class Shape(Form):
    def recipe(self):
        return shape_named, (self.cls, self.names)

    def __reduce__(self):
        # A class that is pickled by value makes its own shapes where it arrives.
        return type(None), ()


cdef Shape new_shape(type cls, tuple names, Shape previous):
    cdef Shape shape = Shape.__new__(Shape)
    shape.cls, shape.lazy, shape.names, shape.successors = cls, True, names, {}
    if previous is not None and len(previous.positions) == len(previous.names):
        # A line of shapes shares one dict, so it may hold names that come after a shape's own.
        shape.positions = previous.positions
        shape.positions[names[-1]] = len(previous.names)
    else:
        shape.positions = {name: index for index, name in enumerate(names)}
    shape.root = shape if previous is None else previous.root
    shape.unguarded = shape.root.unguarded
    shape.root.usual_size = min(max(shape.root.usual_size, len(names)), 32)
    return shape


cdef Shape root_shape(type cls):
    cdef PyObject* found = class_lookup(<TypeSlots*>cls, ROOT_SHAPE)
    if found and type(<object>found) is Shape and (<Shape>found).cls is cls:
        return <Shape>found
    return prepare_class(cls)


cdef Shape prepare_class(type cls):
    """Run once for each class, at its first instance, when decorators have had their say."""
    cdef Shape shape = new_shape(cls, (), None)
    for base in cls.__mro__:
        for name, value in list(vars(base).items()):
            # A slot would keep its value in the handle, where no copy could find it.
            if type(value) is MemberDescriptorType and issubclass(base, Fields):
                type.__delattr__(base, name)
    if cls.__setattr__ is write_attribute and cls.__delattr__ is delete_attribute:
        (<TypeSlots*>cls).tp_setattro = <void*>set_attribute
        shape.unguarded = ALWAYS_UNGUARDED
    else:
        shape.unguarded = True
        for base in cls.__mro__[1:]:
            keep_setter_open(<type>base)
    type.__setattr__(cls, ROOT_SHAPE, shape)
    return shape


cdef int keep_setter_open(type base) except -1:
    # CPython refuses `object.__setattr__` if any base has a compiled setter, and frozen dataclasses need it.
    if issubclass(base, Fields) and base is not Fields:
        root_shape(base).unguarded = True
        if (<TypeSlots*>base).tp_setattro == <void*>set_attribute:
            type.__setattr__(base, "__setattr__", write_attribute)
    return 0


cdef Shape successor(Shape shape, name):
    if shape.last_name is name:
        return shape.last_successor
    cdef Shape following = shape.successors.get(name)
    if following is None:
        following = shape.successors.setdefault(name, new_shape(shape.cls, shape.names + (name,), shape))
    shape.last_name, shape.last_successor = name, following
    return following


cdef Shape shape_of(type cls, tuple names):
    cdef Shape shape = root_shape(cls)
    for name in names:
        shape = successor(shape, sys.intern(name))
    return shape


def shape_named(cls, tuple names):
    return shape_of(<type>cls, names)


cdef inline int position(Handle handle, name) except -2:
    cdef PyObject* names = <PyObject*>(<Shape>handle.form).names
    cdef int index, size = PyTuple_GET_SIZE(<object>names)
    if size > SCAN_LIMIT or not is_interned(name):
        index = (<Shape>handle.form).positions.get(name, -1)
        return index if index < size else -1
    for index in range(size):
        if PyTuple_GET_ITEM(<object>names, index) == <PyObject*>name:
            return index
    return -1


cdef inline bint is_property(TypeSlots* cls, name) noexcept:
    cdef PyObject* found = class_lookup(cls, name)
    return found != NULL and (<TypeSlots*>found.ob_type).tp_descr_set != NULL


cdef inline bint is_shadowed(Handle handle, name) noexcept:
    cdef unsigned int version = slots_of(handle).tp_version_tag
    if version != 0 and version == (<Shape>handle.form).unshadowed:
        return False
    for field in (<Shape>handle.form).names:
        if is_property(slots_of(handle), field):
            return is_property(slots_of(handle), name)
    (<Shape>handle.form).unshadowed = slots_of(handle).tp_version_tag
    return False


cdef int put(Handle handle, name, value) except -1:
    if handle.vertex is not None:
        get(handle)
    cdef int index = position(handle, name)
    if index >= 0:
        return store(handle, index, value)
    cdef Shape shape = <Shape>handle.form
    cdef Shape following = successor(shape, name if is_interned(name) else sys.intern(str(name)))
    if handle.form is not shape or handle.vertex is not None:  # another thread came between
        return put(handle, name, value)
    insert(handle, handle.size, value)
    handle.form = following
    return 0


cdef int remove(Handle handle, name) except -1:
    cdef Shape shape = <Shape>handle.form
    cdef int index = position(handle, name)
    if index < 0:
        raise AttributeError(f"{type(handle).__name__!r} object has no attribute {name!r}")
    cdef Shape smaller = shape_of(type(handle), shape.names[:index] + shape.names[index + 1:])
    get(handle)
    if handle.form is not shape:
        return remove(handle, name)
    handle.form = smaller
    return delete(handle, index)


cdef int set_attribute(Handle handle, name, PyObject* value) except -1:
    if handle.spill:
        absorb(handle)
    cdef int index = position(handle, name)
    if not (is_shadowed(handle, name) if index >= 0 else is_property(slots_of(handle), name)):
        if not value:
            return remove(handle, name)
        return store(handle, index, <object>value) if index >= 0 else put(handle, name, <object>value)
    if not value:
        return delete_generic(handle, name, NULL)
    PyObject_GenericSetAttr(handle, name, <object>value)
    if type(handle) is not handle.form.cls:
        get(handle)
        handle.form = shape_of(type(handle), (<Shape>handle.form).names)
    return 0


def write_attribute(Fields self not None, str name not None, value):
    set_attribute(self, name, <PyObject*>value)


def delete_attribute(Fields self not None, str name not None):
    set_attribute(self, name, NULL)


cdef int absorb_spill(Handle handle) except -1:
    cdef dict spill = <dict>handle.spill
    Py_CLEAR(handle.spill)
    for name, value in spill.items():
        put(handle, name, value)
    return 0


cdef object namespace(Handle instance):
    from lazysmc.memory.namespace import Namespace  # it is written on top of this module
    return Namespace(instance)


@cython.auto_pickle(False)
cdef class Fields(Handle):
    """The compiled part of `Object`."""

    def __getattribute__(self, name):
        if not isinstance(name, str):
            raise TypeError(f"attribute name must be string, not {type(name).__name__!r}")
        if self.spill:
            absorb(self)
        cdef int index = position(self, name)
        if index >= 0 and not is_shadowed(self, name):
            return load(self, index)
        return PyObject_GenericGetAttr(self, name)

    @property
    def __dict__(self):
        return namespace(self)

    @__dict__.setter
    def __dict__(self, fields):
        namespace(self).replace(fields)

    def __hash__(self):
        # Inside a run a hash must not depend on addresses, or the order of a set would. Outside one,
        # the copies of an object must not all collide.
        if self.hash == 0:
            self.hash = scramble(self.tag if current().repeatable else self.tag + <size_t><void*>self) >> 2 | 1
        return self.hash


cdef object create(type cls, PyObject* arguments, PyObject* keywords):
    if (<TypeSlots*>cls).tp_init == (<TypeSlots*>object).tp_init and (<TypeSlots*>cls).tp_new == <void*>create:
        if (arguments != NULL and len(<object>arguments)) or (keywords != NULL and len(<object>keywords)):
            raise TypeError(f"{cls.__name__}() takes no arguments")
    cdef Shape shape = root_shape(cls)
    return new_handle(cls, shape, shape.usual_size)


def read_fields(Fields instance not None):
    """The instance's own fields in a new dict, whatever properties its class has."""
    absorb(instance)
    cdef dict fields = {}
    cdef int index = 0
    while index < instance.size:
        name = (<Shape>instance.form).names[index]
        fields[name] = load(instance, index)
        index += 1
    return fields


def write_field(Fields instance not None, name, value):
    if not isinstance(name, str):
        raise TypeError(f"attribute name must be string, not {type(name).__name__!r}")
    absorb(instance)
    put(instance, name, value)


def delete_field(Fields instance not None, str name not None):
    absorb(instance)
    remove(instance, name)


set_absorber(absorb_spill)
(<TypeSlots*>Fields).tp_new = <void*>create
# With a dict offset here, subclasses add no dict of their own that writes could vanish into.
cdef Handle probe = Handle.__new__(Handle)
(<TypeSlots*>Fields).tp_dictoffset = <char*>&probe.spill - <char*><void*>probe
probe = None

"""Decides what Freeze does with a value: share it, follow it as a lazy object, take it apart, or copy it whole."""

import datetime
import decimal
import dis
import enum
import fractions
import functools
import logging
import pathlib
import re
import sys
import sysconfig
import types

import numpy as np

from cpython.object cimport PyTypeObject
from libc.string cimport strstr

from lazysmc.memory._arrays cimport array_form
from lazysmc.memory._object cimport Fields
from lazysmc.memory._plain cimport Plain, Template, plain_form
from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._shared cimport is_marked, mark

from lazysmc.errors import CopyError
from lazysmc.memory._plain import has_copy_hooks
from lazysmc.memory.objects import Object

cdef extern from "Python.h":
    bint is_subclass "PyType_IsSubtype"(PyTypeObject*, PyTypeObject*)

cdef enum:
    # Checking a tuple of more items than this is worth remembering.
    REMEMBER_ABOVE = 32
    MAX_CLASSES = 1024

# Subclasses of these can add mutable fields, so only the classes themselves count.
cdef set immutable_classes = {
    type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis), type(NotImplemented), property,
    types.CodeType, types.MethodDescriptorType, types.WrapperDescriptorType, np.ufunc, re.Pattern, Template,
    decimal.Decimal, fractions.Fraction,
    datetime.date, datetime.time, datetime.datetime, datetime.timedelta, datetime.timezone,
}
cdef tuple immutable_families = (
    type, types.ModuleType, enum.Enum, pathlib.PurePath, np.dtype, np.number, np.bool_, np.character, np.datetime64,
    logging.Logger,
)
cdef frozenset FUNCTIONS = frozenset({types.FunctionType, types.BuiltinFunctionType, types.MethodWrapperType})
STANDARD_LIBRARY = sysconfig.get_path("stdlib")

# Verdicts on a class, besides a Plain form and None (immutable).
cdef Form LAZY = Form(), NESTED = Form(), ARRAY = Form(), FUNCTION = Form()
cdef Form METHOD = plain_form(types.MethodType)
LAZY.lazy = True
cdef dict verdicts = {}
cdef set lazy_classes = set()
cdef object ndarray = np.ndarray


class Uncopyable(Exception):
    """Freeze met `value`, and cannot copy it for `reason`."""

    def __init__(self, value, reason):
        self.value, self.reason = value, reason

    def explained(self, root, path):
        """The user's error. `path` leads from `root` to the value, or is None if that was not found."""
        return CopyError(
            f"cannot copy {path or type(root).__name__} (a {type(self.value).__name__}): {self.reason}. "
            "If all copies may use the one object, store it as lz.shared(value). "
            "Otherwise its holder needs a __deepcopy__ that makes a new one."
        )


def declare_immutable(cls):
    """Promise that instances of exactly this class never change and hold nothing that does."""
    immutable_classes.add(cls)
    verdicts.pop(cls, None)
    return cls


def declare_lazy(cls):
    """Promise that the copy hooks of this Object are for a program's own copies, and not for those of particles."""
    lazy_classes.add(cls)
    verdicts.pop(cls, None)
    return cls


cdef inline bint is_cython_function(cls) noexcept:
    """Each version of Cython has its own classes of them. They refer to their modules' globals."""
    cdef const char* name = (<PyTypeObject*>cls).tp_name
    return strstr(name, "cython_function") != NULL


cdef Form judge(type cls):
    if cls in immutable_classes or issubclass(cls, immutable_families) or is_cython_function(cls):
        return None
    if cls in lazy_classes:
        return LAZY
    if issubclass(cls, Handle):
        return plain_form(object) if issubclass(cls, Fields) and has_copy_hooks(cls, Object) else LAZY
    if cls is ndarray:
        return ARRAY
    if cls in FUNCTIONS:
        return FUNCTION
    cdef Plain form = plain_form(cls)
    if cls is frozenset or (issubclass(cls, tuple) and form.cls is cls):
        nested_forms[cls] = form
        return NESTED
    return form


cdef dict nested_forms = {}


cdef Form verdict_on(type cls):
    verdict = verdicts.get(cls, False)
    if verdict is False:
        if len(verdicts) > MAX_CLASSES:  # a server that reloads models must not keep their classes for ever
            verdicts.clear()
            nested_forms.clear()
        verdict = verdicts[cls] = judge(cls)
    return <Form>verdict


cdef bint is_constant_array(array) except -1:
    while type(array) is ndarray and not array.flags.writeable and not array.dtype.hasobject:
        if array.flags.owndata:
            return True
        array = array.base
    return type(array) is bytes


cdef bint is_constant_tuple(value) except -1:
    cdef list pending = None
    cdef set met = None
    cdef Py_ssize_t checked = 0
    cdef Form verdict
    part = value
    while True:
        for item in part:
            checked += 1
            if is_scalar(<PyObject*>item) or is_marked(item):
                continue
            verdict = verdict_on(type(item))
            if verdict is NESTED:
                if pending is None:
                    pending, met = [], set()
                if id(item) not in met:
                    met.add(id(item))
                    pending.append(item)
            elif verdict is not None and not (verdict is ARRAY and is_constant_array(item)):
                return False
        if not pending:
            break
        part = pending.pop()
    if checked > REMEMBER_ABOVE:
        mark(value)
    return True


@functools.lru_cache(maxsize=1024)
def rebinds_closure(code):
    return any(
        instruction.opname in ("STORE_DEREF", "DELETE_DEREF") and instruction.argval in code.co_freevars
        for instruction in dis.get_instructions(code)
    )


def captured_by(function):
    if type(function) is not types.FunctionType:
        return [function.__self__]
    cdef list captured = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        try:
            captured.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            pass
    return captured


def is_installed(module):
    """Whether the module of this name comes from the standard library or a package, and not from the user."""
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    return path.startswith(STANDARD_LIBRARY) or "site-packages" in path or "dist-packages" in path


cdef bint is_library_function(function) except -1:
    found = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function and is_installed(function.__module__)


cdef bint has_state(function) except -1:
    """`copy.deepcopy` shares functions, so state that one captures would leak between copies."""
    cdef list pending = [function], met = []
    while pending:
        value = pending.pop()
        if is_marked(value):
            continue
        if type(value) not in FUNCTIONS:
            if not is_constant(value):
                return True
        elif not any([value is other for other in met]):
            met.append(value)
            captured = captured_by(value)
            if captured and type(value) is types.FunctionType:
                if is_library_function(value):
                    continue
                if value.__closure__ and rebinds_closure(value.__code__):
                    return True
            pending += captured
    return False


cdef int share_class_function(object method) except -1:
    """What a class's own function has captured belongs to the class, also when the function is bound."""
    function, owner = method.__func__, method.__self__
    if type(function) is types.FunctionType and has_state(function):
        for base in (owner if isinstance(owner, type) else type(owner)).__mro__:
            for member in vars(base).values():
                if member is function or (type(member) is classmethod and member.__func__ is function):
                    return mark(function)
    return 0


cdef bint is_constant(object value) except -1:
    """Whether copies share the value. Unlike `classify` it remembers no class, since some libraries make many."""
    cls = type(value)
    if is_marked(value):
        return True
    if cls is list or cls is dict:
        return False
    if cls in immutable_classes:
        return True
    for family in immutable_families:
        if is_subclass(<PyTypeObject*>cls, <PyTypeObject*>family):
            return True
    if cls is ndarray or cls is frozenset or is_subclass(<PyTypeObject*>cls, <PyTypeObject*>tuple):
        return classify(value) is None
    return not has_state(value) if cls in FUNCTIONS else is_cython_function(cls)


cdef Form classify(object value):
    """None for a value that copies share; a form with `lazy` set for a handle; otherwise a Plain form."""
    if is_marked(value):
        return None
    cdef Form verdict = verdict_on(type(value))
    if verdict is NESTED:
        return None if is_constant_tuple(value) else nested_forms.get(type(value)) or plain_form(type(value))
    if verdict is ARRAY:
        if is_constant_array(value):
            return None
        return plain_form(object) if value.dtype.hasobject else array_form()
    if verdict is FUNCTION:
        return plain_form(object) if has_state(value) else None
    if verdict is METHOD:
        share_class_function(value)
    if verdict is None or verdict is LAZY or (<Plain>verdict).accepts(value):
        return verdict
    return plain_form(object)


def is_immutable(value):
    return classify(value) is None


def is_lazy(value):
    return verdict_on(type(value)) is LAZY

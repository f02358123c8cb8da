"""Decides what Freeze does with a value: share it, follow it as a lazy object, take it apart, or refuse it."""

import datetime
import decimal
import dis
import enum
import fractions
import functools
import pathlib
import re
import types
import weakref

import numpy as np

from lazysmc.memory._arrays cimport array_form
from lazysmc.memory._object cimport Fields
from lazysmc.memory._plain cimport Plain, Template, plain_form
from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._shared cimport is_marked, mark

from lazysmc.memory._plain import has_copy_hooks
from lazysmc.memory.objects import Object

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
    type, types.ModuleType, enum.Enum, pathlib.PurePath, np.dtype, np.number, np.bool_, np.character, np.datetime64
)

# Verdicts on a class, besides a Plain form and None (immutable).
cdef Form LAZY = Form(), NESTED = Form(), ARRAY = Form(), FUNCTION = Form(), WEAK = Form()
LAZY.lazy = True
cdef dict verdicts = {}
cdef object ndarray = np.ndarray


class Uncopyable(Exception):
    """Freeze met `value`, and cannot copy it for `reason`."""

    def __init__(self, value, reason):
        self.value, self.reason = value, reason


def declare_immutable(cls):
    """Promise that instances of exactly this class never change and hold nothing that does."""
    immutable_classes.add(cls)
    verdicts.pop(cls, None)
    return cls


cdef Form judge(type cls):
    if cls in immutable_classes or issubclass(cls, immutable_families):
        return None
    if issubclass(cls, Handle):
        return plain_form(object) if issubclass(cls, Fields) and has_copy_hooks(cls, Object) else LAZY
    if cls is ndarray:
        return ARRAY
    if cls in (types.FunctionType, types.BuiltinFunctionType, types.MethodWrapperType):
        return FUNCTION
    if issubclass(cls, (weakref.ref, *weakref.ProxyTypes)):
        return WEAK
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
def _rebinds_closure(code):
    return any(
        instruction.opname == "STORE_DEREF" and instruction.argval in code.co_freevars
        for instruction in dis.get_instructions(code)
    )


cdef list captured_by(function):
    if type(function) is not types.FunctionType:
        return [function.__self__]
    if function.__closure__ and _rebinds_closure(function.__code__):
        raise Uncopyable(function, "it is a function that keeps state in a nonlocal variable")
    cdef list captured = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        try:
            captured.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            pass
    return captured


cdef int check_function(function) except -1:
    """`copy.deepcopy` shares functions, so state that one captures would leak between copies."""
    cdef list pending = captured_by(function), met = [function]
    while pending:
        value = pending.pop()
        if is_marked(value):
            continue
        if verdict_on(type(value)) is FUNCTION:
            if not any([value is other for other in met]):
                met.append(value)
                pending += captured_by(value)
        elif classify(value) is not None:
            raise Uncopyable(
                function,
                f"it is a function that holds on to a {type(value).__name__}, which all copies would share "
                "(a method of your own class, or functools.partial, is copied properly)",
            )
    return 0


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
        check_function(value)
        return None
    if verdict is WEAK:
        raise Uncopyable(value, "it is a weak reference, which would go on pointing at the original")
    if verdict is None or verdict is LAZY or (<Plain>verdict).accepts(value):
        return verdict
    return plain_form(object)


def is_immutable(value):
    return classify(value) is None


def is_lazy(value):
    return verdict_on(type(value)) is LAZY

"""How plain values (anything mutable that is no Object) are taken apart at Freeze and put together again.

A form's parts are the values that it holds. They go through Freeze like fields, so aliases survive.
"""

import copy
import copyreg
import sys
import sysconfig
import weakref
from collections import Counter, OrderedDict, defaultdict, deque
from types import MemberDescriptorType, MethodType, SimpleNamespace

cimport cython
from cpython.object cimport PyObject, PyObject_GenericGetDict, PyTypeObject

from lazysmc.memory._vertex cimport named_form

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef enum:
    LONGEST_PLAIN = 32

cdef object weak_references = weakref.getweakrefcount
STANDARD_LIBRARY = sysconfig.get_path("stdlib")
COPY_HOOKS = (
    "__deepcopy__", "__reduce_ex__", "__reduce__", "__getstate__", "__setstate__",
    "__getnewargs__", "__getnewargs_ex__",
)


cdef class Plain(Form):
    def __init__(self, cls, has_shell):
        self.cls, self.has_shell = <type>cls, has_shell  # without the cast Cython refuses metaclasses

    def recipe(self):
        return (plain_form_of, (self.cls,)) if self.name is None else Form.recipe(self)

    cdef bint accepts(self, object value) except -1:
        """False for an unusual instance of the class, which is then treated as opaque."""
        return True

    cdef list parts(self, object value):
        return list(value)

    cdef bint can_replace(self, object value) except -1:
        """Whether a value that only its holders refer to can be dropped and rebuilt without anyone noticing."""
        return True

    cdef int take_over(self, object value, Vertex vertex) except -1:
        """Give the value's new vertex a lazy form and the items of that form, if it is worth sharing in pieces."""
        if self.taker is not None and len(value) > LONGEST_PLAIN:
            self.taker(value, vertex)
        return 0

    cdef object shell(self, list parts):
        """An empty value. Only the immutable parts may be looked at."""
        return self.cls()

    cdef int fill(self, object shell, list parts) except -1:
        raise NotImplementedError

    cdef object build(self, list parts):
        shell = self.shell(parts)
        self.fill(shell, parts)
        return shell


cdef class List(Plain):
    cdef int fill(self, object shell, list parts) except -1:
        (<list>shell).extend(parts)
        return 0

    cdef object build(self, list parts):
        return parts


cdef class Set(Plain):
    cdef bint can_replace(self, object value) except -1:
        return not weak_references(value)

    cdef int fill(self, object shell, list parts) except -1:
        shell.update(parts)
        return 0


cdef class Deque(Set):
    """Parts: the maximum length, then the items."""

    cdef list parts(self, object value):
        return [value.maxlen, *value]

    cdef object shell(self, list parts):
        return deque(maxlen=parts[0])

    cdef int fill(self, object shell, list parts) except -1:
        shell.extend(parts[1:])
        return 0


cdef list flatten(list parts, mapping):
    for key, value in mapping.items():
        parts.append(key)
        parts.append(value)
    return parts


cdef int unflatten(mapping, list parts, Py_ssize_t start) except -1:
    cdef Py_ssize_t index
    for index in range(start, len(parts), 2):
        mapping[parts[index]] = parts[index + 1]
    return 0


cdef class Dict(Plain):
    """Parts: the default factory or None, then keys and values in turn."""

    cdef list parts(self, object value):
        return flatten([value.default_factory if self.cls is defaultdict else None], value)

    cdef bint accepts(self, object value) except -1:
        return self.cls is not OrderedDict or not vars(value)

    cdef bint can_replace(self, object value) except -1:
        return self.cls is dict or self.cls is defaultdict or not (weak_references(value) or vars(value))

    cdef int fill(self, object shell, list parts) except -1:
        if parts[0] is not None:
            shell.default_factory = parts[0]
        return unflatten(shell, parts, 1)


cdef class Tuple(Plain):
    cdef object build(self, list parts):
        return tuple.__new__(self.cls, parts)


cdef class FrozenSet(Set):
    cdef object build(self, list parts):
        return frozenset(parts)


cdef class Method(Set):
    cdef list parts(self, object value):
        return [value.__func__, value.__self__]

    cdef object build(self, list parts):
        return MethodType(parts[0], parts[1])


cdef bint is_installed(cls) except -1:
    """Whether the class or a base comes from the standard library or a package, and not from the user."""
    for base in cls.__mro__:
        path = getattr(sys.modules.get(base.__module__), "__file__", None) or ""
        if path.startswith(STANDARD_LIBRARY) or "site-packages" in path or "dist-packages" in path:
            if base.__module__.partition(".")[0] not in ("abc", "typing", "lazysmc"):
                return True
    return False


cdef class Instance(Plain):
    """An instance with no copy hooks. Parts: for each slot whether it is set and its value, then its dict."""

    def __init__(self, cls):
        Plain.__init__(self, cls, True)
        self.foreign = is_installed(cls)
        self.slots = [] if cls is SimpleNamespace else [
            slot for base in cls.__mro__ for slot in vars(base).values() if type(slot) is MemberDescriptorType
        ]

    cdef list parts(self, object value):
        cdef list parts = []
        for slot in self.slots:
            try:
                parts += (True, slot.__get__(value))
            except AttributeError:
                parts += (False, None)
        return flatten(parts, PyObject_GenericGetDict(value, NULL)) if self.cls.__dictoffset__ else parts

    cdef bint can_replace(self, object value) except -1:
        if not self.cls.__dictoffset__:
            return not weak_references(value)
        fields = PyObject_GenericGetDict(value, NULL)
        return references(<PyObject*>fields) == 2 and not weak_references(value)

    cdef object shell(self, list parts):
        return self.cls.__new__(self.cls)

    cdef int fill(self, object shell, list parts) except -1:
        cdef Py_ssize_t index
        for index, slot in enumerate(self.slots):
            if parts[2 * index]:
                slot.__set__(shell, parts[2 * index + 1])
        if self.cls.__dictoffset__:
            unflatten(PyObject_GenericGetDict(shell, NULL), parts, 2 * len(self.slots))
        return 0


class FreezeMemo(dict):
    """A `copy.deepcopy` memo that tells Objects to leave a stand-in instead of copying what they reach."""


@cython.final
cdef class Template:
    """A private copy of an opaque value, and the things in it that stand for the value's other parts."""

    def __reduce__(self):
        return Template, (), (self.copy, self.stand_ins)

    def __setstate__(self, state):
        self.copy, self.stand_ins = state


cdef class Opaque(Plain):
    """A value with copy hooks of its own, which only `copy.deepcopy` can honour.

    Parts: a Template, then every mutable thing that the hooks copied. A hook may leave things out,
    so the original is never replaced.
    """

    cdef list parts(self, object value):
        cdef Template template = Template.__new__(Template)
        memo = FreezeMemo()
        template.copy = copy.deepcopy(value, memo)
        if template.copy is value:
            return None
        reached = [part for part in memo.get(id(memo), ()) if part is not value and id(part) in memo]
        template.stand_ins = [memo[id(part)] for part in reached]
        return [template, *reached]

    cdef bint can_replace(self, object value) except -1:
        return False

    cdef object build(self, list parts):
        cdef Template template = parts[0]
        memo = {id(stand_in): part for stand_in, part in zip(template.stand_ins, parts[1:]) if part is not None}
        value = copy.deepcopy(template.copy, memo)
        # Parts that were missing, because of a cycle, have now been made from their stand-ins.
        parts[1:] = [memo.get(id(stand_in)) for stand_in in template.stand_ins]
        return value


cdef dict BUILT_IN = {
    list: List(list, True),
    set: Set(set, True),
    deque: Deque(deque, True),
    tuple: Tuple(tuple, False),
    frozenset: FrozenSet(frozenset, False),
    MethodType: named_form("method", Method(MethodType, False)),
    SimpleNamespace: Instance(SimpleNamespace),
    **{cls: Dict(cls, True) for cls in (dict, defaultdict, Counter, OrderedDict)},
}
cdef Plain OPAQUE = named_form("opaque", Opaque(object, False))
OPAQUE.foreign = True


def has_copy_hooks(cls, base=object):
    """Whether `cls` changes how `copy.deepcopy` treats instances of `base`."""
    return cls in copyreg.dispatch_table or any(
        getattr(cls, hook, None) is not getattr(base, hook, None) for hook in COPY_HOOKS
    )


cdef bint is_pure_python(type cls) except -1:
    # A compiled base may keep state that neither its dict nor its slots show.
    cdef unsigned long immutable_type = 1 << 8, heap_type = 1 << 9
    for base in cls.__mro__[:-1]:
        if (<PyTypeObject*>base).tp_flags & (immutable_type | heap_type) != heap_type:
            return False
        if (<PyTypeObject*>base).tp_dealloc != (<PyTypeObject*>FreezeMemo).tp_dealloc:
            return False
    return cls.__new__ is object.__new__ and cls is not object


def plain_form_of(cls):
    return plain_form(<type>cls)


cdef Plain plain_form(type cls):
    if cls in BUILT_IN:
        return BUILT_IN[cls]
    if issubclass(cls, tuple) and hasattr(cls, "_fields") and not cls.__dictoffset__:
        return OPAQUE if hasattr(cls, "__deepcopy__") else Tuple(cls, False)
    if is_pure_python(cls) and not has_copy_hooks(cls) and not hasattr(cls, "__del__"):
        return Instance(cls)
    return OPAQUE

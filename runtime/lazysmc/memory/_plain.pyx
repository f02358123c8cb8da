"""How plain values (anything mutable that is no Object) are taken apart at Freeze and put together again.

A form's parts are the values that it holds. They go through Freeze like fields, so aliases survive.
"""

import copyreg
import weakref
from collections import Counter, OrderedDict, defaultdict, deque
from types import MemberDescriptorType, MethodType, SimpleNamespace

cimport cython
from cpython.object cimport PyObject, PyObject_GenericGetDict, PyTypeObject

from lazysmc.memory._heap cimport EAGER, current
from lazysmc.memory._set_layout cimport arrange, laid_out, new_frozenset
from lazysmc.memory._vertex cimport named_form

from lazysmc.memory._vertex import form_of

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef enum:
    LONGEST_PLAIN = 32

cdef object weak_references = weakref.getweakrefcount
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
        if self.taker is not None and len(value) > LONGEST_PLAIN and current().mode != EAGER:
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


cdef class WeaklyReferable(Plain):
    cdef bint can_replace(self, object value) except -1:
        return not weak_references(value)


cdef class Set(WeaklyReferable):
    """Parts: the layout of its table, then the members."""

    cdef list parts(self, object value):
        return laid_out(value if type(value) is self.cls else value._as_real())

    cdef int fill(self, object shell, list parts) except -1:
        return arrange(shell, parts[0], parts[1:])


cdef class Deque(WeaklyReferable):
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
    cdef object shell(self, list parts):
        return new_frozenset(NULL)


cdef class Method(WeaklyReferable):
    cdef list parts(self, object value):
        return [value.__func__, value.__self__]

    cdef object build(self, list parts):
        return MethodType(parts[0], parts[1])


cdef class Instance(Plain):
    """An instance with no copy hooks. Parts: for each slot whether it is set and its value, then its dict."""

    def __init__(self, cls):
        Plain.__init__(self, cls, True)
        self.foreign = True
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
    """What a vertex keeps of values that are copied whole. `_units` makes and reads it."""

    def __reduce__(self):
        fields = self.values, self.stand_ins, self.constants, self.closures, self.seals, self.identities
        return Template, (), (*fields, self.unseeded)

    def __setstate__(self, state):
        self.values, self.stand_ins, self.constants, self.closures, self.seals, self.identities = state[:-1]
        self.unseeded = state[-1]


cdef class Opaque(Plain):
    """A value that cannot be taken apart, such as one with copy hooks of its own. See `_units`."""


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
cdef dict real_forms = {}


cdef int stand_in_for(type real_class, type lazy_class, object taker) except -1:
    """From now on, Freeze has `taker` turn long instances of `real_class` into `lazy_class`."""
    cdef Plain form = plain_form(real_class)
    form.taker = taker
    real_forms[form_of(lazy_class)] = form
    return 0


cdef Plain real_form(Form form):
    """The form of what a lazy container stands for, which can take it apart too. None for any other form."""
    return <Plain>real_forms.get(form) if type(form) is Form else None


def has_copy_hooks(cls, base=object):
    """Whether `cls` changes how `copy.deepcopy` treats instances of `base`."""
    return cls in copyreg.dispatch_table or any(
        getattr(cls, hook, None) is not getattr(base, hook, None) for hook in COPY_HOOKS
    )


cdef PyTypeObject* PYTHON_CLASS = <PyTypeObject*>FreezeMemo


cdef bint is_written_in_python(object cls) noexcept:
    cdef unsigned long immutable_type = 1 << 8, heap_type = 1 << 9
    return (
        (<PyTypeObject*>cls).tp_flags & (immutable_type | heap_type) == heap_type
        and (<PyTypeObject*>cls).tp_dealloc == PYTHON_CLASS.tp_dealloc
    )


cdef bint is_pure_python(type cls) except -1:
    # A compiled base may keep state that neither its dict nor its slots show.
    for base in cls.__mro__[:-1]:
        if not is_written_in_python(base):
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

"""Hashes of keys that stay the same when the keys are copied, so that copies can share an index."""

import dataclasses
import datetime
import enum

from lazysmc.memory._classify cimport classify
from lazysmc.memory._heap cimport scramble
from lazysmc.memory._object cimport Fields
from lazysmc.memory._plain cimport Instance
from lazysmc.memory._vertex cimport Form

from lazysmc.memory._classify import Uncopyable
from lazysmc.memory._plain import COPY_HOOKS
from lazysmc.memory.objects import Object

import numpy as np

cdef enum:
    MOST_PARTS = 1000  # a key may be a cycle

cdef tuple PORTABLE = (str, bytes, int, np.integer, datetime.date, datetime.timedelta, enum.Enum)


cdef inline bint is_tagged(key) noexcept:
    return isinstance(key, Fields) and type(key).__hash__ is Fields.__hash__


cdef inline bint hashes_as_tuple(key) noexcept:
    return isinstance(key, tuple) and type(key).__hash__ is tuple.__hash__


cdef list hashed_fields(key, Form form):
    """What a frozen dataclass's generated hash looks at, if a copy has the same fields. Otherwise None."""
    cls = type(key)
    settings = getattr(cls, "__dataclass_params__", None)
    if settings is None or not (settings.frozen and settings.eq):
        return None
    if not hasattr(cls.__hash__, "__code__") or cls.__hash__.__code__.co_filename != "<string>":
        return None
    if not form.lazy and type(form) is not Instance:
        # Copy hooks may change anything, except the two that `slots=True` adds.
        base = Object if isinstance(key, Object) else object
        for name in COPY_HOOKS:
            hook = getattr(cls, name, None)
            if hook is not getattr(base, name, None) and getattr(hook, "__module__", None) != "dataclasses":
                return None
    return [
        getattr(key, field.name)
        for field in dataclasses.fields(key)
        if (field.compare if field.hash is None else field.hash)
    ]


cdef bint hashes_as_constants(key) except -1:
    """Whether the key is made of frozen dataclasses, tuples and frozen sets, with immutable values inside."""
    cdef list pending = [key]
    cdef Form form
    for _ in range(MOST_PARTS):
        part = pending.pop()
        form = classify(part)
        if form is not None:
            parts = list(part) if type(part) in (tuple, frozenset) else hashed_fields(part, form)
            if parts is None:
                return False
            pending += parts
        if not pending:
            return True
    return False


cdef Reach reach_of(key) except *:
    try:
        form = classify(key)
        if form is None:
            if isinstance(key, PORTABLE) or (isinstance(key, (float, np.floating)) and key == key):
                return EVERYWHERE
            return THIS_PROCESS  # None, for one, hashes by its address
        if hashes_as_constants(key):
            return THIS_PROCESS
    except Uncopyable:
        pass
    return THIS_COPY


cdef object stand_in(key, Reach* reach):
    """The key with a number in place of each Object that is hashed by identity."""
    if type(key) is int or type(key) is str:
        return key
    if is_tagged(key):
        return scramble((<Fields>key).tag)
    if hashes_as_tuple(key):
        return tuple([stand_in(part, reach) for part in <tuple>tuple.__getitem__(key, slice(None))])
    reach[0] = max(reach[0], reach_of(key))
    return key


cdef uint32_t key_hash(object key, Reach* reach) except? 0:
    """Raises `reach` to what this key allows."""
    return <uint32_t>scramble(hash(stand_in(key, reach)))

"""Hashes of keys that stay the same when the keys are copied, so that copies can share an index."""

import dataclasses
import datetime
import enum

from lazysmc.memory._classify cimport classify
from lazysmc.memory._heap cimport scramble
from lazysmc.memory._object cimport Fields
from lazysmc.memory._plain cimport Instance

from lazysmc.memory._classify import Uncopyable

import numpy as np

cdef tuple PORTABLE = (str, bytes, int, np.integer, datetime.date, datetime.timedelta, enum.Enum)


cdef inline bint is_tagged(key) noexcept:
    return isinstance(key, Fields) and type(key).__hash__ is Fields.__hash__


cdef inline bint hashes_as_tuple(key) noexcept:
    return isinstance(key, tuple) and type(key).__hash__ is tuple.__hash__


cdef Reach reach_of(key) except *:
    try:
        form = classify(key)
        if form is None:
            if isinstance(key, PORTABLE) or (isinstance(key, (float, np.floating)) and key == key):
                return EVERYWHERE
            return THIS_PROCESS  # None, for one, hashes by its address
        # A frozen dataclass of immutable values hashes as they do.
        if type(form) is Instance and dataclasses.is_dataclass(key):
            settings = key.__dataclass_params__
            if settings.frozen and settings.eq and type(key).__hash__.__code__.co_filename == "<string>":
                if all([classify(part) is None for part in (<Instance>form).parts(key)]):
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

"""The values under `foreign`, and when their generators are seeded.

In each particle-step, every generator under a seal starts from a state that follows from that step's seed and
the seal's tag. What came before is overwritten, so it does not matter when or whether the value was copied.
A live value is seeded before the step, and a frozen one when the step touches it.
"""

import gc
import weakref
from collections import namedtuple

cimport cython

from lazysmc.memory._classify cimport is_constant, is_scalar
from lazysmc.memory._heap cimport current, scramble
from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._reach cimport referents, unreachable
from lazysmc.memory._table cimport Table, table_clear, table_get, table_put, table_remove
from lazysmc.memory._vertex cimport is_edge

from lazysmc.errors import CopyError
from lazysmc.memory._shared import GLOBAL_GENERATORS
from lazysmc.memory.generators import generator_classes, make_private, seed_all

cdef extern from "Python.h":
    bint is_a "PyObject_TypeCheck"(object, void*)

# `tag` tells the seals of one particle apart, and is 0 before a run. `seeded` is the seed of the last step.
Seal = namedtuple("Seal", "tag reseed seeded", module=__name__)


@cython.final
cdef class Entry:
    cdef object seal
    cdef object watcher  # a weak reference to the value, or None if the value is in `held`


cdef Table addresses
cdef dict entries = {}
cdef list held = []  # the values that take no weak reference
cdef Py_ssize_t release_at = 16
cdef object python_global = GLOBAL_GENERATORS[0], numpy_global = GLOBAL_GENERATORS[1]


cdef bint is_sealed(object value) noexcept:
    return addresses.count != 0 and table_get(&addresses, <size_t><void*>value) != 0


cdef object seal_on(object value):
    return (<Entry>entries[id(value)]).seal


cdef int forget(size_t address) except -1:
    table_remove(&addresses, address)
    entries.pop(address, None)
    return 0


def _on_death(watcher):
    forget(watcher.key)


cdef bint release_unused() except -1:
    """Let go of the held values that nothing else can reach. False if there are none."""
    global held, release_at
    cdef list old = held
    held, release_at = [], 4 * len(old)
    cdef set unused = unreachable(old)
    for value in old:
        if id(value) in unused:
            forget(id(value))
        else:
            held.append(value)
    release_at = 2 * len(held) + 16
    return len(unused) > 0


def _before_collection(phase, info):
    while held and phase == "start" and info["generation"] == 2 and release_unused():
        pass


gc.callbacks.append(_before_collection)


cdef int put_seal(object value, object seal) except -1:
    cdef Entry entry = entries.get(id(value))
    if entry is None:
        entry = Entry.__new__(Entry)
        if type(value).__weakrefoffset__:
            entry.watcher = weakref.KeyedRef(value, _on_death, id(value))
        else:
            if len(held) >= release_at:
                release_unused()
            held.append(value)
    entry.seal, entries[id(value)] = seal, entry
    return table_put(&addresses, <size_t><void*>value, 1)


cdef class Search:
    """A walk over live values, which touches nothing frozen."""

    cdef Table seen
    cdef list found  # all that it has met, so that no address is used twice

    def __cinit__(self):
        self.found = []

    def __dealloc__(self):
        table_clear(&self.seen)

    cdef int meet(self, object value) except -1:
        if not table_get(&self.seen, <size_t><void*>value) and not is_constant(value):
            table_put(&self.seen, <size_t><void*>value, 1)
            self.found.append(value)
        return 0

    cdef list inside(self, object sealed, list global_holders):
        """The plain values in a sealed one. Those that hold a global generator go into `global_holders` too."""
        cdef Py_ssize_t index = len(self.found)
        self.meet(sealed)
        while index < len(self.found):
            value = self.found[index]
            index += 1
            for part in referents(value):
                if part is numpy_global or part is python_global:
                    global_holders.append(value)
                elif not isinstance(part, Handle):
                    self.meet(part)
        return self.found

    cdef list live(self, object root):
        """All the live values that `root` reaches."""
        cdef Py_ssize_t index = 0, at
        cdef Handle handle
        cdef set labels = set()
        self.meet(root)
        while index < len(self.found):
            value = self.found[index]
            index += 1
            if not isinstance(value, Handle):
                for part in referents(value):
                    self.meet(part)
                continue
            handle = <Handle>value
            if handle.spill:
                self.meet(<object>handle.spill)
            for at in range(handle.size if handle.vertex is None else 0):
                if not is_scalar(handle.items[at]) and not is_edge(handle.items[at]):
                    self.meet(<object>handle.items[at])
            if handle.label is not None and handle.label.pins and handle.label not in labels:
                labels.add(handle.label)
                for part in list(handle.label.pins.values()):
                    self.meet(part)
        return self.found


cdef list generators_among(list values):
    cdef list found = []
    cdef tuple kinds = generator_classes()
    for value in values:
        if type(value) is not list and type(value) is not dict:
            for kind in kinds:
                if is_a(value, <void*>kind):
                    found.append(value)
                    break
    return found


cdef list uncovered(list values, list sealed):
    cdef list found = generators_among(values)
    cdef Search search
    if found and sealed:
        search = Search()
        for value in sealed:
            search.inside(value, [])
        return [generator for generator in found if not table_get(&search.seen, <size_t><void*>generator)]
    return found


cdef bint has_loose_generator(list values, list sealed) except -1:
    return len(uncovered(values, sealed)) > 0


def _tag_of(value):
    return seal_on(value).tag


cdef int reseed(list sealed, uint64_t seed) except -1:
    cdef list global_holders
    cdef uint64_t own
    for value in sorted(sealed, key=_tag_of) if len(sealed) > 1 else sealed:
        tag, callback, seeded = seal_on(value)
        if seeded == seed:
            continue
        if tag == 0:
            raise CopyError(
                f"a {type(value).__name__} was given to lz.foreign outside the model, so all particles would "
                "step that one object. Make it in start(), or pass it as a parameter."
            )
        put_seal(value, Seal(tag, callback, seed))
        own, global_holders = scramble(scramble(seed) + <uint64_t>tag), []
        found = generators_among(Search().inside(value, global_holders))
        if global_holders and make_private(global_holders):
            found = generators_among(Search().inside(value, []))
        seed_all(value, found, own)
        if found or callback is not None:
            current().heap.reseeded = True
        if callback is not None:
            callback(value, scramble(own) >> 32)  # some libraries take no more bits
    return 0


cdef int reseed_live(object particle, uint64_t seed) except -1:
    values = Search().live(particle)
    return reseed([value for value in values if is_sealed(value)], seed)


cdef int restore_seals(list seals, Heap heap) except -1:
    """For values that have just been revived."""
    cdef uint64_t seed = current().seed
    heap.sealing = True
    put_seals(seals)
    return reseed([value for value, seal in seals if seal.tag], seed) if seed else 0


def put_seals(seals):
    for value, seal in seals:
        put_seal(value, seal)


def seal(value, reseed_with, tag=None):
    """Without a `tag`, it takes one from the running step, and is seeded at once."""
    cdef Context context = current()
    if tag is not None or not context.seed:
        put_seal(value, Seal(tag or 0, reseed_with, 0))
        return
    if is_sealed(value):
        if seal_on(value).seeded != context.seed:
            raise CopyError(
                f"this {type(value).__name__} is not the particle's own: other particles would step it too. "
                "Make a new one in start(), or pass it as a parameter."
            )
        reseed_with = reseed_with or seal_on(value).reseed
    context.seals += 1
    context.heap.sealing = True
    put_seal(value, Seal(scramble(context.seed + scramble(context.seals)) | 1, reseed_with, 0))
    reseed([value], context.seed)


def seal_of(value):
    return seal_on(value) if is_sealed(value) else None


def seals_in(root):
    """The live sealed values that `root` reaches, each with its Seal."""
    if not addresses.count:
        return []
    values = Search().live(root)
    return [(value, seal_on(value)) for value in values if is_sealed(value)]


def loose_generators(root):
    """The live generators that `root` reaches, and that are under no seal."""
    values = Search().live(root)
    return uncovered(values, [value for value in values if is_sealed(value)])


def seed_particle(particle, uint64_t seed):
    begin_step(current(), particle, seed)

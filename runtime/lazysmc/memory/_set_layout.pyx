"""Copies a set's table slot by slot, so that the copy iterates, pops and grows as the original would.

A set that was filled anew could change its order at each copy, and with it a model's draws. Results would then
depend on when a particle was copied, which differs between copy modes and numbers of processes.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Calloc
from cpython.object cimport PyObject, PyObject_Hash
from cpython.ref cimport Py_INCREF
from cpython.set cimport PySet_Add
from libc.stdint cimport uint32_t, uint64_t

from lazysmc.memory._heap cimport scramble

cdef extern from "Python.h":
    int PySet_MINSIZE
    bint PyObject_GC_IsTracked(object)
    void PyObject_GC_Track(void*)

# A layout is this header, the slot of each member, and the slots from which a member was removed.
cdef struct Header:
    uint64_t digest  # of the members' hashes
    uint32_t mask, finger, used, fill


cdef void* find_removed_mark():
    cdef set sample = {0}
    sample.discard(0)
    return (<SetFields*><void*>sample).table[0].key


cdef void* REMOVED = find_removed_mark()


cdef list laid_out(object members):
    """The layout of a real set or frozen set, followed by its members in their order."""
    cdef list parts = [None]
    cdef SetFields* fields = <SetFields*><void*>members
    layout = parts[0] = PyBytes_FromStringAndSize(NULL, sizeof(Header) + fields.fill * sizeof(uint32_t))
    cdef Header* header = <Header*>PyBytes_AS_STRING(layout)
    cdef uint32_t* slots = <uint32_t*>(header + 1)
    cdef Py_ssize_t slot, vacated = fields.used
    header[0] = Header(0, fields.mask, fields.finger, fields.used, fields.fill)
    for slot in range(fields.mask + 1):
        if holds_member(&fields.table[slot]):
            slots[len(parts) - 1] = slot
            header.digest = scramble(header.digest + fields.table[slot].hash + 1)
            parts.append(<object>fields.table[slot].key)
        elif fields.table[slot].key:
            slots[vacated] = slot
            vacated += 1
    return parts


cdef Py_ssize_t size_of(bytes layout) noexcept:
    return (<Header*>PyBytes_AS_STRING(layout)).used


cdef int arrange(object empty, bytes layout, list members) except -1:
    """Fill a new set. Members whose hashes have changed, as those by address do, are simply added in turn."""
    cdef Header* header = <Header*>PyBytes_AS_STRING(layout)
    cdef uint32_t* slots = <uint32_t*>(header + 1)
    cdef SetFields* fields = <SetFields*><void*>empty
    cdef bytes room = PyBytes_FromStringAndSize(NULL, len(members) * sizeof(Py_hash_t))
    cdef Py_hash_t* hashes = <Py_hash_t*>PyBytes_AS_STRING(room)
    cdef uint64_t digest = 0
    cdef Py_ssize_t index
    cdef SetEntry* table
    for index in range(len(members)):
        hashes[index] = PyObject_Hash(members[index])
        digest = scramble(digest + hashes[index] + 1)
    if digest != header.digest or len(members) != header.used or fields.fill or fields.mask >= PySet_MINSIZE:
        for member in members:
            PySet_Add(empty, member)
        return 0
    if header.mask > fields.mask:
        table = <SetEntry*>PyMem_Calloc(<size_t>header.mask + 1, sizeof(SetEntry))
        if not table:
            raise MemoryError()
        fields.table = table
    for index in range(len(members)):
        Py_INCREF(members[index])
        fields.table[slots[index]] = SetEntry(<void*>members[index], hashes[index])
    for index in range(header.used, header.fill):
        fields.table[slots[index]] = SetEntry(REMOVED, -1)
    fields.mask, fields.finger, fields.used, fields.fill = header.mask, header.finger, header.used, header.fill
    if not PyObject_GC_IsTracked(empty):  # Python may stop tracking an empty frozen set
        PyObject_GC_Track(<void*>empty)
    return 0


def order_of(members):
    """What `restore_order` needs, for a real set or frozen set that is to be pickled."""
    return laid_out(members)


def restore_order(members, list order):
    """Give an unpickled set the order of its original, unless a hook has changed it or the hashes are others."""
    twin = set()
    arrange(twin, order[0], order[1:])
    if twin == members and laid_out(twin)[0] == order[0]:
        (<PyObject*>members).ob_type.tp_clear(members)  # a frozen set has no `clear`
        arrange(members, order[0], order[1:])


def slots_of(members, unused, vacated):
    """The table of a real set or frozen set, how many of its slots are not unused, and where a pop starts to look."""
    cdef SetFields* fields = <SetFields*><void*>members
    slots = [
        <object>fields.table[slot].key if holds_member(&fields.table[slot]) else vacated if fields.table[slot].key
        else unused for slot in range(fields.mask + 1)
    ]
    return slots, fields.fill, fields.finger


def blank_frozen_set():
    return new_frozenset(NULL)


def fill_slots(empty, list slots, Py_ssize_t finger, unused, vacated):
    """The reverse of `slots_of`. Members that could not be found in their slots are simply added in turn."""
    held = [slot for slot in range(len(slots)) if slots[slot] is not unused and slots[slot] is not vacated]
    members = [slots[slot] for slot in held]
    held += [slot for slot in range(len(slots)) if slots[slot] is vacated]
    layout = PyBytes_FromStringAndSize(NULL, sizeof(Header) + len(held) * sizeof(uint32_t))
    cdef Header* header = <Header*>PyBytes_AS_STRING(layout)
    header[0] = Header(0, len(slots) - 1, finger, len(members), len(held))
    for index in range(len(held)):
        (<uint32_t*>(header + 1))[index] = held[index]
    for member in members:
        header.digest = scramble(header.digest + PyObject_Hash(member) + 1)
    twin = set()
    arrange(twin, layout, members)
    header.digest += not all([member in twin for member in members])
    arrange(empty, layout, members)

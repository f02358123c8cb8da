"""The compiled core of lazy dicts and sets, made of two vectors.

`entries` holds keys and values in turn, in the order of insertion, with Vacant where one was removed.
`index` is a linear hash table, which grows by one bucket at a time and so never copies more than one.
A bucket is a bytes object of (hash, serial number) pairs; entry i has the serial number FIRST + i.
"""

import os

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.object cimport Py_EQ, PyObject_RichCompareBool
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from lazysmc.memory._plain cimport stand_in_for
from lazysmc.memory._pointer cimport Handle, get, insert, load, store
from lazysmc.memory._vertex cimport Vertex
from lazysmc.memory.containers._keys cimport EVERYWHERE, THIS_COPY, Reach, key_hash
from lazysmc.memory.containers._vector cimport (
    Chunk, length, new_part, new_vector, number, pop_back, pop_front, push_back, push_front, read, seal,
    take, write,
)

cdef extern from "Python.h":
    ctypedef struct PySequenceMethods:
        void* sq_item

    ctypedef struct TypeSlots "PyTypeObject":
        PySequenceMethods* tp_as_sequence

cdef enum:
    BUCKET_LOAD = 12

cdef struct Slot:
    uint32_t hash
    uint32_t serial  # wraps round

cdef tuple STAMPS = (hash("lazysmc"), int.from_bytes(os.urandom(7)), None)


class Vacant:
    """Stands where a key was removed."""


cdef object VACANT = Vacant


cdef inline Handle part(Hashed table, int index):
    return <Chunk?>load(table, index)


cdef inline Slot slot_at(bytes bucket, Py_ssize_t index) noexcept:
    cdef Slot slot
    memcpy(&slot, PyBytes_AS_STRING(bucket) + index * sizeof(Slot), sizeof(Slot))
    return slot


cdef inline Py_ssize_t slots_in(bytes bucket) noexcept:
    return PyBytes_GET_SIZE(bucket) // sizeof(Slot)


cdef inline bytes packed(Slot slot):
    return PyBytes_FromStringAndSize(<char*>&slot, sizeof(Slot))


cdef inline size_t round_up(size_t buckets) noexcept:
    cdef size_t power = 1
    while power < buckets:
        power *= 2
    return power


cdef Py_ssize_t bucket_of(uint32_t hash, Py_ssize_t buckets) noexcept:
    cdef size_t power = round_up(buckets)
    cdef Py_ssize_t position = hash & (power - 1)
    return position if position < buckets else position - power // 2


cdef int index_add(Handle index, Slot slot, Py_ssize_t keys) except -1:
    cdef Py_ssize_t buckets = length(index), position = bucket_of(slot.hash, buckets), at
    cdef bytes bucket
    write(index, position, <bytes>read(index, position) + packed(slot))
    if keys > BUCKET_LOAD * buckets:
        position = buckets - round_up(buckets + 1) // 2
        bucket, staying, moving = read(index, position), [], []
        for at in range(slots_in(bucket)):
            slot = slot_at(bucket, at)
            (moving if bucket_of(slot.hash, buckets + 1) == buckets else staying).append(packed(slot))
        write(index, position, b"".join(staying))
        push_back(index, b"".join(moving))
    return 0


cdef int index_remove(Handle index, Slot slot) except -1:
    cdef Py_ssize_t position = bucket_of(slot.hash, length(index)), at
    cdef bytes bucket = read(index, position)
    for at in range(slots_in(bucket)):
        if slot_at(bucket, at).serial == slot.serial:
            return write(index, position, bucket[:at * sizeof(Slot)] + bucket[(at + 1) * sizeof(Slot):])
    raise RuntimeError("a key's hash changed while it was in a dict or set")


cdef int reset(Hashed table) except -1:
    get(table)
    cdef Handle index = new_vector(Chunk, table)
    push_back(index, b"")
    old = load(table, ENTRIES)  # its finalisers run last
    store(table, ENTRIES, new_vector(Chunk, table))
    store(table, INDEX, index)
    store(table, COUNT, 0)
    store(table, FIRST, 0)
    store(table, REACH, <int>EVERYWHERE)
    store(table, STAMP, STAMPS[<int>EVERYWHERE])
    table.edits += 1
    del old
    return 0


cdef Hashed new_table(type cls, extra):
    cdef Hashed table = <Hashed>new_part(cls, None, ITEMS)
    while table.size < ITEMS:
        insert(table, table.size, extra if table.size == EXTRA else None)
    reset(table)
    return table


cdef inline size_t epoch(Hashed table) noexcept:
    return 1 if table.label is None else table.label.freezes + 2


cdef int add(Hashed table, key, value, uint32_t hash, Reach reach, bint at_front) except -1:
    """Enter a key that is known to be absent."""
    get(table)
    cdef Handle entries = part(table, ENTRIES)
    cdef Py_ssize_t first = number(table, FIRST), keys = number(table, COUNT) + 1
    cdef Slot slot = Slot(hash, <uint32_t>(first - 1 if at_front else first + length(entries) // 2))
    if at_front:
        push_front(entries, value)
        push_front(entries, key)
        store(table, FIRST, first - 1)
    else:
        push_back(entries, key)
        push_back(entries, value)
    index_add(part(table, INDEX), slot, keys)
    store(table, COUNT, keys)
    if <int>reach > number(table, REACH):
        store(table, REACH, <int>reach)
        store(table, STAMP, STAMPS[<int>reach])
    table.indexed_at = epoch(table)
    table.edits += 1
    return 0


cdef int rebuild(Hashed table) except -1:
    """Enter all keys afresh, which closes the gaps."""
    cdef Handle entries = part(table, ENTRIES)
    cdef Py_ssize_t position
    cdef Reach reach = EVERYWHERE
    cdef list rows = []
    for position in range(0, length(entries), 2):
        key = take(entries, position)
        if key is not VACANT:
            rows.append((key, take(entries, position + 1), key_hash(key, &reach)))
    reset(table)
    for key, value, hash in rows:
        add(table, key, value, hash, reach, False)
    return 0


cdef int reindex(Hashed table) except -1:
    """Hash the keys anew, and leave each entry where it is."""
    get(table)
    cdef Handle entries = part(table, ENTRIES), index = new_vector(Chunk, table)
    cdef Py_ssize_t position, keys = 0, first = number(table, FIRST)
    cdef Reach reach = EVERYWHERE
    push_back(index, b"")
    for position in range(length(entries) // 2):
        key = read(entries, 2 * position)
        if key is not VACANT:
            keys += 1
            index_add(index, Slot(key_hash(key, &reach), <uint32_t>(first + position)), keys)
    store(table, INDEX, index)
    store(table, REACH, <int>reach)
    store(table, STAMP, STAMPS[<int>reach])
    table.indexed_at = epoch(table)
    return 0


cdef int check_index(Hashed table) except -1:
    cdef Py_ssize_t reach = number(table, REACH)
    if table.indexed_at != epoch(table) if reach == <int>THIS_COPY else load(table, STAMP) != STAMPS[reach]:
        reindex(table)
    return 0


cdef Py_ssize_t find(Hashed table, key, uint32_t hash) except -2:
    """The number of the key's entry, or -1."""
    check_index(table)
    cdef Handle index = part(table, INDEX)
    cdef bytes bucket = read(index, bucket_of(hash, length(index)))
    cdef Py_ssize_t at, position
    cdef size_t edits = table.edits
    cdef bint equal
    for at in range(slots_in(bucket)):
        if slot_at(bucket, at).hash == hash:
            position = <uint32_t>(slot_at(bucket, at).serial - <uint32_t>number(table, FIRST))
            equal = PyObject_RichCompareBool(read(part(table, ENTRIES), 2 * position), key, Py_EQ)
            if table.edits != edits:  # the comparison wrote to the table
                return find(table, key, hash)
            if equal:
                return position
    return -1


cdef Py_ssize_t locate(Hashed table, key) except -2:
    cdef Reach reach = EVERYWHERE
    return find(table, key, key_hash(key, &reach))


cdef tuple remove(Hashed table, Py_ssize_t position, uint32_t hash):
    get(table)
    cdef Handle entries = part(table, ENTRIES)
    cdef Py_ssize_t keys = number(table, COUNT) - 1, first = number(table, FIRST)
    row = take(entries, 2 * position), take(entries, 2 * position + 1)
    index_remove(part(table, INDEX), Slot(hash, <uint32_t>(first + position)))
    write(entries, 2 * position, VACANT)
    write(entries, 2 * position + 1, None)
    store(table, COUNT, keys)
    table.edits += 1
    # Neither end is ever vacant, so the first and the last key are found at once.
    while length(entries) and read(entries, length(entries) - 2) is VACANT:
        pop_back(entries)
        pop_back(entries)
    while length(entries) and read(entries, 0) is VACANT:
        pop_front(entries)
        pop_front(entries)
        first += 1
        store(table, FIRST, first)
    if length(entries) // 2 > 3 * keys + 32:
        rebuild(table)
    return row


@cython.auto_pickle(False)
cdef class Hashed(Handle):
    @classmethod
    def _empty(cls, extra=None):
        return new_table(<type>cls, extra)

    @property
    def _extra(self):
        return load(self, EXTRA)

    @_extra.setter
    def _extra(self, value):
        store(self, EXTRA, value)

    def __len__(self):
        return number(self, COUNT)

    def __contains__(self, key):
        return locate(self, key) >= 0

    def __iter__(self):
        return self._rows(KEYS, False)

    def clear(self):
        reset(self)

    def _rows(self, int wanted, bint backwards):
        cdef Rows rows = Rows.__new__(Rows)
        rows.table, rows.wanted, rows.edits, rows.left = self, wanted, self.edits, number(self, COUNT)
        rows.position = length(part(self, ENTRIES)) - 2 if backwards else 0
        rows.stride = -2 if backwards else 2
        return rows

    def _get(self, key, default):
        cdef Py_ssize_t position = locate(self, key)
        return default if position < 0 else read(part(self, ENTRIES), 2 * position + 1)

    def _put(self, key, value, bint overwrite=True):
        """Returns the value that the key now has."""
        return put(self, key, value, overwrite)

    def _pop(self, key):
        """Remove a key, and return it with its value; None if it is absent."""
        cdef Reach reach = EVERYWHERE
        cdef uint32_t hash = key_hash(key, &reach)
        cdef Py_ssize_t position = find(self, key, hash)
        return None if position < 0 else remove(self, position, hash)

    def _pop_end(self, bint last):
        cdef Reach reach = EVERYWHERE
        check_index(self)
        cdef Handle entries = part(self, ENTRIES)
        cdef Py_ssize_t position = length(entries) // 2 - 1 if last else 0
        if length(entries) == 0:
            return None
        return remove(self, position, key_hash(take(entries, 2 * position), &reach))

    def _add_at_end(self, key, value, bint last):
        cdef Reach reach = EVERYWHERE
        cdef uint32_t hash = key_hash(key, &reach)
        check_index(self)
        add(self, key, value, hash, reach, not last)


cdef object put(Hashed table, key, value, bint overwrite):
    cdef Reach reach = EVERYWHERE
    cdef uint32_t hash = key_hash(key, &reach)
    cdef Py_ssize_t position = find(table, key, hash)
    if position < 0:
        add(table, key, value, hash, reach, False)
    elif overwrite:
        write(part(table, ENTRIES), 2 * position + 1, value)
    else:
        return read(part(table, ENTRIES), 2 * position + 1)
    return value


@cython.auto_pickle(False)
@cython.collection_type("mapping")
cdef class Mapping(Hashed):
    def __getitem__(self, key):
        cdef Py_ssize_t position = locate(self, key)
        if position >= 0:
            return read(part(self, ENTRIES), 2 * position + 1)
        if hasattr(type(self), "__missing__"):
            return self.__missing__(key)
        raise KeyError(key)

    def __setitem__(self, key, value):
        put(self, key, value, True)

    def __delitem__(self, key):
        if self._pop(key) is None:
            raise KeyError(key)


KEYS, VALUES, PAIRS = range(3)


@cython.final
cdef class Rows:
    cdef Hashed table
    cdef Py_ssize_t position, stride, left
    cdef size_t edits
    cdef int wanted

    def __iter__(self):
        return self

    def __next__(self):
        cdef Handle entries
        if self.table is not None and self.table.edits != self.edits:
            raise RuntimeError("dictionary changed size during iteration")
        if self.left == 0:
            self.table = None
            raise StopIteration
        entries, key = part(self.table, ENTRIES), VACANT
        while key is VACANT:
            key = read(entries, self.position)
            self.position += self.stride
        self.left -= 1
        if self.wanted == 0:
            return key
        value = read(entries, self.position - self.stride + 1)
        return value if self.wanted == 1 else (key, value)

    def __length_hint__(self):
        return self.left if self.table is not None and self.table.edits == self.edits else 0

    def __reduce__(self):
        cdef Rows twin = Rows.__new__(Rows)
        twin.table, twin.position, twin.stride = self.table, self.position, self.stride
        twin.left, twin.edits, twin.wanted = self.left, self.edits, self.wanted
        return iter, (list(twin),)


cdef list column(Hashed table, int wanted):
    """All the keys for 0, or all the values for 1."""
    cdef Handle entries = part(table, ENTRIES)
    cdef Py_ssize_t position
    cdef bint has_gaps = length(entries) != 2 * number(table, COUNT)
    cdef list found = []
    for position in range(0, length(entries), 2):
        if not has_gaps or read(entries, position) is not VACANT:
            found.append(read(entries, position + wanted))
    return found


cdef int enter_frozen(Hashed table, key, frozen_key, frozen_value) except -1:
    """Add a row to a table that is about to be sealed. `frozen_key` is what Freeze has made of `key`."""
    cdef Reach reach = EVERYWHERE
    cdef uint32_t hash = key_hash(key, &reach)
    return add(table, frozen_key, frozen_value, hash, reach, False)


def refuse_sequence_protocol(type lazy_class):
    """Compiled code, NumPy's for one, takes whatever has this slot for a sequence."""
    (<TypeSlots*>lazy_class).tp_as_sequence.sq_item = NULL


def take_over_with(type lazy_class, type plain_class):
    """From now on, Freeze turns long instances of `plain_class`, a kind of dict, into `lazy_class`."""

    def take_over(value, Vertex vertex):
        cdef Hashed built = new_table(lazy_class, <object>vertex.items[0])
        cdef list keys = list(value)
        cdef int at = 1
        if 2 * len(keys) + 1 != vertex.size:
            raise RuntimeError(f"a {plain_class.__name__} changed while it was being copied")
        for key in keys:
            enter_frozen(built, key, <object>vertex.items[at], <object>vertex.items[at + 1])
            at += 2
        seal(built, vertex)

    refuse_sequence_protocol(lazy_class)
    stand_in_for(plain_class, lazy_class, take_over)

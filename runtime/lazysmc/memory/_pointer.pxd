from cpython.object cimport PyObject
from libc.stdint cimport uint64_t

from lazysmc.memory._heap cimport Heap
from lazysmc.memory._table cimport Table
from lazysmc.memory._vertex cimport Form, Vertex, is_edge

# What a handle knows of the edges that lead to its object under its label.
cdef enum Link:
    DETACHED  # there is none: only handles refer to it
    PARENT  # there is one, in the frozen handle `parent`
    UNKNOWN  # there may be any number, so a write must go through the memo


cdef class Label:
    cdef object memo
    cdef dict pins  # the memo's unfrozen part, by identity: written handles and touched plain values
    cdef set real  # the identities of pinned containers that a plain instance holds
    cdef Heap heap
    cdef Table handles  # identity to live handle, borrowed
    cdef Py_ssize_t entries
    cdef Py_ssize_t sweep_at  # the number of entries at which a sweep is due
    cdef unsigned int changes  # rises whenever a read or write unfreezes something
    cdef size_t freezes
    cdef bint unguarded


cdef class Handle:
    cdef PyObject** items  # the vertex's while frozen; otherwise its own, with edges, handles and any values
    cdef Form form
    cdef Vertex vertex  # None unless frozen
    cdef Label label  # None until it is first frozen
    cdef Handle parent
    cdef Heap heap  # set while it owns its items
    cdef PyObject* spill  # the dict that `object.__setattr__` writes to
    cdef uint64_t identity
    cdef uint64_t tag
    cdef Py_hash_t hash
    cdef int size
    cdef int capacity
    cdef int children  # handles whose parent this is
    cdef unsigned char link
    cdef unsigned char depth
    cdef unsigned char memoed
    cdef unsigned char copied
    cdef unsigned char is_root  # of its label


ctypedef object (*Reviver)(Label, Vertex, bint)
ctypedef int (*Absorber)(Handle) except -1

cdef void set_reviver(Reviver reviver) noexcept
cdef void set_absorber(Absorber absorber) noexcept
cdef int absorb(Handle handle) except -1

cdef Label new_label(Heap heap, Label parent)
cdef void set_memo(Label label, object memo, Py_ssize_t entries) noexcept
cdef int pin(Label label, uint64_t identity, object value) except -1
cdef Handle new_handle(type cls, Form form, int capacity)
cdef int register(Handle handle, Label label) except -1
cdef Handle open_handle(Label label, Vertex vertex, Link link)
cdef Handle open_root_handle(Label label, Vertex root, bint detached)
cdef object find_live(Label label, Vertex target)
cdef void relink(Handle handle, Link link) noexcept
cdef void disown(Handle handle) noexcept
cdef object follow(Handle handle, int index)
cdef int get(Handle handle) except -1
cdef int store(Handle handle, int index, object value) except -1
cdef int insert(Handle handle, int index, object value) except -1
cdef int delete(Handle handle, int index) except -1


cdef inline object load(Handle handle, int index):
    """Item `index` as the user sees it."""
    cdef PyObject* item = handle.items[index]
    return follow(handle, index) if is_edge(item) else <object>item

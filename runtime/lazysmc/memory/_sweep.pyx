"""Memo sweeps: drop the entries that no out-of-date edge needs, and the pins that no edge leads to.

A sweep traces what the label can reach, so it also frees entries that only keep each other alive.
"""

from cpython.object cimport PyObject
from libc.string cimport memset

from lazysmc.memory._heap cimport DEEP_COPIES, SWEEPS, count, scramble
from lazysmc.memory._memo cimport memo_put, memo_values, memo_without, pull
from lazysmc.memory._pointer cimport DETACHED, Handle, set_memo
from lazysmc.memory._table cimport Entry, Table, table_clear, table_entries, table_get, table_mask, table_put
from lazysmc.memory._vertex cimport is_edge

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef enum:
    # What the trace has found out about an identity, as bits.
    QUEUED = 1
    TARGETED = 2
    STALE = 4

cdef enum:
    SLACK = 16


cdef int meet(Label label, Table* found, list pending, Vertex edge, size_t news) except -1:
    cdef Vertex target = pull(label.memo, edge)
    cdef size_t known = table_get(found, edge.identity)
    if not known & QUEUED:
        pending.append(target)
    return table_put(found, edge.identity, known | news | QUEUED | (STALE if target is not edge else 0))


cdef int meet_items(Label label, Table* found, list pending, PyObject** items, int size) except -1:
    cdef int index
    for index in range(size):
        if is_edge(items[index]):
            meet(label, found, pending, <Vertex>items[index], TARGETED)
    return 0


cdef int trace(Label label, Vertex root, Table* found) except -1:
    cdef list pending = []
    cdef Entry* entries = table_entries(&label.handles)
    cdef PyObject* handle
    cdef Vertex vertex
    cdef size_t at
    meet(label, found, pending, root, 0)
    for at in range(table_mask(&label.handles) + 1):
        handle = <PyObject*>entries[at].value
        if handle and references(handle) > 0:
            meet_items(label, found, pending, (<Handle>handle).items, (<Handle>handle).size)
    while pending:
        vertex = pending.pop()
        meet_items(label, found, pending, vertex.items, vertex.size)
    return 0


cdef int sweep(Label label, Vertex root) except -1:
    cdef Table found
    cdef Vertex vertex
    cdef list needed = [], unneeded = []
    memset(&found, 0, sizeof(Table))
    try:
        trace(label, root, &found)
        memo = label.memo
        for vertex in memo_values(memo):
            (needed if table_get(&found, vertex.identity) & STALE else unneeded).append(vertex)
        # Removing a few entries keeps most of the trie shared with other labels.
        if len(unneeded) < len(needed):
            for vertex in unneeded:
                memo = memo_without(memo, vertex.identity)
        else:
            memo = None
            for vertex in needed:
                memo = memo_put(memo, vertex)
        set_memo(label, memo, len(needed))
        for identity, value in list(label.pins.items()) if label.pins else ():
            if not table_get(&found, identity) & TARGETED:
                del label.pins[identity]
                if isinstance(value, Handle):
                    (<Handle>value).link = DETACHED
        # The next sweep waits until new entries have paid for its trace.
        label.sweep_at = SLACK + 2 * label.entries + found.count // 4
        count(label.heap, SWEEPS, 1)
    finally:
        table_clear(&found)
    return 0


cdef int sweep_if_due(Label label, Vertex root) except -1:
    """Call just after Freeze, when the memo has a version of every pin."""
    if label.entries < label.sweep_at:
        return 0
    # Particles fall due together. Taking turns lets most of them inherit a swept memo or die first.
    cdef Py_ssize_t turns = label.sweep_at // SLACK
    if label.entries >= 2 * label.sweep_at or scramble(label.heap.gauges[<int>DEEP_COPIES].live) % turns == 0:
        sweep(label, root)
    return 0

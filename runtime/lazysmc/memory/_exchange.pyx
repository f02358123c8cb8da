"""Sends copies of objects to other processes, without the frozen objects that the receiver has already.

Each party has one Exchange. A vertex that has travelled carries a passport, with a number that is the same
everywhere and the parties known to hold it. Whoever holds a vertex holds all that it reaches, so packing
stops there. The parties work in rounds:

1. Each gives its `news` to all the others, who `hear` it: which vertices it has dropped.
2. Senders `pack`, and receivers `unpack`. Nobody drops particles in between.
3. Before any received object is used, the parties exchange news again, since packing can mark a shared
   vertex as aliased.
"""

from array import array

cimport cython
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF
from libc.stdint cimport uint64_t

from lazysmc.memory._copy cimport snapshot_of
from lazysmc.memory._freeze cimport Snapshot
from lazysmc.memory._heap cimport acquire, current, release
from lazysmc.memory._memo cimport is_branch
from lazysmc.memory._pointer cimport Label, new_label, open_root_handle, set_memo
from lazysmc.memory._revive cimport revive
from lazysmc.memory._table cimport Table, table_clear, table_get, table_put, table_remove
from lazysmc.memory._vertex cimport Form, Stamp, Vertex, allocate, enrol, is_edge, new_vertex

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

# A parcel's words, for each vertex: number, form, identity, tag, payload, flags, size, and one for each item,
# which is the number of a vertex or else 0, for the next of the parcel's values.
cdef enum:
    HEADER = 7
    ALIASED = 1
    MEMOED = 2
    PARTY_SHIFT = 44


class Lacking(Exception):
    """The receiver dropped a vertex after its last news. Pack again with `whole`."""


@cython.final
@cython.no_gc
cdef class Passport(Stamp):
    cdef Exchange exchange
    cdef uint64_t number
    cdef object holders  # one bit for each party

    def __dealloc__(self):
        if table_get(&self.exchange.vertices, self.number) == <size_t>self.owner:
            table_remove(&self.exchange.vertices, self.number)
            self.exchange.dropped.append(self.number)

    cdef void note_aliased(self) noexcept:
        self.exchange.aliased.append(self.number)


@cython.final
@cython.no_gc
cdef class Exchange:
    """One party's end. `party` is its own number, from 0; each object must belong to one exchange only."""

    cdef readonly int party
    cdef Table vertices  # by number, borrowed
    cdef uint64_t issued
    cdef list dropped, aliased

    def __init__(self, int party):
        self.party, self.dropped, self.aliased = party, [], []
        self.issued = <uint64_t>(party + 1) << PARTY_SHIFT

    def __dealloc__(self):
        table_clear(&self.vertices)

    cdef Vertex find(self, uint64_t number):
        cdef PyObject* found = <PyObject*>table_get(&self.vertices, number)
        return <Vertex>found if found and references(found) > 0 else None

    cdef Passport issue(self, Vertex vertex, uint64_t number):
        cdef Passport passport = Passport.__new__(Passport)
        passport.exchange, passport.number, passport.holders, passport.owner = self, number, 0, <void*>vertex
        table_put(&self.vertices, number, <size_t><void*>vertex)
        vertex.stamp = passport
        return passport

    cdef Passport passport_of(self, Vertex vertex):
        if vertex.stamp is not None and (<Passport>vertex.stamp).exchange is self:
            return <Passport>vertex.stamp
        self.issued += 1
        return self.issue(vertex, self.issued)

    def news(self):
        """What the others must hear, as two arrays of numbers: dropped, and newly aliased."""
        dropped, aliased, self.dropped, self.aliased = self.dropped, self.aliased, [], []
        return array("Q", [number for number in dropped if self.find(number) is None]), array("Q", aliased)

    def hear(self, party, news):
        cdef Vertex vertex
        others = ~(1 << party)
        for number in news[0]:
            vertex = self.find(number)
            if vertex is not None:
                (<Passport>vertex.stamp).holders &= others
        for number in news[1]:
            vertex = self.find(number)
            if vertex is not None:
                vertex.aliased = True

    def pack(self, values, receiver, bint whole=False):
        """A picklable parcel with a deep copy of each mutable value, and the number of objects in it.

        Its third item lists the immutable and shared values in it; all else is numbers and classes.
        """
        cdef Snapshot snapshot
        cdef Vertex vertex
        cdef Passport passport
        cdef Form form
        cdef list roots = [], pending = [], snapshots = [snapshot_of(value) for value in values]
        cdef list constants = [], recipes = []
        cdef dict forms = {}
        cdef set packed = set()
        cdef int index
        words, bit = array("Q"), 1 << receiver
        for snapshot in snapshots:
            if snapshot.root is None:
                raise TypeError("an immutable value needs no exchange")
            memo = snapshot.label.memo
            pending += [snapshot.root] if memo is None else [snapshot.root, memo]
            roots.append((
                self.passport_of(snapshot.root).number, snapshot.detached,
                0 if memo is None else self.passport_of(memo).number, snapshot.label.entries, snapshot.label.sweep_at,
            ))
        while pending:
            vertex = pending.pop()
            passport = self.passport_of(vertex)
            if passport.number in packed or (passport.holders & bit and not whole):
                continue
            packed.add(passport.number)
            passport.holders |= bit
            form = vertex.form
            if form not in forms:
                forms[form] = len(recipes)
                recipes.append(form.recipe())
            words.extend((
                passport.number, forms[form], vertex.identity, vertex.tag, vertex.payload,
                ALIASED * vertex.aliased | MEMOED * vertex.memoed, vertex.size,
            ))
            for index in range(vertex.size):
                if is_edge(vertex.items[index]):
                    pending.append(<Vertex>vertex.items[index])
                    words.append(self.passport_of(<Vertex>vertex.items[index]).number)
                else:
                    constants.append(<object>vertex.items[index])
                    words.append(0)
        return (self.party, words, constants, recipes, roots), len(packed)

    def unpack(self, parcel):
        """Take a parcel in. Returns a function that gives its values, to be called after the next news."""
        sender, words, constants, recipes, roots = parcel
        cdef list arrived = self.receive(words, constants, [make(*arguments) for make, arguments in recipes], sender)
        cdef list held = [
            (self.need(root), detached, self.need(memo) if memo else None, entries, sweep_at)
            for root, detached, memo, entries, sweep_at in roots
        ]
        del arrived
        return lambda: open_all(held)

    cdef Vertex need(self, uint64_t number):
        cdef Vertex vertex = self.find(number)
        if vertex is None:
            raise Lacking()
        return vertex

    cdef list receive(self, const uint64_t[::1] words, list constants, list forms, sender):
        cdef list arrived = [], starts = [], frontier = []
        cdef Py_ssize_t at = 0, start, next_constant = 0
        cdef Vertex vertex
        cdef int index
        bit = 1 << sender
        while at < len(words):
            vertex = self.find(words[at])
            if vertex is None:
                vertex = new_vertex(forms[words[at + 1]], words[at + 2], words[at + 3])
                vertex.payload, vertex.memoed = words[at + 4], words[at + 5] & MEMOED != 0
                self.issue(vertex, words[at])
            vertex.aliased |= words[at + 5] & ALIASED
            (<Passport>vertex.stamp).holders |= bit
            arrived.append(vertex)
            starts.append(at)
            at += HEADER + words[at + HEADER - 1]
        # Checked before anything is linked, so that a failure leaves no half-made cycle behind.
        for start in starts:
            for at in range(start + HEADER, start + HEADER + <Py_ssize_t>words[start + HEADER - 1]):
                if words[at]:
                    frontier.append(self.need(words[at]))
        for vertex, start in zip(arrived, starts):
            is_new = vertex.items == NULL
            if is_new:
                allocate(vertex, words[start + HEADER - 1])
            for index in range(<int>words[start + HEADER - 1]):
                if words[start + HEADER + index]:
                    item = self.need(words[start + HEADER + index])
                else:
                    item = constants[next_constant]
                    next_constant += 1
                if is_new:
                    Py_INCREF(item)
                    vertex.items[index] = <PyObject*>item
                    vertex.size += 1
            if is_new and not is_branch(vertex):
                enrol(vertex, current().heap)
        return arrived


cdef object open_root(Vertex root, bint detached, Vertex memo, Py_ssize_t entries, Py_ssize_t sweep_at):
    cdef Label label = new_label(current().heap, None)
    set_memo(label, memo, entries)
    label.sweep_at = sweep_at
    if root.form.lazy:
        return open_root_handle(label, root, detached)
    acquire()
    try:
        return revive(label, root)
    finally:
        release()


cdef list open_all(list held):
    values = [open_root(root, detached, memo, entries, sweep_at) for root, detached, memo, entries, sweep_at in held]
    held.clear()
    return values


include "_storing.pxi"

"""The compiled core of lazy sets: a table of members, and enough history to give the order of a real set.

That order follows from the hashes that were added and removed, and in which sequence. So each member's value in the
table is its turn among all that were added, and a journal has the layout of the real set that was replaced and
each edit since, other than adding. What needs the order plays these back into a real set.
"""

import weakref
from itertools import islice

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.string cimport memcpy

from lazysmc.memory._plain cimport stand_in_for
from lazysmc.memory._pointer cimport Handle, insert, load, store
from lazysmc.memory._set_layout cimport SetEntry, SetFields, arrange, holds_member, laid_out, size_of
from lazysmc.memory._vertex cimport Vertex
from lazysmc.memory.containers._hashed cimport COUNT, EXTRA, ITEMS, Hashed, column, enter_frozen, new_table, put
from lazysmc.memory.containers._vector cimport Chunk, length, new_vector, number, push_back, read, seal

cdef enum:
    JOURNAL = EXTRA
    TURNS = ITEMS  # how many members were ever added

# What an edit was, and what its `first` and `second` are.
cdef enum Kind:
    REMOVED  # the member's turn and hash
    POPPED  # where the next pop starts to look
    MERGED  # the size of the other set, for which a real one makes room, and how many of its members were new
    THINNED  # the end of a difference, at which a real set may shrink

cdef struct Edit:
    Py_ssize_t kind
    Py_ssize_t turn  # how many members were added before it
    Py_ssize_t work  # to play the journal back this far
    Py_ssize_t first, second


@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class Token:
    """Takes a member's place in the playback, which so runs none of its comparisons."""

    cdef Py_hash_t hash
    cdef PyObject* member

    def __hash__(self):
        return self.hash


cdef Token new_token(Py_hash_t hash, PyObject* member):
    cdef Token token = Token.__new__(Token)
    token.hash, token.member = hash, member
    return token


cdef Members new_members(type cls, bytes layout):
    cdef Members table = <Members>new_table(cls, None)
    insert(table, TURNS, 0)
    start_journal(table, layout)
    return table


cdef int start_journal(Members table, bytes layout) except -1:
    cdef Handle journal = new_vector(Chunk, table)
    push_back(journal, layout)
    store(table, JOURNAL, journal)
    return store(table, TURNS, size_of(layout))


cdef Edit edit_at(Handle journal, Py_ssize_t index) except *:
    cdef bytes packed = read(journal, index)
    cdef Edit edit
    memcpy(&edit, PyBytes_AS_STRING(packed), sizeof(Edit))
    return edit


cdef int note(Members table, Py_ssize_t turn, Kind kind, Py_ssize_t first, Py_ssize_t second) except -1:
    cdef Handle journal = load(table, JOURNAL)
    cdef Edit edit = Edit(kind, turn, 1 + (first if kind == MERGED else 0), first, second)
    if length(journal) > 1:
        edit.work += edit_at(journal, length(journal) - 1).work
    push_back(journal, PyBytes_FromStringAndSize(<char*>&edit, sizeof(Edit)))
    if edit.work > 4 * number(table, COUNT) + 64:
        table._adopt(table._as_real())
    return 0


cdef set play_back(Members table):
    cdef Handle journal = load(table, JOURNAL)
    cdef bytes layout = read(journal, 0)
    cdef Py_ssize_t index, done = size_of(layout)
    cdef list members = column(table, 0)
    cdef set real = set()
    cdef Edit edit
    if length(journal) == 1:
        arrange(real, layout, members[:done])
        real.update(members[done:])
        return real
    cdef list tokens = [None] * number(table, TURNS), turns = column(table, 1)
    for index in range(len(members)):
        tokens[turns[index]] = new_token(hash(members[index]), <PyObject*>members[index])
    for index in range(1, length(journal)):
        edit = edit_at(journal, index)
        if edit.kind == REMOVED:
            tokens[edit.first] = new_token(edit.second, NULL)
    arrange(real, layout, tokens[:done])
    for index in range(1, length(journal)):
        edit = edit_at(journal, index)
        while done < edit.turn:
            real.add(tokens[done])
            done += 1
        if edit.kind == REMOVED:
            real.remove(tokens[edit.first])
        elif edit.kind == POPPED:
            (<SetFields*><void*>real).finger = edit.first
        elif edit.kind == MERGED:
            real.update(dict.fromkeys([*tokens[done:done + edit.second], *islice(real, edit.first - edit.second)]))
            done += edit.second
        else:
            real.difference_update(())
    real.update(tokens[done:])
    replace_tokens(<SetFields*><void*>real)
    return real


cdef void replace_tokens(SetFields* fields) noexcept:
    cdef SetEntry* entry
    cdef PyObject* token
    cdef Py_ssize_t slot
    for slot in range(fields.mask + 1):
        entry = &fields.table[slot]
        if holds_member(entry):
            token = <PyObject*>entry.key
            entry.key = (<Token>token).member
            Py_INCREF(<object>entry.key)
            Py_XDECREF(token)


cdef set ordered(Members table):
    return table._ordered() if table.playbacks else None


@cython.auto_pickle(False)
cdef class Members(Hashed):
    """While a real set from a playback lives, each edit goes to it too.

    The first is let go after use, since it takes memory and its members may refer back to this handle.
    A subclass has the slots `_ordered` and `_kept` for it, as handles are made in a way that sets no field here.
    """

    cdef size_t playbacks

    @classmethod
    def _empty(cls):
        return new_members(<type>cls, laid_out(set())[0])

    def _as_real(self):
        """The caller must not change it, unless it then calls `_adopt`."""
        cdef set real = ordered(self)
        if real is None:
            real = play_back(self)
            self._ordered = weakref.ref(real)
            self.playbacks += 1
            if self.playbacks > 1:  # a loop of pops must not be quadratic
                self._kept = real
        return real

    def _adopt(self, set real):
        """Start afresh from the set that `_as_real` gave, after any change to it."""
        cdef list parts = laid_out(real)
        Hashed.clear(self)
        start_journal(self, parts[0])
        for turn, member in enumerate(parts[1:]):
            put(self, member, turn, False)

    def __iter__(self):
        cdef Walk walk = Walk.__new__(Walk)
        walk.table, walk.iterator = self, iter(self._as_real())
        return walk

    def add(self, member, /):
        cdef Py_ssize_t turn = number(self, TURNS)
        if put(self, member, turn, False) == turn:
            store(self, TURNS, turn + 1)
            if (real := ordered(self)) is not None:
                real.add(member)

    def _remove(self, member):
        """False if it is absent."""
        cdef Py_hash_t code = hash(member)
        row = self._pop(member)
        if row is None:
            return False
        if (real := ordered(self)) is not None:
            real.discard(row[0])
        note(self, number(self, TURNS), REMOVED, row[1], code)
        return True

    def pop(self):
        cdef set real = self._as_real()
        member = real.pop()
        self._remove(member)
        note(self, number(self, TURNS), POPPED, (<SetFields*><void*>real).finger, 0)
        return member

    def _merge(self, other):
        """Add the members of a real set or dict to a set that is not empty."""
        cdef Py_ssize_t before = number(self, TURNS)
        if (real := ordered(self)) is not None:
            real.update(other)
        for member in other:
            self.add(member)
        note(self, before, MERGED, len(other), number(self, TURNS) - before)

    def _subtract(self, other):
        for member in other:
            self._remove(member)
        if (real := ordered(self)) is not None:
            real.difference_update(())
        note(self, number(self, TURNS), THINNED, 0, 0)


@cython.final
cdef class Walk:
    """Keeps the handle alive, so that an edit during the loop reaches the real set and is noticed."""

    cdef Members table
    cdef object iterator

    def __iter__(self):
        return self

    def __next__(self):
        member = next(self.iterator, self)
        if member is self:
            self.table = None
            raise StopIteration
        return member

    def __length_hint__(self):
        return self.iterator.__length_hint__()

    def __reduce__(self):
        return self.iterator.__reduce__()


def take_over_with(type lazy_class):
    """From now on, Freeze turns long sets into `lazy_class`."""

    def take_over(value, Vertex vertex):
        cdef Members built = new_members(lazy_class, <bytes>vertex.items[0])
        cdef list members = list(value)
        cdef Py_ssize_t turn
        if len(members) + 1 != vertex.size:
            raise RuntimeError("a set changed while it was being copied")
        for turn in range(len(members)):
            enter_frozen(built, members[turn], <object>vertex.items[turn + 1], turn)
        seal(built, vertex)

    stand_in_for(set, lazy_class, take_over)

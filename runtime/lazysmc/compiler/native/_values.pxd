cimport cython
from libc.stdint cimport int64_t

from lazysmc.compiler.native._cells cimport Cell, Map


cdef class Store:
    cdef object catalogue
    cdef Store lasting, outer
    cdef int64_t flags
    cdef readonly int64_t size
    cdef list chunks, kept, unfilled
    cdef readonly list watched
    cdef dict memo
    cdef Cell *top
    cdef Cell *end

    cdef Cell new_block(self, int64_t tag, int64_t count, int64_t header, object original) except *
    cdef Cell encode(self, object value) except *
    cdef Cell encode_at(self, object value, int depth) except *
    cdef int fill(self, Cell block, list parts, int depth) except -1
    cdef Cell share(self, object value) except *
    cdef Cell encode_block(self, object value, int64_t tag, int depth) except *
    cdef bint index(self, Cell mapping, list parts, int depth) except -1
    cdef Cell encode_key(self, object key, int depth) except *
    cdef Cell identity(self, object value) except *
    cdef Cell encode_array(self, object value, int64_t tag) except *
    cdef Cell encode_items(self, list items, int depth) except *


@cython.final
cdef class Decoder:
    cdef object catalogue, model, table
    cdef dict memo
    cdef list unfilled, last, frozen
    cdef const Cell *base
    cdef Map places, earlier  # by their keys: the blocks of this particle, and those of the one before

    cdef void restart(self, const Cell *flat, object model) noexcept
    cdef int follow(self, const Cell *flat, int64_t roots, object model, object table) except -1
    cdef object decode(self, Cell value)
    cdef inline bint is_same(self, Cell value, const Cell *before, Cell other) noexcept
    cdef bint differs(self, int64_t place, const Cell *before, int64_t other) noexcept
    cdef int mend(self, int64_t place, const Cell *before, int64_t other) except -1
    cdef int finish(self) except -1
    cdef list parts_at(self, int64_t place)
    cdef object shell(self, Cell value)
    cdef object at_hand(self, int64_t place)
    cdef object note(self, int64_t place, object made)
    cdef object built(self, int64_t wanted)
    cdef object array_at(self, int64_t place)

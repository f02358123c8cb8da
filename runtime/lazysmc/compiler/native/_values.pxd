from libc.stdint cimport int64_t

from lazysmc.compiler.native._cells cimport Cell


cdef class Store:
    cdef object catalogue
    cdef Store lasting, outer
    cdef int64_t flags
    cdef readonly int64_t size
    cdef list chunks, kept
    cdef readonly list watched
    cdef dict memo
    cdef Cell *top
    cdef Cell *end

    cdef Cell new_block(self, int64_t tag, int64_t count, int64_t header, object original) except *
    cdef Cell encode(self, object value, int depth) except *
    cdef Cell share(self, object value, int depth) except *
    cdef Cell encode_block(self, object value, int64_t tag, int depth) except *
    cdef Cell encode_array(self, object value, int64_t tag) except *
    cdef Cell encode_items(self, list items, int depth) except *


cdef class Decoder:
    cdef object catalogue, model
    cdef dict memo
    cdef const Cell *base

    cdef void restart(self, const Cell *saved, object model) noexcept
    cdef object decode(self, Cell value)
    cdef object decode_block(self, int64_t tag, const Cell *cells)
    cdef object decode_array(self, int64_t tag, const Cell *cells)
    cdef const Cell *cells_of(self, Cell value) noexcept

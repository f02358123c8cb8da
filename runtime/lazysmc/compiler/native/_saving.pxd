# A saved particle is one run of cells that can lie anywhere: a head, its own fields, the blocks that are new or have
# changed since it last wrote to its pages, and then its space if it has one. The head's bits count what follows.
from libc.stdint cimport int64_t

from lazysmc.compiler.native._cells cimport Cell, Context, Held
from lazysmc.compiler.native._pages cimport Space


cdef enum:
    # The rest of a head's tag decides when to write to the pages.
    OBJECTS_MASK = 0xFFFFFF
    PAGED_BIT = 62

# Saved particles. It holds their spaces.
cdef struct Buffer:
    Cell *cells
    int64_t used, room
    Space **spaces
    int64_t held, capacity

# What saving must know of a program.
cdef struct Rules:
    int64_t own  # fields
    bint views  # no array is written, so two may share their data
    bint keeps_no_nan


cdef inline int64_t objects_in(const Cell *saved) noexcept nogil:
    """Apart from those in its pages."""
    return saved.tag & OBJECTS_MASK


cdef inline Space *space_of(const Cell *saved) noexcept nogil:
    return <Space *>saved[saved.bits].bits if saved.tag >> PAGED_BIT else NULL


cdef bint open_context(Context *context) noexcept nogil
cdef void close_context(Context *context) noexcept nogil
cdef bint grow_arena(Context *context, bint freely) noexcept nogil
cdef bint reserve_cells(Buffer *buffer, int64_t count) noexcept nogil
cdef bint hold_space(Buffer *buffer, Space *space) noexcept nogil
cdef void clear_buffer(Buffer *buffer, Held *made) noexcept nogil
cdef void free_buffer(Buffer *buffer, Held *made) noexcept nogil
cdef void load(Context *context, const Cell *saved) noexcept nogil
cdef void save(Context *context, const Rules *rules, int64_t head, Buffer *out, bint whole) noexcept nogil
cdef void flatten(Context *context, const Cell *roots, int64_t count, Buffer *out) noexcept nogil

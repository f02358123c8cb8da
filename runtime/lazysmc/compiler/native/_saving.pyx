# cython: cdivision=True
"""Brings a particle into the arena for a step, and saves it afterwards.

What a particle has lately made or changed is copied at each step, which also drops its garbage. Once that has grown,
it is written to the particle's pages, and from then on only what a step touches is copied.
"""

from libc.math cimport isnan
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcmp, memcpy, memmove, memset

from lazysmc.compiler.native._cells cimport (
    ARRAY,
    BORROWING,
    BOUND,
    DICT,
    FAR,
    FLOAT,
    FRAME,
    FROZEN,
    FULL,
    GROWN,
    HEADER,
    INT,
    KIND,
    LIST,
    LOCAL,
    LONG,
    MOVED,
    NP_FLOAT,
    NUMBERS,
    OLD,
    OPAQUE,
    OTHER,
    PART,
    PERMANENT,
    POINTER,
    RAW_HEADER,
    READ_ONLY,
    ROPE,
    SHARED,
    TUPLE,
    TYPE,
    UNSET,
    Cell,
    Context,
    Held,
    as_real,
    cell,
    discard,
    empty,
    enter,
    inside,
    is_set,
    leave,
    look_up,
    pop,
    push,
)
from lazysmc.compiler.native._kernels cimport (
    DICT_CELLS,
    FINGER,
    USED,
    View,
    fill,
    item_at,
    lay_out,
    make_rope,
    sets_within,
    settled_table,
    view_of,
)
from lazysmc.compiler.native._pages cimport (
    PLACE_BITS,
    PLACES,
    Page,
    Reach,
    Slot,
    add_page,
    block_in,
    drop_unreached,
    find_reach,
    head_cells,
    hold,
    make_room,
    near,
    next_space,
    own_page,
    page_at,
    release_space,
    slots_of,
)
from lazysmc.compiler.native._variables cimport own_cells, write_own

cdef enum:
    FIRST_ARENA = 1 << 12
    LARGEST_ARENA = 1 << 24  # cells; nothing is freed within a step
    LARGEST = 1 << 23  # cells that a particle carries
    # Writing to the pages costs as much as copying this many cells. A particle does so once it has carried as many
    # beyond the least that it has had since; and if it is large, now and then in any case.
    DEBT = 160
    LARGE = 128
    SPARE = 4  # cells past the end of the arena, which may be read
    STEP_CREDIT = 2
    CHUNK_CELLS = 16


cdef bint open_context(Context *context) noexcept nogil:
    """It must be all zeros."""
    return grow_arena(context, False)


cdef void close_context(Context *context) noexcept nogil:
    free(context.arena)
    free(context.pages)
    discard(&context.fetched)
    discard(&context.met)
    free(context.pending.items)


cdef bint grow_arena(Context *context, bint freely) noexcept nogil:
    """A step may have only so much."""
    cdef int64_t cells = 4 * (context.end - context.arena) if context.arena else FIRST_ARENA
    cdef Cell *arena = <Cell *>malloc((cells + SPARE) * sizeof(Cell)) if freely or cells <= LARGEST_ARENA else NULL
    if arena != NULL:
        free(context.arena)
        context.arena, context.end = arena, arena + cells
    return arena != NULL


cdef bint reserve_cells(Buffer *buffer, int64_t count) noexcept nogil:
    cdef int64_t room = buffer.used + count
    if room <= buffer.room:
        return True
    room += room // 2
    cdef Cell *grown = <Cell *>realloc(buffer.cells, room * sizeof(Cell))
    if grown != NULL:
        buffer.cells, buffer.room = grown, room
    return grown != NULL


cdef inline Cell *room_for(Context *context, Buffer *out, int64_t count) noexcept nogil:
    """The cells after the head of the particle that is being written."""
    if out.used + count + 2 > out.room and not reserve_cells(out, count + 2):
        leave(context, GROWN)
    return out.cells + out.used + 1


cdef bint hold_space(Buffer *buffer, Space *space) noexcept nogil:
    cdef Space **grown
    if space == NULL or (buffer.held and buffer.spaces[buffer.held - 1] == space):  # siblings come in a row
        return True
    if buffer.held == buffer.capacity:
        grown = <Space **>realloc(buffer.spaces, (2 * buffer.held + 16) * sizeof(Space *))
        if grown == NULL:
            return False
        buffer.spaces, buffer.capacity = grown, 2 * buffer.held + 16
    hold(space)
    buffer.spaces[buffer.held] = space
    buffer.held += 1
    return True


cdef bint take_space(Buffer *buffer, Space *space, Held *made) noexcept nogil:
    """In the place of its maker."""
    cdef bint held = hold_space(buffer, space)
    release_space(space, made)
    return held


cdef void clear_buffer(Buffer *buffer, Held *made) noexcept nogil:
    cdef int64_t i
    for i in range(buffer.held):
        release_space(buffer.spaces[i], made)
    buffer.used = buffer.held = 0


cdef void free_buffer(Buffer *buffer, Held *made) noexcept nogil:
    clear_buffer(buffer, made)
    free(buffer.cells)
    free(buffer.spaces)
    memset(buffer, 0, sizeof(Buffer))


cdef inline bint are_numbers(const Cell *cells, int64_t count) noexcept nogil:
    """Of the chunk of a rope, found with no branch for each cell."""
    cdef int64_t i, tags = 0
    if count != CHUNK_CELLS:
        return False
    for i in range(0, CHUNK_CELLS, 4):
        tags |= cells[i].tag | cells[i + 1].tag | cells[i + 2].tag | cells[i + 3].tag
    return <uint64_t>tags <= NP_FLOAT


cdef int64_t place_blocks(Context *context, const Cell *cells, int64_t size) noexcept nogil:
    """Into the arena. Returns how many parts are far."""
    cdef Cell *row = context.arena
    cdef int64_t i = 0, far = 0, tag
    if size >= context.end - row:
        leave(context, FULL)
    empty(&context.fetched)
    memcpy(row, cells, size * sizeof(Cell))
    context.row, context.top = row, row + size
    while i < size:
        tag = row[i].tag
        if tag & LOCAL:
            row[i] = cell(tag ^ LOCAL, <int64_t>(row + row[i].bits))
        elif tag & KIND == HEADER or tag & KIND == RAW_HEADER:
            if tag & OLD:
                enter(context, &context.fetched, tag >> 16, <int64_t>(row + i))
            if tag & KIND == RAW_HEADER or are_numbers(row + i + 1, row[i].bits):
                i += row[i].bits
        else:
            far += tag == PART | FAR or tag == ROPE | FAR
        i += 1
    context.carried, context.source, context.loaded = context.fetched.count, cells, size
    return far


cdef void load_cells(Context *context, const Cell *cells, int64_t size) noexcept nogil:
    cdef Cell *at = context.arena
    cdef int64_t far = place_blocks(context, cells, size)
    while far:
        if at.tag == PART | FAR or at.tag == ROPE | FAR:
            at[0], far = near(context, at[0]), far - 1
        at += 1 + (at.bits if at.tag & KIND == RAW_HEADER else 0)


cdef void load(Context *context, const Cell *saved) noexcept nogil:
    """Make a saved particle the running one."""
    context.space = space_of(saved)
    context.copied += saved.bits
    load_cells(context, saved + 1, saved.bits - (context.space != NULL))


cdef inline bint differs(const Cell *block, const Cell *source, const Cell *row) noexcept nogil:
    """From what it was copied from: a block in a page, or one in the saved particle that now lies at `row`."""
    cdef int64_t i, header
    if block.tag & KIND == RAW_HEADER:
        return memcmp(block + 1, source + 1, block.bits * sizeof(Cell)) != 0
    for i in range(1, block.bits + 1):
        if block[i].tag == source[i].tag:
            if block[i].bits != source[i].bits:
                return True
        elif block[i].tag | LOCAL == source[i].tag:
            if <Cell *>block[i].bits != row + source[i].bits:
                return True
        elif block[i].tag | FAR != source[i].tag:
            return True
        else:
            header = (<Cell *>block[i].bits).tag
            if not header & OLD or header >> 16 != source[i].bits:
                return True
    return False


cdef Copied copy_out(Context *context, const Rules *rules, Buffer *buffer) noexcept nogil:
    """Cheney's copy of the running particle, which spoils the arena. A new block's header gets its tag."""
    cdef Cell *out = room_for(context, buffer, rules.own)
    cdef Cell *block
    cdef int64_t scan = 0, end = rules.own, objects = 1, tag, kind, place, header, count, i
    cdef bint has_long = False, keeps_no_nan = rules.keeps_no_nan
    for i in range(end):
        out[i] = context.row[i]
    for i in range(context.fetched.count):
        block = <Cell *>context.fetched.pairs[i].value
        if i < context.carried or differs(block, <Cell *>block[-1].bits, NULL):
            out = room_for(context, buffer, end + 1 + block.bits)
            memcpy(out + end, block, (1 + block.bits) * sizeof(Cell))
            out[end].tag &= ~<int64_t>0xFFFF | KIND | FROZEN | READ_ONLY | OLD
            end += 1 + block.bits
    cdef int64_t first_new = end, room = buffer.room - buffer.used - 2
    while scan < end:
        tag, block = out[scan].tag, <Cell *>out[scan].bits
        kind, scan = tag & KIND, scan + 1
        if not POINTER <= kind < FRAME:
            if kind == RAW_HEADER or (kind == HEADER and not keeps_no_nan and are_numbers(out + scan, <int64_t>block)):
                scan += <int64_t>block
            elif kind == OPAQUE or kind == BOUND or kind == FRAME:
                leave(context, TYPE)
            elif keeps_no_nan and (kind == FLOAT or kind == NP_FLOAT) and isnan(as_real(<int64_t>block)):
                leave(context, OTHER)
            continue
        header, count = block.tag, block.bits
        if header & (PERMANENT | OLD | MOVED):
            if header & OLD:
                out[scan - 1] = cell(tag | FAR, header >> 16)
            elif header & MOVED:
                if kind == PART and not rules.views:
                    leave(context, SHARED)
                out[scan - 1] = cell(tag | LOCAL, header >> 16)
            continue
        if kind == ARRAY and not rules.views and (<Cell *>block[1].bits).tag & OLD:
            leave(context, SHARED)
        place, end = end, end + 1 + count
        if end + 4 > room:
            if end > LARGEST:
                leave(context, GROWN)
            out = room_for(context, buffer, end + 4)
            room = buffer.room - buffer.used - 2
        out[place] = cell(header & (KIND | FROZEN | READ_ONLY | BORROWING) | tag << 16, count)
        if count <= 4 and not header & FROZEN:  # the arena has cells to spare, and a fixed size needs no loop
            memcpy(out + place + 1, block + 1, 4 * sizeof(Cell))
        else:
            memcpy(out + place + 1, block + 1, count * sizeof(Cell))
            has_long |= kind == PART and count > LONG and header & KIND == HEADER
        objects += LIST <= kind <= ARRAY
        if not header & FROZEN or context.arena <= block < context.end:  # other threads may be reading one outside
            block.tag = header & KIND | MOVED | place << 16
        out[scan - 1] = cell(tag | LOCAL, place)
    return Copied(out, end, objects, first_new, has_long)


cdef void save(Context *context, const Rules *rules, int64_t head, Buffer *out, bint whole) noexcept nogil:
    """Write the running particle at the buffer's end. `head` is the tag that it was loaded with.

    With `whole`, all of it goes to its pages.
    """
    cdef Space *space = <Space *>context.space
    cdef Space *newer = NULL
    cdef Copied copied = copy_out(context, rules, out)
    cdef int64_t size = copied.size, least = min(head >> 24 & 0xFFFFFF, size), debt = head >> 48 & 0xFFF
    if not least and size <= LARGE:
        least = size
    debt += size - least + (DEBT // 16 if size > LARGE else 0)
    if whole or debt >= DEBT:
        newer = page_out(context, rules, out, &copied, whole or context.source == NULL)
        context.credit += max(size - copied.size, 0) // 8
        # What a burst has made, or has just become a rope, may go at the next step.
        least, debt = copied.size, DEBT if copied.size > min(4 * least + LARGE, size) else 0
    if newer != NULL:
        space = newer
    if space != NULL:
        context.credit += STEP_CREDIT
        newer = collect(context, space, out, &copied) if context.credit > 0 else NULL
        if newer != NULL:
            space = newer
        if not hold_space(out, space):
            leave(context, GROWN)
        copied.cells[copied.size], copied.size = cell(INT, <int64_t>space), copied.size + 1
    head = copied.objects | least << 24 | debt << 48 | <int64_t>(space != NULL) << PAGED_BIT
    copied.cells[-1] = cell(head, copied.size)


include "paging.pxi"
include "flattening.pxi"

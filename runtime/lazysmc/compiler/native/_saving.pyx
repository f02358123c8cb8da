# cython: cdivision=True
"""Brings a particle into the arena for a step, and saves it afterwards.

What a particle has lately made or changed is copied at each step, which also drops its garbage. Once that has grown,
it is written to the particle's pages, and from then on only what a step touches is copied.
"""

from libc.math cimport isnan
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcmp, memcpy, memset

from lazysmc.compiler.native._cells cimport (
    ARRAY,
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
    leave,
    look_up,
)
from lazysmc.compiler.native._kernels cimport DICT_CELLS, USED, View, fill, item_at, lay_out, make_rope, view_of
from lazysmc.compiler.native._pages cimport (
    PLACE_BITS,
    PLACES,
    Page,
    Slot,
    add_page,
    block_in,
    head_cells,
    hold,
    make_room,
    near,
    next_space,
    own_page,
    page_at,
    release_space,
    slots_of,
    sweep,
)

cdef enum:
    FIRST_ARENA = 1 << 12
    LARGEST_ARENA = 1 << 24  # cells; nothing is freed within a step
    LARGEST = 1 << 23  # cells that a particle carries
    SLACK = 40  # what it carries may grow by half, and by this many cells
    LARGE = 256  # more than this is written out now and then even if it does not grow, in case it lies idle
    MOST_PATIENCE = 6  # "now and then" is every 2 ** this steps, while that proves useless
    PAGE_CELLS = 128
    STEP_CREDIT = 4


cdef bint open_context(Context *context) noexcept nogil:
    """It must be all zeros."""
    return grow_arena(context, False)


cdef void close_context(Context *context) noexcept nogil:
    free(context.arena)
    free(context.pages)
    discard(&context.fetched)
    discard(&context.met)
    discard(&context.kept)


cdef bint grow_arena(Context *context, bint freely) noexcept nogil:
    """A step may have only so much."""
    cdef int64_t cells = 4 * (context.end - context.arena) if context.arena else FIRST_ARENA
    cdef Cell *arena = <Cell *>malloc(cells * sizeof(Cell)) if freely or cells <= LARGEST_ARENA else NULL
    if arena != NULL:
        free(context.arena)
        context.arena, context.end = arena, arena + cells
    return arena != NULL


cdef bint reserve_cells(Buffer *buffer, int64_t count) noexcept nogil:
    cdef int64_t room = buffer.used + count
    if room <= buffer.room:
        return True
    cdef Cell *grown = <Cell *>realloc(buffer.cells, (room + room // 2) * sizeof(Cell))
    if grown != NULL:
        buffer.cells, buffer.room = grown, room + room // 2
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
            if tag & KIND == RAW_HEADER:
                i += row[i].bits
        else:
            far += tag == PART | FAR or tag == ROPE | FAR
        i += 1
    context.carried = context.fetched.count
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


cdef inline bint has_changed(const Cell *block) noexcept nogil:
    """Since it was fetched."""
    cdef const Cell *source = <Cell *>block[-1].bits
    cdef int64_t i, header
    if block.tag & KIND == RAW_HEADER:
        return memcmp(block + 1, source + 1, block.bits * sizeof(Cell)) != 0
    for i in range(1, block.bits + 1):
        if block[i].tag == source[i].tag:
            if block[i].bits != source[i].bits:
                return True
        elif block[i].tag | FAR != source[i].tag:
            return True
        else:
            header = (<Cell *>block[i].bits).tag
            if not header & OLD or header >> 16 != source[i].bits:
                return True
    return False


cdef struct Copied:
    int64_t size, objects
    bint has_long


cdef Copied copy_out(Context *context, const Rules *rules, Buffer *buffer) noexcept nogil:
    """Cheney's copy of the running particle, which spoils the arena. A new block's header gets its tag."""
    cdef Cell *out = room_for(context, buffer, rules.own)
    cdef Cell *block
    cdef int64_t scan = 0, end = rules.own, objects = 1, kind, place, header, i
    cdef bint has_long = False
    for i in range(end):
        out[i] = context.row[i]
    for i in range(context.fetched.count):
        block = <Cell *>context.fetched.pairs[i].value
        if i < context.carried or has_changed(block):
            out = room_for(context, buffer, end + 1 + block.bits)
            memcpy(out + end, block, (1 + block.bits) * sizeof(Cell))
            out[end].tag &= ~<int64_t>0xFFFF | KIND | FROZEN | READ_ONLY | OLD
            end += 1 + block.bits
    while scan < end:
        kind, block = out[scan].tag & KIND, <Cell *>out[scan].bits
        scan += 1
        if kind < OPAQUE:
            if rules.keeps_no_nan and (kind == FLOAT or kind == NP_FLOAT) and isnan(as_real(<int64_t>block)):
                leave(context, OTHER)
            continue
        if not POINTER <= kind < FRAME:
            if kind == RAW_HEADER:
                scan += <int64_t>block
            elif kind <= BOUND or (kind & POINTER and not kind & FAR):
                leave(context, TYPE)
            continue
        header = block.tag
        if header & (PERMANENT | OLD):
            if header & OLD:
                out[scan - 1] = cell(out[scan - 1].tag | FAR, header >> 16)
            continue
        if header & MOVED:
            if kind == PART and not rules.views:
                leave(context, SHARED)
            place = header >> 16
        else:
            if kind == ARRAY and not rules.views and (<Cell *>block[1].bits).tag & OLD:
                leave(context, SHARED)
            place, end = end, end + 1 + block.bits
            if end > LARGEST:
                leave(context, GROWN)
            out = room_for(context, buffer, end)
            out[place] = cell(header & (KIND | FROZEN | READ_ONLY) | out[scan - 1].tag << 16, block.bits)
            if block.bits > 8:
                memcpy(out + place + 1, block + 1, block.bits * sizeof(Cell))
                has_long |= kind == PART and block.bits > LONG and header & KIND == HEADER
            else:
                for i in range(1, block.bits + 1):
                    out[place + i] = block[i]
            objects += LIST <= kind <= ARRAY
            if not header & FROZEN:  # other threads may be reading a frozen one
                block.tag = header & KIND | MOVED | place << 16
        out[scan - 1] = cell(out[scan - 1].tag | LOCAL, place)
    return Copied(end, objects, has_long)


cdef void make_ropes(Context *context, int64_t size) noexcept nogil:
    """Of the long lists and dicts that have just been loaded. A part's holder starts two cells before it."""
    cdef Cell *at = context.row
    cdef Cell *part
    while at < context.row + size:
        part = <Cell *>at.bits
        if at.tag == PART and part.bits > LONG and part.tag & (KIND | PERMANENT) == HEADER:
            make_rope(context, cell(DICT if at[-2].bits >= DICT_CELLS else LIST, <int64_t>(at - 2)))
        at += 1 + (at.bits if at.tag & KIND == RAW_HEADER else 0)


cdef inline void write_cells(Cell *to, const Cell *cells, int64_t count, const Cell *blocks) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        if cells[i].tag & LOCAL:
            to[i] = cell(cells[i].tag ^ LOCAL | FAR, blocks[cells[i].bits].tag >> 16)
        else:
            to[i] = cells[i]


cdef void add_pages(Context *context, Space *space, Cell *cells, int64_t at, int64_t size, bint views) noexcept nogil:
    """Give each new block an address, and room on a new page."""
    cdef Slot slots[<int>PLACES]
    cdef int64_t blocks = 0, used = 0, objects = 0, tag, i, head
    cdef Page *page
    while True:
        if blocks and (at == size or blocks == PLACES or used + cells[at].bits >= PAGE_CELLS):
            head = head_cells(blocks)
            page = add_page(context, space, blocks, head + used, objects)
            for i in range(blocks):
                slots_of(page)[i] = Slot(<uint32_t>(head + slots[i].start), slots[i].tag)
            blocks = used = objects = 0
        if at == size:
            return
        tag = cells[at].tag >> 16
        cells[at].tag = cells[at].tag & 0xFFFF | OLD | (space.length << PLACE_BITS | blocks) << 16
        if tag == PART:  # a frozen part is read where it lies
            cells[at].tag = cells[at].tag & ~FROZEN | FROZEN * (views and is_long_data(cells + at))
        slots[blocks] = Slot(<uint32_t>used, <uint32_t>tag)
        blocks, used, objects = blocks + 1, used + 1 + cells[at].bits, objects + (LIST <= tag & KIND <= ARRAY)
        at += 1 + cells[at].bits


cdef inline bint is_long_data(const Cell *part) noexcept nogil:
    """The index of a dict that is no rope is shorter."""
    return part.tag & KIND == RAW_HEADER and part.bits > LONG


cdef Space *write_pages(Context *context, const Rules *rules, Buffer *out, int64_t size) noexcept nogil:
    """Move what has just been copied out to the pages of a new space, and leave the fields alone."""
    cdef Cell *cells = out.cells + out.used + 1
    cdef Space *space = next_space(<Space *>context.space, &context.made)
    cdef int64_t at = rules.own, address, number = -1, first
    cdef Page *page = NULL
    cdef Cell *block
    if space == NULL:
        leave(context, GROWN)
    cdef bint held = hold_space(out, space)
    release_space(space, &context.made)
    if not held:
        leave(context, GROWN)
    make_room(context, space)
    while at < size and cells[at].tag & OLD:
        at += 1 + cells[at].bits
    first = space.length
    add_pages(context, space, cells, at, size, rules.views)
    at = rules.own
    while at < size:
        address = cells[at].tag >> 16
        if address >> PLACE_BITS != number:
            number = address >> PLACE_BITS
            page = own_page(context, space, number) if number < first else page_at(space, number)
        block = block_in(page, address & (PLACES - 1))
        if cells[at].tag & KIND == RAW_HEADER:
            memcpy(block, cells + at, (1 + cells[at].bits) * sizeof(Cell))
        else:
            write_cells(block, cells + at, 1 + cells[at].bits, cells)
        at += 1 + cells[at].bits
    write_cells(cells, cells, rules.own, cells)
    return space


cdef void collect(Context *context, Space *space, const Cell *roots, int64_t count) noexcept nogil:
    """Steps earn the work of sweeps. So does garbage: once a third is garbage, each sweep pays for the next."""
    cdef int64_t before = space.cells, work = sweep(context, space, roots, count)
    cdef int64_t earned = 2 * work * (before - space.cells) // max(space.cells, 1)
    context.credit = min(context.credit + earned + (before - space.cells), 16 * work) - work


cdef void save(Context *context, const Rules *rules, int64_t head, Buffer *out, bint paging) noexcept nogil:
    """Write the running particle at the buffer's end. `head` is the tag that it was loaded with.

    With `paging`, all of it goes to its pages.
    """
    cdef Space *space = <Space *>context.space
    cdef Copied copied = copy_out(context, rules, out)
    cdef int64_t size = copied.size, limit = head >> 24 & 0xFFFFFF, age = head >> 48 & 0xFF, patience = head >> 56 & 7
    if not age:  # the limit is the size that it had when it last wrote to its pages
        patience = min(patience + 1, MOST_PATIENCE) if limit and 2 * size > limit else 0
        limit = size + size // 2 + SLACK
    age = min(age + 1, 255)
    context.credit += STEP_CREDIT * (space != NULL)
    cdef bint sweeping = space != NULL and context.credit > 0
    if paging or sweeping or size > limit or (size > LARGE and age >= 1 << patience):
        if copied.has_long:
            load_cells(context, out.cells + out.used + 1, size)
            make_ropes(context, size)
            copied = copy_out(context, rules, out)
        space = write_pages(context, rules, out, copied.size)
        context.credit += copied.size // 4
        if sweeping:
            collect(context, space, out.cells + out.used + 1, rules.own)
        copied.objects, limit, age, size = 1, size, 0, rules.own
    elif not hold_space(out, space):
        leave(context, GROWN)
    head = copied.objects | limit << 24 | age << 48 | patience << 56
    if space != NULL:
        head, size = head | <int64_t>1 << PAGED_BIT, size + 1
        out.cells[out.used + size] = cell(INT, <int64_t>space)
    out.cells[out.used] = cell(head, size)


include "flattening.pxi"

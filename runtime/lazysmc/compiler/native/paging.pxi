# Moves blocks from a particle that has just been copied out to its pages.
#
# Only those go that the step has left alone, with all that they reach. So what changes at every step stays where it is
# cheap to change, and what lives for one step never takes up a page.
cdef enum:
    PAGE_CELLS = 128
    LEAST_APART = 32  # cells
    GOES = 16384  # in a header, for the moment

cdef struct Copied:
    Cell *cells
    int64_t size, objects
    int64_t first_new  # the blocks before this have addresses
    bint has_long


cdef inline int64_t after(const Cell *cells, int64_t place) noexcept nogil:
    return place + 1 + cells[place].bits


cdef bint mark_idle(Context *context, int64_t own, Cell *cells) noexcept nogil:
    """Those that are as they were loaded. The arena's headers say where they went. False if there is none."""
    cdef Cell *row = context.arena
    cdef const Cell *source = context.source
    cdef int64_t at = own, carried = own, place
    cdef bint found = False
    while at < context.loaded:
        if row[at].tag & (OLD | MOVED):
            place = row[at].tag >> 16
            if row[at].tag & OLD:
                place, carried = carried, after(cells, carried)
            if not differs(row + at, source + at, row):
                cells[place].tag |= GOES
                found = True
        at = after(row, at)
    return found


cdef void mark_reached(Context *context, Cell *cells, int64_t own, int64_t size) noexcept nogil:
    """A page can refer only to what has an address. Most references lead forwards, and the others wait in a stack."""
    cdef int64_t at = own, place, i, target
    context.pending.count = 0
    while at < size or context.pending.count:
        if context.pending.count:
            place = pop(&context.pending)
        else:
            place, at = at, after(cells, at)
        if cells[place].tag & (GOES | KIND) != GOES | HEADER:
            continue
        for i in range(place + 1, after(cells, place)):
            target = cells[i].bits
            if cells[i].tag & LOCAL and not cells[target].tag & GOES:
                cells[target].tag |= GOES
                if target < at:
                    push(context, &context.pending, target)


cdef inline bint is_long_data(const Cell *part) noexcept nogil:
    """The index of a dict that is no rope is shorter."""
    return part.tag & KIND == RAW_HEADER and part.bits > LONG


cdef inline bint is_fixed(int64_t header) noexcept nogil:
    """Of a new block."""
    return (header >> 16) & KIND == TUPLE or (header >> 16) & KIND == NUMBERS


cdef bint are_better_apart(const Cell *cells, int64_t at, int64_t size) noexcept nogil:
    """A write copies a page, so what never changes has pages of its own where there is enough of each sort."""
    cdef int64_t fixed = 0, others = 0
    while at < size:
        if cells[at].tag & GOES:
            fixed += (1 + cells[at].bits) * is_fixed(cells[at].tag)
            others += (1 + cells[at].bits) * (not is_fixed(cells[at].tag))
        at = after(cells, at)
    return fixed >= LEAST_APART and others > 0


cdef void add_pages(
    Context *context, Space *space, Cell *cells, int64_t at, int64_t size, bint views, bint only_fixed
) noexcept nogil:
    """Give each new block that goes an address, and room on a new page."""
    cdef Slot slots[<int>PLACES]
    cdef int64_t blocks = 0, used = 0, objects = 0, tag, i, head
    cdef Page *page
    while True:
        while at < size and (cells[at].tag & (GOES | OLD) != GOES or (only_fixed and not is_fixed(cells[at].tag))):
            at = after(cells, at)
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
        at = after(cells, at)


cdef void write_blocks(
    Context *context, Space *space, const Cell *cells, int64_t at, int64_t size, int64_t first_page
) noexcept nogil:
    cdef int64_t address, number = -1, i, tag, bits
    cdef Page *page = NULL
    cdef Cell *block
    while at < size:
        if cells[at].tag & GOES:
            address = cells[at].tag >> 16
            if address >> PLACE_BITS != number:
                number = address >> PLACE_BITS
                page = own_page(context, space, number) if number < first_page else page_at(space, number)
            block = block_in(page, address & (PLACES - 1))
            block[0] = cell(cells[at].tag ^ GOES, cells[at].bits)
            if block.tag & KIND == RAW_HEADER:
                memcpy(block + 1, cells + at + 1, block.bits * sizeof(Cell))
            else:
                for i in range(1, block.bits + 1):
                    tag, bits = cells[at + i].tag, cells[at + i].bits
                    block[i] = cell(tag ^ LOCAL | FAR, cells[bits].tag >> 16) if tag & LOCAL else cell(tag, bits)
        at = after(cells, at)


cdef void close_ranks(Context *context, int64_t own, Copied *copied) noexcept nogil:
    """Leave only the blocks that stay. The spoilt arena has room to note where each block now is."""
    cdef Cell *cells = copied.cells
    cdef int64_t at = own, end = own, i, count
    cdef int64_t *fates = <int64_t *>context.arena  # a place, or minus one less an address
    if copied.size > 2 * (context.end - context.arena):
        leave(context, FULL)
    copied.objects = 1
    while at < copied.size:
        if cells[at].tag & GOES:
            fates[at] = ~(cells[at].tag >> 16)
        else:
            fates[at], end = end, end + 1 + cells[at].bits
            copied.objects += not cells[at].tag & OLD and LIST <= (cells[at].tag >> 16) & KIND <= ARRAY
        at = after(cells, at)
    at = own
    while at < copied.size:
        count = 1 + cells[at].bits
        if 0 <= fates[at] < at:
            memmove(cells + fates[at], cells + at, count * sizeof(Cell))
        at += count
    i, copied.size = 0, end
    while i < end:
        if cells[i].tag & LOCAL:
            at = fates[cells[i].bits]
            cells[i] = cell(cells[i].tag, at) if at >= 0 else cell(cells[i].tag ^ LOCAL | FAR, ~at)
        i += 1 + (cells[i].bits if cells[i].tag & KIND == RAW_HEADER else 0)


cdef Space *held_next_space(Context *context, const Space *earlier, Buffer *out) noexcept nogil:
    cdef Space *space = next_space(earlier, &context.made)
    if space == NULL or not take_space(out, space, &context.made):
        leave(context, GROWN)
    return space


cdef void make_ropes(Context *context, int64_t size) noexcept nogil:
    """Of the long lists and dicts that have just been loaded. A part's holder starts two cells before it."""
    cdef Cell *at = context.row
    cdef Cell *part
    while at < context.row + size:
        part = <Cell *>at.bits
        if at.tag == PART and part.bits > LONG and part.tag & (KIND | PERMANENT) == HEADER:
            make_rope(context, cell(DICT if at[-2].bits >= DICT_CELLS else LIST, <int64_t>(at - 2)))
        at += 1 + (at.bits if at.tag & KIND == RAW_HEADER else 0)


cdef Space *page_out(Context *context, const Rules *rules, Buffer *out, Copied *copied, bint whole) noexcept nogil:
    """A new space, which the buffer holds; or NULL if nothing goes."""
    cdef int64_t at = rules.own, first_page
    if copied.has_long:
        load_cells(context, copied.cells, copied.size)
        make_ropes(context, copied.size)
        copied[0] = copy_out(context, rules, out)
        if not whole:
            return NULL
    if whole:
        while at < copied.size:
            copied.cells[at].tag |= GOES
            at = after(copied.cells, at)
    elif mark_idle(context, rules.own, copied.cells):
        mark_reached(context, copied.cells, rules.own, copied.size)
    else:
        return NULL
    cdef Space *space = held_next_space(context, <Space *>context.space, out)
    make_room(context, space)
    first_page = space.length
    if are_better_apart(copied.cells, copied.first_new, copied.size):
        add_pages(context, space, copied.cells, copied.first_new, copied.size, rules.views, True)
    add_pages(context, space, copied.cells, copied.first_new, copied.size, rules.views, False)
    write_blocks(context, space, copied.cells, rules.own, copied.size, first_page)
    close_ranks(context, rules.own, copied)
    return space


cdef Space *collect(Context *context, const Space *space, Buffer *out, const Copied *copied) noexcept nogil:
    """A new space with less garbage, which the buffer holds; or NULL.

    Steps earn the work of sweeps. So does garbage: once a third is garbage, each sweep pays for the next.
    """
    cdef Reach reach = find_reach(context, space, copied.cells, copied.size)
    cdef int64_t freed = space.cells - reach.cells, earned = freed + 2 * reach.work * freed // max(reach.cells, 1)
    context.credit = min(context.credit + earned, 16 * reach.work) - reach.work
    if not freed:
        return NULL
    cdef Space *swept = held_next_space(context, space, out)
    drop_unreached(context, swept, reach)
    return swept

# Writes values out whole, for a `Decoder`, and changes nothing.
#
# Before each header comes a cell with the block's tag and its key, which is the same in all particles that have the
# block from one ancestor, or 0. A list or a dict is its length, its items, and then any option. A set is its finger,
# how many frozen sets lie within one another in it, and its slots. An array is its sizes, in words, and its numbers.


cdef inline int64_t put_cell(Context *context, Buffer *out, int64_t end, Cell value) noexcept nogil:
    room_for(context, out, end + 1)[end] = value
    return end + 1


cdef int64_t put_items(Context *context, Buffer *out, int64_t end, Cell holder) noexcept nogil:
    cdef Cell *fields = inside(holder)
    cdef bint is_dict = holder.tag & KIND == DICT
    cdef int64_t i, step = 1 + is_dict
    cdef Cell item
    end = put_cell(context, out, end, fields[0])
    for i in range(fields[USED if is_dict else 0].bits):
        item = item_at(context, holder.bits, step * i, False)[0]
        if item.tag != UNSET or not is_dict:
            end = put_cell(context, out, end, item)
            if is_dict:
                end = put_cell(context, out, end, item_at(context, holder.bits, 2 * i + 1, False)[0])
    return end


cdef int64_t put_array(Context *context, Buffer *out, int64_t end, Cell array) noexcept nogil:
    cdef View view
    cdef int axis
    view_of(&array, &view)
    cdef int64_t size = 2 + (lay_out(&view) + 15) // 16
    cdef Cell *cells = room_for(context, out, end + size) + end
    memset(cells, 0, size * sizeof(Cell))
    for axis in range(view.ndim):
        (<int64_t *>cells)[axis] = view.shape[axis]
    view.data = <char *>(cells + 2)
    fill(context, &view, &array)
    return end + size


cdef int64_t put_block(Context *context, Buffer *out, int64_t start, Cell value) noexcept nogil:
    cdef Cell *fields = inside(value)
    cdef int64_t kind = value.tag & KIND, header = fields[-1].tag, end = start + 2, address = header >> 16
    cdef uint64_t key = 0
    if header & OLD:
        key = page_at(<Space *>context.space, address >> PLACE_BITS).birth << PLACE_BITS | address & (PLACES - 1)
    if kind == ARRAY:
        end, header = put_array(context, out, end, value), RAW_HEADER | header & READ_ONLY
    elif kind == NUMBERS:
        write_own(fields - 1, room_for(context, out, end + own_cells(fields - 1)) + end)
        end += own_cells(fields - 1)
    elif is_set(value.tag):
        end = put_cell(context, out, end, fields[FINGER])
        end = put_items(context, out, end, settled_table(context, value))
        out.cells[out.used + start + 4].bits = sets_within(context, value)  # in the place of the table's length
    elif kind == LIST or kind == DICT:
        end = put_items(context, out, end, value)
        if fields[-1].bits > (2 if kind == LIST else DICT_CELLS):
            end = put_cell(context, out, end, fields[fields[-1].bits - 1])
    else:
        memcpy(room_for(context, out, end + fields[-1].bits) + end, fields, fields[-1].bits * sizeof(Cell))
        end += fields[-1].bits
    fields = out.cells + out.used + 1 + start
    fields[0], fields[1] = cell(value.tag, <int64_t>key), cell(header & (KIND | READ_ONLY), end - start - 2)
    return end


cdef void flatten(Context *context, const Cell *roots, int64_t count, Buffer *out) noexcept nogil:
    """At the buffer's end, with a head that counts its cells."""
    cdef int64_t scan = 0, end = count, blocks_at = count, kind, place
    cdef int64_t *known
    cdef Cell *cells = room_for(context, out, count)
    cdef Cell value
    memcpy(cells, roots, count * sizeof(Cell))
    empty(&context.met)
    while scan < end:
        cells = out.cells + out.used + 1
        if scan == blocks_at:
            blocks_at = scan + 2 + cells[scan + 1].bits
            scan = blocks_at if cells[scan + 1].tag & KIND == RAW_HEADER else scan + 2
            continue
        value = near(context, cells[scan])
        kind = value.tag & KIND
        if kind == OPAQUE or kind == BOUND or kind >= FRAME:
            leave(context, TYPE)
        if kind & POINTER and not inside(value)[-1].tag & PERMANENT:
            known = look_up(&context.met, value.bits)
            place = end + 1 if known == NULL else known[0]
            if known == NULL:
                enter(context, &context.met, value.bits, place)
                end = put_block(context, out, end, value)
            out.cells[out.used + 1 + scan] = cell(value.tag | LOCAL, place)
        scan += 1
    out.cells[out.used] = cell(0, end)

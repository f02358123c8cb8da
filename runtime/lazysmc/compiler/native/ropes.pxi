# The items of a long list or dict, as a tree of short chunks, so that a step fetches only those that it writes.
#
# A rope has its root, the position of its first item, the positions that the root spans, and may have its last chunk
# beside the tree, with the position of that one's start. Both ends can grow. What holds no item is UNSET.
from libc.stdint cimport int64_t
from libc.string cimport memset

from lazysmc.compiler.native._cells cimport CHUNK, HEADER, INT, ROPE, UNSET, cell, inside, new_block
from lazysmc.compiler.native._pages cimport near, peek

cdef enum:
    WIDTH_BITS = 4
    WIDTH = 16
    ADDING = 2

cdef struct Rope:
    Cell root, start, span, tail, tail_start
    Cell writes  # to the tail, which would follow the rope to a page if that seemed idle


cdef inline Cell new_chunk(Context *context) noexcept nogil:
    cdef Cell chunk = new_block(context, CHUNK, WIDTH, HEADER)
    memset(inside(chunk), 0, WIDTH * sizeof(Cell))
    return chunk


cdef Cell new_rope(Context *context) noexcept nogil:
    cdef Cell made = new_block(context, ROPE, sizeof(Rope) // sizeof(Cell), HEADER)
    cdef Rope *rope = <Rope *>inside(made)
    rope.root, rope.tail = cell(UNSET, 0), new_chunk(context)
    rope.start = rope.tail_start = rope.writes = cell(INT, 0)
    rope.span = cell(INT, WIDTH)
    return made


cdef inline int top_shift(const Rope *rope) noexcept nogil:
    cdef int shift = 0
    while <int64_t>WIDTH << shift < rope.span.bits:
        shift += WIDTH_BITS
    return shift


cdef inline bint is_in_tail(const Rope *rope, int64_t position) noexcept nogil:
    return position & -WIDTH == rope.tail_start.bits and rope.tail.tag


cdef const Cell *read_rope(Context *context, const Rope *rope, int64_t index) noexcept nogil:
    cdef int64_t position = rope.start.bits + index
    cdef Cell chunk = rope.tail
    cdef int shift = 0
    if not is_in_tail(rope, position):
        chunk, shift = rope.root, top_shift(rope)
    while shift:
        chunk, shift = peek(context, chunk)[(position >> shift) & (WIDTH - 1)], shift - WIDTH_BITS
    return peek(context, chunk) + (position & (WIDTH - 1))


cdef Cell chunk_at(Context *context, Rope *rope, int64_t index, Cell given) noexcept nogil:
    """The one in the tree, which is made to reach so far. If it has none there, it takes the given one or a new one."""
    cdef Cell chunk, below
    cdef int64_t side, position = rope.start.bits + index
    while not 0 <= position < rope.span.bits:
        side = WIDTH // 2 if position < 0 else 0
        if rope.root.tag:
            chunk = new_chunk(context)
            inside(chunk)[side], rope.root = rope.root, chunk
        rope.start.bits += side * rope.span.bits
        rope.tail_start.bits += side * rope.span.bits
        position, rope.span.bits = rope.start.bits + index, rope.span.bits * WIDTH
    cdef int shift = top_shift(rope)
    if not rope.root.tag:
        rope.root = given if given.tag and not shift else new_chunk(context)
    chunk = rope.root
    while shift:
        below = peek(context, chunk)[(position >> shift) & (WIDTH - 1)]
        if below.tag == UNSET:
            below = given if given.tag and shift == WIDTH_BITS else new_chunk(context)
            inside(near(context, chunk))[(position >> shift) & (WIDTH - 1)] = below
        chunk, shift = below, shift - WIDTH_BITS
    return chunk


cdef inline void file_tail(Context *context, Rope *rope) noexcept nogil:
    if rope.tail.tag:
        chunk_at(context, rope, rope.tail_start.bits - rope.start.bits, rope.tail)
    rope.tail = cell(UNSET, 0)


cdef Cell *write_rope(Context *context, Rope *rope, int64_t index, bint is_last) noexcept nogil:
    """The index may lie just beyond either end. `is_last` says that it lies beyond the latter."""
    cdef int64_t position = rope.start.bits + index
    if is_last and not position & (WIDTH - 1) and not is_in_tail(rope, position):
        file_tail(context, rope)
        rope.tail, rope.tail_start.bits = new_chunk(context), rope.start.bits + index
    elif not is_in_tail(rope, position):
        return inside(near(context, chunk_at(context, rope, index, cell(UNSET, 0)))) + (position & (WIDTH - 1))
    rope.writes.bits += 1
    return inside(near(context, rope.tail)) + (position & (WIDTH - 1))


cdef void clear_below(
    Context *context, Cell chunk, int shift, int64_t base, int64_t first, int64_t stop, int64_t low, int64_t high
) noexcept nogil:
    """Clear the positions from `first` to `stop`, and the chunks with none from `low` to `high`."""
    cdef int64_t i, begin
    for i in range(max(first - base, 0) >> shift, min(((stop - 1 - base) >> shift) + 1, WIDTH)):
        begin = base + (i << shift)
        if begin >= high or begin + (<int64_t>1 << shift) <= low:
            inside(near(context, chunk))[i] = cell(UNSET, 0)
        else:
            clear_below(context, peek(context, chunk)[i], shift - WIDTH_BITS, begin, first, stop, low, high)


cdef void trim_rope(Context *context, Rope *rope, int64_t used, int64_t first, int64_t stop) noexcept nogil:
    """Of `used` items, keep those from `first` to `stop`, which are at least one."""
    if rope.tail.tag and rope.start.bits + first > rope.tail_start.bits:
        file_tail(context, rope)
    cdef int64_t start = rope.start.bits, low = start + first, high = start + stop, end = start + used
    if rope.tail.tag and high > rope.tail_start.bits:
        memset(inside(near(context, rope.tail)) + high - rope.tail_start.bits, 0, (end - high) * sizeof(Cell))
        rope.writes.bits, end = rope.writes.bits + 1, high
    elif rope.tail.tag:
        rope.tail, end = cell(UNSET, 0), rope.tail_start.bits
    cdef int64_t in_tree = rope.tail_start.bits if rope.tail.tag else high
    if first:
        clear_below(context, rope.root, top_shift(rope), 0, start, low, low, in_tree)
    if high < end:
        clear_below(context, rope.root, top_shift(rope), 0, high, end, low, in_tree)
    rope.start.bits = low


cdef Cell *item_at(Context *context, int64_t holder, int64_t index, int64_t writing) noexcept nogil:
    """A cell among the items of a list or a dict. One that is only to be read may be shared.

    `writing` is ADDING for a cell after the last.
    """
    cdef Cell part = (<Cell *>holder)[2]
    if part.tag != ROPE:
        return inside(part) + index
    if writing:
        return write_rope(context, <Rope *>inside(part), index, writing == ADDING)
    return <Cell *>read_rope(context, <Rope *>inside(part), index)


cdef void turn_to_rope(Context *context, Cell holder, int64_t used) noexcept nogil:
    cdef Cell rope = new_rope(context)
    cdef int64_t i
    for i in range(used):
        write_rope(context, <Rope *>inside(rope), i, True)[0] = inside(inside(holder)[1])[i]
    inside(holder)[1] = rope

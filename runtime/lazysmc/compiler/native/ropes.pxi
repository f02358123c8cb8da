# The items of a long list or dict, as a tree of short chunks, so that a step fetches only those that it writes.
#
# A rope has its root, the position of its first item, the positions that the root spans, and the last chunk with the
# position of that one's start. Both ends can grow. Cells and chunks that hold no item are UNSET.
from libc.stdint cimport int64_t
from libc.string cimport memset

from lazysmc.compiler.native._cells cimport CHUNK, HEADER, INT, ROPE, UNSET, cell, inside, new_block
from lazysmc.compiler.native._pages cimport near, peek

cdef enum:
    WIDTH_BITS = 4
    WIDTH = 16

cdef struct Rope:
    Cell root, start, span, tail, tail_start


cdef inline Cell new_chunk(Context *context) noexcept nogil:
    cdef Cell chunk = new_block(context, CHUNK, WIDTH, HEADER)
    memset(inside(chunk), 0, WIDTH * sizeof(Cell))
    return chunk


cdef Cell new_rope(Context *context) noexcept nogil:
    cdef Cell chunk = new_chunk(context), made = new_block(context, ROPE, sizeof(Rope) // sizeof(Cell), HEADER)
    cdef Rope *rope = <Rope *>inside(made)
    rope.root = rope.tail = chunk
    rope.start = rope.tail_start = cell(INT, 0)
    rope.span = cell(INT, WIDTH)
    return made


cdef inline int top_shift(const Rope *rope) noexcept nogil:
    cdef int shift = 0
    while <int64_t>WIDTH << shift < rope.span.bits:
        shift += WIDTH_BITS
    return shift


cdef const Cell *read_rope(Context *context, const Rope *rope, int64_t index) noexcept nogil:
    cdef int64_t position = rope.start.bits + index
    cdef Cell chunk = rope.tail
    cdef int shift = 0
    if position & -WIDTH != rope.tail_start.bits:
        chunk, shift = rope.root, top_shift(rope)
    while shift:
        chunk, shift = peek(context, chunk)[(position >> shift) & (WIDTH - 1)], shift - WIDTH_BITS
    return peek(context, chunk) + (position & (WIDTH - 1))


cdef Cell *write_rope(Context *context, Rope *rope, int64_t index) noexcept nogil:
    """The index may lie beyond either end."""
    cdef Cell chunk, below
    cdef int64_t side, position = rope.start.bits + index
    cdef int shift
    if position & -WIDTH == rope.tail_start.bits and rope.tail.tag:
        return inside(near(context, rope.tail)) + (position & (WIDTH - 1))
    while not 0 <= position < rope.span.bits:
        chunk, side = new_chunk(context), WIDTH // 2 if position < 0 else 0
        inside(chunk)[side], rope.root = rope.root, chunk
        rope.start.bits += side * rope.span.bits
        rope.tail_start.bits += side * rope.span.bits if rope.tail.tag else 0
        position, rope.span.bits = rope.start.bits + index, rope.span.bits * WIDTH
    chunk, shift = rope.root, top_shift(rope)
    while shift:
        below = peek(context, chunk)[(position >> shift) & (WIDTH - 1)]
        if below.tag == UNSET:
            below = new_chunk(context)
            inside(near(context, chunk))[(position >> shift) & (WIDTH - 1)] = below
            if shift == WIDTH_BITS and position > rope.tail_start.bits:
                rope.tail, rope.tail_start.bits = below, position & -WIDTH
        chunk, shift = below, shift - WIDTH_BITS
    return inside(near(context, chunk)) + (position & (WIDTH - 1))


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
    cdef int64_t start = rope.start.bits, low = start + first, high = start + stop
    cdef int shift = top_shift(rope)
    if first:
        clear_below(context, rope.root, shift, 0, start, low, low, high)
    if stop < used:
        clear_below(context, rope.root, shift, 0, high, start + used, low, high)
    rope.start.bits = low
    if rope.tail_start.bits >= high or rope.tail_start.bits + WIDTH <= low:
        rope.tail, rope.tail_start.bits = cell(UNSET, 0), -1


cdef Cell *item_at(Context *context, int64_t holder, int64_t index, int64_t writing) noexcept nogil:
    """A cell among the items of a list or a dict. One that is only to be read may be shared."""
    cdef Cell part = (<Cell *>holder)[2]
    if part.tag != ROPE:
        return inside(part) + index
    if writing:
        return write_rope(context, <Rope *>inside(part), index)
    return <Cell *>read_rope(context, <Rope *>inside(part), index)


cdef void turn_to_rope(Context *context, Cell holder, int64_t used) noexcept nogil:
    cdef Cell rope = new_rope(context)
    cdef int64_t i
    for i in range(used):
        write_rope(context, <Rope *>inside(rope), i)[0] = inside(inside(holder)[1])[i]
    inside(holder)[1] = rope

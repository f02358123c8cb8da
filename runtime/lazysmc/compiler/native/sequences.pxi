# Lists, tuples and slices. The cells past a list's end are UNSET.
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memmove, memset  # no-cython-lint: the other files use them too

from lazysmc.compiler.native._cells cimport (
    ERROR,
    FROZEN,
    HEADER,
    INT,
    LONG,
    NONE,
    OTHER,
    PART,
    RANGE,
    RAW_HEADER,
    STREAM,
    TUPLE,
    UNSET,
    cell,
    inside,
    is_flat,
    items_of,
    length_of,
    new_block,
)

cdef enum:
    SHORT_LIST = 8  # one that is emptied keeps so much room


cdef inline Cell *writable(Context *context, Cell value) noexcept nogil:
    if inside(value)[-1].tag & FROZEN:
        leave(context, OTHER)
    return inside(value)


cdef inline void reserve(Context *context, Cell owner, int64_t used, int64_t wanted) noexcept nogil:
    """Give a list or a dict room for `wanted` cells. A rope makes its own."""
    cdef Cell *fields = writable(context, owner)
    cdef Cell grown
    if fields[1].tag == PART and wanted > inside(fields[1])[-1].bits:
        wanted = max(wanted, used + used // 2, min(2 * used, 16), 4)
        grown = new_block(context, PART, wanted, HEADER)
        memcpy(inside(grown), inside(fields[1]), used * sizeof(Cell))
        memset(inside(grown) + used, 0, (wanted - used) * sizeof(Cell))
        fields[1] = grown


cdef inline Cell item_of(Context *context, Cell sequence, int64_t index) noexcept nogil:
    """It may be far."""
    return items_of(sequence)[index] if is_flat(sequence) else item_at(context, sequence.bits, index, False)[0]


cdef inline int64_t clamped(Cell bound, int64_t length, bint backwards, int64_t default) noexcept nogil:
    if bound.tag == NONE:
        return default
    if bound.bits < 0:
        return max(bound.bits + length, -<int64_t>backwards)
    return min(bound.bits, length - backwards)


cdef int64_t resolve(Context *context, Cell key, int64_t length, int64_t *start, int64_t *step) noexcept nogil:
    """How many items a slice takes, from `start` on and `step` apart."""
    cdef Cell *bounds = inside(key)
    cdef int64_t by = 1 if bounds[2].tag == NONE else max(min(bounds[2].bits, length + 1), -length - 1)
    if by == 0:
        leave(context, ERROR)
    cdef int64_t first = clamped(bounds[0], length, by < 0, length - 1 if by < 0 else 0)
    cdef int64_t span = clamped(bounds[1], length, by < 0, -1 if by < 0 else length) - first
    start[0], step[0] = first, by
    return max(span if by == 1 else (span + by - 1) // by if by > 0 else (span + by + 1) // by, 0)


cdef void slice_range(Context *context, Cell *arguments) noexcept nogil:
    """The places that a slice takes from a given length."""
    cdef int64_t start, step
    cdef int64_t count = resolve(context, arguments[0], arguments[1].bits, &start, &step)
    arguments[0] = new_block(context, RANGE, 3, HEADER)
    cdef Cell *bounds = inside(arguments[0])
    bounds[0], bounds[1], bounds[2] = cell(INT, start), cell(INT, start + count * step), cell(INT, step)


cdef void append(Context *context, Cell *arguments) noexcept nogil:
    cdef int64_t length = length_of(arguments[0])
    reserve(context, arguments[0], length, length + 1)
    item_at(context, arguments[0].bits, length, ADDING)[0] = arguments[1]
    inside(arguments[0])[0].bits += 1


cdef void extend(Context *context, Cell *arguments) noexcept nogil:
    """Add to a list the items of a list or a tuple, or a slice of them."""
    cdef Cell target = arguments[0], source = arguments[1], item
    cdef int64_t length = length_of(target), count = length_of(source), start = 0, step = 1, i
    if arguments[2].tag != NONE:
        count = resolve(context, arguments[2], count, &start, &step)
    reserve(context, target, length, length + count)
    if is_flat(target) and is_flat(source):
        for i in range(count):
            items_of(target)[length + i] = items_of(source)[start + i * step]
    else:
        for i in range(count):
            item = item_of(context, source, start + i * step)
            item_at(context, target.bits, length + i, ADDING)[0] = item
    inside(target)[0].bits += count


cdef void move_items(Context *context, Cell items, int64_t first, int64_t stop, int64_t by) noexcept nogil:
    cdef int64_t i, place
    cdef Cell item
    if is_flat(items):
        memmove(items_of(items) + first + by, items_of(items) + first, (stop - first) * sizeof(Cell))
        return
    for i in range(stop - first):
        place = first + i if by < 0 else stop - 1 - i
        item = item_of(context, items, place)
        item_at(context, items.bits, place + by, True)[0] = item


cdef inline Rope *rope_for_front(Context *context, Cell items, int64_t before, int64_t after) noexcept nogil:
    """NULL unless it is cheaper to move the items `before` a change than those `after` it. A queue becomes a rope."""
    if not before and after > 4 * LONG and is_flat(items):
        turn_to_rope(context, items, length_of(items))
    return NULL if is_flat(items) or before >= after else <Rope *>inside(inside(items)[1])


cdef void insert(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell items = arguments[0]
    cdef int64_t length = length_of(items), place = clamped(arguments[2], length, False, 0)
    reserve(context, items, length, length + 1)
    cdef Rope *rope = rope_for_front(context, items, place, length - place)
    if rope == NULL:
        item_at(context, items.bits, length, ADDING)
        move_items(context, items, place, length, 1)
    else:
        write_rope(context, rope, -1, False)
        move_items(context, items, 0, place, -1)
        rope.start.bits -= 1
    item_at(context, items.bits, place, True)[0] = arguments[1]
    inside(items)[0].bits += 1


cdef void remove(Context *context, Cell *arguments) noexcept nogil:
    """Take out of a list a number of items from a place on."""
    cdef Cell items = arguments[0]
    cdef Cell *fields = writable(context, items)
    cdef int64_t length = fields[0].bits, place = arguments[1].bits, count = arguments[2].bits
    if not (0 <= place <= length and 0 <= count <= length - place):
        leave(context, ERROR)
    if not count:
        return
    if count == length and (not is_flat(items) or length > SHORT_LIST):
        fields[1] = new_block(context, PART, 0, HEADER)
    elif rope_for_front(context, items, place, length - place - count) != NULL:
        move_items(context, items, 0, place, count)
        trim_rope(context, <Rope *>inside(fields[1]), length, count, length)
    else:
        move_items(context, items, place + count, length, -count)
        if is_flat(items):
            memset(items_of(items) + length - count, 0, count * sizeof(Cell))
        else:
            trim_rope(context, <Rope *>inside(fields[1]), length, 0, length - count)
    fields[0].bits -= count


cdef void as_tuple(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell made = new_block(context, TUPLE, length_of(arguments[0]), HEADER)
    cdef int64_t i
    for i in range(length_of(made)):
        inside(made)[i] = item_of(context, arguments[0], i)
    arguments[0] = made


cdef void cut_tuple(Context *context, Cell *arguments) noexcept nogil:
    cdef int64_t i, start, step, count = resolve(context, arguments[1], length_of(arguments[0]), &start, &step)
    cdef const Cell *items = inside(arguments[0]) + start
    arguments[0] = new_block(context, TUPLE, count, HEADER)
    for i in range(count):
        inside(arguments[0])[i] = items[i * step]


cdef void join_tuples(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell first = arguments[0], second = arguments[1]
    arguments[0] = new_block(context, TUPLE, length_of(first) + length_of(second), HEADER)
    memcpy(inside(arguments[0]), inside(first), length_of(first) * sizeof(Cell))
    memcpy(inside(arguments[0]) + length_of(first), inside(second), length_of(second) * sizeof(Cell))


cdef void get_stream(Context *context, Cell *arguments) noexcept nogil:
    arguments[0] = new_block(context, STREAM, 2, RAW_HEADER)
    memcpy(inside(arguments[0]), context.bits.state, 2 * sizeof(Cell))


cdef void set_stream(Context *context, Cell *arguments) noexcept nogil:
    memcpy(context.bits.state, inside(arguments[0]), 2 * sizeof(Cell))

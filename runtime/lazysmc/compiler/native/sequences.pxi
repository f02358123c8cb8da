# Lists, tuples and slices. The cells past a list's end are UNSET.
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memmove, memset  # no-cython-lint: the other files use them too

from lazysmc.compiler.native._cells cimport (
    ERROR,
    FROZEN,
    HEADER,
    INT,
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
    items_of,
    length_of,
    new_block,
)


cdef inline Cell *writable(Context *context, Cell value) noexcept nogil:
    if inside(value)[-1].tag & FROZEN:
        leave(context, OTHER)
    return inside(value)


cdef inline Cell *reserve(Context *context, Cell owner, int64_t used, int64_t wanted) noexcept nogil:
    """The items of a list or a dict, with room for `wanted` cells."""
    cdef Cell *fields = writable(context, owner)
    cdef Cell grown
    if wanted > inside(fields[1])[-1].bits:
        wanted = max(wanted, used + used // 2, 4)
        grown = new_block(context, PART, wanted, HEADER)
        memcpy(inside(grown), inside(fields[1]), used * sizeof(Cell))
        memset(inside(grown) + used, 0, (wanted - used) * sizeof(Cell))
        fields[1] = grown
    return inside(fields[1])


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
    reserve(context, arguments[0], length, length + 1)[length] = arguments[1]
    inside(arguments[0])[0].bits += 1


cdef void extend(Context *context, Cell *arguments) noexcept nogil:
    """Add to a list the items of a list or a tuple, or a slice of them."""
    cdef int64_t length = length_of(arguments[0]), count = length_of(arguments[1]), start = 0, step = 1, i
    if arguments[2].tag != NONE:
        count = resolve(context, arguments[2], count, &start, &step)
    cdef Cell *items = reserve(context, arguments[0], length, length + count)
    cdef Cell *source = items_of(arguments[1])
    for i in range(count):
        items[length + i] = source[start + i * step]
    inside(arguments[0])[0].bits += count


cdef void insert(Context *context, Cell *arguments) noexcept nogil:
    cdef int64_t length = length_of(arguments[0])
    cdef int64_t place = clamped(arguments[2], length, False, 0)
    cdef Cell *items = reserve(context, arguments[0], length, length + 1)
    memmove(items + place + 1, items + place, (length - place) * sizeof(Cell))
    items[place] = arguments[1]
    inside(arguments[0])[0].bits += 1


cdef void remove(Context *context, Cell *arguments) noexcept nogil:
    """Take out of a list a number of items from a place on."""
    cdef int64_t length = length_of(arguments[0]), place = arguments[1].bits, count = arguments[2].bits, i
    if not (0 <= place <= length and 0 <= count <= length - place):
        leave(context, ERROR)
    cdef Cell *items = reserve(context, arguments[0], length, 0)
    memmove(items + place, items + place + count, (length - place - count) * sizeof(Cell))
    for i in range(length - count, length):
        items[i] = cell(UNSET, 0)
    inside(arguments[0])[0].bits -= count


cdef void as_tuple(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell made = new_block(context, TUPLE, length_of(arguments[0]), HEADER)
    memcpy(inside(made), items_of(arguments[0]), length_of(made) * sizeof(Cell))
    arguments[0] = made


cdef void get_stream(Context *context, Cell *arguments) noexcept nogil:
    arguments[0] = new_block(context, STREAM, 2, RAW_HEADER)
    memcpy(inside(arguments[0]), context.bits.state, 2 * sizeof(Cell))


cdef void set_stream(Context *context, Cell *arguments) noexcept nogil:
    memcpy(context.bits.state, inside(arguments[0]), 2 * sizeof(Cell))

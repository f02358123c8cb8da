# Dicts. A short one is searched from its start, and a longer one has an index of open addressing.
from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t, uint64_t

from lazysmc.compiler.native._cells cimport (
    BOOL,
    CONSTANT,
    FLOAT,
    MEMBER,
    NP_FLOAT,
    OBJECT,
    PERMANENT,
    SHORT_DICT,
    TEXT,
    as_real,
)

cdef enum:
    DEEPEST_KEY = 16


cdef inline uint64_t scrambled(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


cdef inline Cell canonical(Cell key) noexcept nogil:
    """Equal keys have one form, apart from tuples. It is UNSET for a key that only Python can compare."""
    if key.tag & KIND == MEMBER:
        key = inside(key)[0]
    cdef int64_t kind = key.tag & KIND
    cdef double x = as_real(key.bits)
    if kind == FLOAT or kind == NP_FLOAT:
        if not fabs(x) < 2.0 ** 53:
            return cell(UNSET, 0)
        return cell(INT, <int64_t>x) if x == floor(x) else cell(FLOAT, key.bits)
    if BOOL <= kind < NP_FLOAT:
        return cell(INT, key.bits)
    if kind == NONE or kind == CONSTANT:
        return cell(key.tag, 0)
    if kind == TUPLE:
        return cell(TUPLE, key.bits)
    return key if kind == TEXT or (kind == OBJECT and inside(key)[-1].tag & PERMANENT) else cell(UNSET, 0)


cdef uint64_t hash_of(Cell key, int depth) noexcept nogil:
    """0 if it has none."""
    key = canonical(key)
    if key.tag != TUPLE:
        return scrambled(scrambled(<uint64_t>key.tag) + <uint64_t>key.bits) << 1 | 1 if key.tag else 0
    cdef uint64_t total = 1, part
    cdef int64_t i
    for i in range(length_of(key)):
        part = hash_of(inside(key)[i], depth + 1) if depth < DEEPEST_KEY else 0
        if not part:
            return 0
        total = scrambled(total * 31 + part) << 1 | 1
    return total


cdef bint same_key(Cell first, Cell second) noexcept nogil:
    first, second = canonical(first), canonical(second)
    if first.tag != TUPLE or second.tag != TUPLE:
        return first.tag == second.tag and first.bits == second.bits
    cdef int64_t i
    if length_of(first) != length_of(second):
        return False
    for i in range(length_of(first)):
        if not same_key(inside(first)[i], inside(second)[i]):
            return False
    return True


cdef int64_t index_cells(int64_t length) noexcept nogil:
    """The size of the index of a dict of this length. A cell has four slots, and at most half are in use."""
    cdef int64_t cells = SHORT_DICT
    while 2 * cells < length:
        cells *= 2
    return cells if length > SHORT_DICT else 0


cdef inline int32_t *slot_of(Cell mapping, Cell key, uint64_t hashed) noexcept nogil:
    """Where the key is or belongs. A slot holds an entry's place plus one."""
    cdef Cell *index = inside(inside(mapping)[3])
    cdef int32_t *slots = <int32_t *>index
    cdef uint64_t mask = 4 * index[-1].bits - 1, at = (hashed >> 1) & mask
    while slots[at] and not same_key(items_of(mapping)[2 * slots[at] - 2], key):
        at = (at + 1) & mask
    return slots + at


cdef bint fill_index(Cell mapping) noexcept nogil:
    """False if a key has no hash."""
    cdef Cell index = inside(mapping)[3]
    cdef int64_t place
    cdef uint64_t hashed
    if index.tag:
        memset(inside(index), 0, inside(index)[-1].bits * sizeof(Cell))
    for place in range(length_of(mapping)):
        hashed = hash_of(items_of(mapping)[2 * place], 0)
        if not hashed:
            return False
        if index.tag:
            slot_of(mapping, items_of(mapping)[2 * place], hashed)[0] = <int32_t>(place + 1)
    return True


cdef int64_t place_of(Context *context, Cell mapping, Cell key) noexcept nogil:
    cdef uint64_t hashed = hash_of(key, 0)
    cdef int64_t place
    if not hashed:
        leave(context, OTHER)
    if inside(mapping)[3].tag:
        return slot_of(mapping, key, hashed)[0] - 1
    for place in range(length_of(mapping)):
        if same_key(items_of(mapping)[2 * place], key):
            return place
    return -1


cdef void find(Context *context, Cell *arguments) noexcept nogil:
    """The place of a key's entry, or -1."""
    arguments[0] = cell(INT, place_of(context, arguments[0], arguments[1]))


cdef void put(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell mapping = arguments[0]
    cdef Cell *fields = writable(context, mapping)
    cdef int64_t length = fields[0].bits, place = place_of(context, mapping, arguments[1])
    if place >= 0:
        items_of(mapping)[2 * place + 1] = arguments[2]
        return
    cdef Cell *items = reserve(context, mapping, 2 * length, 2 * length + 2)
    items[2 * length], items[2 * length + 1] = arguments[1], arguments[2]
    fields[0].bits += 1
    fields[2].bits += 1
    if index_cells(length + 1) > (inside(fields[3])[-1].bits if fields[3].tag else 0):
        fields[3] = new_block(context, PART, index_cells(length + 1), RAW_HEADER)
        fill_index(mapping)
    elif fields[3].tag:
        slot_of(mapping, arguments[1], hash_of(arguments[1], 0))[0] = <int32_t>(length + 1)


cdef void delete(Context *context, Cell *arguments) noexcept nogil:
    """Take out the entry at a place."""
    cdef Cell *fields = writable(context, arguments[0])
    cdef Cell *items = items_of(arguments[0])
    cdef int64_t place = arguments[1].bits, last = fields[0].bits - 1
    if not 0 <= place <= last:
        leave(context, ERROR)
    memmove(items + 2 * place, items + 2 * place + 2, 2 * (last - place) * sizeof(Cell))
    items[2 * last] = items[2 * last + 1] = cell(UNSET, 0)
    fields[0].bits = last
    fields[2].bits += 1
    fill_index(arguments[0])

# Dicts. One has its length, its entries, a version, an index, the number of entries in use, the place of the
# first, and any further cells.
#
# A short one has no index, and is searched from its start. In the others an entry that was taken out leaves a gap.
# The index is of open addressing, or beside a rope a trie of chunks, which never has to be rebuilt as it grows.
# No hash depends on the process or the program, since pages go from one to another.
from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t, uint64_t

from lazysmc.compiler.native._cells cimport (
    BOOL,
    BY_VALUE,
    CONSTANT,
    DICT,
    FAR,
    FLOAT,
    FROZEN_SET,
    IDENTITY,
    MEMBER,
    NP_FLOAT,
    OBJECT,
    PERMANENT,
    SHORT_DICT,
    TEXT,
    as_real,
    scrambled,
)

cdef enum:
    VERSION = 2
    INDEX = 3


cdef inline Cell canonical(Context *context, Cell key) noexcept nogil:
    """Equal keys have one form, apart from those with parts. It is UNSET for one that only Python can compare."""
    key = near(context, key)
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
    if kind == TEXT or key.tag == FROZEN_SET or (kind == OBJECT and last_cell(key).tag & KIND == IDENTITY):
        return key
    return cell(UNSET, 0)


cdef inline Cell last_cell(Cell value) noexcept nogil:
    return inside(value)[inside(value)[-1].bits - 1]


cdef inline int64_t parts_of(Cell key) noexcept nogil:
    """How many a canonical key is compared by; -1 if it is compared as it is."""
    if key.tag == TUPLE:
        return inside(key)[-1].bits
    return last_cell(key).bits if key.tag & KIND == OBJECT and last_cell(key).tag & BY_VALUE else -1


cdef inline uint64_t plain_hash(int64_t kind, uint64_t bits) noexcept nogil:
    return scrambled(scrambled(bits) + kind) << 1 | 1


cdef uint64_t hash_of(Context *context, Cell key, int depth) noexcept nogil:
    """0 if it has none."""
    key = canonical(context, key)
    cdef uint64_t total = 1, part
    cdef int64_t i, count = parts_of(key)
    if key.tag == FROZEN_SET:
        return hash_of_members(context, key, depth)
    if count < 0:
        part = last_cell(key).bits if key.tag & KIND == OBJECT else key.bits
        return plain_hash(key.tag & KIND, part) if key.tag else 0
    for i in range(count):
        part = hash_of(context, inside(key)[i], depth + 1) if depth < DEEPEST_KEY else 0
        if not part:
            return 0
        total = scrambled(total * 31 + part) << 1 | 1
    return total


cdef inline uint64_t quick_hash(Context *context, Cell key) noexcept nogil:
    return plain_hash(key.tag, key.bits) if key.tag == INT or key.tag == TEXT else hash_of(context, key, 0)


cdef uint64_t hash_of_members(Context *context, Cell members, int depth) noexcept nogil:
    cdef uint64_t total = 0, part
    cdef int64_t place
    for place in range(inside(members)[USED].bits):
        if key_at(context, members, place).tag:
            part = hash_of(context, key_at(context, members, place), depth + 1) if depth < DEEPEST_KEY else 0
            if not part:
                return 0
            total += part
    return scrambled(total + FROZEN_SET) << 1 | 1


cdef bint have_same_members(Context *context, Cell first, Cell second) noexcept nogil:
    cdef int64_t place
    for place in range(inside(first)[USED].bits if first.bits != second.bits else 0):
        if key_at(context, first, place).tag and place_of(context, second, key_at(context, first, place)) < 0:
            return False
    return length_of(first) == length_of(second)


cdef inline bint same_key(Context *context, Cell first, Cell second) noexcept nogil:
    if first.tag == second.tag and (first.tag == INT or first.tag == TEXT):
        return first.bits == second.bits
    return are_equal_keys(context, canonical(context, first), canonical(context, second))


cdef bint are_equal_keys(Context *context, Cell first, Cell second) noexcept nogil:
    cdef int64_t i, count = parts_of(first)
    if first.tag == second.tag == FROZEN_SET:
        return have_same_members(context, first, second)
    if first.tag != second.tag or count < 0 or count != parts_of(second):
        return first.tag == second.tag and first.bits == second.bits
    for i in range(count):
        if not same_key(context, inside(first)[i], inside(second)[i]):
            return False
    return True


cdef inline Cell key_at(Context *context, Cell mapping, int64_t place) noexcept nogil:
    return item_at(context, mapping.bits, 2 * place, False)[0]


cdef int64_t index_cells(int64_t length) noexcept nogil:
    """The size of the index of a dict of this length. A cell has four slots, and at most half are in use."""
    cdef int64_t cells = SHORT_DICT
    while 2 * cells < length:
        cells *= 2
    return cells if length > SHORT_DICT else 0


cdef inline int32_t *slot_of(Context *context, Cell mapping, Cell key, uint64_t hashed) noexcept nogil:
    """Where the key is or belongs. A slot holds an entry's place plus one."""
    cdef Cell *index = inside(inside(mapping)[INDEX])
    cdef int32_t *slots = <int32_t *>index
    cdef uint64_t mask = 4 * index[-1].bits - 1, at = (hashed >> 1) & mask
    while slots[at] and not same_key(context, items_of(mapping)[2 * slots[at] - 2], key):
        at = (at + 1) & mask
    return slots + at


cdef void clear_slot(Context *context, Cell mapping, int32_t *slot) noexcept nogil:
    """Those after it, up to a free one, may have been pushed past it."""
    cdef Cell *index = inside(inside(mapping)[INDEX])
    cdef int32_t *slots = <int32_t *>index
    cdef uint64_t mask = 4 * index[-1].bits - 1, at = (slot - slots + 1) & mask
    cdef int32_t moved
    cdef Cell key
    slot[0] = 0
    while slots[at]:
        moved, slots[at] = slots[at], 0
        key, at = items_of(mapping)[2 * moved - 2], (at + 1) & mask
        slot_of(context, mapping, key, hash_of(context, key, 0))[0] = moved


cdef bint fill_index(Context *context, Cell mapping) noexcept nogil:
    """False if a key has no hash. With no key far away, it needs no context."""
    cdef Cell index = inside(mapping)[INDEX], key
    cdef int64_t place
    cdef uint64_t hashed
    if index.tag:
        memset(inside(index), 0, inside(index)[-1].bits * sizeof(Cell))
    for place in range(inside(mapping)[USED].bits):
        key = items_of(mapping)[2 * place]
        hashed = hash_of(context, key, 0) if key.tag else 1
        if not hashed:
            return False
        if index.tag and key.tag:
            slot_of(context, mapping, key, hashed)[0] = <int32_t>(place + 1)
    return True


cdef inline int64_t leaf_tag(uint64_t hashed) noexcept nogil:
    """A leaf of the trie has a hash beside its kind, and the place of an entry."""
    return <int64_t>(hashed & ~<uint64_t>KIND) | INT


cdef inline Cell descend(Context *context, Cell chunk, int64_t tag, int *shift) noexcept nogil:
    """The chunk in which a hash is or belongs."""
    cdef Cell below = peek(context, chunk)[(tag >> shift[0]) & (WIDTH - 1)]
    while below.tag & ~FAR == CHUNK:
        chunk, shift[0] = below, shift[0] + WIDTH_BITS
        below = peek(context, chunk)[(tag >> shift[0]) & (WIDTH - 1)]
    return chunk


cdef void set_leaf(Context *context, Cell mapping, uint64_t hashed, int64_t place) noexcept nogil:
    """A place of -1 takes the leaf out."""
    cdef int shift = 8
    cdef int64_t tag = leaf_tag(hashed)
    cdef Cell *at = inside(near(context, descend(context, inside(mapping)[INDEX], tag, &shift)))
    cdef Cell other
    at += (tag >> shift) & (WIDTH - 1)
    while at.tag and place >= 0:
        if at.tag == tag:
            leave(context, OTHER)
        other, at[0], shift = at[0], new_chunk(context), shift + WIDTH_BITS
        inside(at[0])[(other.tag >> shift) & (WIDTH - 1)] = other
        at = inside(at[0]) + ((tag >> shift) & (WIDTH - 1))
    at[0] = cell(tag, place) if place >= 0 else cell(UNSET, 0)


cdef void make_rope(Context *context, Cell holder) noexcept nogil:
    """Of a list or a dict."""
    cdef Cell *fields = inside(holder)
    cdef Cell key
    cdef int64_t place
    if holder.tag & KIND != DICT:
        turn_to_rope(context, holder, fields[0].bits)
        return
    fields[INDEX] = new_chunk(context)
    for place in range(fields[USED].bits):
        key = items_of(holder)[2 * place]
        if key.tag:
            set_leaf(context, holder, hash_of(context, key, 0), place)
    turn_to_rope(context, holder, 2 * fields[USED].bits)


cdef int64_t place_of(Context *context, Cell mapping, Cell key) noexcept nogil:
    cdef Cell *fields = inside(mapping)
    cdef bint needs_none = not fields[INDEX].tag and (key.tag == TEXT or key.tag == INT)
    cdef uint64_t hashed = 1 if needs_none else quick_hash(context, key)
    cdef int64_t place, tag = leaf_tag(hashed)
    cdef int shift = 8
    cdef Cell leaf
    if not hashed:
        leave(context, OTHER)
    if fields[INDEX].tag == PART:
        return slot_of(context, mapping, key, hashed)[0] - 1
    if fields[INDEX].tag:
        leaf = descend(context, fields[INDEX], tag, &shift)
        leaf = peek(context, leaf)[(tag >> shift) & (WIDTH - 1)]
        return leaf.bits if leaf.tag == tag and same_key(context, key_at(context, mapping, leaf.bits), key) else -1
    cdef const Cell *entries = items_of(mapping)
    for place in range(fields[0].bits):
        if same_key(context, entries[2 * place], key):
            return place
    return -1


cdef void find(Context *context, Cell *arguments) noexcept nogil:
    """The place of a key's entry, or -1."""
    arguments[0] = cell(INT, place_of(context, arguments[0], arguments[1]))


cdef void new_index(Context *context, Cell mapping) noexcept nogil:
    cdef int64_t cells = index_cells(inside(mapping)[USED].bits)
    inside(mapping)[INDEX] = new_block(context, PART, cells, RAW_HEADER) if cells else cell(UNSET, 0)
    fill_index(context, mapping)


cdef void put(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell mapping = arguments[0]
    cdef Cell *fields = writable(context, mapping)
    cdef int64_t used = fields[USED].bits, place = place_of(context, mapping, arguments[1])
    if place >= 0:
        item_at(context, mapping.bits, 2 * place + 1, True)[0] = arguments[2]
        return
    reserve(context, mapping, 2 * used, 2 * used + 2)
    cdef Cell *entry = item_at(context, mapping.bits, 2 * used, ADDING)
    entry[0], entry[1] = arguments[1], arguments[2]
    fields[0].bits += 1
    fields[VERSION].bits += 1
    fields[USED].bits += 1
    if not is_flat(mapping):
        set_leaf(context, mapping, hash_of(context, arguments[1], 0), used)
    elif index_cells(used + 1) > (inside(fields[INDEX])[-1].bits if fields[INDEX].tag else 0):
        new_index(context, mapping)
    elif fields[INDEX].tag:
        slot_of(context, mapping, arguments[1], hash_of(context, arguments[1], 0))[0] = <int32_t>(used + 1)


cdef void close_gaps(Context *context, Cell mapping) noexcept nogil:
    cdef Cell *fields = inside(mapping)
    cdef Cell part = new_block(context, PART, 2 * fields[0].bits, HEADER)
    cdef Cell *to = inside(part)
    cdef const Cell *entry
    cdef int64_t place
    for place in range(fields[USED].bits if fields[0].bits else 0):
        entry = item_at(context, mapping.bits, 2 * place, False)
        if entry.tag:
            to[0], to[1], to = entry[0], entry[1], to + 2
    fields[1], fields[USED], fields[FIRST].bits = part, fields[0], 0
    new_index(context, mapping)


cdef void delete(Context *context, Cell *arguments) noexcept nogil:
    """Take out the entry at a place. No gap is left at the end."""
    cdef Cell mapping = arguments[0], key
    cdef Cell *fields = writable(context, mapping)
    cdef int64_t place = arguments[1].bits, used = fields[USED].bits
    if not 0 <= place < used:
        leave(context, ERROR)
    key = key_at(context, mapping, place)
    if fields[INDEX].tag == PART:
        clear_slot(context, mapping, slot_of(context, mapping, key, hash_of(context, key, 0)))
    elif fields[INDEX].tag:
        set_leaf(context, mapping, hash_of(context, key, 0), -1)
    else:
        memmove(items_of(mapping) + 2 * place, items_of(mapping) + 2 * place + 2, (used - place - 1) * 2 * sizeof(Cell))
        place = used - 1
    memset(item_at(context, mapping.bits, 2 * place, True), 0, 2 * sizeof(Cell))
    fields[0].bits -= 1
    fields[VERSION].bits += 1
    while fields[USED].bits and not key_at(context, mapping, fields[USED].bits - 1).tag:
        fields[USED].bits -= 1
    fields[FIRST].bits = min(fields[FIRST].bits, fields[USED].bits)
    while fields[FIRST].bits < fields[USED].bits and not key_at(context, mapping, fields[FIRST].bits).tag:
        fields[FIRST].bits += 1
    if fields[USED].bits > 2 * fields[0].bits + SHORT_DICT or not (fields[0].bits or is_flat(mapping)):
        close_gaps(context, mapping)
    elif fields[USED].bits < used and not is_flat(mapping):
        trim_rope(context, <Rope *>inside(fields[1]), 2 * used, 0, 2 * fields[USED].bits)


cdef void clear(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell *fields = writable(context, arguments[0])
    fields[VERSION].bits += fields[0].bits
    fields[0].bits = 0
    close_gaps(context, arguments[0])

# Sets, in the order that CPython gives them.
#
# A set is a dict of its members, with a likeness of CPython's table beside it. That table is rebuilt as it grows, and
# then relatives share none of it. So edits wait in a list until the order is needed.
from libc.math cimport frexp, ldexp

from lazysmc.compiler.native._cells cimport HASH, HASHED_IN_PYTHON, LIST, VACATED, scrambled_twice

cdef enum:
    FIRST_SLOTS = 8
    NEIGHBOURS = 9  # slots that are tried after each jump
    # An edit is a member that was added, or one of these, beside UNSET.
    REMOVED = 1  # the member follows
    EXPECTED = 2  # the number that may be added follows
    THINNED = 3

cdef uint64_t MERSENNE = (<uint64_t>1 << 61) - 1


cdef inline uint64_t signed_hash(uint64_t size, bint negative) noexcept nogil:
    return size if not negative else -(size + (size == 1))


cdef uint64_t hash_of_fraction(double x) noexcept nogil:
    cdef int exponent
    cdef uint64_t digits = <uint64_t>ldexp(frexp(fabs(x), &exponent), 53)
    cdef int turn = ((exponent - 53) % 61 + 61) % 61
    return signed_hash((digits << turn) & MERSENNE | digits >> (61 - turn), x < 0)


cdef uint64_t hash_of_frozen_set(Context *context, Cell members) noexcept nogil:
    cdef uint64_t total = (length_of(members) + 1) * 1927868237ULL, part
    cdef int64_t place
    for place in range(inside(members)[USED].bits):
        if key_at(context, members, place).tag:
            part = python_hash(context, key_at(context, members, place))
            total ^= (part ^ 89869747ULL ^ (part << 16)) * 3644798167ULL
    total = (total ^ (total >> 11) ^ (total >> 25)) * 69069ULL + 907133923ULL
    return total if ~total else 590923713


cdef uint64_t python_hash(Context *context, Cell key) noexcept nogil:
    """Of a value that has a `hash_of`, which bounds its depth."""
    key = canonical(context, key)
    cdef int64_t i, count = parts_of(key)
    cdef uint64_t total = 2870177450012600261ULL
    cdef Cell question[3]
    if key.tag == INT:
        return signed_hash((-<uint64_t>key.bits if key.bits < 0 else <uint64_t>key.bits) % MERSENNE, key.bits < 0)
    if key.tag == FLOAT:
        return hash_of_fraction(as_real(key.bits))
    if key.tag == FROZEN_SET:
        return hash_of_frozen_set(context, key)
    if count >= 0:
        for i in range(count):
            total += python_hash(context, inside(key)[i]) * 14029467366897019727ULL
            total = (total << 31 | total >> 33) * 11400714785074694791ULL
        total += count ^ 2870177450012600261ULL ^ 3527539ULL
        return total if ~total else 1546275796
    if key.tag & KIND == OBJECT and not last_cell(key).tag & HASHED_IN_PYTHON:
        return scrambled_twice(last_cell(key).bits) >> 2 | 1
    question[0], question[1], question[2] = cell(HASH, 0), cell(INT, 1), key
    ask(context, question)
    return question[0].bits


cdef void hash_key(Context *context, Cell *arguments) noexcept nogil:
    if not hash_of(context, arguments[0], 0):
        leave(context, OTHER)
    arguments[0] = cell(INT, python_hash(context, arguments[0]))


cdef Cell new_list(Context *context, int64_t length) noexcept nogil:
    cdef Cell made = new_block(context, LIST, 2, HEADER), part = new_block(context, PART, length, HEADER)
    memset(inside(part), 0, length * sizeof(Cell))
    inside(made)[0], inside(made)[1] = cell(INT, length), part
    return made


cdef inline bint is_member(Cell slot) noexcept nogil:
    return slot.tag and slot.tag != VACATED


cdef int64_t probe(Context *context, Cell table, Cell member, bint present) noexcept nogil:
    """The member's slot, or that for a new one. A table may have been laid out under other hashes."""
    cdef uint64_t rest = python_hash(context, member), mask = length_of(table) - 1, start = rest & mask
    cdef int64_t slot, vacated = -1
    cdef Cell found
    while True:
        for slot in range(<int64_t>start, <int64_t>start + 1 + (NEIGHBOURS if start + NEIGHBOURS <= mask else 0)):
            found = item_of(context, table, slot)
            if not found.tag:
                return search(context, table, member) if present else slot if vacated < 0 else vacated
            if found.tag == VACATED:
                vacated = slot
            elif present and same_key(context, found, member):
                return slot
        rest >>= 5
        start = (5 * start + 1 + rest) & mask


cdef int64_t search(Context *context, Cell table, Cell member) noexcept nogil:
    cdef int64_t slot
    for slot in range(length_of(table)):
        if is_member(item_of(context, table, slot)) and same_key(context, item_of(context, table, slot), member):
            return slot
    leave(context, OTHER)
    return 0


cdef void resize(Context *context, Cell *fields, int64_t least) noexcept nogil:
    cdef int64_t slot, size = FIRST_SLOTS
    cdef Cell old = near(context, fields[TABLE]), member
    while size <= least:
        size *= 2
    cdef Cell table = new_list(context, size)
    for slot in range(length_of(old) if old.tag else 0):
        member = item_of(context, old, slot)
        if is_member(member):
            items_of(table)[probe(context, table, member, False)] = member
    fields[TABLE], fields[FILLED] = table, fields[PLACED]


cdef inline void spread_out(Context *context, Cell *fields) noexcept nogil:
    resize(context, fields, fields[PLACED].bits * (2 if fields[PLACED].bits > 50000 else 4))


cdef inline bint is_crowded(Context *context, const Cell *fields, int64_t more) noexcept nogil:
    return 5 * (fields[FILLED].bits + more) >= 3 * (peek(context, fields[TABLE])[0].bits - 1)


cdef void place_member(Context *context, Cell *fields, Cell member, bint present) noexcept nogil:
    """Or take out one that is present."""
    cdef Cell table = near(context, fields[TABLE])
    cdef Cell *slot = item_at(context, table.bits, probe(context, table, member, present), True)
    fields[FILLED].bits += not slot.tag
    fields[PLACED].bits += -1 if present else 1
    slot[0] = cell(VACATED, 0) if present else member
    if is_crowded(context, fields, 0):
        spread_out(context, fields)


cdef Cell settled_table(Context *context, Cell members) noexcept nogil:
    cdef Cell *fields = inside(members)
    cdef Cell edits = near(context, fields[EDITS]), edit
    cdef int64_t at = 0, more
    if not fields[TABLE].tag:
        resize(context, fields, 0)
    if not edits.tag:
        return near(context, fields[TABLE])
    while at < length_of(edits):
        edit, at = item_of(context, edits, at), at + 1
        if edit.tag:
            place_member(context, fields, edit, False)
        elif edit.bits == REMOVED:
            place_member(context, fields, item_of(context, edits, at), True)
            at += 1
        elif edit.bits == EXPECTED:
            more, at = item_of(context, edits, at).bits, at + 1
            if is_crowded(context, fields, more):
                resize(context, fields, 2 * (fields[PLACED].bits + more))
        elif fields[FILLED].bits - fields[PLACED].bits > (peek(context, fields[TABLE])[0].bits - 1) // 4:
            spread_out(context, fields)
    fields[EDITS] = cell(UNSET, 0)
    return near(context, fields[TABLE])


cdef void note_edit(Context *context, Cell members, int64_t kind, Cell value) noexcept nogil:
    cdef Cell *fields = writable(context, members)
    cdef Cell arguments[2]
    if not fields[EDITS].tag:
        fields[EDITS] = new_list(context, 0)
    arguments[0], arguments[1] = near(context, fields[EDITS]), cell(UNSET, kind)
    if kind:
        append(context, arguments)
    arguments[1] = value
    if kind != THINNED:
        append(context, arguments)
    if length_of(arguments[0]) > 2 * length_of(members) + FIRST_SLOTS:
        settled_table(context, members)


cdef bint enter_member(Context *context, Cell members, Cell member) noexcept nogil:
    """Into its dict. False if it was there."""
    cdef Cell arguments[3]
    cdef int64_t length = length_of(members)
    arguments[0], arguments[1], arguments[2] = members, member, cell(NONE, 0)
    put(context, arguments)
    return length_of(members) > length


cdef void add_member(Context *context, Cell *arguments) noexcept nogil:
    if enter_member(context, arguments[0], arguments[1]):
        note_edit(context, arguments[0], 0, arguments[1])


cdef void drop_member(Context *context, Cell *arguments) noexcept nogil:
    """That at a place in its dict."""
    cdef Cell member = key_at(context, arguments[0], arguments[1].bits)
    delete(context, arguments)
    note_edit(context, arguments[0], REMOVED, member)


cdef void expect_members(Context *context, Cell *arguments) noexcept nogil:
    """With no number, the end of a difference."""
    note_edit(context, arguments[0], EXPECTED if arguments[1].tag == INT else THINNED, arguments[1])


cdef void merge_members(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell members = arguments[0], other = arguments[1], table = settled_table(context, other)
    cdef Cell *fields = writable(context, members)
    cdef int64_t slot, count = length_of(other)
    if members.bits == other.bits or not count:
        return
    note_edit(context, members, EXPECTED, cell(INT, count))
    cdef bint same_slots = not length_of(members) and inside(other)[FILLED].bits == count
    same_slots = same_slots and length_of(settled_table(context, members)) == length_of(table)
    same_slots = same_slots and not fields[FILLED].bits
    for slot in range(length_of(table)):
        arguments[1] = item_of(context, table, slot)
        if is_member(arguments[1]) and same_slots:
            enter_member(context, members, arguments[1])
            item_at(context, near(context, fields[TABLE]).bits, slot, True)[0] = arguments[1]
        elif is_member(arguments[1]):
            add_member(context, arguments)
    if same_slots:
        fields[FILLED] = fields[PLACED] = cell(INT, count)


cdef void take_members(Context *context, Cell *arguments) noexcept nogil:
    """In the place of its own, from a set that is not used again."""
    cdef Cell *fields = writable(context, arguments[0])
    cdef int64_t version = fields[VERSION].bits, finger = fields[FINGER].bits
    memcpy(fields, inside(arguments[1]), SET_CELLS * sizeof(Cell))
    fields[VERSION].bits, fields[FINGER].bits = version + 1, finger


cdef void next_slot(Context *context, Cell *arguments) noexcept nogil:
    """The first with a member from a given one on, or -1."""
    cdef Cell table = settled_table(context, arguments[0])
    cdef int64_t slot = arguments[1].bits
    while slot < length_of(table) and not is_member(item_of(context, table, slot)):
        slot += 1
    arguments[0] = cell(INT, slot if slot < length_of(table) else -1)


cdef void member_at(Context *context, Cell *arguments) noexcept nogil:
    arguments[0] = near(context, item_of(context, settled_table(context, arguments[0]), arguments[1].bits))


cdef void slot_to_pop(Context *context, Cell *arguments) noexcept nogil:
    cdef Cell table = settled_table(context, arguments[0])
    cdef Cell *fields = writable(context, arguments[0])
    cdef int64_t mask = length_of(table) - 1, slot = fields[FINGER].bits & mask
    if not fields[0].bits:
        leave(context, ERROR)
    while not is_member(item_of(context, table, slot)):
        slot = (slot + 1) & mask
    fields[FINGER].bits, arguments[0] = slot + 1, cell(INT, slot)


cdef int64_t sets_within(Context *context, Cell key) noexcept nogil:
    """How many frozen sets lie within one another in a key."""
    key = canonical(context, key)
    cdef int64_t i, most = 0
    if key.tag == FROZEN_SET:
        for i in range(inside(key)[USED].bits):
            most = max(most, sets_within(context, key_at(context, key, i)))
    for i in range(parts_of(key)):
        most = max(most, sets_within(context, inside(key)[i]))
    return most + (key.tag == FROZEN_SET)

# Takes particles to another program of their model, in this process or another, with the pages that it lacks.
#
# A parcel is a run of cells. A record starts with a cell of its sort and its name, and comes after those that it names.
# A block is a cell with its tag and its place in the saved particle, and then the block itself. The two programs have
# their own tags and their own order of fields, and a legend says what the sender's mean.
from lazysmc.compiler.native._cells cimport (
    BORROWING,
    CONSTANT,
    FAR,
    HEADER,
    LOCAL,
    NUMBERS,
    OBJECT,
    POINTER,
    RAW_HEADER,
    Map,
    discard,
    look_up,
    try_to_enter,
)
from lazysmc.compiler.native._pages cimport (
    PLACE_BITS,
    PLACES,
    Slot,
    block_in,
    head_cells,
    new_branch,
    new_page,
    next_space,
    page_at,
    release,
)
from lazysmc.compiler.native._variables cimport own_cells, write_own

from cpython.object cimport PyObject

cdef enum Record:
    PAGE_RECORD  # its blocks and objects, its birth, and the blocks
    BRANCH_RECORD  # its level, and the name of each child
    SPACE_RECORD  # its root's name and height, its length and objects, its cells and recent pages, and each of those
    PARTICLE_RECORD  # its head, its own fields as a block, and its blocks; the name is that of its space


cdef inline bint is_programs_own(int64_t tag) noexcept:
    return tag >> 8 > 2 and (tag & KIND == CONSTANT or TUPLE <= tag & KIND <= MEMBER) and tag & KIND != ARRAY


@cython.final
@cython.no_gc
cdef class Listing:
    cdef Node *node
    cdef int64_t level
    cdef object holders  # one bit for each party


@cython.final
@cython.no_gc
cdef class Ledger:
    """One party's pages, branches and shared values that have travelled, by names that are the same everywhere.

    It holds them, so that none is freed between two of its `news`.
    """

    cdef Heap heap
    cdef dict listings, names  # by name, each after its children; and the name at each address
    cdef dict values, value_names  # the same for shared values
    cdef int64_t issued, listed, rounds

    def __init__(self, int64_t party, Heap heap):
        self.heap, self.listings, self.names, self.values, self.value_names = heap, {}, {}, {}, {}
        self.issued = <int64_t>1 << 62 | party << 40  # apart from an `Exchange`'s numbers

    def __dealloc__(self):
        cdef Held made = Held(0, 0)
        for listing in self.listings.values():
            release((<Listing>listing).node, (<Listing>listing).level, &made)
        book_pages(self.heap, &made)

    cdef Listing list(self, Node *node, int64_t level, name):
        """It takes over one hold."""
        cdef Listing listing = Listing()
        listing.node, listing.level, listing.holders = node, level, 0
        self.listings[name], self.names[<size_t>node] = listing, name
        return listing

    cdef int64_t new_name(self) noexcept:
        self.issued += 1
        return self.issued

    def news(self, bint closing=False):
        """The names of what only this still held. It looks for them once the list has grown, or now and then."""
        cdef Held made = Held(0, 0)
        cdef Listing listing
        self.rounds += 1
        if closing:
            return [*self.listings, *self.values]
        if 4 * len(self.listings) <= 5 * self.listed and 16 * self.rounds < self.listed:
            return []
        dropped = []
        for name, listing in reversed(self.listings.items()):
            if listing.node.holders == 1:
                dropped.append(name)
                del self.names[<size_t>listing.node]
                release(listing.node, listing.level, &made)
        for name in dropped:
            del self.listings[name]
        self.listed, self.rounds = len(self.listings), 0
        book_pages(self.heap, &made)
        return dropped

    def hear(self, party, dropped):
        for name in dropped:
            if name in self.listings:
                (<Listing>self.listings[name]).holders &= ~(1 << party)
            elif name in self.values:
                self.values[name][1].discard(party)


@cython.no_gc
cdef class Cells:
    cdef Buffer buffer
    cdef Map tags

    def __dealloc__(self):
        free_buffer(&self.buffer, NULL)
        discard(&self.tags)

    cdef Cell *more(self, int64_t count) except NULL:
        if not reserve_cells(&self.buffer, count + 1):
            raise MemoryError()
        self.buffer.used += count
        return self.buffer.cells + self.buffer.used - count

    cdef int put(self, int64_t tag, int64_t bits) except -1:
        self.more(1)[0] = cell(tag, bits)
        return 0


cdef inline int note_in(Map *map, int64_t key, int64_t value) except -1:
    if look_up(map, key) == NULL and not try_to_enter(map, key, value):
        raise MemoryError()
    return 0


@cython.final
@cython.no_gc
cdef class Sender(Cells):
    """Writes one parcel. Raises Unfit, and has then told the ledger nothing."""

    cdef Ledger ledger
    cdef object receiver, bit
    cdef dict sent, spaces, values
    cdef set texts
    cdef int64_t objects

    def __init__(self, Ledger ledger, receiver):
        self.ledger, self.receiver, self.bit = ledger, receiver, 1 << receiver
        self.sent, self.spaces, self.values, self.texts = {}, {}, {}, set()

    cdef int64_t name_of_value(self, const Cell *header) except? -1:
        if not header.tag >> 16:  # the data of a shared array, of which the particle has a view
            raise Unfit(None)
        name = self.ledger.value_names.get(<size_t>header)
        if name is None:
            name = self.ledger.value_names[<size_t>header] = self.ledger.new_name()
            self.ledger.values[name] = <size_t>header, set()
        if self.receiver not in self.ledger.values[name][1]:
            self.values[name] = <object><PyObject *>(<size_t>header.tag >> 16)
        return name

    cdef int put_block(self, int64_t tag, int64_t place, Cell header, const Cell *cells) except -1:
        cdef bint borrows = tag == NUMBERS and header.tag & BORROWING
        cdef int64_t i, count = own_cells(cells - 1) if borrows else header.bits
        self.put(tag, place)
        self.put(header.tag & ~BORROWING if borrows else header.tag, count)
        cdef Cell *out = self.more(count)
        note_in(&self.tags, tag, 0)
        if borrows:
            write_own(cells - 1, out)
            return 0
        memcpy(out, cells, count * sizeof(Cell))
        for i in range(0 if header.tag & KIND == RAW_HEADER else count):
            if out[i].tag == TEXT:
                self.texts.add(out[i].bits)
            elif out[i].tag & (POINTER | LOCAL | FAR) == POINTER:
                out[i].bits = self.name_of_value(<Cell *>out[i].bits)
            if is_programs_own(out[i].tag & ~(LOCAL | FAR)):
                note_in(&self.tags, out[i].tag & ~(LOCAL | FAR), 0)
        return 0

    cdef int64_t put_node(self, Node *node, int64_t level) except -1:
        """Returns its name."""
        cdef int64_t[<int>BRANCHES] children
        cdef Page *page = <Page *>node
        cdef int i
        if node == NULL:
            return 0
        name = self.ledger.names.get(<size_t>node)
        if name is not None and (name in self.sent or (<Listing>self.ledger.listings[name]).holders & self.bit):
            return name
        for i in range(BRANCHES if level else 0):
            children[i] = self.put_node((<Branch *>node).children[i], level - 1)
        if name is None:
            hold(node)
            self.ledger.list(node, level, name := self.ledger.new_name())
        self.sent[name] = self.ledger.listings[name]
        self.put(BRANCH_RECORD if level else PAGE_RECORD, name)
        if level:
            for i in range(BRANCHES):
                self.put(level, children[i])
            return name
        self.put(page.blocks << 16 | page.objects, page.birth)
        self.objects += page.objects
        for i in range(page.blocks):
            self.put_block(slots_of(page)[i].tag, 0, block_in(page, i)[0], block_in(page, i) + 1)
        return name

    cdef int64_t put_space(self, const Space *space) except -1:
        if space == NULL or <size_t>space in self.spaces:
            return self.spaces.get(<size_t>space, 0)
        root = self.put_node(space.root, space.height)
        recent = [self.put_node(<Node *>space.pages[i], 0) for i in range(space.recent)]
        self.spaces[<size_t>space] = len(self.spaces) + 1
        self.put(SPACE_RECORD, len(self.spaces))
        self.put(root, space.height)
        self.put(space.length, space.objects)
        self.put(space.cells, space.recent)
        for i in range(space.recent):
            self.put(space.numbers[i], recent[i])
        return len(self.spaces)

    cdef int put_particle(self, const Cell *saved, int64_t own) except -1:
        cdef const Space *space = space_of(saved)
        cdef const Cell *cells = saved + 1
        cdef int64_t at = own, tag, start
        self.put(PARTICLE_RECORD, self.put_space(space))
        self.put(saved.tag, 0)
        start, self.objects = self.buffer.used, self.objects + objects_in(saved)
        self.put_block(0, 0, cell(HEADER, own), cells)
        while at < saved.bits - (space != NULL):
            tag = cells[at].tag >> 16
            if cells[at].tag & OLD:
                tag = slots_of(page_at(space, tag >> PLACE_BITS))[tag & (PLACES - 1)].tag
            self.put_block(tag, at, cells[at], cells + at + 1)
            at += 1 + cells[at].bits
        self.buffer.cells[start - 1].bits = self.buffer.used - start
        return 0

    def write(self, Packed packed, const int64_t[::1] places, int64_t own, can_go):
        """The cells, the tags and texts in them, the shared values by name, and the number of objects."""
        for i in range(places.shape[0]):
            self.put_particle(packed.at(places[i]), own)
        if not can_go(self.values.values()):
            raise Unfit(None)
        for listing in self.sent.values():
            (<Listing>listing).holders |= self.bit
        for name in self.values:
            self.ledger.values[name][1].add(self.receiver)
        cells = new_array(cnp.NPY_INT64, 2 * self.buffer.used)
        memcpy(data(cells), self.buffer.cells, self.buffer.used * sizeof(Cell))
        tags = [self.tags.pairs[i].key for i in range(self.tags.count) if is_programs_own(self.tags.pairs[i].key)]
        return cells, tags, self.texts, self.values, self.objects


@cython.final
@cython.no_gc
cdef class Receiver(Cells):
    """Reads one parcel.

    `layouts` has, for each of the sender's tags, our own and where each of our cells is found among the sender's: -1
    for none, or no list if they are the same. Under 0 are the particle's own fields. `blank` has those that it lacks.
    """

    cdef Ledger ledger
    cdef object bit
    cdef dict layouts, spaces
    cdef const Cell *blank
    cdef Map places
    cdef Held made

    def __init__(self, Ledger ledger, sender, dict layouts, size_t blank, dict values, Store store):
        self.ledger, self.bit, self.spaces, self.blank = ledger, 1 << sender, {}, <Cell *>blank
        self.layouts = {tag: order for tag, (_, order) in layouts.items() if order is not None}
        for tag, (own, _) in layouts.items():
            note_in(&self.tags, tag, own)
        for name, value in values.items():
            if name not in ledger.values:
                made = store.encode(value)
                if not made.tag & POINTER:
                    raise Unfit(value)
                ledger.values[name] = <size_t>made.bits, set()
                ledger.value_names.setdefault(<size_t>made.bits, name)
            ledger.values[name][1].add(sender)

    def __dealloc__(self):
        for space in self.spaces.values():
            release_space(<Space *><size_t>space, &self.made)
        book_pages(self.ledger.heap, &self.made)
        discard(&self.places)

    cdef inline int64_t own_tag(self, int64_t tag) noexcept:
        return look_up(&self.tags, tag)[0] if is_programs_own(tag) else tag

    cdef int64_t take_block(self, const Cell *block) except -1:
        """To the end of the buffer. Returns the cells that it took in the parcel."""
        cdef int64_t i, marks, tag = block.tag, count = block[1].bits
        cdef list order = self.layouts.get(tag) if not tag or OBJECT <= tag & KIND <= MEMBER else None
        cdef int64_t header = block[1].tag, size = count if order is None else len(order)
        self.put(header if header & OLD else header & 0xFFFF | self.own_tag(tag) << 16, size)
        cdef Cell *out = self.more(size)
        if order is None:
            memcpy(out, block + 2, count * sizeof(Cell))
        for i in range(0 if header & KIND == RAW_HEADER else size):
            if order is not None and order[i] < 0:
                out[i] = cell(0, 0) if tag else self.blank[i]
                continue
            if order is not None:
                out[i] = block[2 + <int64_t>order[i]]
            marks = out[i].tag & (LOCAL | FAR)
            if out[i].tag & POINTER and not marks:
                out[i].bits = <size_t>self.ledger.values[out[i].bits][0]
            out[i].tag = self.own_tag(out[i].tag ^ marks) | marks
        return 2 + count

    cdef Node *held(self, int64_t name) except? NULL:
        if not name:
            return NULL
        cdef Listing listing = self.ledger.listings[name]
        hold(listing.node)
        return listing.node

    cdef const Cell *take_page(self, const Cell *at) except NULL:
        cdef Slot slots[<int>PLACES]
        cdef int64_t name = at.bits, blocks = at[1].tag >> 16, head = head_cells(blocks), i
        cdef Cell counts = at[1]
        self.buffer.used, at = 0, at + 2
        for i in range(blocks):
            slots[i] = Slot(head + self.buffer.used, self.own_tag(at.tag))
            at += self.take_block(at)
        if name not in self.ledger.listings:
            page = new_page(blocks, head + self.buffer.used, counts.tag & 0xFFFF, &self.made)
            if page == NULL:
                raise MemoryError()
            page.birth = counts.bits
            memcpy(slots_of(page), slots, blocks * sizeof(Slot))
            memcpy(<Cell *>page + head, self.buffer.cells, self.buffer.used * sizeof(Cell))
            self.ledger.list(<Node *>page, 0, name)
        (<Listing>self.ledger.listings[name]).holders |= self.bit
        return at

    cdef const Cell *take_branch(self, const Cell *at) except NULL:
        cdef int i
        if at.bits not in self.ledger.listings:
            branch = new_branch(&self.made)
            if branch == NULL:
                raise MemoryError()
            self.ledger.list(<Node *>branch, at[1].tag, at.bits)
            for i in range(BRANCHES):
                branch.children[i] = self.held(at[1 + i].bits)
        (<Listing>self.ledger.listings[at.bits]).holders |= self.bit
        return at + 1 + BRANCHES

    cdef const Cell *take_space(self, const Cell *at) except NULL:
        cdef Space *space = next_space(NULL, &self.made)
        cdef int64_t i
        if space == NULL:
            raise MemoryError()
        self.spaces[at.bits] = <size_t>space
        space.root, space.height = self.held(at[1].tag), at[1].bits
        space.length, space.objects, space.cells = at[2].tag, at[2].bits, at[3].tag
        for i in range(at[3].bits):
            space.numbers[i], space.pages[i] = at[4 + i].tag, <Page *>self.held(at[4 + i].bits)
            space.recent += 1
        return at + 4 + space.recent

    cdef const Cell *take_particle(self, const Cell *at) except NULL:
        """Into the buffer. The header of its own fields becomes its head."""
        cdef int64_t name = at.bits, head = at[1].tag, i = 1
        cdef const Cell *end = at + 2 + at[1].bits
        self.buffer.used, at = 0, at + 2
        empty(&self.places)
        at += self.take_block(at)
        while at < end:
            note_in(&self.places, at.bits, self.buffer.used - 1)
            at += self.take_block(at)
        cdef Cell *cells = self.buffer.cells
        while i < self.buffer.used:
            if cells[i].tag & LOCAL:
                cells[i].bits = look_up(&self.places, cells[i].bits)[0]
            i += 1 + (cells[i].bits if cells[i].tag & KIND == RAW_HEADER else 0)
        if name:
            self.put(INT, <size_t>self.spaces[name])
        self.buffer.cells[0] = cell(head, self.buffer.used - 1)
        return end

    def read(self, const int64_t[::1] words, Py_ssize_t count):
        cdef Packed packed = new_packed(self.ledger.heap, count, None)
        cdef const Cell *at = <Cell *>&words[0]
        cdef Py_ssize_t taken = 0
        packed.make_room(0)
        while taken < count:
            if at.tag == PARTICLE_RECORD:
                at = self.take_particle(at)
                (<int64_t *>data(packed.places))[taken] = packed.add(self.buffer.cells)
                taken += 1
            else:
                at = self.take_page(at) if at.tag == PAGE_RECORD else (
                    self.take_branch(at) if at.tag == BRANCH_RECORD else self.take_space(at)
                )
        return packed

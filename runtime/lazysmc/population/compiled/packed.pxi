# Saved particles.
from cpython.ref cimport Py_REFCNT

import secrets
from collections import Counter

from lazysmc.compiler.native._values import Unfit
from lazysmc.memory import Object, deep_copies
from lazysmc.memory._object import delete_field, read_fields, write_field

cdef enum:
    LARGE_PART = 1 << 14  # cells


cdef inline void *data(array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline object new_array(int kind, cnp.npy_intp length):
    return cnp.PyArray_EMPTY(1, &length, kind, 0)


cdef inline void copy_cells(Cell *to, const Cell *saved) noexcept nogil:
    cdef int64_t i
    if saved.bits > 8:
        memcpy(to, saved, (saved.bits + 1) * sizeof(Cell))
    else:
        for i in range(saved.bits + 1):
            to[i] = saved[i]


cdef inline const Cell *referred(const Cell **bases, int64_t reference) noexcept nogil:
    """A reference has the number of its base in its upper bits."""
    return bases[reference >> 40] + (reference & ((<int64_t>1 << 40) - 1))


cdef inline void book_pages(Heap heap, Held *made) noexcept:
    if heap is not None:
        count(heap, OBJECTS, made.objects)
        count(heap, BYTES, made.bytes)
    made[0] = Held(0, 0)


@cython.final
cdef class Part:
    cdef Buffer buffer

    def __dealloc__(self):
        free_buffer(&self.buffer, NULL)


@cython.final
@cython.no_gc
cdef class Packed:
    """Saved particles. It never changes, so forks and a parent's children share it.

    Its heap counts it, and the pages that it is the last to let go of. A place is a reference into its parts.
    """

    cdef list parts, spare
    cdef readonly object places
    cdef readonly int64_t objects, size  # apart from its pages
    cdef readonly int64_t all_objects, all_cells  # as if it shared no page
    cdef Heap heap
    cdef bint booked

    def __dealloc__(self):
        cdef Held made = Held(-self.objects * self.booked, -self.size * <int64_t>sizeof(Cell) * self.booked)
        cdef Part part
        for part in self.parts:
            clear_buffer(&part.buffer, &made)
            # New memory costs the system more than a step does.
            if part.buffer.room >= LARGE_PART // 2 and self.spare is not None and len(self.spare) <= len(self.parts):
                self.spare.append(part)
        book_pages(self.heap, &made)

    @property
    def is_paged(self):
        return any([(<Part>part).buffer.held for part in self.parts])

    cdef inline const Cell *at(self, int64_t place) noexcept:
        return (<Part>self.parts[place >> 40]).buffer.cells + (place & ((<int64_t>1 << 40) - 1))

    cdef inline void tally(self, const Cell *saved) noexcept:
        cdef Space *space = space_of(saved)
        self.size += saved.bits + 1
        self.objects += objects_in(saved)
        self.all_objects += objects_in(saved) + (0 if space == NULL else space.objects)
        self.all_cells += saved.bits + 1 + (0 if space == NULL else space.cells)

    cdef int make_room(self, int64_t size) except -1:
        """Before the first is added."""
        cdef Part part = self.spare.pop() if self.spare and size >= LARGE_PART // 2 else Part()
        self.parts.append(part)
        if part.buffer.cells == NULL and size < LARGE_PART:
            part.buffer.cells, part.buffer.room = <Cell *>malloc(size * sizeof(Cell) + 1), size
        if not reserve_cells(&part.buffer, size) or part.buffer.cells == NULL:
            raise MemoryError()
        return 0

    cdef int64_t add(self, const Cell *saved, Space *space=NULL) except -1:
        """With any `space` in the place of its own. Returns its place."""
        cdef Buffer *buffer = &(<Part>self.parts[0]).buffer
        cdef int64_t place = buffer.used
        if not (reserve_cells(buffer, saved.bits + 1) and hold_space(buffer, space if space else space_of(saved))):
            raise MemoryError()
        copy_cells(buffer.cells + place, saved)
        if space != NULL:
            buffer.cells[place + saved.bits].bits = <int64_t>space
        buffer.used += saved.bits + 1
        self.tally(buffer.cells + place)
        return place

    def survivors(self, const int64_t[::1] places):
        """Just the particles at these places, of which equal ones are in a row. None unless that frees much."""
        cdef Py_ssize_t i
        cdef int64_t size = 0, place = -1
        for i in range(places.shape[0] if self.size >= LARGE_PART and self.size > 8 * places.shape[0] else 0):
            size += 0 if i and places[i] == places[i - 1] else 1
        if not 0 < 2 * size <= len(self.places):
            return None
        cdef Packed packed = new_packed(self.heap, places.shape[0], self.spare)
        packed.make_room(self.size * size // len(self.places))
        for i in range(places.shape[0]):
            if not i or places[i] != places[i - 1]:
                place = packed.add(self.at(places[i]))
            (<int64_t *>data(packed.places))[i] = place
        return packed

    def book(self, int64_t beside):
        """Count it. While it was written, there were `beside` cells of particles that have now gone."""
        self.booked = True
        count(self.heap, OBJECTS, self.objects)
        count(self.heap, BYTES, (self.size + beside) * <int64_t>sizeof(Cell))
        count(self.heap, BYTES, -beside * <int64_t>sizeof(Cell))

    def apart(self, const int64_t[::1] places, bint from_these):
        """The particles at these places, which share no page with each other; nor, if asked, with these."""
        cdef Packed packed = new_packed(self.heap, places.shape[0], None)
        cdef Held made = Held(0, 0)
        cdef Space *space
        cdef Py_ssize_t i
        cdef set met = set()
        packed.make_room(self.size)
        for i in range(places.shape[0]):
            space = space_of(self.at(places[i]))
            if space != NULL and (from_these or <size_t>space in met):
                space = whole_copy(space, &made)
                if space == NULL:
                    raise MemoryError()
                count(self.heap, COPIES, space.objects)
            elif space != NULL:
                met.add(<size_t>space)
                hold(space)
            try:
                packed.places[i] = packed.add(self.at(places[i]), space)
            finally:
                if space != NULL:
                    release_space(space, &made)
                book_pages(self.heap, &made)
        return packed

    def unpack(self, const int64_t[::1] places, prototype, names, catalogue, bint sharing, omitted=None):
        """A model for each place. With `sharing` each is a lazy copy of the last, changed where they differ.

        The field of the name `omitted` is left unset, and costs nothing.
        """
        cdef Decoder decoder = Decoder(catalogue)
        cdef Workbench bench = Workbench(None, catalogue)
        cdef const Cell *flat
        cdef Py_ssize_t i, field
        bench.errand.omitted = 0 if omitted is None else 1 + names.index(omitted)
        sharing = sharing and self.is_paged and places.shape[0] > 1
        models, holder = deep_copies(prototype, 1 if sharing else places.shape[0]), None
        for i in range(places.shape[0]):
            check_alarm()
            flat = bench.flattened(self.at(places[i]), len(names), i & 1)
            if sharing:
                holder = Holder(models.pop(), {}) if holder is None else holder.passed_on()
                models.append(holder.model)
                decoder.follow(flat, len(names), models[i], holder.table)
            else:
                decoder.restart(flat, models[i])
            for field, name in enumerate(names):
                if flat[1 + field].tag:
                    write_field(models[i], name, decoder.decode(flat[1 + field]))
                elif sharing and name in read_fields(models[i]):
                    delete_field(models[i], name)
        if holder is not None:
            holder.table = None
        return models

    def count_by_tag(self, const int64_t[::1] places, int64_t own):
        """The objects that the particles hold. One in a page counts once for each version of the page."""
        cdef const Cell *cells
        cdef int64_t i, at
        cdef set met = set()
        cdef dict counts = {}
        for i in range(places.shape[0] if self.all_objects > len(self.places) else 0):
            cells, at = self.at(places[i]), 1 + own
            while at <= cells.bits - (space_of(cells) != NULL):
                if not cells[at].tag & OLD:
                    count_tag(counts, cells[at].tag >> 16)
                at += 1 + cells[at].bits
            if space_of(cells) != NULL and <size_t>space_of(cells) not in met:
                met.add(<size_t>space_of(cells))
                count_in_space(space_of(cells), counts, met)
        return Counter(counts)


cdef inline int count_tag(dict counts, int64_t tag) except -1:
    if LIST <= tag & KIND <= ARRAY:
        counts[tag] = counts.get(tag, 0) + 1
    return 0


cdef int count_below(const Node *node, int64_t level, dict counts, set met) except -1:
    cdef int i
    if node == NULL or <size_t>node in met:
        return 0
    met.add(<size_t>node)
    for i in range(BRANCHES if level else (<Page *>node).blocks):
        if level:
            count_below((<Branch *>node).children[i], level - 1, counts, met)
        else:
            count_tag(counts, slots_of(<Page *>node)[i].tag)
    return 0


cdef int count_in_space(const Space *space, dict counts, set met) except -1:
    cdef int64_t i
    for i in range(space.recent):
        count_below(<Node *>space.pages[i], 0, counts, met)
    return count_below(space.root, space.height, counts, met)


class Holder(Object):
    """A model, and a table of the values in it."""

    def __init__(self, model, table):
        self.model, self.table = model, table

    def passed_on(self):
        (twin,) = deep_copies(self, 1)
        self.table = None
        return twin


cdef Packed new_packed(Heap heap, Py_ssize_t length, list spare):
    cdef Packed packed = Packed.__new__(Packed)
    packed.heap, packed.places, packed.parts, packed.spare = heap, new_array(cnp.NPY_INT64, length), [], spare
    return packed


def let_go(list holder, share):
    """Of the one `Packed` in the list. If nothing else holds it, each thread frees the pages that it had made."""
    cdef Packed packed = holder.pop()
    cdef Py_ssize_t count = len(packed.parts)
    if Py_REFCNT(packed) > 1 or count < 2 or not packed.is_paged:
        return

    def clear(rows, halt):
        cdef Part part = packed.parts[rows.start]
        cdef Held made = Held(0, 0)
        with nogil:
            clear_buffer(&part.buffer, &made)
        book_pages(packed.heap, &made)

    share(clear, count)


cdef struct Errand:
    Context context
    const Cell *source
    Rules rules
    Buffer *out
    bint paging
    int64_t omitted  # from flattening: a field's place plus one, or 0


cdef void flatten_saved(void *pointer) noexcept nogil:
    cdef Errand *errand = <Errand *>pointer
    load(&errand.context, errand.source)
    if errand.omitted:
        errand.context.row[errand.omitted - 1] = cell(0, 0)
    flatten(&errand.context, errand.context.row, errand.rules.own, errand.out)


cdef void save_row(void *pointer) noexcept nogil:
    cdef Errand *errand = <Errand *>pointer
    if errand.source != NULL:
        load(&errand.context, errand.source)
    save(&errand.context, &errand.rules, 0, errand.out, errand.paging)


@cython.final
@cython.no_gc
cdef class Workbench:
    """A context for what is done to particles between steps."""

    cdef Errand errand
    cdef Buffer buffers[2]
    cdef Heap heap
    cdef object catalogue

    def __cinit__(self, Heap heap, catalogue):
        cdef Context *context = &self.errand.context
        self.heap, self.catalogue, context.births = heap, catalogue, first_birth()
        context.owner, context.ask = <void *>self, ask_for_hash
        if not open_context(context):
            raise MemoryError()

    def __dealloc__(self):
        free_buffer(&self.buffers[0], &self.errand.context.made)
        free_buffer(&self.buffers[1], &self.errand.context.made)
        close_context(&self.errand.context)
        book_pages(self.heap, &self.errand.context.made)

    cdef bint run(self, void (*work)(void *) noexcept nogil, int side) except -1:
        """False if it must be run again, in a larger arena."""
        cdef Context *context = &self.errand.context
        self.errand.out = &self.buffers[side]
        clear_buffer(self.errand.out, &context.made)
        if not guarded(&context.landing, work, &self.errand):
            return True
        if context.reason == FULL and grow_arena(context, True):
            return False
        raise Unfit(None)

    cdef const Cell *flattened(self, const Cell *saved, int64_t own, int side) except NULL:
        self.errand.source, self.errand.rules.own = saved, own
        while not self.run(flatten_saved, side):
            pass
        return self.errand.out.cells


cdef Cell ask_for_hash(Context *context, Cell *question) noexcept nogil:
    """The only question between steps, for the order of a set."""
    with gil:
        return cell(INT, hash(Decoder((<Workbench>context.owner).catalogue).shell(question[2])))


cdef uint64_t first_birth() except? 0:
    """Births tell pages apart among all threads and processes."""
    return secrets.randbits(58) + 1


def pack(rows, catalogue, Store lasting, Store given, bint views, Heap heap not None):
    """Save particles, each given as its model and the values of its own fields. Raises Unfit."""
    cdef Workbench bench = Workbench(heap, catalogue)
    cdef Context *context = &bench.errand.context
    cdef Packed packed = new_packed(heap, len(rows), None)
    packed.make_room(0)
    for i, (model, values) in enumerate(rows):
        bench.errand.rules = Rules(len(values), views, False)
        while True:
            store = Store(catalogue, "private", lasting, given)
            context.row, context.top, context.space = <Cell *><size_t>store.row(values, model), context.arena, NULL
            context.source, context.loaded = NULL, 0
            empty(&context.fetched)
            if bench.run(save_row, 0):
                break
        packed.places[i] = packed.add(bench.errand.out.cells)
    book_pages(heap, &context.made)
    return packed


def joined(list parts, const int64_t[::1] order):
    """Each part is some particles and places among them. `order` chooses from all those places in a row."""
    cdef Packed packed = new_packed((<Packed>parts[0][0]).heap, order.shape[0], None)
    cdef const int64_t[::1] places = np.concatenate([each for _, each in parts])[order]
    cdef const int64_t[::1] owners = np.repeat(np.arange(len(parts)), [len(each) for _, each in parts])[order]
    cdef Py_ssize_t i
    packed.make_room(sum([each.size for each, _ in parts]))
    for i in range(order.shape[0]):
        (<int64_t *>data(packed.places))[i] = packed.add((<Packed>parts[owners[i]][0]).at(places[i]))
    return packed


def children_of(Packed packed, const int64_t[::1] places, const int32_t[::1] parents):
    """The places of the children. They are copied when they take their step, and counted now."""
    cdef int64_t[2] totals = [0, 0]
    cdef Py_ssize_t i
    made = np.take(places, parents)  # which checks their range
    for i in range(1, parents.shape[0]):
        totals[0] += parents[i] == parents[i - 1]
    totals[1] = totals[0] * packed.objects // max(len(packed.places), 1)
    count_copies(packed.heap, totals[0], totals[1])
    return made


cpdef count_copies(Heap heap, int64_t particles, int64_t objects):
    count(heap, DEEP_COPIES, particles)
    count(heap, COPIES, objects)

# From what `flatten` writes to Python's values, with no recursion.
from libc.string cimport memcmp

from lazysmc.compiler.native._cells cimport FROZEN_SET, NUMBERS, OBJECT, discard, empty, look_up, try_to_enter


cdef inline uint64_t key_of(const Cell *base, int64_t place) noexcept:
    return base[place - 1].bits


@cython.final
cdef class Decoder:
    """Keeps aliases. What is permanent becomes the value that it was."""

    def __init__(self, catalogue):
        self.catalogue, self.memo, self.unfilled, self.last, self.frozen = catalogue, {}, [], [], []

    def __dealloc__(self):
        discard(&self.places)
        discard(&self.earlier)

    cdef void restart(self, const Cell *flat, object model) noexcept:
        self.base, self.model, self.table = flat + 1, model, None
        self.memo.clear()

    cdef int follow(self, const Cell *flat, int64_t roots, object model, object table) except -1:
        """Restart with a relative of the last particle, whose cells must still be there.

        The `table` has that one's values by their keys, as they are in a lazy copy. What differs is changed in it, so
        the two go on sharing the rest.
        """
        cdef const Cell *before = self.base
        cdef int64_t place = roots + 1
        cdef int64_t *known
        cdef list changed = []
        self.restart(flat, model)
        self.table, self.places, self.earlier = table, self.earlier, self.places
        empty(&self.places)
        while place < flat.bits:
            if key_of(self.base, place):
                if not try_to_enter(&self.places, key_of(self.base, place), place):
                    raise MemoryError()
                known = look_up(&self.earlier, key_of(self.base, place))
                if known != NULL and self.differs(place, before, known[0]):
                    changed.append((place, known[0]))
            place += 2 + self.base[place].bits
        for place, other in changed:
            self.mend(place, before, other)
        return self.finish()

    cdef inline bint is_same(self, Cell value, const Cell *before, Cell other) noexcept:
        if value.tag != other.tag or not value.tag & LOCAL:
            return value.tag == other.tag and value.bits == other.bits
        return key_of(self.base, value.bits) and key_of(self.base, value.bits) == key_of(before, other.bits)

    cdef bint differs(self, int64_t place, const Cell *before, int64_t other) noexcept:
        cdef int64_t i, count = self.base[place].bits
        if count != before[other].bits:
            return True
        if self.base[place].tag & KIND == RAW_HEADER:
            return memcmp(self.base + place + 1, before + other + 1, count * sizeof(Cell)) != 0
        for i in range(1, count + 1):
            if not self.is_same(self.base[place + i], before, before[other + i]):
                return True
        return False

    cdef int mend(self, int64_t place, const Cell *before, int64_t other) except -1:
        cdef const Cell *cells = self.base + place + 1
        cdef const Cell *old = before + other + 1
        cdef int64_t tag = self.base[place - 1].tag, kind = tag & KIND, i, common = 0
        if self.catalogue.never_changes(tag):  # the two have copies of one global, made in other processes
            return 0
        value = self.at_hand(place)
        if kind == ARRAY:
            value[...] = self.array_at(place)
        elif kind == LIST:
            for i in range(min(cells[0].bits, old[0].bits)):
                if not self.is_same(cells[1 + i], before, old[1 + i]):
                    value[i] = self.shell(cells[1 + i])
            for i in range(cells[0].bits, old[0].bits):
                value.pop()
            value.extend([self.shell(cells[1 + i]) for i in range(old[0].bits, cells[0].bits)])
        elif kind == DICT and not is_set(tag):
            i = min(cells[0].bits, old[0].bits)
            while common < i and self.is_same(cells[1 + 2 * common], before, old[1 + 2 * common]):
                common += 1
            for i in range(common, old[0].bits):
                value.popitem()
            parts = []
            for i in range(cells[0].bits):
                if i >= common or not self.is_same(cells[2 + 2 * i], before, old[2 + 2 * i]):
                    parts += self.shell(cells[1 + 2 * i]), self.shell(cells[2 + 2 * i])
            self.last.append((tag, value, [len(parts) // 2, *parts]))
        else:
            self.catalogue.clear(value)
            self.unfilled.append(place)
        return 0

    cdef object decode(self, Cell value):
        made = self.shell(value)
        if self.unfilled or self.last:
            self.finish()
        return made

    cdef int finish(self) except -1:
        """Keys go in last, when they have the fields that their hashes may come from."""
        cdef int64_t place, tag
        while self.unfilled:
            place = self.unfilled.pop()
            tag, parts = self.base[place - 1].tag, self.parts_at(place)
            if tag & KIND == LIST:
                self.memo[place] += parts[1 : 1 + parts[0]]
            elif tag == FROZEN_SET:
                self.frozen.append((parts[1], place, parts))
            elif tag & KIND == DICT:
                self.last.append((tag, self.memo[place], parts))
            else:
                self.catalogue.fill(tag, self.memo[place], parts)
        self.frozen.sort(reverse=True)
        while self.frozen:
            _, place, parts = self.frozen.pop()
            self.catalogue.fill(FROZEN_SET, self.memo[place], parts)
        while self.last:
            self.catalogue.fill(*self.last.pop())
        return 0

    cdef list parts_at(self, int64_t place):
        cdef const Cell *cells = self.base + place + 1
        cdef int64_t i, count = cells[-1].bits
        return [self.shell(cells[i]) for i in range(count - (count and cells[count - 1].tag & KIND == IDENTITY))]

    cdef object shell(self, Cell value):
        """The value, though what can be changed in it may not be filled in yet."""
        cdef int64_t kind = value.tag & KIND
        if kind == FLOAT:
            return as_real(value.bits)
        if kind == INT:
            return value.bits
        if kind & LOCAL:
            made = self.at_hand(value.bits)
            return self.built(value.bits) if made is None else made
        if kind == NONE:
            return None
        if kind == UNSET:
            return self.catalogue.UNSET
        if kind == BOOL:
            return value.bits != 0
        if kind <= NP_FLOAT:
            return SCALARS[2](as_real(value.bits)) if kind == NP_FLOAT else SCALARS[kind - FLOAT - 1](value.bits)
        if kind == TEXT:
            return self.catalogue.texts[value.bits]
        if kind == CONSTANT:
            return self.catalogue.meaning(value.tag)
        if kind == MODEL and self.model is not None:
            return self.model
        if not kind & POINTER:
            raise Unfit(None)
        return <object><PyObject *>(<size_t>inside(value)[-1].tag >> 16)

    cdef object at_hand(self, int64_t place):
        """None if it has to be built from its parts."""
        made = self.memo.get(place)
        if made is not None:
            return made
        if self.table is not None and look_up(&self.earlier, key_of(self.base, place)) != NULL:
            made = self.memo[place] = self.table[key_of(self.base, place)]
            return made
        cdef const Cell *cells = self.base + place + 1
        cdef int64_t tag = cells[-2].tag, kind = tag & KIND, count = cells[-1].bits
        if kind == ARRAY:
            return self.note(place, self.array_at(place))
        if kind == STREAM or kind == NUMBERS:
            made = (<char *>cells)[: count * sizeof(Cell)]
            return self.note(place, made if kind == STREAM else numbers_from(made))
        if tag == LIST:
            made = []
        elif kind == LIST or kind == DICT or kind == OBJECT:
            option = self.shell(cells[count - 1]) if has_option(tag, cells) else None
            made = self.catalogue.blank(tag, option)
        if made is None:
            return None
        if count and cells[count - 1].tag == IDENTITY and isinstance(made, Handle):
            (<Handle>made).tag = cells[count - 1].bits
        self.unfilled.append(place)
        return self.note(place, made)

    cdef object note(self, int64_t place, object made):
        self.memo[place] = made
        if self.table is not None and key_of(self.base, place):
            self.table[key_of(self.base, place)] = made
        return made

    cdef object built(self, int64_t wanted):
        cdef list pending = [wanted]
        cdef const Cell *cells
        cdef int64_t i, place, waiting
        while pending:
            waiting = len(pending)
            place = pending[waiting - 1]
            cells = self.base + place + 1
            for i in range(cells[-1].bits):
                if cells[i].tag & LOCAL and self.at_hand(cells[i].bits) is None:
                    pending.append(cells[i].bits)
            if len(pending) == waiting and pending.pop() not in self.memo:
                parts = self.parts_at(place)
                self.note(place, tuple(parts) if cells[-2].tag == TUPLE else self.catalogue.build(cells[-2].tag, parts))
        return self.memo[wanted]

    cdef object array_at(self, int64_t place):
        cdef const Cell *cells = self.base + place + 1
        cdef int64_t tag = cells[-2].tag
        cdef int number = (<cnp.dtype>DTYPES[(tag >> 8) & 3]).type_num
        cdef cnp.ndarray made = cnp.PyArray_EMPTY(tag >> 10, <cnp.npy_intp *>cells, number, 0)
        memcpy(cnp.PyArray_DATA(made), cells + 2, cnp.PyArray_NBYTES(made))
        if cells[-1].tag & READ_ONLY:
            cnp.PyArray_CLEARFLAGS(made, cnp.NPY_ARRAY_WRITEABLE)
        return made


cdef inline bint has_option(int64_t tag, const Cell *cells) noexcept:
    """Whether a list or a dict has just one further cell: a deque's limit, or a default factory."""
    if tag & KIND == OBJECT or is_set(tag):
        return False
    return cells[-1].bits == 2 + cells[0].bits * (1 if tag & KIND == LIST else 2)

"""Turns Python's values into cells, and back."""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from lazysmc.compiler.native._cells cimport (
    ARRAY,
    BOOL,
    BY_VALUE,
    CONSTANT,
    DICT,
    FLOAT,
    FROZEN,
    HASHED_IN_PYTHON,
    HEADER,
    IDENTITY,
    INT,
    KIND,
    LIST,
    LOCAL,
    MEMBER,
    MODEL,
    NONE,
    NP_FLOAT,
    OPAQUE,
    PART,
    PERMANENT,
    POINTER,
    RAW_HEADER,
    READ_ONLY,
    STREAM,
    TEXT,
    TUPLE,
    UNSET,
    as_bits,
    as_real,
    cell,
    inside,
    is_set,
)
from lazysmc.compiler.native._kernels cimport DEEPEST_KEY, DICT_CELLS, TABLE, USED, fill_index, index_cells
from lazysmc.memory._pointer cimport Handle

import enum
import threading

import numpy as np

from lazysmc.random._delayed import bytes_of, numbers_from

cnp.import_array()

cdef enum:
    DEEPEST = 40  # blocks within one another that are filled by recursion
    FIRST_CHUNK = 32

cdef object SHARING = threading.RLock()
cdef tuple SCALARS = (np.bool_, np.int64, np.float64)
cdef tuple DTYPES = tuple([np.dtype(each) for each in SCALARS])


class Unfit(Exception):
    """A particle holds a value that machine code cannot."""


cdef class Store:
    """Holds the cells of values for as long as it lives.

    Its blocks are "permanent", "frozen" (they last a step) or "private" (on their way into one particle).
    What all particles share goes to the program's `lasting` store, and a value that `outer` has is not made again.
    """

    def __init__(self, catalogue, str life, Store lasting=None, Store outer=None):
        self.catalogue, self.lasting, self.outer = catalogue, lasting, outer
        self.flags = {"permanent": FROZEN | PERMANENT, "frozen": FROZEN, "private": 0}[life]
        self.chunks, self.kept, self.unfilled, self.watched, self.memo = [], [], [], [], {}

    def row(self, values, model=None):
        """The address of a cell for each value. `catalogue.UNSET` leaves one empty."""
        if model is not None:
            self.memo[id(model)] = MODEL, 0
        cdef Cell made = self.encode_items(list(values), 0)
        self.encode(None)
        return <size_t>inside(made)

    cdef Cell new_block(self, int64_t tag, int64_t count, int64_t header, object original) except *:
        cdef cnp.ndarray chunk
        cdef int64_t room
        if count >= self.end - self.top:
            room = max(count + 1, min(self.size, 1 << 16), FIRST_CHUNK)
            chunk = np.empty(2 * (room + 4), np.int64)  # saving may read a few cells too many
            self.chunks.append(chunk)
            self.top = <Cell *>cnp.PyArray_DATA(chunk)
            self.end = self.top + room
        cdef Cell *block = self.top
        self.top, self.size = block + 1 + count, self.size + 1 + count
        memset(block, 0, (1 + count) * sizeof(Cell))
        block[0] = cell(header | self.flags, count)
        if original is not None:
            self.kept.append(original)
            self.memo[id(original)] = tag, <int64_t>block
            if self.flags & PERMANENT:
                block.tag |= <size_t><PyObject *>original << 16
        return cell(tag, <int64_t>block)

    cdef Cell encode(self, object value) except *:
        cdef Cell made = self.encode_at(value, 0)
        while self.unfilled:
            block, parts = self.unfilled.pop()
            self.fill(cell(PART, block), parts, 0)
        return made

    cdef Cell encode_at(self, object value, int depth) except *:
        if type(value) is float:
            return cell(FLOAT, as_bits(value))
        if value is None:
            return cell(NONE, 0)
        if type(value) is int and -2**62 < value < 2**62:
            return cell(INT, value)
        cdef Store store = self
        while store is not None:
            known = store.memo.get(id(value))
            if known is not None:
                return cell(known[0], known[1])
            store = store.outer if store.outer is not None else store.lasting
        cdef int64_t tag = self.catalogue.tag_of(value)
        if tag & POINTER:
            if self.lasting is not None and self.catalogue.is_common(value):
                return self.lasting.share(value)
            return self.encode_block(value, tag, depth + 1)
        if tag == OPAQUE and not self.flags:
            raise Unfit(value)
        if tag == TEXT:
            return cell(TEXT, self.catalogue.number_of(value))
        if tag == NP_FLOAT:
            return cell(tag, as_bits(value))
        return cell(tag, int(value) if BOOL <= tag < NP_FLOAT else 0)

    cdef Cell share(self, object value) except *:
        """Other threads read this store, and must not find a value until it is whole."""
        cdef Store draft = Store(self.catalogue, "permanent", None, self)
        cdef Cell made
        with SHARING:
            made = draft.encode(value)
            self.kept.append(draft)
            self.watched += draft.watched
            self.memo.update(draft.memo)
        return made

    cdef Cell encode_items(self, list items, int depth) except *:
        cdef Cell made = self.new_block(PART, len(items), HEADER, None)
        self.fill(made, items, depth)
        return made

    cdef int fill(self, Cell block, list parts, int depth) except -1:
        """Now, or once the stack is short again."""
        cdef Py_ssize_t i
        if depth > DEEPEST:
            self.unfilled.append((block.bits, parts))
        else:
            for i in range(len(parts)):
                inside(block)[i] = self.encode_at(parts[i], depth)
        return 0

    cdef Cell encode_block(self, object value, int64_t tag, int depth) except *:
        cdef int64_t kind = tag & KIND, first = 2 if kind == LIST else DICT_CELLS
        cdef Cell made
        cdef Py_ssize_t i
        if kind == STREAM or kind == NUMBERS:
            content = value if kind == STREAM else bytes_of(value)
            made = self.new_block(tag, len(content) // sizeof(Cell), RAW_HEADER, value)
            memcpy(inside(made), <char *>content, len(content))
            return made
        if self.flags & PERMANENT and self.lasting is None:
            self.watched.extend(self.catalogue.snapshot(value, tag))
        if kind == ARRAY:
            return self.encode_array(value, tag)
        parts = self.catalogue.parts_of(value, tag)
        if parts is not None and kind != LIST and kind != DICT:
            by_value = self.catalogue.keyed.get(tag)
            made = self.new_block(tag, len(parts) + (by_value is not None), HEADER, value)
            if by_value is not None:
                last = cell(IDENTITY | BY_VALUE, len(by_value)) if by_value else self.identity(value)
                inside(made)[len(parts)] = last
            self.fill(made, parts, depth)
            return made
        if parts is not None:
            extras = self.catalogue.extras_of(value)
            made = self.new_block(tag, first + len(extras), HEADER, value)
            inside(made)[0] = cell(INT, len(parts) if kind == LIST else len(parts) // 2)
            for i in range(is_set(tag), len(extras)):
                inside(made)[first + i] = self.encode_at(extras[i], depth)
            if kind == LIST:
                inside(made)[1] = self.encode_items(parts, depth)
                return made
            if self.index(made, parts, depth):
                inside(made)[-1].tag |= FROZEN * self.catalogue.never_changes(tag)
                if is_set(tag):
                    inside(made)[TABLE] = self.new_block(LIST, 2, HEADER, None)
                    inside(inside(made)[TABLE])[0] = cell(INT, len(extras[0]))
                    inside(inside(made)[TABLE])[1] = self.encode_items(extras[0], depth)
                return made
        if not self.flags:
            raise Unfit(value)
        self.memo[id(value)] = OPAQUE, 0
        self.kept.append(value)
        return cell(OPAQUE, 0)

    cdef bint index(self, Cell mapping, list parts, int depth) except -1:
        """Fill a dict. Its keys must be whole at once, however deep it lies."""
        cdef Cell *fields = inside(mapping)
        fields[1], fields[2], fields[USED] = self.new_block(PART, len(parts), HEADER, None), cell(INT, 0), fields[0]
        if index_cells(fields[0].bits):
            fields[3] = self.new_block(PART, index_cells(fields[0].bits), RAW_HEADER, None)
        for i in range(0, len(parts), 2):
            inside(fields[1])[i] = self.encode_key(parts[i], 0)
        self.fill(fields[1], parts, depth)
        return fill_index(NULL, mapping)

    cdef Cell encode_key(self, object key, int depth) except *:
        """The parts that it is compared by are filled in, and an object's other fields wait."""
        cdef Cell made = self.encode_at(key, DEEPEST)
        cdef Py_ssize_t i
        by_value = self.catalogue.keyed.get(made.tag)
        # One that another store has is whole.
        if depth < DEEPEST_KEY and (made.tag & KIND in (TUPLE, MEMBER) or by_value) and id(key) in self.memo:
            for i, part in enumerate(self.catalogue.parts_of(key, made.tag)[: len(by_value) if by_value else None]):
                inside(made)[i] = self.encode_key(part, depth + 1)
        return made

    cdef Cell identity(self, object value) except *:
        """A particle's copy of an `Object` has the hash of its number."""
        cdef int64_t tag = IDENTITY | (HASHED_IN_PYTHON if self.flags & PERMANENT else 0)
        if isinstance(value, Handle):
            return cell(tag if (<Handle>value).hash and self.lasting is None else IDENTITY, (<Handle>value).tag)
        return cell(tag, self.catalogue.number_of(value._name_) if isinstance(value, enum.Enum) else id(value))

    cdef Cell encode_array(self, object value, int64_t tag) except *:
        cdef cnp.ndarray array = value
        cdef int axis, ndim = cnp.PyArray_NDIM(array)
        cdef bint writable = cnp.PyArray_ISWRITEABLE(array)
        cdef Cell made = self.new_block(tag, 2 + 2 * ndim, HEADER | (0 if writable else FROZEN | READ_ONLY), value)
        cdef Cell data
        # A global is read where it lies, so a change to its numbers needs no watching.
        if self.flags & PERMANENT and (self.lasting is None or not writable):
            data = self.new_block(PART, 0, RAW_HEADER, None)
            inside(made)[1] = cell(INT, <int64_t>cnp.PyArray_DATA(array) - data.bits)
        else:
            array = np.ascontiguousarray(array)
            data = self.new_block(PART, (cnp.PyArray_NBYTES(array) + 15) // 16, RAW_HEADER, None)
            memcpy(inside(data), cnp.PyArray_DATA(array), cnp.PyArray_NBYTES(array))
            inside(made)[1] = cell(INT, sizeof(Cell))
        inside(made)[0] = data
        for axis in range(ndim):
            inside(made)[2 + 2 * axis] = cell(INT, cnp.PyArray_DIM(array, axis))
            inside(made)[3 + 2 * axis] = cell(INT, cnp.PyArray_STRIDE(array, axis))
        return made


include "decoding.pxi"


def loop_of(cnp.ufunc function, int number):
    """The addresses of one of a ufunc's inner loops and of its data. The first is 0 if it has none."""
    if not 0 <= number < function.ntypes or function.functions == NULL:
        return 0, 0
    return <size_t>function.functions[number], <size_t>function.data[number] if function.data else 0

"""Turns Python's values into cells, and back."""

cimport numpy as cnp
from cpython.object cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from lazysmc.compiler.native._cells cimport (
    ARRAY,
    BOOL,
    CONSTANT,
    DICT,
    FLOAT,
    FROZEN,
    HEADER,
    INT,
    KIND,
    LIST,
    LOCAL,
    MODEL,
    NONE,
    NP_FLOAT,
    OPAQUE,
    PART,
    PERMANENT,
    POINTER,
    RANGE,
    RAW_HEADER,
    READ_ONLY,
    SLICE,
    STREAM,
    TEXT,
    TUPLE,
    UNSET,
    as_bits,
    as_real,
    cell,
    inside,
)
from lazysmc.compiler.native._kernels cimport fill_index, index_cells

import threading

import numpy as np

cnp.import_array()

cdef enum:
    DEEPEST = 100
    FIRST_CHUNK = 32

cdef object SHARING = threading.RLock()
cdef tuple NUMBERS = (np.bool_, np.int64, np.float64)
cdef tuple DTYPES = tuple([np.dtype(each) for each in NUMBERS])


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
        self.chunks, self.kept, self.watched, self.memo = [], [], [], {}

    def row(self, values, model=None):
        """The address of a cell for each value. `catalogue.UNSET` leaves one empty."""
        if model is not None:
            self.memo[id(model)] = MODEL, 0
        return <size_t>inside(self.encode_items(list(values), 0))

    cdef Cell new_block(self, int64_t tag, int64_t count, int64_t header, object original) except *:
        cdef cnp.ndarray chunk
        cdef int64_t room
        if count >= self.end - self.top:
            room = max(count + 1, min(self.size, 1 << 16), FIRST_CHUNK)
            chunk = np.empty(2 * room, np.int64)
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

    cdef Cell encode(self, object value, int depth) except *:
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
        cdef int64_t tag = self.catalogue.tag_of(value) if depth < DEEPEST else <int64_t>OPAQUE
        if tag & POINTER:
            if self.lasting is not None and self.catalogue.is_common(value):
                return self.lasting.share(value, depth)
            return self.encode_block(value, tag, depth + 1)
        if tag == OPAQUE and not self.flags:
            raise Unfit(value)
        if tag == TEXT:
            return cell(TEXT, self.catalogue.number_of(value))
        if tag == NP_FLOAT:
            return cell(tag, as_bits(value))
        return cell(tag, int(value) if BOOL <= tag < NP_FLOAT else 0)

    cdef Cell share(self, object value, int depth) except *:
        """Other threads read this store, and must not find a value until it is whole."""
        cdef Store draft = Store(self.catalogue, "permanent", None, self)
        cdef Cell made
        with SHARING:
            made = draft.encode(value, depth)
            self.kept.append(draft)
            self.watched += draft.watched
            self.memo.update(draft.memo)
        return made

    cdef Cell encode_items(self, list items, int depth) except *:
        cdef Cell made = self.new_block(PART, len(items), HEADER, None)
        cdef Py_ssize_t i
        for i in range(len(items)):
            inside(made)[i] = self.encode(items[i], depth)
        return made

    cdef Cell encode_block(self, object value, int64_t tag, int depth) except *:
        cdef int64_t kind = tag & KIND
        cdef Cell made
        cdef Py_ssize_t i
        if kind == STREAM:
            made = self.new_block(tag, 2, RAW_HEADER, value)
            memcpy(inside(made), <char *>value, 2 * sizeof(Cell))
            return made
        if self.flags & PERMANENT and self.lasting is None:
            self.watched.extend(self.catalogue.snapshot(value, tag))
        if kind == ARRAY:
            return self.encode_array(value, tag)
        parts = self.catalogue.parts_of(value, tag)
        if parts is not None and kind != LIST and kind != DICT:
            made = self.new_block(tag, len(parts), HEADER, value)
            for i in range(len(parts)):
                inside(made)[i] = self.encode(parts[i], depth)
            return made
        if parts is not None:
            made = self.new_block(tag, 2 if kind == LIST else 4, HEADER, value)
            inside(made)[0] = cell(INT, len(parts) if kind == LIST else len(parts) // 2)
            inside(made)[1] = self.encode_items(parts, depth)
            if kind == LIST:
                return made
            inside(made)[2] = cell(INT, 0)
            if index_cells(len(parts) // 2):
                inside(made)[3] = self.new_block(PART, index_cells(len(parts) // 2), RAW_HEADER, None)
            if tag != DICT:
                inside(made)[-1].tag |= FROZEN
            if fill_index(made):
                return made
        if not self.flags:
            raise Unfit(value)
        self.memo[id(value)] = OPAQUE, 0
        self.kept.append(value)
        return cell(OPAQUE, 0)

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


cdef class Decoder:
    """Makes Python's values of cells, with their aliases. What is permanent becomes the value that it was."""

    def __init__(self, catalogue):
        self.catalogue, self.memo = catalogue, {}

    cdef void restart(self, const Cell *saved, object model) noexcept:
        """Before each saved particle, or with NULL before cells in an arena."""
        self.base, self.model = saved + 1 if saved else NULL, model
        self.memo.clear()

    cdef const Cell *cells_of(self, Cell value) noexcept:
        return self.base + value.bits + 1 if value.tag & LOCAL else inside(value)

    cdef object decode(self, Cell value):
        cdef int64_t kind = value.tag & KIND
        if kind == FLOAT:
            return as_real(value.bits)
        if kind == INT:
            return value.bits
        if kind == NONE:
            return None
        if kind == UNSET:
            return self.catalogue.UNSET
        if kind == BOOL:
            return value.bits != 0
        if kind <= NP_FLOAT:
            return NUMBERS[2](as_real(value.bits)) if kind == NP_FLOAT else NUMBERS[kind - FLOAT - 1](value.bits)
        if kind == TEXT:
            return self.catalogue.texts[value.bits]
        if kind == CONSTANT:
            return self.catalogue.meaning(value.tag)
        if kind == MODEL and self.model is not None:
            return self.model
        if not kind & POINTER or kind & ~LOCAL > STREAM:
            raise Unfit(None)
        cdef const Cell *cells = self.cells_of(value)
        if cells[-1].tag & PERMANENT:
            return <object><PyObject *>(<size_t>cells[-1].tag >> 16)
        known = self.memo.get(<size_t>cells)
        if known is None:
            known = self.memo[<size_t>cells] = self.decode_block(value.tag & ~LOCAL, cells)
        return known

    cdef object decode_block(self, int64_t tag, const Cell *cells):
        cdef int64_t kind = tag & KIND, i
        cdef const Cell *items
        if kind == ARRAY:
            return self.decode_array(tag, cells)
        if kind == STREAM:
            return (<char *>cells)[: 2 * sizeof(Cell)]
        if kind == LIST:
            made = self.memo[<size_t>cells] = []
            items = self.cells_of(cells[1])
            for i in range(cells[0].bits):
                made.append(self.decode(items[i]))
            return made
        if kind == DICT:
            made = self.memo[<size_t>cells] = {}
            items = self.cells_of(cells[1])
            for i in range(cells[0].bits):
                made[self.decode(items[2 * i])] = self.decode(items[2 * i + 1])
            return made if tag == DICT else self.catalogue.class_of(tag)(made)
        blank = None if kind == TUPLE or kind == SLICE or kind == RANGE else self.catalogue.blank(tag)
        if blank is not None:
            self.memo[<size_t>cells] = blank
        parts = [self.decode(cells[i]) for i in range(cells[-1].bits)]
        return tuple(parts) if tag == TUPLE else self.catalogue.build(tag, parts, blank)

    cdef object decode_array(self, int64_t tag, const Cell *cells):
        cdef int ndim = tag >> 10, axis
        cdef char *data = <char *>(self.cells_of(cells[0]) - 1) + cells[1].bits
        cdef cnp.npy_intp shape[4]
        cdef cnp.npy_intp strides[4]
        for axis in range(ndim):
            shape[axis], strides[axis] = cells[2 + 2 * axis].bits, cells[3 + 2 * axis].bits
        cdef int number = (<cnp.dtype>DTYPES[(tag >> 8) & 3]).type_num
        cdef cnp.ndarray made = cnp.PyArray_New(np.ndarray, ndim, shape, number, strides, data, 0, 0, None).copy()
        if cells[-1].tag & READ_ONLY:
            cnp.PyArray_CLEARFLAGS(made, cnp.NPY_ARRAY_WRITEABLE)
        return made


def loop_of(cnp.ufunc function, int number):
    """The addresses of one of a ufunc's inner loops and of its data. The first is 0 if it has none."""
    if not 0 <= number < function.ntypes or function.functions == NULL:
        return 0, 0
    return <size_t>function.functions[number], <size_t>function.data[number] if function.data else 0

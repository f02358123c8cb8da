"""Arrays. A copy always gets a real one, made when it first touches the field.

A small array is copied then. A large one is frozen as a Block, in a vertex of its own, and lent: as a copy if it
is likely to be written, and otherwise as a private mapping, which the kernel copies page by page. A loan that
comes back unchanged leads to the same Block again, so a table that is only read exists once.
"""

import weakref

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.string cimport memcmp, memcpy

from lazysmc.memory._heap cimport EAGER, current
from lazysmc.memory._loans cimport Loan, any_loans, array_over, lend, loan_of, loans_to
from lazysmc.memory._pages cimport Mapped, Stored, map_pages, store_pages
from lazysmc.memory._pointer cimport Handle, Label, store
from lazysmc.memory._table cimport Entry, table_entries, table_mask
from lazysmc.memory._vertex cimport Form, allocate, enrol, named_form, new_identity, new_vertex

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cnp.import_array()

cdef enum:
    LARGEST_COPIED = 32768  # bytes; copying this much costs about as much as a loan

cdef object ndarray = np.ndarray
cdef object weak_references = weakref.getweakrefcount


@cython.final
@cython.no_gc
cdef class Block:
    """The data of a large frozen array."""

    cdef cnp.ndarray data  # read-only, with no gaps
    cdef Stored stored  # None until it is first mapped
    cdef list spares  # unwritten mappings, whose pages are in place already
    cdef bint only_read  # as far as the last loan shows

    def __init__(self, data):
        self.data, self.spares = data, []

    def __reduce__(self):
        return Block, (self.data,)

    cdef Mapped mapping(self):
        cdef Stored stored
        cdef Mapped own
        if self.spares:
            return self.spares.pop()
        if self.stored is None:
            stored = store_pages(cnp.PyArray_BYTES(self.data), cnp.PyArray_NBYTES(self.data))
            own = None if stored is None else map_pages(stored)
            if own is None:
                return None
            self.stored, self.data = stored, array_over(own.address, self.data)
            cnp.set_array_base(self.data, own)
        return map_pages(self.stored)


@cython.auto_pickle(False)
cdef class ArrayData(Handle):
    """Leads `Array.build` to a Block's vertex, and to the label that wants it. Users never see one."""


cdef Form DATA = named_form("array data", Form())
DATA.cls, DATA.lazy = ArrayData, True


cdef inline Block block_in(Vertex vertex):
    return <Block>vertex.items[0]


cdef Vertex holding(Form form, object item, Py_ssize_t payload):
    cdef Vertex vertex = new_vertex(form, new_identity(), 0)
    allocate(vertex, 1)
    Py_INCREF(item)
    vertex.items[0], vertex.size, vertex.payload = <PyObject*>item, 1, payload
    enrol(vertex, current().heap)
    return vertex


cdef object frozen_copy(object array):
    frozen = array.copy("K")
    frozen.setflags(False)
    return frozen


cdef object copy_data(object data):
    """A duplicate of the item of a vertex that has a payload."""
    return Block(frozen_copy((<Block>data).data)) if type(data) is Block else frozen_copy(data)


cdef object borrow(ArrayData source):
    cdef Block block = block_in(source.vertex)
    if current().mode == EAGER:
        return block.data.copy("K")
    # A write to a mapping costs a fault for each page, several times as much as copying that page.
    cdef Mapped mapped = block.mapping() if block.only_read else None
    block.only_read = True
    if mapped is not None:
        return lend(mapped.address, mapped, block.data, source.vertex, source.label)
    cdef cnp.ndarray copy = np.empty(cnp.PyArray_NBYTES(block.data), np.uint8)
    memcpy(cnp.PyArray_BYTES(copy), cnp.PyArray_BYTES(block.data), cnp.PyArray_NBYTES(copy))
    return lend(cnp.PyArray_BYTES(copy), copy, block.data, source.vertex, source.label)


cdef bint is_as_lent(Loan loan) except -1:
    if loan.array == NULL or not cnp.PyArray_ISWRITEABLE(<cnp.ndarray>loan.array):
        return False
    cdef cnp.ndarray array = <cnp.ndarray>loan.array, data = block_in(loan.source).data
    if cnp.PyArray_DESCR(array) != cnp.PyArray_DESCR(data) or not cnp.PyArray_SAMESHAPE(array, data):
        return False
    if memcmp(cnp.PyArray_STRIDES(array), cnp.PyArray_STRIDES(data), cnp.PyArray_NDIM(data) * sizeof(cnp.npy_intp)):
        return False
    cdef int written = (<Mapped>loan.memory).is_written() if type(loan.memory) is Mapped else -1
    if written < 0:
        return memcmp(loan.address, cnp.PyArray_BYTES(data), cnp.PyArray_NBYTES(data)) == 0
    return not written


cdef Vertex unchanged_source(Loan loan):
    """The vertex that the array was lent from, or None if the array has changed, which makes it the borrower's."""
    if loan is None or loan.source is None:
        return None
    if is_as_lent(loan):
        return loan.source
    block_in(loan.source).only_read = False
    loan.source = loan.idle = None
    loan.stop_watching()
    return None


cdef class Array(Plain):
    """Its one part is its data, which Freeze puts in once it knows whether the array itself can serve.

    As under `copy.deepcopy`, the copy of a view is no view.
    """

    cdef list parts(self, object value):
        return [None]

    cdef bint can_replace(self, object value) except -1:
        if weak_references(value):
            return False
        base = value.base
        if base is None:
            return value.flags.owndata
        # A view may go only if nothing else can see its base, and no two of its items are one.
        return (
            type(base) is ndarray and references(<PyObject*>base) == 2 and base.flags.owndata
            and value.flags.forc and not weak_references(base)
        )

    cdef object build(self, list parts):
        return borrow(parts[0]) if type(parts[0]) is ArrayData else parts[0].copy("K")


cdef Plain ARRAY = named_form("array", Array(ndarray, False))


cdef Plain array_form():
    return ARRAY


cdef bint give_data(Vertex vertex, object array, bint stays) except -1:
    """Complete an array's new vertex. True if the array itself serves as the data, and must become read-only."""
    cdef Py_ssize_t size = cnp.PyArray_NBYTES(array)
    cdef bint serves = False
    item = unchanged_source(loan_of(array))
    if item is None:
        serves = not stays and cnp.PyArray_CHKFLAGS(array, cnp.NPY_ARRAY_OWNDATA) and has_no_gaps(array)
        item = array if serves else frozen_copy(array)
        if size > LARGEST_COPIED:
            item = holding(DATA, Block(item), size)
        else:
            vertex.payload = size
    Py_INCREF(item)
    Py_XDECREF(vertex.items[0])
    vertex.items[0] = <PyObject*>item
    return serves


cdef bint has_no_gaps(cnp.ndarray array) except -1:
    """Whether its items fill one stretch of memory, as they do unless someone has set its strides."""
    if cnp.PyArray_ISONESEGMENT(array):
        return True
    expected = cnp.PyArray_ITEMSIZE(array)
    for stride, length in sorted(zip((<object>array).strides, (<object>array).shape)):
        if length > 1 and stride != expected:
            return False
        expected *= length
    return True


cdef Handle holder_of(PyObject* array, Label label, int* place):
    cdef Entry* entries = table_entries(&label.handles)
    cdef PyObject* handle
    cdef size_t at
    cdef int index
    for at in range(table_mask(&label.handles) + 1):
        handle = <PyObject*>entries[at].value
        if handle and references(handle) > 0 and (<Handle>handle).vertex is None:
            for index in range((<Handle>handle).size):
                if (<Handle>handle).items[index] == array:
                    place[0] = index
                    return <Handle>handle
    return None


cdef inline bint is_alone(Loan loan) except -1:
    """Whether one reference leads to the array, so that it has no view and no code is at work on it."""
    return references(loan.array) == 1 and not weak_references(<object>loan.array)


cdef int put_arrays_away(object particle) except -1:
    """Take back what a particle has only read, so that one mapping serves all particles in turn.

    The particle must be between steps: during one, compiled code may hold the bare address of an array.
    """
    if not any_loans():
        return 0
    cdef Label label = (<Handle?>particle).label
    cdef list loans = loans_to(label)
    if loans is None:
        return 0
    cdef Loan loan
    cdef Handle holder
    cdef int place = 0
    for loan in loans:
        if unchanged_source(loan) is None:
            continue
        holder = holder_of(loan.array, label, &place) if not loan.kept and is_alone(loan) else None
        if holder is None:
            park(loan)
            continue
        store(holder, place, holding(ARRAY, loan.source, 0))
        if type(loan.memory) is Mapped:
            block_in(loan.source).spares.append(loan.memory)
    return 0


cdef int park(Loan loan) except -1:
    """An array in a plain value must stay there, but can wait on a mapping that has no pages in place."""
    loan.kept = True
    if type(loan.memory) is not Mapped:
        return loan.stop_watching()
    cdef Mapped used = loan.memory, idle = None
    if is_alone(loan):
        idle = loan.idle or map_pages(used.stored)
    if idle is None:
        used.rest()
        return 0
    loan.move_to(idle.address, idle)
    loan.idle = None
    block_in(loan.source).spares.append(used)
    return 0


cdef int take_arrays_out(object particle) except -1:
    """Before a step, move the particle's parked arrays to mappings whose pages are in place."""
    # To touch the label of each particle would cost a cache miss.
    cdef list loans = loans_to((<Handle?>particle).label) if any_loans() else None
    if loans is None:
        return 0
    cdef Loan loan
    cdef Mapped spare
    for loan in loans:
        if loan.kept and unchanged_source(loan) is not None and is_alone(loan) and block_in(loan.source).spares:
            spare = block_in(loan.source).spares.pop()
            loan.idle = loan.memory
            loan.move_to(spare.address, spare)
    return 0

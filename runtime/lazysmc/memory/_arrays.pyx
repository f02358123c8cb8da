"""Arrays that copy on write. `arrays` gives them the interface of an ndarray.

A lazy array's one item is a real array: read-only while it is shared, writable once it is private. Private
data is handed out freely, because Freeze sees by its reference count that it must stay. Shared data leaves
only as a lazy view, which finds the data again at each use, or on a loan, which holds back writes.

Where a real array over the same data was frozen too, the item is another lazy array, which stands in for it.
"""

import gc
import weakref

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from lazysmc.memory._plain cimport plain_form
from lazysmc.memory._pointer cimport DETACHED, get, load, store
from lazysmc.memory._vertex cimport Vertex, named_form

from lazysmc.errors import CopyError
from lazysmc.memory.arrays import ArrayInterface

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef extern from "numpy/arrayobject.h":
    object PyArray_NewFromDescr(void*, void*, int, cnp.npy_intp*, cnp.npy_intp*, void*, int, PyObject*)

cnp.import_array()

cdef enum:
    # Bytes. Copying this much costs about as much as one operation through the lazy interface.
    LARGEST_PLAIN = 32768

cdef object ndarray = np.ndarray, void_scalar = np.void
cdef object weak_references = weakref.getweakrefcount
cdef Form WRITABLE = named_form("lazy array", Form()), LOCKED = named_form("locked array", Form())
# Shared data that a borrower wrote to, by address.
cdef dict spoiled = {}


cdef object frozen_copy(object array):
    frozen = array.copy("K")
    frozen.setflags(False)
    return frozen


cdef cnp.ndarray laid_over(char* data, cnp.ndarray layout, object base, bint writable):
    """An array with the dtype, shape and strides of `layout`, over `data`, which `base` keeps alive."""
    dtype = <object>cnp.PyArray_DESCR(layout)
    Py_INCREF(dtype)
    cdef cnp.ndarray array = PyArray_NewFromDescr(
        <void*>ndarray, <void*>dtype, cnp.PyArray_NDIM(layout), cnp.PyArray_DIMS(layout),
        cnp.PyArray_STRIDES(layout), data, cnp.NPY_ARRAY_WRITEABLE if writable else 0, NULL,
    )
    if base is not None:
        cnp.set_array_base(array, base)
    return array


cdef ArrayHandle keeper_of(ArrayHandle array):
    """The handle whose item is the data."""
    if isinstance(array, Window):
        array = (<Window>array).root
    item = load(array, 0)
    while type(item) is not ndarray:
        array = <ArrayHandle?>item
        item = load(array, 0)
    if spoiled and id(item) in spoiled:
        raise CopyError(
            f"this {item.dtype} array of shape {item.shape} is shared between copies, and was overwritten by code "
            "that ignores NumPy's read-only flag, such as SciPy's overwrite_a=True or np.add.at(np.asarray(array), "
            "...). Pass such code array.copy(), and pass np.add.at the array itself."
        )
    return array


cdef inline cnp.ndarray data_of(ArrayHandle array):
    return load(keeper_of(array), 0)


cdef inline bint is_locked(ArrayHandle array) noexcept:
    return (<Window>array).locked if isinstance(array, Window) else array.form is LOCKED


cdef cnp.ndarray shown(ArrayHandle array, cnp.ndarray data):
    """The part of `data` that `array` stands for."""
    cdef Window window
    cdef bint writable = cnp.PyArray_ISWRITEABLE(data) and not is_locked(array)
    if not isinstance(array, Window):
        return laid_over(cnp.PyArray_BYTES(data), data, data, False) if array.form is LOCKED else data
    window = <Window>array
    if cnp.PyArray_NBYTES(data) != window.extent:
        raise ValueError("the array behind this view was resized")
    return laid_over(cnp.PyArray_BYTES(data) + window.offset, window.layout, data, writable)


cdef int unshare(ArrayHandle array) except -1:
    if is_locked(array):
        raise ValueError("assignment destination is read-only")
    if isinstance(array, Window):
        array = (<Window>array).root
    cdef ArrayHandle keeper = keeper_of(array)
    if cnp.PyArray_ISWRITEABLE(load(keeper, 0)):
        return 0
    if keeper.loans:
        gc.collect()  # the borrower may be garbage
    if keeper.loans:
        data = load(keeper, 0)
        raise CopyError(
            f"cannot write to this {data.dtype} array of shape {data.shape}: it is shared with other copies, and "
            "a read-only array made from it (by np.asarray, or inside a library) is still in use and would miss "
            "the write. Use the array itself in place of np.asarray(array), or take a snapshot with array.copy()."
        )
    get(keeper)
    data = load(keeper, 0)
    if references(<PyObject*>data) == 2 and data.flags.owndata:
        data.setflags(True)
    else:
        store(keeper, 0, data.copy("K"))
    # A stand-in that nothing else refers to is dropped, or chains of them would grow with each copy.
    if array.items[0] == <PyObject*>keeper and keeper.link == DETACHED and references(<PyObject*>keeper) == 2:
        store(array, 0, load(keeper, 0))
    return 0


cdef uint64_t checksum(cnp.ndarray array) noexcept:
    """Covers one block of memory or one strided run. Code that writes in place copies anything else first."""
    cdef Py_ssize_t runs = 1, length = cnp.PyArray_NBYTES(array), run, at
    cdef uint64_t total = 0, weighted = 0, word
    cdef char* start
    if not cnp.PyArray_ISONESEGMENT(array):
        if cnp.PyArray_NDIM(array) != 1:
            return 0
        runs, length = cnp.PyArray_DIM(array, 0), cnp.PyArray_ITEMSIZE(array)
    for run in range(runs):
        start = cnp.PyArray_BYTES(array) + (run * cnp.PyArray_STRIDE(array, 0) if run else 0)
        for at in range(0, length, 8):
            if at + 8 <= length:
                memcpy(&word, start + at, 8)
            else:
                word = 0
                memcpy(&word, start + at, length - at)
            total += word ^ (word >> 32)
            weighted += total
    return total * 0x9E3779B97F4A7C15ULL + weighted


def _forget(watcher):
    spoiled.pop(watcher.key, None)


@cython.final
@cython.no_gc_clear
@cython.auto_pickle(False)
cdef class Loan:
    """The base of a real array over shared data. It lives as long as that array or any view of it."""

    cdef ArrayHandle keeper
    cdef ArrayHandle lender
    cdef object array
    cdef object watched  # all the data, if the borrower may be code that ignores the read-only flag
    cdef uint64_t checksum

    def __dealloc__(self):
        if self.keeper is not None:
            self.keeper.loans -= 1
        if self.watched is not None and checksum(self.array) != self.checksum:
            spoiled[id(self.watched)] = weakref.KeyedRef(self.watched, _forget, id(self.watched))


cdef cnp.ndarray lend(ArrayHandle array, bint watch=False):
    cdef ArrayHandle keeper = keeper_of(array)
    cdef cnp.ndarray data = load(keeper, 0), real = shown(array, data)
    if cnp.PyArray_ISWRITEABLE(data):
        return real
    cdef Loan loan = Loan.__new__(Loan)
    loan.keeper, loan.lender, loan.array = keeper, array, real
    keeper.loans += 1
    if watch:
        loan.watched, loan.checksum = data, checksum(real)
    return laid_over(cnp.PyArray_BYTES(real), real, loan, False)


cdef object as_view(ArrayHandle array, object result, bint locked):
    """A lazy view in place of `result` if that lies in the array's shared data; otherwise `result`."""
    cdef bint record = type(result) is void_scalar
    if not record and type(result) is not ndarray:
        return result
    cdef cnp.ndarray real = np.asarray(result) if record else result, data = data_of(array)
    cdef Py_ssize_t offset = cnp.PyArray_BYTES(real) - cnp.PyArray_BYTES(data)
    if cnp.PyArray_ISWRITEABLE(data) or not 0 <= offset < cnp.PyArray_NBYTES(data):
        return result
    if cnp.PyArray_SIZE(real) == 0:
        return real.copy()
    cdef Window window = Window.__new__(LazyRecord if record else LazyView)
    window.layout = laid_over(cnp.PyArray_BYTES(real), real, None, False)
    window.offset, window.extent, window.locked = offset, cnp.PyArray_NBYTES(data), locked or is_locked(array)
    window.root = (<Window>array).root if isinstance(array, Window) else array
    window.root.views += 1
    return window


@cython.auto_pickle(False)
cdef class ArrayHandle(Handle):
    def __init__(self):
        raise TypeError("lazy arrays are made by deep_copy; use np.array")

    def _read(self):
        """The real array, for a look that keeps nothing of it."""
        return shown(self, data_of(self))

    def _lend(self):
        return lend(self)

    def __array__(self, dtype=None, copy=None):
        return np.array(self._read() if copy else lend(self, True), dtype=dtype, copy=copy)

    def _write(self):
        unshare(self)
        return shown(self, data_of(self))

    def _view(self, result, locked):
        return as_view(self, result, locked)

    def _relayout(self, name, value):
        setattr(self._write(), name, value)

    @property
    def _locked(self):
        return is_locked(self)

    @_locked.setter
    def _locked(self, locked):
        get(self)
        self.form = LOCKED if locked else WRITABLE

    @property
    def base(self):
        return None

    def resize(self, *shape, refcheck=True):
        unshare(self)
        data = data_of(self)
        if self.views or references(<PyObject*>data) > 2:
            raise ValueError("cannot resize an array that another array refers to. Use the np.resize function")
        data.resize(*shape, refcheck=False)

    def __len__(self):
        return len(shown(self, data_of(self)))

    def __getitem__(self, key):
        return as_view(self, shown(self, data_of(self))[key], False)

    def __setitem__(self, key, value):
        unshare(self)
        shown(self, data_of(self))[key] = value


@cython.no_gc_clear
@cython.auto_pickle(False)
cdef class Window(ArrayHandle):
    """A view of a lazy array. It has no items or label: to Freeze it is a plain value."""

    cdef ArrayHandle root
    cdef cnp.ndarray layout  # its data may be gone, and is never read
    cdef Py_ssize_t offset
    cdef Py_ssize_t extent  # the root's bytes
    cdef bint locked

    def __dealloc__(self):
        if self.root is not None:
            self.root.views -= 1

    def _relayout(self, name, value):
        cdef cnp.ndarray real = shown(self, data_of(self))
        setattr(real, name, value)
        self.layout = laid_over(cnp.PyArray_BYTES(real), real, None, False)

    @property
    def _locked(self):
        return self.locked

    @_locked.setter
    def _locked(self, locked):
        self.locked = locked

    @property
    def base(self):
        return self.root

    def resize(self, *shape, refcheck=True):
        raise ValueError("cannot resize this array: it does not own its data")


class LazyArray(ArrayInterface, ArrayHandle):
    __slots__ = ()


class LazyView(ArrayInterface, Window):
    __slots__ = ()


class LazyRecord(ArrayInterface, Window):
    """One item of a structured array, which in NumPy is a view too."""

    __slots__ = ()

    def _read(self):
        return shown(self, data_of(self))[()]

    def _lend(self):
        return lend(self)[()]

    def __len__(self):
        return len(self._read())

    def __getitem__(self, key):
        return as_view(self, self._read()[key], False)

    def __setitem__(self, key, value):
        self._write()[()][key] = value

    def __deepcopy__(self, memo):
        return self._read().copy()


WRITABLE.cls = LOCKED.cls = LazyArray
WRITABLE.lazy = LOCKED.lazy = True


cdef class Array(Plain):
    """Its one part is read-only data, which Freeze puts in once it knows whether the array itself can serve.

    As under `copy.deepcopy`, the copy of a view is no view.
    """

    cdef list parts(self, object value):
        return [None]

    cdef bint can_replace(self, object value) except -1:
        if type(value) is not ndarray or weak_references(value):
            return False
        base = value.base
        if base is None:
            return value.flags.owndata
        # A view may go only if nothing else can see its base, and no two of its items are one.
        return (
            type(base) is ndarray and references(<PyObject*>base) == 2 and base.flags.owndata
            and value.flags.forc and not weak_references(base)
        )

    cdef int take_over(self, object value, Vertex vertex) except -1:
        if value.nbytes > LARGEST_PLAIN:
            vertex.form = WRITABLE
        return 0

    cdef object build(self, list parts):
        return parts[0].copy("K")


cdef class Lent(Plain):
    """`np.asarray(lazy)`, which for a real array is that very array. Its one part is the lazy array."""

    cdef list parts(self, object value):
        return [(<Loan>value.base).keeper]

    cdef bint can_replace(self, object value) except -1:
        return not weak_references(value)

    cdef int take_over(self, object value, Vertex vertex) except -1:
        vertex.form = (<Loan>value.base).lender.form
        return 0

    cdef object build(self, list parts):
        real = lend(parts[0], True)
        return real.view() if real.flags.owndata else real


cdef Plain ARRAY = named_form("array", Array(ndarray, False)), LENT = named_form("lent array", Lent(ndarray, False))


cdef Form real_array_form(object array):
    cdef PyObject* base = cnp.PyArray_BASE(array)
    cdef Loan loan
    if base and type(<object>base) is Loan:
        loan = <Loan>base
        if type(loan.lender) is LazyArray and array.shape == loan.array.shape and array.dtype == loan.array.dtype:
            return LENT
    return ARRAY


cdef Form lazy_array_form(ArrayHandle array):
    """Private data that nothing else sees becomes read-only here, so that Freeze shares it with no copy."""
    if isinstance(array, Window):
        return plain_form(object) if type(array) is LazyRecord else ARRAY
    cdef PyObject* item = array.items[0]
    if array.vertex is None and type(<object>item) is ndarray and references(item) == 1:
        if cnp.PyArray_BASE(<cnp.ndarray>item) == NULL and not weak_references(<object>item):
            cnp.PyArray_CLEARFLAGS(<cnp.ndarray>item, cnp.NPY_ARRAY_WRITEABLE)
    return array.form

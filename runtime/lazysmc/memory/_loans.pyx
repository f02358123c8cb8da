"""Real arrays over memory of ours, which remember where their data came from.

The loan is the array's allocator (NumPy's NEP 49) and not its base, so the array owns its data like any other copy.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetDestructor, PyCapsule_New, PyCapsule_SetContext
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, strcpy

cdef extern from "numpy/arrayobject.h":
    ctypedef struct PyDataMemAllocator:
        void* ctx
        void* (*malloc)(void*, size_t) noexcept nogil
        void* (*calloc)(void*, size_t, size_t) noexcept nogil
        void* (*realloc)(void*, void*, size_t) noexcept nogil
        void (*free)(void*, void*, size_t) noexcept nogil

    ctypedef struct PyDataMem_Handler:
        char name[127]
        unsigned char version
        PyDataMemAllocator allocator

    ctypedef struct ArrayFields "PyArrayObject_fields":
        char* data
        PyObject* mem_handler

    object PyArray_NewFromDescr(void*, void*, int, cnp.npy_intp*, cnp.npy_intp*, void*, int, PyObject*)

cdef extern from "Python.h":
    void* capsule_context "PyCapsule_GetContext"(PyObject*)

cnp.import_array()

cdef object ndarray = np.ndarray
cdef dict watched = {}  # the addresses of loans, by borrower


@cython.final
@cython.no_gc
@cython.auto_pickle(False)
cdef class Loan:
    def __dealloc__(self):
        free(self.handler)
        self.stop_watching()

    cdef void move_to(self, char* address, object memory) noexcept:
        """For an array with no views, and memory with the same data."""
        (<ArrayFields*>self.array).data = self.address = address
        self.memory = memory

    cdef int stop_watching(self) except -1:
        if self.borrower:
            addresses = watched[self.borrower]
            del addresses[<size_t><void*>self]
            if not addresses:
                del watched[self.borrower]
            self.borrower = 0
        return 0


# NumPy also asks an array's allocator for scratch space, and for new data when the array is resized.
cdef void* allocate(void* _loan, size_t size) noexcept nogil:
    return malloc(size)


cdef void* allocate_zeros(void* _loan, size_t count, size_t size) noexcept nogil:
    return calloc(count, size)


cdef void* reallocate(void* loan, void* old, size_t size) noexcept nogil:
    if old != (<Loan>loan).address:
        return realloc(old, size)
    cdef void* new = malloc(size)
    if new:
        memcpy(new, old, min(size, (<Loan>loan).size))
        (<Loan>loan).array = NULL
    return new


cdef void deallocate(void* loan, void* old, size_t _size) noexcept nogil:
    if old == (<Loan>loan).address:
        (<Loan>loan).array = NULL
    else:
        free(old)


cdef void release_loan(object capsule) noexcept:
    Py_XDECREF(<PyObject*>capsule_context(<PyObject*>capsule))


cdef object array_over(char* address, object layout):
    """A read-only array with the dtype, shape and strides of `layout`."""
    dtype = layout.dtype
    Py_INCREF(dtype)
    return PyArray_NewFromDescr(
        <void*>ndarray, <void*>dtype, cnp.PyArray_NDIM(layout), cnp.PyArray_DIMS(layout),
        cnp.PyArray_STRIDES(layout), address, 0, NULL,
    )


cdef object lend(char* address, object memory, object layout, Vertex source, object borrower):
    cdef Loan loan = Loan.__new__(Loan)
    cdef PyDataMem_Handler* handler = <PyDataMem_Handler*>calloc(1, sizeof(PyDataMem_Handler))
    if not handler:
        raise MemoryError()
    loan.handler, loan.address, loan.size = handler, address, cnp.PyArray_NBYTES(layout)
    loan.memory, loan.source = memory, source
    strcpy(handler.name, b"lazysmc")
    handler.version = 1
    handler.allocator = PyDataMemAllocator(<void*>loan, allocate, allocate_zeros, reallocate, deallocate)
    array = array_over(address, layout)
    capsule = PyCapsule_New(handler, b"mem_handler", release_loan)
    Py_INCREF(loan)
    PyCapsule_SetContext(capsule, <void*>loan)
    Py_INCREF(capsule)
    (<ArrayFields*><void*>array).mem_handler = <PyObject*>capsule
    cnp.PyArray_ENABLEFLAGS(array, cnp.NPY_ARRAY_OWNDATA | cnp.NPY_ARRAY_WRITEABLE)
    loan.array = <PyObject*>array
    watched.setdefault(<size_t><void*>borrower, {})[<size_t><void*>loan] = None
    loan.borrower = <size_t><void*>borrower
    return array


cdef Loan loan_of(object array):
    cdef PyObject* capsule = (<ArrayFields*><void*>array).mem_handler
    if capsule == NULL or <void*>PyCapsule_GetDestructor(<object>capsule) != <void*>release_loan:
        return None
    return <Loan>PyCapsule_GetContext(<object>capsule)


cdef bint any_loans() noexcept:
    return len(watched) > 0


cdef list loans_to(object borrower):
    """None if there are none."""
    cdef dict addresses = watched.get(<size_t><void*>borrower) if watched else None
    cdef size_t address
    return None if addresses is None else [<Loan><void*>address for address in addresses]

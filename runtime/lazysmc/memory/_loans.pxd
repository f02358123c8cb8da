from cpython.object cimport PyObject

from lazysmc.memory._vertex cimport Vertex


cdef class Loan:
    cdef PyObject* array  # NULL once it has died or left this memory
    cdef char* address
    cdef size_t size
    cdef object memory  # keeps the address valid
    cdef object idle  # other memory with the same data, for between steps
    cdef Vertex source  # None once the array is known to have changed
    cdef size_t borrower  # the address of a label, or 0 if the loan is not watched
    cdef bint kept  # it could not be taken back after a step
    cdef void* handler

    cdef void move_to(self, char* address, object memory) noexcept
    cdef int stop_watching(self) except -1


cdef object array_over(char* address, object layout)
cdef object lend(char* address, object memory, object layout, Vertex source, object borrower)
cdef Loan loan_of(object array)
cdef bint any_loans() noexcept
cdef list loans_to(object borrower)

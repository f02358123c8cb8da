from libc.stdint cimport int64_t

from lazysmc.compiler.native._cells cimport Cell, Context


# Where the reported value of one particle goes: its means, and `stride` apart its variances and the room about them.
cdef struct Row:
    int64_t name
    double *means
    double *spreads
    int64_t stride

cdef int64_t own_cells(const Cell *numbers) noexcept nogil
cdef void write_own(const Cell *numbers, Cell *out) noexcept nogil
cdef int length_of_variable(Context *context, Cell variable) noexcept nogil
cdef void look_at(Context *context, Cell variable) noexcept nogil
cdef int report_variable(Context *context, Cell variable, const Row *row, int64_t place) noexcept nogil
cdef void close_page(Context *context) noexcept nogil
cdef void forget_algebra(Context *context) noexcept nogil

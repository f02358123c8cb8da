from libc.stdint cimport int64_t

from lazysmc.compiler.native._cells cimport MOST_DIMENSIONS, Cell, Context

cdef enum:
    BOOLS = 0
    INTS = 1
    FLOATS = 2

# An array, or a number as one of no dimensions.
cdef struct View:
    char *data
    int ndim
    int dtype
    int64_t shape[MOST_DIMENSIONS]
    int64_t strides[MOST_DIMENSIONS]

cdef void view_of(const Cell *value, View *view) noexcept nogil
cdef int64_t lay_out(View *view) noexcept nogil
cdef void measure(Context *context, const Cell *value, View *view, bint gaps) noexcept nogil
cdef void fill(Context *context, const View *target, const Cell *value) noexcept nogil
cdef int64_t index_cells(int64_t length) noexcept nogil
cdef bint fill_index(Cell mapping) noexcept nogil

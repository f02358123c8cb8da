from libc.stdint cimport int64_t

from lazysmc.compiler.native._cells cimport MOST_DIMENSIONS, Cell, Context

cdef enum:
    BOOLS = 0
    INTS = 1
    FLOATS = 2
    USED = 4  # the cell of a dict that counts its entries with their gaps
    FIRST = 5  # and the gaps at its start
    DICT_CELLS = 6
    TABLE = 6  # the further cells of a set; the first two are lists, or UNSET
    EDITS = 7
    FILLED = 8  # slots that have or had a member
    PLACED = 9  # members in the table
    FINGER = 10  # where the next pop starts to look
    SET_CELLS = 11
    DEEPEST_KEY = 16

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
cdef Cell vector_of(Context *context, const double *numbers, int64_t count) noexcept nogil
cdef void append(Context *context, Cell *arguments) noexcept nogil
cdef int64_t index_cells(int64_t length) noexcept nogil
cdef bint fill_index(Context *context, Cell mapping) noexcept nogil
cdef Cell *item_at(Context *context, int64_t holder, int64_t index, int64_t writing) noexcept nogil
cdef Cell settled_table(Context *context, Cell members) noexcept nogil
cdef int64_t sets_within(Context *context, Cell key) noexcept nogil
cdef void make_rope(Context *context, Cell holder) noexcept nogil

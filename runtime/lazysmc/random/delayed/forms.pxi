# What both engines must agree on: the kinds of state, when the graph turns, and the journal's tags.
from libc.stdint cimport uint8_t, uint64_t


cdef enum Kind:
    KNOWN  # the value is `offset`
    GAUSSIAN  # Normal(matrix @ links + offset, covariance); with no link, the matrix has no columns
    AFFINE  # matrix @ links + offset
    SQUARE_ROOT  # sqrt(matrix * link), of an inverse-gamma variable
    BETA  # this and the rest hold their parameters in `offset`
    GAMMA
    INVERSE_GAMMA
    DIRICHLET

cdef struct Form:
    int rows, columns
    unsigned int begun
    unsigned char kind, scalar, crossed, view

cdef enum:
    # A question leaves a shared history unwritten, unless the front is so far that moving it pays.
    LONGEST_WALK = 64
    # Where the ancestors are fewer than this many times the links of each, they are a state and no history.
    THINNEST_HISTORY = 8
    STRETCH = 24
    MOST_LINKS = 512  # in a sum that goes on growing within one step

cdef enum:
    # A tag's low bits are a Kind, for rows, columns and a block with half its covariance, or one of these two.
    FAMILY = 8  # the length and the JSON of a family's name and arguments
    SAME = 9  # no state: a report of its link itself
    KIND_BITS = 15
    IS_SCALAR = 16
    IS_REPORT = 32


cdef inline Py_ssize_t block_size(Kind kind, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    return rows * (1 + columns + (rows if kind == GAUSSIAN else 0))


cdef inline uint8_t *put_digits(uint8_t *digit, uint64_t number) noexcept nogil:
    """A whole number of the journal, in up to ten bytes. Returns their end."""
    while number >= 128:
        digit[0] = <uint8_t>(number | 128)
        number >>= 7
        digit += 1
    digit[0] = <uint8_t>number
    return digit + 1

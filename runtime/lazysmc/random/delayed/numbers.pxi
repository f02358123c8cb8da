# The immutable state of a random variable, which copies of a particle share.
cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free
from libc.string cimport memcpy, memset

from lazysmc.memory import declare_immutable

cdef enum:
    INLINE = 3
    FORMAT = 2  # the first had no `crossed` or `begun`


@cython.final
@cython.freelist(16)
cdef class Numbers:
    cdef double *offset  # the block goes on with the matrix and the covariance
    cdef int rows, columns
    cdef Kind kind
    cdef unsigned char scalar
    cdef unsigned char crossed  # a long walk has left it behind
    cdef unsigned char view  # a slice, which of an array would share its memory
    cdef unsigned int begun  # of an expression of several variables: the step in which it became one
    cdef double small[INLINE]

    def __dealloc__(self):
        if self.offset != self.small:
            PyMem_Free(self.offset)

    def __reduce__(self):
        block = to_tuple(self.offset, block_size(self.kind, self.rows, self.columns))
        form = self.kind, self.rows, self.columns, self.scalar
        return restore_numbers, (FORMAT, *form, block, self.crossed, self.begun)

    def __deepcopy__(self, memo):
        return self


declare_immutable(Numbers)


def restore_numbers(int version, int kind, int rows, int columns, bint scalar, tuple block, crossed=0, begun=0):
    if not 1 <= version <= FORMAT or min(rows, columns) < 0:
        raise ValueError(f"this random variable was stored in format {version}, which cannot be read")
    cdef Numbers numbers = new_numbers(<Kind>kind, rows, columns, scalar)
    numbers.crossed, numbers.begun = crossed, begun
    read_vector(numbers, "the block", block, numbers.offset, block_size(<Kind>kind, rows, columns))
    return numbers


def bytes_of(Numbers numbers not None):
    """As a compiled model holds it: its form, and its block, in whole cells."""
    cdef Form form = Form(
        numbers.rows, numbers.columns, numbers.begun, numbers.kind, numbers.scalar, numbers.crossed, numbers.view
    )
    cdef Py_ssize_t size = block_size(numbers.kind, numbers.rows, numbers.columns) * sizeof(double)
    return (<char *>&form)[: sizeof(Form)] + (<char *>numbers.offset)[:size] + bytes(size % sizeof(Form))


def numbers_from(bytes content not None):
    cdef const Form *form = <Form *><char *>content
    cdef Numbers numbers = new_numbers(<Kind>form.kind, form.rows, form.columns, form.scalar)
    numbers.begun, numbers.crossed, numbers.view = form.begun, form.crossed, form.view
    memcpy(numbers.offset, form + 1, block_size(numbers.kind, form.rows, form.columns) * sizeof(double))
    return numbers


cdef inline double *matrix_of(Numbers numbers) noexcept:
    return numbers.offset + numbers.rows


cdef inline double *covariance_of(Numbers numbers) noexcept:
    return numbers.offset + <Py_ssize_t>numbers.rows * (1 + numbers.columns)


cdef Numbers new_numbers(Kind kind, int rows, int columns, bint scalar):
    """All zeros."""
    cdef Numbers numbers = Numbers.__new__(Numbers)
    cdef Py_ssize_t size = block_size(kind, rows, columns)
    numbers.kind, numbers.rows, numbers.columns, numbers.scalar = kind, rows, columns, scalar
    if size <= INLINE:
        numbers.offset = numbers.small
    else:
        numbers.offset = allocate(size)
        memset(numbers.offset, 0, size * sizeof(double))
    return numbers


cdef Numbers copy_as(Kind kind, Numbers source):
    """The same offset and matrix, with no covariance yet."""
    cdef Numbers numbers = new_numbers(kind, source.rows, source.columns, source.scalar)
    memcpy(numbers.offset, source.offset, block_size(AFFINE, source.rows, source.columns) * sizeof(double))
    return numbers


cdef inline Numbers new_pair(Kind kind, double first, double second):
    cdef Numbers numbers = new_numbers(kind, 2, 0, True)
    numbers.offset[0], numbers.offset[1] = first, second
    return numbers


cdef inline int dimension(Numbers numbers) noexcept:
    return 1 if numbers.scalar else numbers.rows


cdef double total_of(Numbers numbers) noexcept:
    cdef double total = 0
    cdef int i
    for i in range(numbers.rows):
        total += numbers.offset[i]
    return total


cdef object export(Numbers numbers):
    """The offset, as a float or a new array."""
    if numbers.scalar:
        return numbers.offset[0]
    cdef cnp.ndarray array = new_vector(numbers.rows, cnp.NPY_DOUBLE)
    memcpy(cnp.PyArray_DATA(array), numbers.offset, numbers.rows * sizeof(double))
    return array


cdef object export_variances(Numbers numbers):
    if numbers.scalar:
        return covariance_of(numbers)[0] if numbers.kind == GAUSSIAN else 0.0
    cdef cnp.ndarray array = new_vector(numbers.rows, cnp.NPY_DOUBLE)
    cdef double *variances = <double *>cnp.PyArray_DATA(array)
    cdef int i
    for i in range(numbers.rows):
        variances[i] = covariance_of(numbers)[i * numbers.rows + i] if numbers.kind == GAUSSIAN else 0
    return array


cdef Numbers read_point(owner, value, int size, bint scalar):
    """An observed or drawn value, with NaN for its missing components."""
    cdef Numbers point = new_numbers(KNOWN, size, 0, scalar)
    if scalar:
        point.offset[0] = observed(owner, value)
    else:
        read_vector(owner, "the value", value, point.offset, size)
    return point

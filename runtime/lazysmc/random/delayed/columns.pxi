# Puts maps of different variables on common columns.
cimport cython
from libc.string cimport memcpy

from lazysmc.memory._table cimport Table, table_clear, table_get, table_put


@cython.final
@cython.freelist(4)
cdef class Columns:
    """Some variables, each once, in the order in which they were met."""

    cdef list variables
    cdef Table starts  # from a variable's address to its first column, plus one
    cdef int width

    def __cinit__(self):
        self.variables = []

    def __dealloc__(self):
        table_clear(&self.starts)

    cdef inline int start_of(self, variable) noexcept:
        """-1 if it is not here."""
        return <int>table_get(&self.starts, <size_t><void *>variable) - 1

    cdef int add(self, variable) except -1:
        if self.start_of(variable) < 0:
            table_put(&self.starts, <size_t><void *>variable, self.width + 1)
            self.variables.append(variable)
            self.width += dimension(numbers_of(<Operand>variable))
        return 0

    cdef int add_all(self, links, but=None) except -1:
        for variable in each_of(links):
            if variable is not but:
                self.add(variable)
        return 0

    cdef Numbers widened(self, Numbers source, links):
        """The offset and matrix of `source` on these columns. Those of other variables are left out."""
        cdef Numbers out = new_numbers(AFFINE, source.rows, self.width, source.scalar)
        cdef Py_ssize_t row, size, start, column = 0
        memcpy(out.offset, source.offset, source.rows * sizeof(double))
        for variable in each_of(links):
            size, start = dimension(numbers_of(<Operand>variable)), self.start_of(variable)
            for row in range(source.rows if start >= 0 else 0):
                memcpy(
                    matrix_of(out) + row * self.width + start,
                    matrix_of(source) + row * source.columns + column,
                    size * sizeof(double),
                )
            column += size
        return out


cdef Columns columns_of(links):
    cdef Columns columns = Columns.__new__(Columns)
    columns.add_all(links)
    return columns

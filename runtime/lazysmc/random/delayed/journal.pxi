# The journal, from which reported variables are drawn once all the data are in.
#
# A particle writes a page at each step: what it reported, in terms of variables, and the state of each variable
# that changed and that a report depends on, now or earlier. A variable that the particle has dropped keeps its
# last state, which stays true, since nothing can turn a link that nothing leads to. So the last entry for each
# variable, along one line of ancestors, is their joint posterior.
#
# An entry is a tag, its subject, a count of links and their marks, and its state. The subject is a mark, or a
# report's name and the place within its value. A mark is a page and a number. Whole numbers take 7 bits a byte.
cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

import json


@cython.final
cdef class Page:
    """Writes the pages of one step, particle after particle."""

    def __init__(self, Trace trace not None, uint64_t number):
        self.trace, self.number = trace, number

    def __dealloc__(self):
        PyMem_Free(self.content)

    cdef int report(self, uint64_t name, Py_ssize_t place, Operand x) except -1:
        state = load(x, STATE)
        if not (self.trace.journal and (isinstance(state, Compiled) or map_of(x) is not None)):
            return 0
        cdef bint same = type(state) is not Numbers or not is_expression(<Numbers>state)
        self.write_whole(IS_REPORT | (SAME if same else tag_of(<Numbers>state)))
        self.write(&name, sizeof(name))
        self.write_whole(place)
        self.write_links(x if same else links_of(x))
        return 0 if same else self.write_numbers(state)

    cpdef bytes close(self):
        """Add the variables that have changed, and return the page. None if it is empty."""
        cdef list changed = self.trace.changed
        cdef Operand variable
        while changed:
            variable = <Operand>changed.pop()
            state = load(variable, STATE)
            if type(state) is not Numbers and not isinstance(state, Compiled):
                state = as_point(state)
            self.write_whole(tag_of(<Numbers>state) if type(state) is Numbers else FAMILY)
            self.write_mark(variable)
            self.write_links(links_of(variable))
            if type(state) is Numbers:
                self.write_numbers(state)
            else:
                text = json.dumps([type(state).__name__, (<Compiled>state).arguments()]).encode()
                self.write_whole(len(text))
                self.write(<char *>text, len(text))
        page = PyBytes_FromStringAndSize(self.content, self.size) if self.size else None
        self.size = self.marks = 0
        return page

    cdef int grow(self, Py_ssize_t size) except -1:
        cdef void *grown = PyMem_Realloc(self.content, 2 * size + 256)
        if grown == NULL:
            raise MemoryError()
        self.content, self.capacity = <char *>grown, 2 * size + 256
        return 0

    cdef inline int write(self, const void *source, Py_ssize_t size) except -1:
        if self.size + size > self.capacity:
            self.grow(self.size + size)
        memcpy(self.content + self.size, source, size)
        self.size += size
        return 0

    cdef inline int write_whole(self, uint64_t number) except -1:
        if self.size + 10 > self.capacity:
            self.grow(self.size + 10)
        self.size = <char *>put_digits(<uint8_t *>self.content + self.size, number) - self.content
        return 0

    cdef int write_mark(self, Operand variable) except -1:
        """The journal follows a variable from the first time that it names it."""
        cdef Mark mark = mark_of(variable, self.trace)
        if mark is None:
            mark = restore_mark(self.trace.journal, self.number, self.marks)
            self.marks += 1
            mark.listed = self.trace.turn
            if variable.size > MARK:
                store(variable, MARK, mark)
            else:
                get(variable)
                insert(variable, MARK, mark)
                variable.form = MARKED_SHAPE
            self.trace.changed.append(variable)
        self.write_whole(mark.page)
        return self.write_whole(mark.number)

    cdef int write_links(self, links) except -1:
        if type(links) is not tuple:
            self.write_whole(links is not None)
            return 0 if links is None else self.write_mark(<Operand>links)
        self.write_whole(len(<tuple>links))
        for link in <tuple>links:
            self.write_mark(<Operand>link)
        return 0

    cdef int write_numbers(self, state) except -1:
        cdef Numbers numbers = <Numbers>state
        cdef Py_ssize_t row
        self.write_whole(numbers.rows)
        self.write_whole(numbers.columns)
        self.write(numbers.offset, block_size(AFFINE, numbers.rows, numbers.columns) * sizeof(double))
        for row in range(numbers.rows if numbers.kind == GAUSSIAN else 0):
            self.write(covariance_of(numbers) + row * numbers.rows, (row + 1) * sizeof(double))
        return 0


cdef inline uint8_t tag_of(Numbers numbers) noexcept:
    return numbers.kind | (IS_SCALAR if numbers.scalar else 0)

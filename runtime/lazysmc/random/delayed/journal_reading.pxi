# Reads the journal of one line of ancestors, from its last page back and no further than is needed.
cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import json

from lazysmc.errors import LazySMCError
from lazysmc.random._samplers cimport bitgen_t


@cython.final
cdef class Record:
    """A variable or a report. What is built from it is a known value or a `Random`."""

    cdef object state, built
    cdef list links  # marks, each as one number
    cdef Py_ssize_t cell


cdef int damaged() except -1:
    raise LazySMCError("the journal of delayed values is damaged")


@cython.final
cdef class Reading:
    """`pages` yields, from the last back, where each starts and stops in `content`, and where its reports go.

    That is the cell at which its row begins, and for each name its place in the row; or None to pass them over.
    The reports are those of the first `count` pages.
    """

    cdef const uint8_t[::1] content
    cdef object pages
    cdef Py_ssize_t at, stop
    cdef dict variables
    cdef list reports

    def __init__(self, content, pages, Py_ssize_t count):
        self.content, self.pages, self.variables, self.reports = content, pages, {}, []
        for _ in range(count):
            self.read_page()

    def draw(self, double[::1] values, Trace trace not None):
        """Write one joint draw into the reports' cells."""
        cdef Record report
        cdef Numbers point
        self.forget()
        for report in self.reports:
            point = <Numbers>self.build(report, &trace.stream.bits)
            if report.cell + point.rows > values.shape[0]:
                damaged()
            memcpy(&values[report.cell], point.offset, point.rows * sizeof(double))

    def describe(self, double[::1] values):
        """Write their means instead. Return their spreads, as three rows like `values`, and their laws by cell."""
        result, laws = np.zeros((3, values.shape[0])), {}
        cdef double[:, ::1] spreads = result
        cdef Py_ssize_t size = values.shape[0]
        cdef Record report
        self.forget()
        for report in self.reports:
            x = self.build(report, NULL)
            describe_into(<Operand>x, &values[report.cell], &spreads[0, report.cell], size, size - report.cell)
            law = law_of(<Operand>x)
            if law is not None:
                laws[report.cell] = law
        return result, laws

    cdef int forget(self) except -1:
        cdef Record record
        for record in self.variables.values():
            record.built = None
        for record in self.reports:
            record.built = None
        return 0

    cdef object build(self, Record wanted, bitgen_t *bits):
        """Draw a record and what it depends on, or with no `bits` make them variables again."""
        cdef list pending = [wanted], inputs
        cdef Record record, link
        while pending:
            record, inputs = <Record>pending[-1], []
            for mark in record.links:
                link = self.variable(mark)
                if link.built is None:
                    pending.append(link)
                inputs.append(link.built)
            if pending[-1] is not record:
                if len(pending) > (len(self.variables) + 1) ** 2:  # a cycle
                    damaged()
                continue
            pending.pop()
            if record.built is not None:
                continue
            if record.state is None:
                record.built = inputs[0]
            else:
                record.built = drawn_given(record.state, inputs, bits) if bits else new_random(
                    record.state, as_links(inputs)
                )
        return wanted.built

    cdef Record variable(self, mark):
        found = self.variables.get(mark)
        while found is None:
            self.read_page()
            found = self.variables.get(mark)
        return <Record>found

    cdef int read_page(self) except -1:
        cdef uint64_t tag, name
        cdef Record record
        self.at, self.stop, row, places = next(self.pages, None) or damaged()
        if not 0 <= self.at <= self.stop <= self.content.shape[0]:
            damaged()
        while self.at < self.stop:
            tag, record = self.read_whole(), Record.__new__(Record)
            if tag & IS_REPORT:
                self.read(&name, sizeof(name))
                record.cell = self.read_whole()
                if places is not None:
                    record.cell += row + places[name]
                    self.reports.append(record)
            else:
                self.variables.setdefault(self.read_mark(), record)
            record.links = [self.read_mark() for _ in range(self.read_whole())]
            record.state = self.read_state(tag)
        return 0

    cdef object read_state(self, uint64_t tag):
        if tag & KIND_BITS == SAME:
            return None
        cdef Py_ssize_t rows = self.read_whole(), columns, i, j
        if tag & KIND_BITS == FAMILY:
            name, arguments = json.loads(bytes(self.content[self.at : self.at + rows]))
            self.at += rows
            return {family.__name__: family for family in _distributions.FAMILIES}[name](*arguments)
        columns = self.read_whole()
        if tag & KIND_BITS > DIRICHLET or not 0 < <double>rows * (1.0 + columns) <= self.stop - self.at:
            damaged()
        cdef Numbers numbers = new_numbers(<Kind>(tag & KIND_BITS), rows, columns, tag & IS_SCALAR != 0)
        self.read(numbers.offset, block_size(AFFINE, rows, columns) * sizeof(double))
        for i in range(rows if numbers.kind == GAUSSIAN else 0):
            self.read(covariance_of(numbers) + i * rows, (i + 1) * sizeof(double))
            for j in range(i):
                covariance_of(numbers)[j * rows + i] = covariance_of(numbers)[i * rows + j]
        return numbers

    cdef int read(self, void *out, Py_ssize_t size) except -1:
        if self.at + size > self.stop:
            damaged()
        memcpy(out, &self.content[self.at], size)
        self.at += size
        return 0

    cdef int64_t read_whole(self) except -1:
        cdef uint8_t digit = 128
        cdef int64_t number = 0, shift = 0
        while digit & 128:
            if shift > 49:
                damaged()
            self.read(&digit, 1)
            number |= <int64_t>(digit & 127) << shift
            shift += 7
        return number

    cdef object read_mark(self):
        cdef uint64_t page = self.read_whole()
        return page << 32 | <uint64_t>self.read_whole()


cdef Numbers drawn_given(state, list inputs, bitgen_t *bits):
    if type(state) is not Numbers:
        return as_point((<Compiled>state).draw_from(bits))
    cdef Numbers numbers = <Numbers>state, point
    if numbers.columns:
        point = end_to_end(inputs, numbers.columns) if inputs else None
        if point is None or point.rows != numbers.columns:
            damaged()
        numbers = push(numbers, point) if numbers.kind == GAUSSIAN else applied(numbers, point)
    return numbers if numbers.kind == KNOWN else as_point(as_distribution(numbers).draw_from(bits))

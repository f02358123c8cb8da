# The state of a variable, as a block of the kind NUMBERS. It never changes once a variable has it.
cdef struct Numbers:
    Cell header
    Form form
    double offset[2]  # the block goes on with the matrix and the covariance, unless it is BORROWING


cdef inline void *scratch(Context *context, int64_t size) noexcept nogil:
    return inside(new_block(context, PART, (size + 15) // 16, RAW_HEADER))


cdef inline double *doubles(Context *context, int64_t count) noexcept nogil:
    return <double *>scratch(context, count * sizeof(double))


cdef inline double *matrix_of(const Numbers *numbers) noexcept nogil:
    cdef double *rest = <double *>numbers.offset + numbers.form.rows
    return (<double **>rest)[0] if numbers.header.tag & BORROWING else rest


cdef inline double *covariance_of(const Numbers *numbers) noexcept nogil:
    return matrix_of(numbers) + <int64_t>numbers.form.rows * numbers.form.columns


cdef inline int64_t size_of(const Numbers *numbers) noexcept nogil:
    return block_size(<Kind>numbers.form.kind, numbers.form.rows, numbers.form.columns)


cdef inline int dimension(const Numbers *numbers) noexcept nogil:
    return 1 if numbers.form.scalar else numbers.form.rows


cdef inline bint is_expression(const Numbers *numbers) noexcept nogil:
    return numbers.form.kind == AFFINE or numbers.form.kind == SQUARE_ROOT


cdef inline void copy_doubles(double *to, const double *source, int64_t count) noexcept nogil:
    cdef int64_t i
    if count > 4:
        memcpy(to, source, count * sizeof(double))
    else:
        for i in range(4):
            if i < count:
                memcpy(to + i, source + i, sizeof(double))


cdef inline Numbers *new_numbers(Context *context, Kind kind, int rows, int columns, bint scalar) noexcept nogil:
    """All zeros."""
    cdef int64_t cells = (block_size(kind, rows, columns) + 1) // 2
    cdef Numbers *numbers = <Numbers *>new_block(context, NUMBERS, 1 + cells, RAW_HEADER).bits
    numbers.form = Form(rows, columns, 0, kind, scalar, False, False)
    if cells == 1:
        memset(numbers.offset, 0, sizeof(Cell))
    else:
        memset(numbers.offset, 0, cells * sizeof(Cell))
    return numbers


cdef inline Numbers *copy_as(Context *context, Kind kind, const Numbers *source) noexcept nogil:
    cdef Numbers *numbers = new_numbers(context, kind, source.form.rows, source.form.columns, source.form.scalar)
    copy_doubles(numbers.offset, source.offset, source.form.rows)
    copy_doubles(matrix_of(numbers), matrix_of(source), <int64_t>source.form.rows * source.form.columns)
    return numbers


cdef inline Numbers *borrowing(Context *context, int rows, int columns, bint scalar, const double *rest) noexcept nogil:
    """A Gaussian with an offset of zeros, whose matrix and covariance other particles have too."""
    cdef Numbers *numbers = new_numbers(context, KNOWN, rows + 1, 0, scalar)
    numbers.header.tag |= BORROWING
    numbers.form.kind, numbers.form.rows, numbers.form.columns = GAUSSIAN, rows, columns
    memcpy(numbers.offset + rows, &rest, sizeof(rest))
    return numbers


cdef inline const double *block_of(Context *context, const Numbers *numbers) noexcept nogil:
    """Its offset, matrix and covariance in a row."""
    if not numbers.header.tag & BORROWING:
        return numbers.offset
    cdef double *block = doubles(context, size_of(numbers))
    copy_doubles(block, numbers.offset, numbers.form.rows)
    copy_doubles(block + numbers.form.rows, matrix_of(numbers), size_of(numbers) - numbers.form.rows)
    return block


cdef int64_t own_cells(const Cell *numbers) noexcept nogil:
    """Those that it would take if it borrowed nothing."""
    return 1 + (size_of(<Numbers *>numbers) + 1) // 2


cdef void write_own(const Cell *numbers, Cell *out) noexcept nogil:
    cdef const Numbers *own = <Numbers *>numbers
    cdef int64_t rows = own.form.rows
    out[own_cells(numbers) - 1] = cell(0, 0)
    memcpy(out, &own.form, sizeof(Form) + rows * sizeof(double))
    memcpy(<double *>(out + 1) + rows, matrix_of(own), (size_of(own) - rows) * sizeof(double))


cdef Numbers *identity(Context *context, int size, bint scalar) noexcept nogil:
    cdef Numbers *numbers = new_numbers(context, AFFINE, size, size, scalar)
    cdef int64_t i
    for i in range(size):
        matrix_of(numbers)[i * size + i] = 1
    return numbers


cdef inline bint are_finite(const double *values, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True


cdef int64_t rows_of(const Numbers *numbers) noexcept nogil:
    return numbers.form.rows


cdef double number_at(const Numbers *scalar, int64_t part) noexcept nogil:
    """Its offset, or else its variance."""
    return scalar.offset[0] if not part else covariance_of(scalar)[0] if scalar.form.kind == GAUSSIAN else 0


cdef void export_into(const Numbers *numbers, double *out, int64_t part) noexcept nogil:
    """Into zeros: its offset, its variances or its covariance, for a `part` of 0, 1 or 2."""
    cdef int64_t i, rows = numbers.form.rows
    if not part:
        copy_doubles(out, numbers.offset, rows)
    elif numbers.form.kind == GAUSSIAN:
        for i in range(rows if part == 1 else rows * rows):
            out[i] = covariance_of(numbers)[i * (rows + 1) if part == 1 else i]


cdef inline bint read_floats(Cell value, double *out, int64_t count) noexcept nogil:
    """The usual case: a plain tuple of so many floats."""
    cdef int64_t i
    if value.tag != TUPLE or length_of(value) != count:
        return False
    for i in range(count):
        if inside(value)[i].tag != FLOAT:
            return False
        out[i] = as_real(inside(value)[i].bits)
    return True


cdef Numbers *read_point(Context *context, int64_t tag, int64_t bits, int64_t size, int64_t scalar) noexcept nogil:
    """Of a float, or of a vector with NaN for None."""
    cdef Numbers *point = new_numbers(context, KNOWN, size, 0, scalar)
    cdef Cell value = cell(tag, bits)
    cdef View view
    if scalar:
        point.offset[0] = as_real(bits)
    elif not read_floats(value, point.offset, size):
        measure(context, &value, &view, True)
        if view.ndim != 1 or view.shape[0] != size:
            leave(context, OTHER)
        view.dtype, view.data, view.strides[0] = FLOATS, <char *>point.offset, sizeof(double)
        fill(context, &view, &value)
    return point

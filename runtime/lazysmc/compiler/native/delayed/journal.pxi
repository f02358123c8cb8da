# Reports of variables: their entries in the journal, and what `laws.pxi` gives a summary.
cdef inline uint8_t *room_in_page(Context *context, int64_t size) noexcept nogil:
    cdef uint8_t *grown
    if context.pages_used + size > context.pages_room:
        grown = <uint8_t *>realloc(context.pages, 2 * (context.pages_used + size))
        if grown == NULL:
            leave(context, GROWN)
        context.pages, context.pages_room = grown, 2 * (context.pages_used + size)
    return context.pages + context.pages_used


cdef inline void write_words(Context *context, const void *words, int64_t count) noexcept nogil:
    memcpy(room_in_page(context, 8 * count), words, 8 * count)
    context.pages_used += 8 * count


cdef inline void write_whole(Context *context, uint64_t number) noexcept nogil:
    context.pages_used = put_digits(room_in_page(context, 10), number) - context.pages


cdef inline void write_mark(Context *context, Variable *variable) noexcept nogil:
    if variable.journal.bits != context.journal:
        if variable.header.tag & FROZEN:
            leave(context, OTHER)
        variable.journal.bits, variable.mark.bits = context.journal, (context.step + 1) << 32 | context.marks
        context.marks += 1
        list_as_changed(context, variable)
    write_whole(context, variable.mark.bits >> 32)
    write_whole(context, variable.mark.bits & 0xFFFFFFFFLL)


cdef inline void write_links(Context *context, Cell links) noexcept nogil:
    cdef int64_t i
    write_whole(context, count_of(links))
    for i in range(count_of(links)):
        write_mark(context, link_at(context, links, i))


cdef void write_numbers(Context *context, const Numbers *numbers) noexcept nogil:
    cdef int64_t row, rows = numbers.form.rows
    write_whole(context, rows)
    write_whole(context, numbers.form.columns)
    cdef double *to = <double *>room_in_page(context, size_of(numbers) * sizeof(double))
    cdef const double *covariance = covariance_of(numbers)
    cdef int64_t column, filled = rows * (1 + numbers.form.columns)
    copy_doubles(to, numbers.offset, rows)
    copy_doubles(to + rows, matrix_of(numbers), filled - rows)
    for row in range(rows if numbers.form.kind == GAUSSIAN else 0):
        for column in range(row + 1):
            memcpy(to + filled + column, covariance + row * rows + column, sizeof(double))
        filled += row + 1
    context.pages_used += filled * sizeof(double)


cdef inline uint64_t tag_of(const Numbers *numbers) noexcept nogil:
    return numbers.form.kind | (IS_SCALAR if numbers.form.scalar else 0)


cdef void close_page(Context *context) noexcept nogil:
    cdef Variable *variable
    cdef Numbers *numbers
    while context.changed != NULL:
        variable, context.changed = <Variable *>context.changed.bits, <Cell *>context.changed.tag
        numbers = numbers_of(context, variable)
        write_whole(context, tag_of(numbers))
        write_mark(context, variable)
        write_links(context, links_of(context, variable))
        write_numbers(context, numbers)


cdef void note_law(Context *context, Variable *x, int64_t name, int64_t place) noexcept nogil:
    cdef Cell arguments[2]
    cdef Numbers *numbers = numbers_of(context, x)
    if context.outputs[<int>LAWS].tag != LIST:
        arguments[0] = context.outputs[<int>LAWS] = new_block(context, LIST, 2, HEADER)
        inside(arguments[0])[0], inside(arguments[0])[1] = cell(INT, 0), new_block(context, PART, 0, HEADER)
    arguments[0], arguments[1] = context.outputs[<int>LAWS], new_block(context, TUPLE, 4, HEADER)
    cdef Cell *parts = inside(arguments[1])
    parts[0], parts[1] = cell(TEXT, name), cell(INT, place)
    parts[2] = (<Variable *>variables_of(context, x).bits).state
    parts[3] = x.state if is_expression(numbers) else cell(NONE, 0)
    append(context, arguments)


cdef int length_of_variable(Context *context, Cell variable) noexcept nogil:
    return dimension(numbers_of(context, <Variable *>variable.bits))


cdef void look_at(Context *context, Cell variable) noexcept nogil:
    """A question may turn links round, so those that Python asks for a shape must be asked here too."""
    moments_of(context, <Variable *>variable.bits)


cdef int report_variable(Context *context, Cell variable, const Row *row, int64_t place) noexcept nogil:
    """Returns the number of its components."""
    cdef Variable *x = <Variable *>variable.bits
    cdef Numbers *numbers = numbers_of(context, x)
    cdef Kind family = <Kind>open_family(context, x)
    cdef bint same = not is_expression(numbers)
    cdef int64_t i, size = dimension(numbers), columns = numbers.form.columns
    cdef double low = 0, high = INFINITY if family == GAMMA else 1
    if context.journal and family != KNOWN:
        if not row.name:  # the empty text has another key than its number
            leave(context, OTHER)
        write_whole(context, IS_REPORT | (SAME if same else tag_of(numbers)))
        write_words(context, &row.name, 1)
        write_whole(context, place)
        write_links(context, variable if same else links_of(context, x))
        if not same:
            write_numbers(context, numbers)
    cdef bint is_mixed = family == DIRICHLET and not same and mixes_shares(matrix_of(numbers), size, columns)
    if family == INVERSE_GAMMA or is_mixed:
        note_law(context, x, row.name, place)
    cdef Numbers *moments = moments_of(context, x)
    cdef double *spreads = row.spreads + place
    for i in range(size):
        row.means[place + i] = moments.offset[i]
        spreads[i] = covariance_of(moments)[i * (size + 1)] if moments.form.kind == GAUSSIAN else 0
        if family == BETA or family == GAMMA or family == DIRICHLET:
            if not same:
                find_ends(family, numbers.offset[i], matrix_of(numbers) + i * columns, columns, &low, &high)
            spreads[row.stride + i], spreads[2 * row.stride + i] = moments.offset[i] - low, high - moments.offset[i]
    return size

# A variable's fields, lists of variables, and `columns.pxi`.
cdef struct Variable:
    Cell header, state, links
    Cell journal, mark  # the mark is a page, shifted, and a number

cdef struct Variables:
    Variable **items
    int64_t count, room

cdef enum:
    FEW = 8  # variables that are searched with no index

cdef struct Columns:
    Variables variables
    int *starts  # the first column of each
    int *slots  # NULL, or an index with four slots for each place in the list
    int width


cdef inline Numbers *numbers_of(Context *context, const Variable *variable) noexcept nogil:
    return <Numbers *>near(context, variable.state).bits


cdef inline Kind kind_of(Context *context, const Variable *variable) noexcept nogil:
    return <Kind>numbers_of(context, variable).form.kind


cdef inline Cell reference(Context *context, const Variable *variable) noexcept nogil:
    return cell(SCALAR_VARIABLE if numbers_of(context, variable).form.scalar else VECTOR_VARIABLE, <int64_t>variable)


cdef inline Cell no_links() noexcept nogil:
    return cell(NONE, 0)


cdef inline Cell links_of(Context *context, const Variable *variable) noexcept nogil:
    return near(context, variable.links)


cdef inline int64_t count_of(Cell links) noexcept nogil:
    return length_of(links) if links.tag == TUPLE else links.tag != NONE


cdef inline Variable *link_at(Context *context, Cell links, int64_t place) noexcept nogil:
    return <Variable *>(near(context, inside(links)[place]) if links.tag == TUPLE else links).bits


cdef inline Variables no_variables() noexcept nogil:
    return Variables(NULL, 0, 0)


cdef inline void add_to(Context *context, Variables *variables, Variable *variable) noexcept nogil:
    cdef Variable **grown
    if variables.count == variables.room:
        variables.room = max(2 * variables.room, 4)
        grown = <Variable **>scratch(context, variables.room * sizeof(Variable *))
        if variables.count:
            memcpy(grown, variables.items, variables.count * sizeof(Variable *))
        variables.items = grown
    variables.items[variables.count] = variable
    variables.count += 1


cdef inline Variables just(Context *context, Variable *variable) noexcept nogil:
    cdef Variables variables = no_variables()
    add_to(context, &variables, variable)
    return variables


cdef Variables each_of(Context *context, Cell links) noexcept nogil:
    cdef Variables variables = no_variables()
    cdef int64_t i
    for i in range(count_of(links)):
        add_to(context, &variables, link_at(context, links, i))
    return variables


cdef Variables with_first(Context *context, Variable *first, Variables rest) noexcept nogil:
    cdef Variables variables = just(context, first)
    cdef int64_t i
    for i in range(rest.count):
        add_to(context, &variables, rest.items[i])
    return variables


cdef Cell as_links(Context *context, Variables variables) noexcept nogil:
    if variables.count < 2:
        return reference(context, variables.items[0]) if variables.count else no_links()
    cdef Cell links = new_block(context, TUPLE, variables.count, HEADER)
    cdef int64_t i
    for i in range(variables.count):
        inside(links)[i] = reference(context, variables.items[i])
    return links


cdef inline Variable *new_random(Context *context, Numbers *state, Cell links) noexcept nogil:
    cdef Variable *variable = <Variable *>new_block(context, 0, sizeof(Variable) // sizeof(Cell) - 1, HEADER).bits
    variable.state, variable.links = cell(NUMBERS, <int64_t>state), links
    variable.journal = variable.mark = cell(INT, 0)
    context.serial += 1
    return variable


cdef inline void list_as_changed(Context *context, Variable *variable) noexcept nogil:
    if variable.header.tag & LISTED:
        return
    variable.header.tag |= LISTED
    cdef Cell *entry = <Cell *>scratch(context, sizeof(Cell))
    entry[0], context.changed = cell(<int64_t>context.changed, <int64_t>variable), entry


cdef inline void set_state(Context *context, Variable *variable, Numbers *state) noexcept nogil:
    if variable.header.tag & FROZEN:
        leave(context, OTHER)
    variable.state = cell(NUMBERS, <int64_t>state)
    if variable.journal.bits == context.journal and context.journal:
        list_as_changed(context, variable)


cdef inline void set_conditional(Context *context, Variable *variable, Numbers *numbers, Cell links) noexcept nogil:
    set_state(context, variable, numbers)
    variable.links = links


cdef inline Columns no_columns() noexcept nogil:
    return Columns(no_variables(), NULL, NULL, 0)


cdef inline int *slot_of(const Columns *columns, const Variable *variable) noexcept nogil:
    cdef uint64_t mask = 4 * columns.variables.room - 1, at = scrambled(<size_t>variable) & mask
    while columns.slots[at] and columns.variables.items[columns.slots[at] - 1] != variable:
        at = (at + 1) & mask
    return columns.slots + at


cdef int64_t place_of(const Columns *columns, const Variable *variable) noexcept nogil:
    """-1 if it is not here."""
    cdef int64_t i
    if columns.slots != NULL:
        return slot_of(columns, variable)[0] - 1
    for i in range(columns.variables.count):
        if columns.variables.items[i] == variable:
            return i
    return -1


cdef inline int start_of(const Columns *columns, const Variable *variable) noexcept nogil:
    cdef int64_t place = place_of(columns, variable)
    return -1 if place < 0 else columns.starts[place]


cdef void add_column(Context *context, Columns *columns, Variable *variable) noexcept nogil:
    cdef int64_t i, count = columns.variables.count, room = columns.variables.room, first = count
    cdef int *starts = columns.starts
    if place_of(columns, variable) >= 0:
        return
    add_to(context, &columns.variables, variable)
    if columns.variables.room != room:
        room, first = columns.variables.room, 0
        columns.starts = <int *>scratch(context, room * sizeof(int))
        for i in range(count):
            columns.starts[i] = starts[i]
        if room > FEW:
            columns.slots = <int *>memset(scratch(context, 4 * room * sizeof(int)), 0, 4 * room * sizeof(int))
    for i in range(first, count + 1 if columns.slots != NULL else 0):
        slot_of(columns, columns.variables.items[i])[0] = <int>(i + 1)
    columns.starts[count] = columns.width
    columns.width += dimension(numbers_of(context, variable))


cdef void add_columns(Context *context, Columns *columns, Variables variables, const Variable *but) noexcept nogil:
    cdef int64_t i
    for i in range(variables.count):
        if variables.items[i] != but:
            add_column(context, columns, variables.items[i])


cdef Columns columns_of(Context *context, Variables variables) noexcept nogil:
    cdef Columns columns = no_columns()
    add_columns(context, &columns, variables, NULL)
    return columns


cdef Numbers *widened(Context *context, const Columns *columns, const Numbers *source, Variables links) noexcept nogil:
    cdef Numbers *out = new_numbers(context, AFFINE, source.form.rows, columns.width, source.form.scalar)
    cdef int64_t row, size, start, i, column = 0
    copy_doubles(out.offset, source.offset, source.form.rows)
    for i in range(links.count):
        size, start = dimension(numbers_of(context, links.items[i])), start_of(columns, links.items[i])
        for row in range(source.form.rows if start >= 0 else 0):
            copy_doubles(
                matrix_of(out) + row * columns.width + start,
                matrix_of(source) + row * source.form.columns + column,
                size,
            )
        column += size
    return out

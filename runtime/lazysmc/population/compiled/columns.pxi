# Writes each particle's report into a row of the columns: one for each name and shape.


cdef inline void count_value(Tally *tally, int64_t slot, int64_t place) noexcept nogil:
    if not tally.filled:
        tally.first = slot << 24 | place
    tally.filled += 1


cdef inline Cell item_in(Context *context, Cell sequence, int64_t place) noexcept nogil:
    if sequence.tag & KIND == TUPLE:
        return near(context, inside(sequence)[place])
    return near(context, item_at(context, sequence.bits, place, False)[0])


cdef bint holds_objects(Context *context, Cell value, int depth) noexcept nogil:
    """Variables, or members of an enum of integers."""
    cdef int64_t i
    for i in range(length_of(value) if is_sequence(value) and value.tag != DEQUE and depth < MOST_DIMENSIONS else 0):
        if holds_objects(context, item_in(context, value, i), depth + 1):
            return True
    return is_variable(value) or value.tag & KIND == MEMBER


cdef void measure_parts(Context *context, Cell value, View *view, int depth) noexcept nogil:
    cdef View part
    cdef int64_t i
    if is_variable(value):
        view.ndim, view.dtype, view.shape[0] = value.tag != SCALAR_VARIABLE, FLOATS, length_of_variable(context, value)
        if depth:
            look_at(context, value)
    elif not (is_sequence(value) and holds_objects(context, value, depth)):
        measure(context, inside(value) if value.tag & KIND == MEMBER else &value, view, False)
    else:
        for i in range(length_of(value)):
            measure_parts(context, item_in(context, value, i), &part, depth + 1)
            if not i and part.ndim < MOST_DIMENSIONS:
                view.ndim, view.dtype, view.shape[0] = part.ndim + 1, part.dtype, length_of(value)
                memcpy(view.shape + 1, part.shape, part.ndim * sizeof(int64_t))
            elif not i or part.ndim + 1 != view.ndim or memcmp(view.shape + 1, part.shape, part.ndim * sizeof(int64_t)):
                leave(context, OTHER)
            view.dtype = max(view.dtype, part.dtype)


cdef int64_t put_parts(Lane *lane, Cell value, const Row *row, int64_t place, Tally *tally) noexcept nogil:
    """Fill the cells from `place` on, and return the place after them."""
    cdef Context *context = &lane.context
    cdef View view
    cdef int64_t i
    if is_variable(value):
        if row.spreads == NULL:
            leave(context, OTHER)
        tally.spread += 1
        return place + report_variable(context, value, row, place)
    if is_sequence(value) and holds_objects(context, value, 0):
        for i in range(length_of(value)):
            place = put_parts(lane, item_in(context, value, i), row, place, tally)
        return place
    value = inside(value)[0] if value.tag & KIND == MEMBER else value
    measure(context, &value, &view, False)
    view.dtype, view.data = FLOATS, <char *>(row.means + place)
    place += lay_out(&view) // sizeof(double)
    fill(context, &view, &value)
    return place


cdef inline int64_t column_for(Lane *lane, int64_t key, const View *view, int64_t place) noexcept nogil:
    cdef Job *job = lane.job
    cdef Column *column
    cdef int64_t number = place if place < job.width else 0, _
    cdef int axis
    for _ in range(job.width):
        column = job.columns + number
        if column.key == key and column.view.ndim == view.ndim:
            for axis in range(view.ndim):
                if column.view.shape[axis] != view.shape[axis]:
                    break
            else:
                return number
        number = number + 1 if number + 1 < job.width else 0
    lane.wanted.key, lane.wanted.view = key, view[0]
    leave(&lane.context, COLUMN)
    return 0


cdef void put_value(Lane *lane, int64_t key, Cell value, int64_t place) noexcept nogil:
    cdef View view
    cdef bint plain = value.tag == FLOAT or value.tag == INT
    if plain or value.tag == SCALAR_VARIABLE:
        view.ndim, view.dtype = 0, INTS if value.tag == INT else FLOATS
    else:
        measure_parts(&lane.context, value, &view, 0)
    cdef int64_t number = column_for(lane, key, &view, place)
    cdef Column *column = lane.job.columns + number
    cdef Row row = Row(key, column.values + lane.slot * column.stride, NULL, column.width)
    count_value(lane.tallies + number, lane.slot, place)
    lane.tallies[number].floats += view.dtype == FLOATS
    if column.present != NULL:
        column.present[lane.slot] = True
    if column.spreads != NULL:
        row.spreads = column.spreads + 3 * lane.slot * column.width
    if plain:
        row.means[0] = as_real(value.bits) if value.tag == FLOAT else <double>value.bits
    else:
        put_parts(lane, value, &row, 0, lane.tallies + number)


cdef inline bint put_regular(const Column *columns, int64_t width, const Cell *report, int64_t slot) noexcept nogil:
    """False if the report is not just these columns."""
    cdef const Cell *fields = <Cell *>report.bits + 1
    if report.tag != DICT or fields[0].bits != width or fields[1].tag != PART:
        return report.tag == NONE and not width
    cdef const Cell *entry = <Cell *>fields[1].bits + 1
    cdef const Column *end = columns + width
    while columns < end:
        if entry[0].tag != TEXT or entry[0].bits != columns.key or entry[1].tag != columns.tag:
            return False
        bits = entry[1].bits
        columns.values[slot * columns.stride] = as_real(bits) if columns.tag == FLOAT else <double>bits
        columns, entry = columns + 1, entry + 2
    return True


cdef void put_report(Lane *lane, const Cell *report) noexcept nogil:
    if report.tag & KIND != DICT or is_set(report.tag):
        leave(&lane.context, TYPE)
    cdef const Cell *entry
    cdef int64_t place
    for place in range(inside(report[0])[USED].bits):
        entry = item_at(&lane.context, report.bits, 2 * place, False)
        if entry[0].tag and entry[0].tag != TEXT:
            leave(&lane.context, TYPE)
        if entry[0].tag and entry[1].tag != NONE:
            put_value(lane, entry[0].bits, near(&lane.context, entry[1]), place)


cdef int describe_as(Column *column, int64_t key, tuple shape, bint integral) except -1:
    memset(column, 0, sizeof(Column))
    column.key, column.view.ndim, column.view.dtype = key, min(len(shape), MOST_DIMENSIONS), FLOATS
    for axis in range(column.view.ndim):
        column.view.shape[axis] = shape[axis]
    column.tag = -1 if shape else INT if integral else FLOAT
    column.stride = column.width = lay_out(&column.view) // sizeof(double)
    return 0


cdef Tally tally_of(Lane **lanes, int64_t threads, int64_t column) noexcept nogil:
    cdef Tally total = Tally(0, 0, 0, INT64_MAX)
    cdef Tally *own
    cdef bint floats = lanes[0].job.columns[column].tag == FLOAT
    cdef int64_t i
    for i in range(threads):
        own = &lanes[i].regular
        if own.filled:
            total.filled += own.filled
            total.floats += floats * own.filled
            total.first = min(total.first, own.first | column)
        own = lanes[i].tallies + column
        if own.filled:
            total.filled += own.filled
            total.floats += own.floats
            total.spread += own.spread
            total.first = min(total.first, own.first)
    return total

# Writes each particle's report into a row of the columns: one for each name and shape.


cdef inline void count_value(Tally *tally, int64_t slot, int64_t place) noexcept nogil:
    if not tally.filled:
        tally.first = slot << 24 | place
    tally.filled += 1


cdef void put_value(Lane *lane, int64_t key, Cell *value, int64_t place) noexcept nogil:
    cdef Job *job = lane.job
    cdef Context *context = &lane.context
    cdef Cell *means = inside(value[0]) if value.tag == SPREAD else value
    cdef Column *column
    cdef View view, spreads
    cdef int64_t number, tried
    cdef int axis
    measure(context, means, &view, False)
    for tried in range(job.width):
        number = (place + tried) % job.width
        column = job.columns + number
        if column.key == key and column.view.ndim == view.ndim:
            for axis in range(view.ndim):
                if column.view.shape[axis] != view.shape[axis]:
                    break
            else:
                break
    else:
        lane.wanted.key, lane.wanted.view = key, view
        leave(context, COLUMN)
        return
    count_value(lane.tallies + number, lane.slot, place)
    lane.tallies[number].floats += view.dtype == FLOATS
    view = column.view
    view.data = <char *>(column.values + lane.slot * column.stride)
    fill(context, &view, means)
    if column.present != NULL:
        column.present[lane.slot] = True
    if value.tag == SPREAD:
        measure(context, means + 1, &spreads, False)
        spreads.dtype = FLOATS
        if column.spreads == NULL or lay_out(&spreads) != 3 * column.width * <int64_t>sizeof(double):
            leave(context, OTHER)
        spreads.data = <char *>(column.spreads + 3 * lane.slot * column.width)
        fill(context, &spreads, means + 1)
        lane.tallies[number].spread += 1


cdef inline bint put_regular(const Column *columns, int64_t width, const Cell *report, int64_t slot) noexcept nogil:
    """False if the report is not just these columns."""
    cdef const Cell *fields = <Cell *>report.bits + 1
    if report.tag != DICT or fields[0].bits != width:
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
    if report.tag & KIND != DICT:
        leave(&lane.context, TYPE)
    cdef Cell *fields = <Cell *>report.bits + 1
    cdef Cell *entry = <Cell *>fields[1].bits + 1
    cdef int64_t place
    for place in range(fields[0].bits):
        if entry[0].tag != TEXT:
            leave(&lane.context, TYPE)
        if entry[1].tag != NONE:
            put_value(lane, entry[0].bits, entry + 1, place)
        entry += 2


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
            total.floats += floats
            total.first = min(total.first, own.first | column)
        own = lanes[i].tallies + column
        if own.filled:
            total.filled += own.filled
            total.floats += own.floats
            total.spread += own.spread
            total.first = min(total.first, own.first)
    return total

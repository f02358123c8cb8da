# Rows of a flat job, a group at a time. See `compiler/wide`.
from libc.float cimport DBL_MAX

cdef enum:
    # Groups usually win, but not if they often give up or their lanes part ways. So now and then the two ways race.
    RACE_PERIOD = 8192  # groups
    RACE_START = 256
    RACE_STOP = RACE_START + 32


cdef bint describe_columns(Group *group, const Job *job) noexcept nogil:
    """False if they are too many."""
    cdef int64_t i
    group.width = job.width
    for i in range(min(job.width, SHORT_DICT)):
        group.keys[i], group.tags[i] = job.columns[i].key, job.columns[i].tag
    return job.width <= SHORT_DICT


cdef inline bint any_ruled_out(const double *terms, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        if terms[i] < -DBL_MAX:
            return True
    return False


cdef inline bint load_group(Group *group, const Job *job, int64_t first, int64_t count, int64_t own) noexcept nogil:
    cdef const Cell **bases = job.bases
    cdef const int64_t *sources = job.sources
    cdef const int32_t *parents = job.parents
    cdef const Cell *source
    cdef int64_t i, field, unusual = 0
    if job.before != NULL and any_ruled_out(job.before + first, count):
        return False
    for i in range(count):
        source = referred(bases, sources[first + i if parents == NULL else parents[first + i]])
        unusual |= source.bits ^ own
        for field in range(own):
            group.before[2 * field][i], group.before[2 * field + 1][i] = source[1 + field].tag, source[1 + field].bits
    return not unusual


cdef inline void save_group(Lane *lane, Job *job, int64_t first, int64_t count, int64_t own) noexcept nogil:
    cdef const Group *group = &lane.group
    cdef Cell *saved = room_for(lane, GROUP * (own + 1))
    cdef int64_t *references = job.saved + first
    cdef int64_t i, field, reference = lane.number << 40 | lane.out.used
    for i in range(count):
        saved[0], references[i] = cell(1, own), reference
        for field in range(own):
            saved[1 + field] = cell(group.after[2 * field][i], group.after[2 * field + 1][i])
        saved += own + 1
        reference += own + 1
    lane.out.used += count * (own + 1)
    lane.objects += count


cdef inline void report_rows(Lane *lane, Job *job, int64_t first, int64_t start, int64_t stop) noexcept nogil:
    cdef const int64_t *bits
    cdef double *values
    cdef int64_t i, number, stride
    for number in range(job.width):
        stride, bits = job.columns[number].stride, lane.group.values[number]
        values = job.columns[number].values + first * stride
        if job.columns[number].tag == FLOAT:
            for i in range(start, stop):
                values[i * stride] = as_real(bits[i])
        else:
            for i in range(start, stop):
                values[i * stride] = <double>bits[i]
    count_value(&lane.regular, first + start, 0)
    lane.regular.filled += stop - start - 1
    if job.whole != NULL:
        memset(job.whole + first + start, True, stop - start)


cdef inline void report_group(Lane *lane, Job *job, int64_t first, int64_t count) noexcept nogil:
    cdef double *terms = job.terms + first
    cdef int64_t i
    memcpy(terms, lane.group.terms, count * sizeof(double))
    if not any_ruled_out(terms, count):
        report_rows(lane, job, first, 0, count)
        return
    for i in range(count):
        lane.slot = first + i
        if terms[i] == -INFINITY:
            pass_over(lane)
        else:
            report_rows(lane, job, first, i, i + 1)


cdef inline bint take_group(Lane *lane, Job *job, int64_t first, int64_t count) noexcept nogil:
    """False if it gives up, and then nothing has changed."""
    cdef Group *group = &lane.group
    cdef int64_t turns, own = job.rules.own
    # With one field, the C compiler drops the inner loops.
    if not (load_group(group, job, first, count, 1) if own == 1 else load_group(group, job, first, count, own)):
        return False
    place_group(lane, job, first, first + count)
    turns = job.wide(&lane.context, job.arguments[0], group, (1 << count) - 1)
    if turns < 0:
        return False
    lane.context.fuel -= turns * count
    if own == 1:
        save_group(lane, job, first, count, 1)
    else:
        save_group(lane, job, first, count, own)
    report_group(lane, job, first, count)
    lane.grouped += count
    return True


cdef inline bint is_racing(const Race *race) noexcept nogil:
    return RACE_START <= race.groups % RACE_PERIOD < RACE_STOP


cdef inline bint begin_heat(Race *race) noexcept nogil:
    """Whether the next rows go as a group."""
    if is_racing(race):
        race.began = now()
        return race.groups & 1
    return not race.lost


cdef inline void end_heat(Race *race, int64_t count) noexcept nogil:
    if is_racing(race) and count < GROUP:
        return
    if is_racing(race):
        race.lead += race.began - now() if race.groups & 1 else now() - race.began
    race.groups += 1
    if race.groups % RACE_PERIOD == RACE_STOP:
        race.lost, race.lead = race.lead < 0, 0

# The loop over particles. Threads take chunks of rows by ticket, so a slow one holds nobody up.


cdef inline Cell *room_for(Lane *lane, int64_t cells) noexcept nogil:
    cdef Buffer *out = lane.out
    if out.room - out.used < cells and not reserve_cells(out, cells):
        leave(&lane.context, GROWN)
    return out.cells + out.used


cdef inline int64_t written(Lane *lane, Buffer *out) noexcept nogil:
    """Close what has been put at a buffer's end, and return the reference to it."""
    cdef int64_t reference = lane.number << 40 | out.used
    out.used += out.cells[out.used].bits + 1
    return reference


cdef inline int64_t particle_written(Lane *lane) noexcept nogil:
    cdef const Cell *saved = lane.out.cells + lane.out.used
    cdef const Space *space = space_of(saved)
    lane.objects += objects_in(saved)
    if space != NULL:
        lane.all_objects += space.objects
        lane.all_cells += space.cells
    return written(lane, lane.out)


cdef inline void report_row(Lane *lane, const Column *columns, int64_t width, int64_t slot) noexcept nogil:
    if put_regular(columns, width, &lane.context.report, slot):
        count_value(&lane.regular, slot, 0)
        if lane.job.whole != NULL:
            lane.job.whole[slot] = True
    elif lane.context.report.tag != NONE:
        put_report(lane, &lane.context.report)


cdef inline void pass_over(Lane *lane) noexcept nogil:
    """A particle that is ruled out reports nothing. A stride cannot have that, and need not go on."""
    if lane.job.width and lane.job.whole == NULL:
        leave(&lane.context, COLUMN)


cdef inline int64_t take_flat(Lane *lane, Job *job, int64_t first, int64_t stop) noexcept nogil:
    """The usual rows of a flat job, with nothing looked up twice. Returns the first that is not usual."""
    cdef Context *context = &lane.context
    cdef const int64_t *sources = job.sources
    cdef const int32_t *parents = job.parents
    cdef const Column *columns = job.columns
    cdef const Cell *source
    cdef int64_t size = job.rules.own + 1, width = job.width, slot
    cdef Cell *saved = room_for(lane, GROUP * size)
    for slot in range(first, stop):
        source = referred(job.bases, sources[slot if parents == NULL else parents[slot]])
        if source.bits + 1 != size or (job.before != NULL and job.before[slot] == -INFINITY):
            return slot
        copy_cells(saved, source)
        lane.slot, context.row, context.top = slot, saved + 1, context.arena
        context.bits.state = lane.group.streams[slot - first]
        context.log_weight, context.modelling, context.report.tag = 0, True, NONE
        job.entry(context, job.arguments[0])
        job.terms[slot], job.saved[slot] = context.log_weight, lane.number << 40 | lane.out.used
        lane.out.used += size
        lane.objects += 1
        saved += size
        if context.log_weight != -INFINITY:
            report_row(lane, columns, width, slot)
        else:
            pass_over(lane)
    return stop


cdef inline void begin_row(Lane *lane, Job *job, const Cell *source) noexcept nogil:
    cdef Context *context = &lane.context
    load(context, source)
    lane.head, context.changed, context.marks = source.tag, NULL, 0
    context.outputs[<int>LAWS].tag = NONE
    context.log_weight, context.modelling, context.report.tag = 0, job.modelling, NONE


cdef inline bint has_outputs(const Context *context) noexcept nogil:
    cdef int i
    for i in range(OUTPUTS):
        if context.outputs[i].tag != NONE:
            return True
    return False


cdef inline bint end_row(Lane *lane, Job *job, int64_t slot) noexcept nogil:
    """False once the job has all the survivors that it wants."""
    cdef Context *context = &lane.context
    context.modelling, job.terms[slot] = False, context.log_weight
    cdef bint lives = context.log_weight != -INFINITY
    cdef int64_t start = context.pages_used
    if not lives:
        pass_over(lane)
    elif job.reporting:
        report_row(lane, job.columns, job.width, slot)
        if context.changed != NULL:
            close_page(context)
        if context.pages_used > start:
            if job.pages == NULL:
                leave(context, COLUMN)
            job.pages[2 * slot], job.pages[2 * slot + 1] = lane.number << 40 | start, context.pages_used - start
    if lives and job.outputs != NULL and has_outputs(context):
        flatten(context, context.outputs, OUTPUTS, &lane.flat)
        job.outputs[slot] = written(lane, &lane.flat)
    if job.saved != NULL and (lives or not job.wanted):  # last, since it spoils the arena
        save(context, &job.rules, lane.head, lane.out, False)
        job.saved[slot] = particle_written(lane)
    if not lives:
        return True
    return not (job.wanted and atomic_add(&job.survivors, 1) == job.wanted and job.chunk == job.length)


cdef inline void place_group(Lane *lane, Job *job, int64_t first, int64_t stop) noexcept nogil:
    place_streams(lane.group.streams[0], job.first, job.second, job.numbers + first, stop - first, job.attempt)


cdef inline const Cell *source_of(const Job *job, int64_t slot) noexcept nogil:
    return referred(job.bases, job.sources[slot if job.parents == NULL else job.parents[slot]])


cdef inline void warm_up(const Job *job, int64_t slot, int64_t stop) noexcept nogil:
    """Ask the cache for the particles that come next: the nearer, the more of each."""
    cdef const Cell *source = source_of(job, slot)
    cdef const Space *space = space_of(source)
    cdef int64_t i
    if space != NULL:
        for i in range(0, <int64_t>sizeof(Space), 64):
            prefetch(<char *>space + i)
    if slot + 2 < stop:
        prefetch(source_of(job, slot + 2))
    if slot + 1 < stop and source_of(job, slot + 1) != source:
        source = source_of(job, slot + 1)
        prefetch(source + source.bits)
        for i in range(4, min(source.bits, 256), 4):
            prefetch(source + i)


cdef inline bint take_singly(Lane *lane, Job *job, int64_t first, int64_t stop) noexcept nogil:
    """False once the job has all the survivors that it wants."""
    cdef Context *context = &lane.context
    cdef const Cell *source
    cdef int64_t slot
    place_group(lane, job, first, stop)
    for slot in range(take_flat(lane, job, first, stop) if job.flat else first, stop):
        lane.slot = slot
        source = source_of(job, slot)
        if job.before != NULL and job.before[slot] == -INFINITY:
            if job.saved == NULL:
                continue
            copy_cells(room_for(lane, source.bits + 1), source)
            if not hold_space(lane.out, space_of(source)):
                leave(context, GROWN)
            job.terms[slot], job.saved[slot] = -INFINITY, particle_written(lane)
            continue
        warm_up(job, slot, lane.stop)
        begin_row(lane, job, source)
        context.bits.state = lane.group.streams[slot - first]
        context.number = job.numbers[slot] or job.first_number
        context.serial = scrambled_twice(job.serials + context.number)
        context.plain_serial = ~context.serial
        job.entry(context, job.arguments[job.numbers[slot] == 0])
        if not end_row(lane, job, slot):
            return False
    return True


cdef void take_rows(void *pointer) noexcept nogil:
    cdef Lane *lane = <Lane *>pointer
    cdef Job *job = lane.job
    cdef Context *context = &lane.context
    cdef int64_t first, stop
    cdef bint wide = job.wide != NULL and job.flat and describe_columns(&lane.group, job)
    if lane.ruled_out:
        lane.ruled_out = False
        if context.row != context.arena:  # it lies in the buffer, which may move
            context.row = <Cell *>memcpy(context.arena, context.row, job.rules.own * sizeof(Cell))
            context.space, context.source, context.loaded, lane.head = NULL, NULL, 0, 0
            empty(&context.fetched)
        end_row(lane, job, lane.slot)
        lane.slot += 1
    while lane.slot < lane.stop:
        first, stop = lane.slot, min(lane.slot + GROUP, lane.stop)
        context.fuel -= 16 * GROUP
        lane.turns -= 16 * GROUP
        if context.fuel < 0:
            poll(context)
        if not (wide and begin_heat(&lane.race) and take_group(lane, job, first, stop - first)):
            if not take_singly(lane, job, first, stop):
                return
        if wide:
            end_heat(&lane.race, stop - first)
        lane.slot = stop


cdef inline void make_ready(Lane *lane) noexcept nogil:
    """Each thread frees what it made."""
    if lane.stale:
        lane.stale = False
        clear_buffer(lane.out, &lane.context.made)


cdef void take_chunk(Lane *lane, int64_t start) noexcept nogil:
    cdef Job *job = lane.job
    cdef Context *context = &lane.context
    cdef int64_t earliest
    make_ready(lane)
    lane.slot, lane.stop = start, min(start + job.chunk, job.length)
    while True:
        context.ignored, context.depth = 0, job.depth
        if not guarded(&context.landing, take_rows, lane):
            return
        if context.reason == FULL and grow_arena(context, False):
            context.reason = AGAIN
        # As in Python, a particle that is ruled out may fail as it likes.
        lane.ruled_out = (
            job.forgiving and context.modelling and context.log_weight == -INFINITY and context.reason in (ERROR, BIG)
        )
        if not lane.ruled_out:
            break
    if lane.slot < lane.failed_at and context.reason != STOPPED:
        lane.failed_at, lane.reason, lane.place, lane.raised = lane.slot, context.reason, context.place, context.raised
    while True:
        earliest = atomic_load(&job.failed_at)
        if earliest <= lane.slot or atomic_swap(&job.failed_at, earliest, lane.slot):
            return


cdef bint take_ticket(Lane *lane) noexcept nogil:
    """False if there was none. The chunks that are run always make up an unbroken start of the rows."""
    cdef Job *job = lane.job
    cdef int64_t ticket = atomic_load(&job.ticket), start
    if ticket >= atomic_load(&job.tickets):
        return False
    cdef bint enough = job.wanted and atomic_load(&job.survivors) >= job.wanted
    if atomic_swap(&job.ticket, ticket, ticket + 1):
        start = (ticket - job.first_ticket) * job.chunk
        if not enough and start < atomic_load(&job.failed_at):
            take_chunk(lane, start)
        atomic_add(&job.done, 1)
    return True


cdef inline bint pause(Lane *lane, int64_t turns) noexcept nogil:
    """Wait a little, the longer the more turns it has been. True if the batch is over."""
    if turns < 2000:
        return atomic_load(&lane.job.over)
    if turns < 10000:
        sched_yield()
    else:
        usleep(100)
    return is_over(lane)


cdef bint lead(Lane **lanes, int64_t threads, int side) noexcept nogil:
    """Run the job as it is set up, into one of each lane's buffers. False if a particle has failed."""
    cdef Job *job = lanes[0].job
    cdef int64_t i, turns = 0
    for i in range(threads):
        lanes[i].out, lanes[i].stale = &lanes[i].buffers[side], True
        lanes[i].objects = lanes[i].all_objects = lanes[i].all_cells = lanes[i].flat.used = lanes[i].regular.filled = 0
        lanes[i].context.pages_used = 0
        memset(lanes[i].tallies, 0, job.width * sizeof(Tally))
    job.chunk = max(job.length if threads == 1 else job.length // (24 * threads), 1)
    if job.wide != NULL and job.flat and threads > 1 and job.length >= 8 * GROUP * threads:
        job.chunk = max(job.chunk - job.chunk % GROUP, GROUP)
    job.first_ticket = job.tickets
    atomic_store(&job.tickets, job.tickets + (job.length + job.chunk - 1) // job.chunk)
    while take_ticket(lanes[0]):
        pass
    while atomic_load(&job.done) < job.tickets:
        pause(lanes[0], turns := turns + 1)
    for i in range(threads):
        make_ready(lanes[i])
    return job.failed_at == INT64_MAX and not atomic_load(&job.over)


cdef void follow(Lane *lane) noexcept nogil:
    cdef int64_t turns = 0
    while not pause(lane, turns):
        turns = 0 if take_ticket(lane) else turns + 1

# Sets up a pass over the particles, and makes Python's values of what it leaves.
from lazysmc.array_types import Reported
from lazysmc.results.pages import Pages

cdef int64_t batches = 0


class Left(Exception):
    """Machine code could not take a particle through its step."""

    is_by_row = False  # `row` is that of a particle that is held, and not of an attempt or a start

    def __init__(self, reason, place=-1, row=0, flags=0, asked=()):
        super().__init__(reason)
        self.reason, self.place, self.row, self.flags, self.asked = reason, place, row, flags, asked


@cython.final
cdef class Batch:
    """One entry of a program, for the particles of one population."""

    cdef Job job
    cdef Lane **lanes
    cdef const Cell **bases
    cdef int64_t threads
    cdef list workers, idle, kept, spare
    cdef object catalogue, share, spans
    cdef Stride strider
    cdef Heap heap
    cdef str entry
    cdef readonly int64_t copied  # cells
    cdef readonly int64_t habits, first_draw
    cdef readonly int64_t turns, grouped  # of the model's loops; the rows that were stepped in groups
    cdef readonly double asking, called  # the means of the lanes' own
    cdef readonly object terms

    def __init__(self, setup, str entry, Py_ssize_t threads, uint64_t key):
        """`setup` is a population's `Setup`."""
        global batches
        code, self.catalogue, self.idle, self.share = setup.code, setup.catalogue, setup.idle, setup.share
        self.workers, self.kept, self.threads = [], [setup], threads
        self.lanes = <Lane **>calloc(threads, sizeof(Lane *))
        self.bases, self.spare = <const Cell **>calloc(max(threads, setup.threads), sizeof(Cell *)), setup.spare
        if self.lanes == NULL or self.bases == NULL:
            raise MemoryError()
        cdef Job *job = &self.job
        job.entry, job.rules = <Entry><size_t>setup.address(entry), Rules(len(code.own), code.views, code.keeps_no_nan)
        job.modelling, job.forgiving, job.depth = entry != "look_ahead", not code.catches, setup.depth()
        job.flat = job.modelling and not (code.holds_blocks or code.extras or code.keeps_no_nan or code.numbers_objects)
        job.wide = <WideEntry><size_t>(setup.wide_address() if job.flat and entry == "step" else 0)
        job.first, job.bases, job.failed_at = mix(key), self.bases, INT64_MAX
        self.habits, self.first_draw, self.heap, self.entry = setup.habits, -1, setup.heap, entry
        batches += 1
        cdef Worker worker
        cdef Context *context
        cdef Py_ssize_t number, output
        cdef Cell covariates = (<Cell *><size_t>setup.covariates[0])[0]
        self.kept.append(setup.covariates)
        for number in range(threads):
            try:
                worker = self.idle.pop()
            except IndexError:
                worker = Worker(setup.compilation.lent)
            self.workers.append(worker)
            worker.catalogue, worker.lasting, worker.heap = self.catalogue, setup.lasting, self.heap
            self.lanes[number], context = &worker.lane, &worker.lane.context
            worker.lane.job, worker.lane.number, worker.lane.polled = job, number, now()
            worker.lane.failed_at, worker.lane.ruled_out, worker.lane.grouped = INT64_MAX, False, 0
            context.given, context.outside = <Cell *><size_t>setup.given, <Cell *><size_t>code.outside
            context.covariates = covariates
            context.habits, context.first_draw, context.place, context.batch = self.habits, -1, -1, batches
            context.simulating, context.journal, context.tolerated = setup.simulating, setup.journal, setup.tolerated
            context.warned, context.fuel, worker.lane.turns = <int64_t *>data(setup.warned) + 1, FUEL, 0
            context.scratch[0].tag = context.scratch[<int>INVENTED].tag = context.scratch[<int>DRAWN].tag = NONE
            context.copied, context.changed, worker.lane.asking, worker.lane.called = 0, NULL, 0, 0
            for output in range(OUTPUTS):
                context.outputs[output] = cell(NONE, 0)

    @property
    def failed(self):
        """Whether a stride has stopped at a step that it could not take."""
        return self.strider.failed

    def __dealloc__(self):
        free(self.lanes)
        free(self.bases)
        free(self.job.columns)

    cdef void set_step(self, int64_t t, Cell observation, double time, double gap) noexcept nogil:
        cdef int64_t i
        self.job.second = mix(self.job.first + t)
        self.job.serials = scrambled_twice(t + 2)
        for i in range(2):
            self.job.arguments[i][0], self.job.arguments[i][1] = cell(INT, t), observation
            self.job.arguments[i][2] = cell(NONE, 0)
        for i in range(self.threads):
            self.lanes[i].context.time, self.lanes[i].context.gap, self.lanes[i].context.step = time, gap, t

    def at(self, int64_t t, observation, now, replayed, uint64_t attempt, Store lasting):
        """Say which step it is, and what particle 0 replays in it. `start` has the stream of step 0."""
        cdef Store store = Store(self.catalogue, "frozen", lasting)
        self.kept.append(store)
        time, gap = now or (np.nan, 0.0)
        self.set_step(t, store.encode(observation), time, gap)
        self.job.arguments[1][2], self.job.attempt = store.encode(replayed and replayed.values), attempt
        if self.entry in ("start", "look_ahead"):
            self.job.serials = scrambled_twice(1 if self.entry == "start" else -t)
        self.job.first_number = replayed.tag if replayed else 0

    cdef int set_rows(
        self, Packed packed, const int64_t[::1] places, const int64_t[::1] numbers, const double[::1] before
    ) except -1:
        if places.shape[0] != numbers.shape[0] or (before is not None and before.shape[0] != places.shape[0]):
            raise ValueError("each particle needs one number and one term")
        self.kept += packed, places, numbers, before
        self.job.before = NULL if before is None else <double *>&before[0]
        self.job.length = places.shape[0]
        for number in range(len(packed.parts)):
            self.bases[number] = (<Part>packed.parts[number]).buffer.cells
        self.job.sources, self.job.numbers = &places[0], &numbers[0]
        self.terms = np.full(self.job.length, -INFINITY)
        self.job.terms = <double *>data(self.terms)
        return 0

    cdef void *new(self, int kind, Py_ssize_t length) except? NULL:
        self.kept.append(new_array(kind, length))
        return data(self.kept[len(self.kept) - 1])

    cdef int set_columns(self, columns) except -1:
        cdef Py_ssize_t number
        self.job.width, self.job.reporting = len(columns), True
        self.job.columns = <Column *>calloc(self.job.width + 1, sizeof(Column))
        for number in range(self.threads):
            free(self.lanes[number].tallies)
            self.lanes[number].tallies = <Tally *>calloc(self.job.width + 1, sizeof(Tally))
            if self.job.columns == NULL or self.lanes[number].tallies == NULL:
                raise MemoryError()
        for number, (name, shape, integral) in enumerate(columns):
            describe_as(self.job.columns + number, self.catalogue.number_of(name), shape, integral)
        return 0

    cdef int take_spare(self, int side) except -1:
        cdef Py_ssize_t number
        cdef Part part
        for number in range(self.threads):
            if not self.lanes[number].buffers[side].room and self.spare:
                part = self.spare.pop()
                part.buffer, self.lanes[number].buffers[side] = self.lanes[number].buffers[side], part.buffer
        return 0

    def _work(self, rows, halt):
        cdef Py_ssize_t number = rows.start
        with nogil:
            self.lanes[number].context.floor = stack_floor() if self.job.depth else 0
            if number:
                follow(self.lanes[number])
            else:
                if self.strider is None:
                    lead(self.lanes, self.threads, 0)
                else:
                    self.strider.run(self)
                atomic_store(&self.job.over, 1)

    cdef int run(self) except -1:
        cdef Worker worker
        cdef Py_ssize_t number
        if self.threads == 1:
            self._work(slice(0, 1), None)
        else:
            self.share(self._work, self.threads)
        for worker in self.workers:
            if worker.error is not None:
                raise worker.error
        for number in range(self.threads):
            if self.lanes[number].context.first_draw >= 0 and self.first_draw < 0:
                self.first_draw = self.lanes[number].context.first_draw
            self.turns += self.lanes[number].turns + FUEL - self.lanes[number].context.fuel
            self.copied += self.lanes[number].context.copied
            book_pages(self.heap, &self.lanes[number].context.made)
            self.asking += self.lanes[number].asking / self.threads
            self.called += self.lanes[number].called / self.threads
            self.grouped += self.lanes[number].grouped
            self.habits |= self.lanes[number].context.habits
        return 0

    cdef object failure(self):
        cdef Worker worker, first = None
        for worker in self.workers:
            if worker.lane.failed_at < (INT64_MAX if first is None else first.lane.failed_at):
                first = worker
        if first is None:
            return None
        asked = [each for worker in self.workers for each in worker.asked]
        left = Left(first.lane.reason, first.lane.place, first.lane.failed_at, first.lane.raised, asked)
        if first.lane.reason == COLUMN:
            shape = tuple([first.lane.wanted.view.shape[axis] for axis in range(first.lane.wanted.view.ndim)])
            left.column = self.catalogue.texts[first.lane.wanted.key], shape, first.lane.wanted.view.dtype != FLOATS
        return left

    cdef int release(self) except -1:
        """After an interruption this is not called, and the workers go with the batch: a thread may still be in one."""
        cdef Worker worker
        for worker in self.workers:
            for side in range(2):
                clear_buffer(&worker.lane.buffers[side], &worker.lane.context.made)
            book_pages(self.heap, &worker.lane.context.made)
            worker.answers = worker.heap = None
            worker.asked.clear()
        self.idle += self.workers
        self.workers, self.kept = [], []
        return 0

    cdef Packed saved(self, const int64_t *references, Py_ssize_t count, int side):
        """Large buffers are given away."""
        cdef Py_ssize_t number, row, used = 0
        cdef Packed packed = new_packed(self.heap, count, self.spare)
        cdef Part part
        for number in range(self.threads):
            self.bases[number] = self.lanes[number].buffers[side].cells
            used += self.lanes[number].buffers[side].used
        if used < LARGE_PART:
            packed.make_room(used)
            for row in range(count):
                (<int64_t *>data(packed.places))[row] = packed.add(referred(self.bases, references[row]))
            return packed
        memcpy(data(packed.places), references, count * sizeof(int64_t))
        for number in range(self.threads):
            part = Part()
            part.buffer, self.lanes[number].buffers[side] = self.lanes[number].buffers[side], part.buffer
            packed.parts.append(part)
        if self.strider is not None and self.strider.failed:  # the lanes' tallies are of a later step
            for row in range(count):
                packed.tally(packed.at(references[row]))
            return packed
        for number in range(self.threads):
            packed.objects += self.lanes[number].objects
            packed.all_objects += self.lanes[number].objects + self.lanes[number].all_objects
            packed.all_cells += self.lanes[number].all_cells
        packed.size, packed.all_cells = used, packed.all_cells + used
        return packed

    def weigh(self, Packed packed, places, numbers, before, int64_t wanted):
        """Find the terms alone, until any `wanted` particles have survived. Returns a `Left` if one has failed."""
        self.set_rows(packed, places, numbers, before)
        self.set_columns(())
        self.job.wanted, self.job.reporting, self.job.flat = wanted, False, False
        self.run()
        left = self.failure()
        self.release()
        return left

    def step(
        self, Packed packed, places, numbers, before, list columns, bint extras, int64_t wanted=0, int64_t made=0
    ):
        """Returns the new particles, their reports, and with `extras` a list of each other output. Raises Left.

        With `wanted`, it stops at that many survivors, and only survivors are among the particles. They must all
        report alike, so that any may be left out. Only the first `made` particles' observations are returned.
        """
        self.set_rows(packed, places, numbers, before)
        self.set_columns(columns)
        self.take_spare(0)
        cdef Job *job = &self.job
        cdef Column *column
        cdef Py_ssize_t row, count = 0
        job.wanted, job.flat = wanted, job.flat and not wanted
        job.saved = <int64_t *>self.new(cnp.NPY_INT64, job.length)
        if extras:
            job.outputs = <int64_t *>memset(self.new(cnp.NPY_INT64, job.length), -1, 8 * job.length)
            self.spans = np.zeros((job.length, 2), np.int64)
            job.pages = <int64_t *>data(self.spans)
        arrays = []
        for _, shape, _ in columns:
            column = job.columns + len(arrays)
            values, present = np.zeros((job.length, *shape)), np.zeros(job.length, dtype=bool)
            spreads = np.zeros((job.length, 3, *shape)) if extras else None
            column.values, column.present = <double *>data(values), <uint8_t *>data(present)
            column.spreads = <double *>data(spreads) if extras else NULL
            arrays.append((values, present, spreads))
        whole = np.zeros(job.length, dtype=bool)
        job.whole = <uint8_t *>data(whole)
        self.kept += arrays, whole
        self.run()
        try:
            if (left := self.failure()) is not None:
                raise left
            for row in range(job.length):
                if not wanted or job.terms[row] != -INFINITY:
                    job.saved[count], count = job.saved[row], count + 1
            if wanted and not self.report_alike(count):
                raise Left(COLUMN)
            reported = self.reported(columns, arrays, whole)
            return self.saved(job.saved, count, 0), reported, self.outputs(made) if extras else None
        finally:
            self.release()

    cdef bint report_alike(self, int64_t count) noexcept:
        cdef Tally tally
        cdef int64_t column
        for column in range(self.job.width):
            tally = tally_of(self.lanes, self.threads, column)
            if tally.filled not in (0, count) or tally.floats not in (0, count):
                return False
        return True

    cdef dict reported(self, list columns, list arrays, whole):
        cdef Tally tally
        cdef Py_ssize_t number
        found = []
        for number, (values, present, spreads) in enumerate(arrays):
            tally = tally_of(self.lanes, self.threads, number)
            if tally.filled:
                present = None if tally.filled == self.job.length else present | whole
                spreads = spreads if tally.spread else None
                found.append((tally.first, columns[number][0], Reported(values, present, not tally.floats, spreads)))
        found.sort()
        reported = {name: each for _, name, each in found}
        if len(reported) < len(found):  # one name has two shapes
            raise Left(ERROR)
        return reported

    cdef object pages(self):
        cdef Py_ssize_t number, row
        cdef Context *context
        cdef int64_t[::1] starts = np.cumsum([0, *[self.lanes[i].context.pages_used for i in range(self.threads)]])
        if not starts[self.threads]:
            return None
        content = new_array(cnp.NPY_UINT8, starts[self.threads])
        for number in range(self.threads):
            context = &self.lanes[number].context
            if context.pages_used:
                memcpy(<char *>data(content) + starts[number], context.pages, context.pages_used)
        for row in range(0, 2 * self.job.length, 2):
            self.job.pages[row] = starts[self.job.pages[row] >> 40] + (self.job.pages[row] & 0xFFFFFFFFFFLL)
        return Pages(content, self.spans)

    cdef tuple outputs(self, int64_t made):
        """Pages of the journal, laws and observations. Each is None, or has None for a particle with none."""
        cdef Decoder decoder = Decoder(self.catalogue)
        cdef Job *job = &self.job
        cdef Py_ssize_t row, output
        cdef list found = [None] * (1 + OUTPUTS)
        found[0] = self.pages()
        for row in range(self.threads):
            self.bases[row] = self.lanes[row].flat.cells
        for row in range(job.length):
            if job.outputs[row] >= 0:
                decoder.restart(referred(self.bases, job.outputs[row]), None)
                for output in range(OUTPUTS if row < made else OUTPUTS - 1):
                    if decoder.base[output].tag != NONE:
                        found[1 + output] = found[1 + output] or [None] * job.length
                        found[1 + output][row] = decoder.decode(decoder.base[output])
        return tuple(found)

    def stride(self, Packed packed, places, numbers, before, request, size_t observations, layout):
        """See `Stride.outcome`."""
        self.set_rows(packed, places, numbers, None)
        self.set_columns([(slot.name, slot.shape, slot.integral) for slot in layout])
        self.take_spare(0)
        self.take_spare(1)
        self.strider = Stride(self, before, request, observations, layout)
        self.strider.first_objects = packed.objects * len(places) // max(len(packed.places), 1)
        self.run()
        try:
            return self.strider.outcome(self)
        finally:
            self.release()

# Many steps of the plain filter in one call. At a hundred particles, one call into Python would cost as much as a step.
from lazysmc.random._step_keys cimport first_uniform
from lazysmc.results._moments cimport describe_column, scratch_bytes
from lazysmc.weights._weights cimport normalise_into, systematic_into

cdef double LONGEST_SECONDS = 0.2  # so that progress shows

cdef struct Weights:
    double *logs
    double *normalised
    double log_mean, ess


cdef inline void add_terms(double *out, const double *logs, const double *terms, int64_t length) noexcept nogil:
    cdef int64_t i
    for i in range(0, length - 1, 2):  # in pairs, which the compiler adds at once
        out[i], out[i + 1] = logs[i] + terms[i], logs[i + 1] + terms[i + 1]
    if length % 2:
        out[length - 1] = logs[length - 1] + terms[length - 1]


@cython.final
@cython.no_gc
cdef class Stride:
    """What a step leaves has two sides, which take turns. So a step that fails leaves the one before whole."""

    cdef Weights weights[2]
    cdef int64_t *references[2]
    cdef double *terms[2]
    cdef const double *before
    cdef const Cell *observations
    cdef const double *times
    cdef int64_t first, steps, taken, width, first_objects
    cdef uint64_t key
    cdef double threshold, banked
    cdef bint ancestry, failed
    cdef uint8_t *integral
    cdef void *scratch
    cdef int32_t *themselves
    cdef double[:, ::1] sides  # log weights, normalised weights and terms
    cdef double[:, ::1] figures  # the log evidence and the effective sample size
    cdef uint8_t[::1] resampled
    # Objects and cells outside pages; copies so far, of particles and of objects; objects and bytes in the pages made
    # so far, less those freed; objects and cells if no page were shared.
    cdef int64_t[:, ::1] counters
    cdef int32_t[:, ::1] parents
    cdef double[:, :, ::1] rows, moments
    cdef tuple arrays

    def __init__(self, Batch batch, const double[::1] before, request, size_t observations, layout):
        cdef Py_ssize_t length = batch.job.length, side, number
        cdef const double[::1] times = request.times
        self.first, self.steps, self.ancestry = request.first, request.stop - request.first, request.ancestry
        self.key, self.threshold, self.banked = request.resampling_key, request.ess_threshold, request.banked
        self.before, self.observations, self.times = &before[0], <Cell *>observations, &times[0]
        self.width = layout[len(layout) - 1].stop if layout else 0
        kept = self.steps if self.ancestry else 2
        self.arrays = (
            np.empty((6, length)),
            np.empty((2, self.steps)),
            np.empty(self.steps, np.uint8),
            np.zeros((self.steps, 8), np.int64),
            np.empty((kept, length), np.int32),
            np.empty((kept, length, self.width)),
            np.empty((self.steps, 7, self.width)) if request.summaries else None,
        )
        self.sides, self.figures, self.resampled, self.counters, self.parents, self.rows, self.moments = self.arrays
        batch.kept += before, times
        for side in range(2):
            self.weights[side].logs, self.weights[side].normalised = &self.sides[side, 0], &self.sides[2 + side, 0]
            self.terms[side] = &self.sides[4 + side, 0]
            self.references[side] = <int64_t *>batch.new(cnp.NPY_INT64, length)
        self.arrays[0][1], self.arrays[0][3], self.weights[1].log_mean, self.weights[1].ess = request.weights
        self.scratch = batch.new(cnp.NPY_DOUBLE, scratch_bytes(length) // 8 + 1 if request.summaries else 0)
        self.themselves = <int32_t *>batch.new(cnp.NPY_INT32, length)
        for number in range(length):
            self.themselves[number] = <int32_t>number
        self.integral = <uint8_t *>batch.new(cnp.NPY_UINT8, len(layout))
        for number, slot in enumerate(layout):
            self.integral[number], batch.job.columns[number].stride = slot.integral, self.width

    cdef void run(self, Batch batch) noexcept nogil:
        cdef double end = now() + LONGEST_SECONDS
        cdef int64_t due = 1 + 4096 // batch.job.length
        while self.taken < self.steps:
            self.failed = not self.take(batch, self.taken, self.taken & 1)
            if self.failed:
                return
            self.taken += 1
            if self.taken % due == 0 and now() > end:
                return

    cdef bint take(self, Batch batch, int64_t step, int side) noexcept nogil:
        cdef Job *job = &batch.job
        cdef Weights *old = &self.weights[1 - side]
        cdef Weights *new = &self.weights[side]
        cdef int64_t t = self.first + step, length = job.length, kept = step if self.ancestry else side, i
        cdef int64_t children = 0
        cdef int32_t *parents = &self.parents[kept, 0]
        cdef int64_t *counters = &self.counters[step, 0]
        cdef double *row = &self.rows[kept, 0, 0]
        cdef bint due = t > 0 and (self.threshold == 1 or old.ess < self.threshold * length)
        if step:
            counters[2], counters[3] = self.counters[step - 1, 2], self.counters[step - 1, 3]
            job.sources = self.references[1 - side]
            for i in range(batch.threads):
                batch.bases[i] = batch.lanes[i].buffers[1 - side].cells
        if due:
            systematic_into(old.normalised, length, first_uniform(self.key, t), parents)
            for i in range(1, length):
                children += parents[i] == parents[i - 1]
            counters[2] += children
            counters[3] += children * (self.counters[step - 1, 0] if step else self.first_objects) // length
        else:
            memcpy(parents, self.themselves, length * sizeof(int32_t))
        job.parents = parents if due else NULL
        job.before = NULL if due else self.terms[1 - side] if step else <double *>self.before
        job.terms, job.saved = self.terms[side], self.references[side]
        for i in range(job.width):
            job.columns[i].values = row if not i else job.columns[i - 1].values + job.columns[i - 1].width
        batch.set_step(t, self.observations[t], self.times[t], self.times[t] - self.times[t - 1] if t else 0)
        if not lead(batch.lanes, batch.threads, side) or not self.is_laid_out(batch):
            return False
        for i in range(batch.threads):
            counters[0] += batch.lanes[i].objects
            counters[1] += batch.lanes[i].out.used
            counters[4] += batch.lanes[i].context.made.objects
            counters[5] += batch.lanes[i].context.made.bytes
            counters[6] += batch.lanes[i].objects + batch.lanes[i].all_objects
            counters[7] += batch.lanes[i].out.used + batch.lanes[i].all_cells
        if due:
            memset(new.logs, 0, length * sizeof(double))
        add_terms(new.logs, new.logs if due else old.logs, job.terms, length)
        new.log_mean = normalise_into(new.logs, new.normalised, length, &new.ess)
        if new.log_mean == -INFINITY:
            return False
        self.banked += old.log_mean if due else 0.0
        self.figures[0, step], self.figures[1, step], self.resampled[step] = self.banked + new.log_mean, new.ess, due
        for i in range(self.width if self.moments is not None else 0):
            describe_column(
                row + i, self.width, new.normalised, length, &self.moments[step, 0, i], self.width, self.scratch
            )
        return True

    cdef bint is_laid_out(self, Batch batch) noexcept nogil:
        cdef Tally tally
        cdef int64_t column, first = -1
        for column in range(batch.job.width):
            tally = tally_of(batch.lanes, batch.threads, column)
            if tally.filled != batch.job.length or (not tally.floats) != self.integral[column] or tally.first < first:
                return False
            first = tally.first
        return True

    cdef object outcome(self, Batch batch):
        """None, or the particles, their terms, the weights' four parts, the banked evidence and the steps' arrays."""
        if not self.taken:
            return None
        cdef int side = (self.taken - 1) & 1
        sides, figures, resampled, counters, parents, rows, moments = self.arrays
        taken, kept = slice(self.taken), slice(self.taken) if self.ancestry else slice(side, side + 1)
        weights = sides[side].copy(), sides[2 + side].copy(), self.weights[side].log_mean, self.weights[side].ess
        steps = figures[0, taken], figures[1, taken], resampled[taken].view(bool), parents[kept], rows[kept]
        return (
            batch.saved(self.references[side], batch.job.length, side), sides[4 + side].copy(), weights, self.banked,
            steps, None if moments is None else moments[taken], counters[taken],
        )

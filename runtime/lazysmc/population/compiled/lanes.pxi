# A lane is what one thread works with: an arena for the running particle, and buffers for those that it saves.
from cpython.exc cimport PyErr_CheckSignals
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from lazysmc.random._trace cimport attach, mix, place_streams

from collections import deque

cdef extern from *:
    """
    #include <sched.h>
    #include <unistd.h>
    #define lazysmc_load(at) __atomic_load_n(at, __ATOMIC_ACQUIRE)
    #define lazysmc_store(at, value) __atomic_store_n(at, value, __ATOMIC_RELEASE)
    #define lazysmc_add(at, more) __atomic_add_fetch(at, more, __ATOMIC_ACQ_REL)
    #define lazysmc_swap(at, old, new) __sync_bool_compare_and_swap(at, old, new)
    #include <pthread.h>
    /* How far down this thread's stack a recursion may go, with room left for kernels and for Python. */
    static size_t lazysmc_stack_floor(void) {
        static _Thread_local size_t floor;
    #ifdef __linux__
        pthread_attr_t attributes;
        void *low;
        size_t size;
        if (!floor && !pthread_getattr_np(pthread_self(), &attributes)) {
            if (!pthread_attr_getstack(&attributes, &low, &size)) floor = (size_t)low + (256 << 10);
            pthread_attr_destroy(&attributes);
        }
    #endif
        return floor ? floor : (size_t)__builtin_frame_address(0) - (128 << 10);
    }
    """
    size_t stack_floor "lazysmc_stack_floor"() noexcept nogil
    int64_t atomic_load "lazysmc_load"(int64_t *at) noexcept nogil
    void atomic_store "lazysmc_store"(int64_t *at, int64_t value) noexcept nogil
    int64_t atomic_add "lazysmc_add"(int64_t *at, int64_t more) noexcept nogil
    bint atomic_swap "lazysmc_swap"(int64_t *at, int64_t old, int64_t new) noexcept nogil
    void prefetch "__builtin_prefetch"(const void *at) noexcept nogil
    int sched_yield() noexcept nogil
    int usleep(unsigned int) noexcept nogil

cdef enum:
    FUEL = 20000
    LARGEST_ANSWERS = 1 << 22

cdef double POLL_SECONDS = 0.05

cdef struct Column:
    int64_t key  # the number of its name
    View view  # of one particle's value, with no data
    int64_t width
    double *values
    int64_t stride  # between particles
    uint8_t *present  # this and the next may be NULL
    double *spreads
    int64_t tag  # FLOAT or INT, as it was last time; -1 if it is no scalar

cdef struct Tally:
    int64_t filled, floats, spread
    int64_t first  # where it was first met: the particle, and then the place in its report

# One pass over the particles.
cdef struct Job:
    Entry entry
    WideEntry wide  # may be NULL
    Cell arguments[2][3]  # t, y and the draws to replay; the second set is for the particle of index 0
    uint64_t first, second, attempt  # of the streams
    uint64_t serials  # the seed of objects' numbers
    int64_t first_number  # that the particle of index 0 has in its place, as it had when it made its draws
    int64_t length
    Rules rules
    const Cell **bases
    const int64_t *sources
    const int32_t *parents  # NULL if each takes the source in its own row
    const int64_t *numbers  # which choose the streams
    const double *before  # a particle whose term is minus infinity here is only copied; may be NULL
    double *terms
    int64_t *saved  # NULL if the particles are not kept
    int64_t *outputs  # the reference to those of each particle, or -1 if it has none
    int64_t *pages  # for each particle, the reference to its page of the journal and its size; may be NULL
    Column *columns
    int64_t width, depth  # columns; calls for recursion
    bint modelling, forgiving, reporting
    bint flat  # particles are scalars alone, and can be stepped where they are to be saved
    uint8_t *whole  # marks the rows that fill every column; NULL if all must
    int64_t wanted, chunk, first_ticket
    char apart[64]  # threads write to what follows
    int64_t ticket, tickets, done, survivors, failed_at, over

cdef struct Race:
    int64_t groups
    double began, lead  # in seconds; the lead is that of groups over single particles
    bint lost

cdef struct Lane:
    Context context  # first, so that a context leads to its lane
    Job *job
    int64_t number, slot, stop, objects, turns, grouped
    Tally regular  # the rows whose reports were just the columns, all scalars
    int64_t all_objects, all_cells  # that the saved particles would hold if they shared no page
    int64_t head  # of the running particle
    Buffer buffers[2]
    Buffer flat, question  # the outputs, and what Python is being asked
    Buffer *out
    bint stale  # `out` still has an earlier step's particles
    Tally *tallies
    bint ruled_out  # the particle has failed at weight zero, and has only to be saved
    int64_t failed_at, reason, place, raised
    Column wanted
    double polled
    double asking, called  # seconds in questions to Python, and of those in the functions that were asked for
    Race race
    Group group  # its streams serve single particles too: placing one is a long chain of multiplications


cdef inline double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef object breathe = eval("lambda: None")  # only bytecode lets in the exception that abandons a thread


@cython.final
cdef class Lent:
    """Holds the matrices that one thread has lent to delayed variables."""

    cdef void *first

    def __dealloc__(self):
        cdef void *following
        while self.first != NULL:
            following = (<void **>self.first)[0]
            free(self.first)
            self.first = following


@cython.final
@cython.no_gc_clear
cdef class Worker:
    cdef Lane lane
    cdef object catalogue, error
    cdef Store lasting, answers
    cdef Heap heap
    cdef Lent lent
    cdef object asked  # the latest questions to cached functions, with their answers

    def __cinit__(self, list lent):
        cdef Context *context = &self.lane.context
        context.owner, context.poll, context.ask = <void *>self, poll, ask
        context.answers = <Answer *>calloc(ANSWERS, sizeof(Answer))
        if context.answers == NULL or not open_context(context):
            raise MemoryError()
        self.lent = Lent()
        lent.append(self.lent)
        context.births, context.lent = first_birth(), &self.lent.first
        attach(&context.bits, NULL)
        self.asked = deque(maxlen=256)

    def __dealloc__(self):
        free(self.lane.context.answers)
        free(self.lane.tallies)
        forget_algebra(&self.lane.context)
        close_context(&self.lane.context)
        for buffer in range(2):
            free_buffer(&self.lane.buffers[buffer], &self.lane.context.made)
        free_buffer(&self.lane.flat, NULL)
        free_buffer(&self.lane.question, NULL)
        book_pages(self.heap, &self.lane.context.made)

    cdef bint is_interrupted(self) noexcept:
        try:
            PyErr_CheckSignals()
            breathe()
            check_alarm()
        except BaseException as error:
            self.error = error
        return self.error is not None

    cdef int64_t answer(self, const Cell *question, Cell *answer) noexcept:
        """Returns 0 or a Reason."""
        cdef Decoder decoder
        try:
            decoder = Decoder(self.catalogue)
            decoder.restart(question, None)
            asked = self.catalogue.meaning(question[1].tag)
            arguments, began = [decoder.decode(question[3 + i]) for i in range(question[2].bits)], now()
            value = asked(*arguments)
            self.lane.called += now() - began
            if hasattr(getattr(asked, "function", None), "cache_info"):
                self.asked.append((asked.function, value))
            if self.answers is None:
                self.answers = Store(self.catalogue, "frozen", self.lasting)
            answer[0] = self.answers.encode(value)
        except Exception:
            return OTHER
        except BaseException as error:
            self.error = error
            return STOPPED
        if type(value) is int and answer.tag != INT:
            return BIG
        return OTHER if self.answers.size > LARGEST_ANSWERS else 0


cdef bint is_over(Lane *lane) noexcept nogil:
    """Now and then, Python gets its turn at signals and cancellations."""
    if now() - lane.polled > POLL_SECONDS:
        with gil:
            if (<Worker>lane.context.owner).is_interrupted():
                atomic_store(&lane.job.over, 1)
        lane.polled = now()
    return atomic_load(&lane.job.over)


cdef void poll(Context *context) noexcept nogil:
    cdef Lane *lane = <Lane *>context
    lane.turns += FUEL - context.fuel
    context.fuel = FUEL
    if is_over(lane) or atomic_load(&lane.job.failed_at) < lane.slot:
        leave(context, STOPPED)


cdef Cell ask(Context *context, Cell *question) noexcept nogil:
    cdef Cell answer
    cdef int64_t reason
    cdef Buffer *flat = &(<Lane *>context).question
    cdef Cell plain[4]
    cdef double began = now()
    if question.tag == HASH:  # it has no parts, and may be asked while something else is being flattened
        memcpy(plain + 1, question, 3 * sizeof(Cell))
    else:
        flatten(context, question, 2 + question[1].bits, flat)
    with gil:
        reason = (<Worker>context.owner).answer(&plain[0] if question.tag == HASH else flat.cells, &answer)
    (<Lane *>context).asking += now() - began
    if reason:
        leave(context, reason)
    return answer

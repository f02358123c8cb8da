# A lane is what one thread works with: an arena for the running particle, and buffers for those that it saves.
from cpython.exc cimport PyErr_CheckSignals
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from lazysmc.memory._alarm cimport check_alarm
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
    int sched_yield() noexcept nogil
    int usleep(unsigned int) noexcept nogil

cdef enum:
    FUEL = 20000
    FIRST_ARENA = 2 * LARGEST
    LARGEST_ARENA = 1 << 23  # cells; nothing is freed within a step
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

cdef struct Buffer:
    Cell *cells
    int64_t used, room

# One pass over the particles.
cdef struct Job:
    Entry entry
    WideEntry wide  # may be NULL
    Cell arguments[2][3]  # t, y and the draws to replay; the second set is for the particle of index 0
    uint64_t first, second, attempt  # of the streams
    int64_t length, own
    const Cell **bases
    const int64_t *sources
    const int32_t *parents  # NULL if each takes the source in its own row
    const int64_t *numbers  # which choose the streams
    const double *before  # a particle whose term is minus infinity here is only copied; may be NULL
    double *terms
    int64_t *saved  # NULL if the particles are not kept
    int64_t *outputs
    Column *columns
    int64_t width, depth, most  # columns; calls for recursion; cells in a lane's buffer
    bint modelling, forgiving, reporting, views, keeps_no_nan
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
    Buffer buffers[2]
    Buffer *out
    Tally *tallies
    bint ruled_out  # the particle has failed at weight zero, and has only to be saved
    int64_t failed_at, reason, place, raised
    Column wanted
    double polled
    Race race
    Group group  # its streams serve single particles too: placing one is a long chain of multiplications


cdef inline double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef object breathe = eval("lambda: None")  # only bytecode lets in the exception that abandons a thread


@cython.final
cdef class Worker:
    cdef Lane lane
    cdef object catalogue, error
    cdef Store lasting, answers
    cdef object asked  # the latest questions to cached functions, with their answers

    def __cinit__(self):
        cdef Context *context = &self.lane.context
        context.owner, context.poll, context.ask = <void *>self, poll, ask
        context.answers = <Answer *>calloc(ANSWERS, sizeof(Answer))
        if context.answers == NULL or not grow_arena(context):
            raise MemoryError()
        attach(&context.bits, NULL)
        self.asked = deque(maxlen=256)

    def __dealloc__(self):
        free(self.lane.context.answers)
        free(self.lane.context.arena)
        free(self.lane.buffers[0].cells)
        free(self.lane.buffers[1].cells)
        free(self.lane.tallies)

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
            asked = self.catalogue.meaning(question[0].tag)
            value = asked(*[decoder.decode(question[2 + i]) for i in range(question[1].bits)])
            if hasattr(asked.function, "cache_info"):
                self.asked.append((asked.function, value))
            if self.answers is None:
                self.answers = Store(self.catalogue, "frozen", self.lasting)
            answer[0] = self.answers.encode(value, 0)
        except Exception:
            return OTHER
        except BaseException as error:
            self.error = error
            return STOPPED
        if type(value) is int and answer.tag != INT:
            return BIG
        return OTHER if self.answers.size > LARGEST_ANSWERS else 0


cdef bint grow_arena(Context *context) noexcept nogil:
    cdef int64_t cells = 4 * (context.end - context.arena) if context.arena else FIRST_ARENA
    cdef Cell *arena = <Cell *>malloc(cells * sizeof(Cell)) if cells <= LARGEST_ARENA else NULL
    if arena != NULL:
        free(context.arena)
        context.arena, context.end = arena, arena + cells
    return arena != NULL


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
    with gil:
        reason = (<Worker>context.owner).answer(question, &answer)
    if reason:
        leave(context, reason)
    return answer

# The form of values in machine code.
#
# A value is a cell: a tag and 64 bits. The tag's low byte is a Kind, and the rest tells classes of one kind apart.
# From TUPLE on, the bits point to a block: a header, whose bits count the cells that follow it.
#
#   TUPLE, OBJECT  its items or fields             LIST   its length, and a PART or a ROPE with its items
#   MEMBER         its value, then other fields    DICT   see `mappings.pxi` and `sets.pxi`
#   SLICE, RANGE   start, stop and step            ARRAY  a PART, its data's distance from that, sizes and strides
#   STREAM         the state of a random stream    FRAME  what cannot outlive a step: a closure or a generator
#   ROPE, CHUNK    see `ropes.pxi`                 NUMBERS  the state of a delayed variable
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.stdlib cimport calloc, free, realloc

from lazysmc.random._samplers cimport bitgen_t


cpdef enum Kind:
    UNSET = 0  # a variable or field with no value, or the end of an iteration
    NONE = 1
    BOOL = 2
    INT = 3
    FLOAT = 4
    NP_BOOL = 5
    NP_INT = 6
    NP_FLOAT = 7
    TEXT = 8  # its number in the catalogue
    CONSTANT = 9  # a function, class or module, which the tag alone names
    MODEL = 10  # the running particle
    OPAQUE = 11  # what compiled code cannot hold
    BOUND = 12  # a method, with the bits of its receiver
    HEADER = 13
    RAW_HEADER = 14  # of a block of plain bytes
    IDENTITY = 15  # the last cell of an object that can be a key: its number, or with BY_VALUE how many fields count
    TUPLE = 16
    LIST = 17
    DICT = 18
    OBJECT = 19
    ARRAY = 20  # the rest of its tag is four times its dimensions, plus 0, 1 or 2 for bool, int64 or float64
    MEMBER = 21  # of an enum that is also an integer or a text
    SLICE = 22
    RANGE = 23
    PART = 24
    STREAM = 25
    NUMBERS = 26
    ROPE = 27
    CHUNK = 28
    FRAME = 29

# Those that the kernels know.
cpdef enum Tag:
    SCALAR_VARIABLE = 275  # objects
    VECTOR_VARIABLE = 531
    DEQUE = 273
    SET = 274
    FROZEN_SET = 530
    HASH = 265  # constants: the question to Python, and the slot of a set from which a member has gone
    VACATED = 521

cpdef enum Bit:
    POINTER = 16
    LOCAL = 32  # in a saved particle: the bits count cells from its start
    FAR = 64  # the bits are an address among the particle's pages, and `near` gives the block
    BY_VALUE = 256  # this and the next are beside IDENTITY
    HASHED_IN_PYTHON = 512
    FROZEN = 256  # this and those that follow are in a header
    PERMANENT = 512  # it outlives the step, and the header's upper bits point to the Python value
    MOVED = 1024  # it has been saved, and the upper bits say where
    OLD = 2048  # it has an address, which is in the upper bits
    # Of an array's data. numpy may have made a copy where we made a view, or the reverse, so only Python may write.
    RESHAPED = 4096
    READ_ONLY = 8192  # beside FROZEN: an array that numpy itself would not write
    BORROWING = 32768  # of NUMBERS: the word after the offset points to the rest, which lasts for the run
    LISTED = 16384  # a variable that the journal has yet to write down

# Why machine code left a step to Python.
cpdef enum Reason:
    ERROR = 1  # Python raises here
    BIG = 2
    TYPE = 3
    OTHER = 4
    FULL = 5
    GROWN = 6
    DEEP = 7
    FLAGS = 8  # numpy would warn
    COLUMN = 9  # a report has no column yet
    STOPPED = 10
    SHARED = 11  # two arrays in a particle have the same data
    AGAIN = 12  # the arena was full, and has grown
    ASKS = 13  # most of its time goes on questions to Python

cpdef enum Size:
    CELL_BYTES = 16
    MOST_DIMENSIONS = 4
    SHORT_DICT = 8  # one of so few keys has no index
    GROUP = 16  # particles that can be stepped at once
    GROUP_FIELDS = 32  # the most that each may have

cdef enum:
    KIND = 255
    QUESTION_CELLS = 12  # the most, of a call into Python whose answer is remembered
    ANSWERS = 512
    LONG = 48  # cells in a PART that is better kept as a ROPE
    LAWS = 0  # the outputs: the laws of reported variables, and the observation that was made up
    MADE = 1
    OUTPUTS = 2
    REPLAYED = 0  # the library's cells
    INVENTED = 1
    DRAWN = 2
    RESULTS = 256

cdef struct Cell:
    int64_t tag
    int64_t bits

cdef struct Answer:
    int64_t batch
    Cell question[QUESTION_CELLS]
    Cell value

cdef struct Result:
    void *function
    int64_t x, y
    double value

cdef struct Pair:
    int64_t key, value, slot

# From integers to integers, in the order in which they came.
cdef struct Map:
    Pair *pairs
    int32_t *slots
    int64_t count, room

cdef struct Stack:
    int64_t *items
    int64_t count, room

cdef struct Held:
    int64_t objects, bytes

# What one thread's machine code works with.
cdef struct Context:
    Cell *top  # of the arena, which is emptied for each particle
    Cell *end
    Cell *arena
    Cell *row  # the particle's own fields
    Cell *given  # the fields that all particles have in common
    Cell *outside  # the globals that the code reads
    int64_t fuel  # turns of loops until the next `poll`
    int64_t depth  # calls left to recursion
    int64_t place  # the line that is running, as a number in the program's list
    int64_t habits
    int64_t first_draw
    int64_t ignored  # floating-point flags, by np.errstate
    int64_t tolerated  # those that the run ignores
    const int64_t *warned  # for each place, those of which numpy has warned already
    size_t floor  # of the stack
    int64_t simulating
    int64_t journal
    int64_t modelling
    int64_t marks  # the variables that the journal's page has named
    double log_weight
    double time
    double gap
    Cell covariates
    Cell report
    Cell outputs[OUTPUTS]
    Cell scratch[3]
    int64_t step
    Cell *changed  # the variables that are listed: each cell has the next, and one of them
    uint8_t *pages  # of the journal, particle after particle
    int64_t pages_used, pages_room
    void *algebra
    void **lent  # the first of a chain of allocations, each of which starts with the next
    bitgen_t bits
    int64_t reason
    int64_t raised
    int64_t batch
    void *landing
    void *owner
    void (*poll)(Context *) noexcept nogil
    Cell (*ask)(Context *, Cell *) noexcept nogil
    Answer *answers
    int64_t number  # that seeds the next two
    uint64_t serial  # of the latest `Object`, as Python's engine would number it
    uint64_t plain_serial  # of the latest other object
    void *space  # the particle's pages
    Map fetched  # from an address to its block in the arena
    int64_t carried  # how many of those came with the saved particle
    int64_t copied  # cells that have been brought into the arena
    const Cell *source  # the cells that it was loaded from, or NULL
    int64_t loaded  # how many
    Map met  # this and the next are for whatever walks a graph
    Stack pending
    Held made  # the pages that this thread has made, less those that it has freed
    uint64_t births  # of pages
    int64_t credit  # work that may go into looking for garbage
    Result results[RESULTS]  # of slow functions of the C library

# Particles that are stepped at once. A row has one word of each.
cdef struct Group:
    uint64_t streams[<int>GROUP][4]
    int64_t before[2 * <int>GROUP_FIELDS][<int>GROUP]  # the tag and the bits of each field
    int64_t after[2 * <int>GROUP_FIELDS][<int>GROUP]
    double terms[<int>GROUP]
    int64_t values[<int>SHORT_DICT][<int>GROUP]  # of the report, which must have these keys and tags
    int64_t width
    int64_t keys[<int>SHORT_DICT]
    int64_t tags[<int>SHORT_DICT]

ctypedef void (*Entry)(Context *, Cell *) noexcept nogil
ctypedef int64_t (*WideEntry)(Context *, Cell *, Group *, uint16_t) noexcept nogil


cdef extern from *:
    """
    #include <setjmp.h>
    static inline int lazysmc_guarded(void **landing, void (*work)(void *), void *argument) {
        jmp_buf here;
        if (_setjmp(here)) return 1;
        *landing = &here;
        work(argument);
        *landing = NULL;
        return 0;
    }
    #define lazysmc_jump(landing) _longjmp(*(jmp_buf *)(landing), 1)
    static inline double lazysmc_real(int64_t bits) { double x; memcpy(&x, &bits, 8); return x; }
    static inline int64_t lazysmc_bits(double x) { int64_t bits; memcpy(&bits, &x, 8); return bits; }
    """
    bint guarded "lazysmc_guarded"(void **landing, void (*work)(void *) noexcept nogil, void *argument) noexcept nogil
    void jump "lazysmc_jump"(void *landing) noexcept nogil
    double as_real "lazysmc_real"(int64_t bits) noexcept nogil
    int64_t as_bits "lazysmc_bits"(double x) noexcept nogil


cdef inline void leave(Context *context, int64_t reason) noexcept nogil:
    """Does not return."""
    context.reason = reason
    jump(context.landing)


cdef inline Cell cell(int64_t tag, int64_t bits) noexcept nogil:
    return Cell(tag, bits)


cdef inline Cell *inside(Cell value) noexcept nogil:
    """The cells of its block. The header is at -1."""
    return <Cell *>value.bits + 1


cdef inline Cell new_block(Context *context, int64_t tag, int64_t count, int64_t header) noexcept nogil:
    cdef Cell *block = context.top
    if <uint64_t>count >= <uint64_t>(context.end - block):
        leave(context, FULL)
    context.top = block + 1 + count
    block[0] = cell(header, count)
    return cell(tag, <int64_t>block)


cdef inline bint is_sequence(Cell value) noexcept nogil:
    return value.tag & KIND == TUPLE or value.tag & KIND == LIST


cdef inline bint is_set(int64_t tag) noexcept nogil:
    return tag == SET or tag == FROZEN_SET


cdef inline bint is_variable(Cell value) noexcept nogil:
    return value.tag == SCALAR_VARIABLE or value.tag == VECTOR_VARIABLE


cdef inline int64_t length_of(Cell sequence) noexcept nogil:
    return inside(sequence)[-1 if sequence.tag & KIND == TUPLE else 0].bits


cdef inline bint is_flat(Cell holder) noexcept nogil:
    """Whether the items of a tuple, a list or a dict lie side by side."""
    return holder.tag & KIND == TUPLE or inside(holder)[1].tag == PART


cdef inline Cell *items_of(Cell flat) noexcept nogil:
    return inside(flat if flat.tag & KIND == TUPLE else inside(flat)[1])


cdef inline uint64_t scrambled(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


cdef inline uint64_t scrambled_twice(uint64_t bits) noexcept nogil:
    """As `scramble` in `memory/_heap.pxd`."""
    return scrambled((bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL)


cdef inline int64_t slot_in(const Map *map, int64_t key) noexcept nogil:
    cdef int64_t mask = 2 * map.room - 1, slot = (<uint64_t>key * 0x9E3779B97F4A7C15ULL >> 32) & mask
    while map.slots[slot] and map.pairs[map.slots[slot] - 1].key != key:
        slot = (slot + 1) & mask
    return slot


cdef inline int64_t *look_up(const Map *map, int64_t key) noexcept nogil:
    cdef int64_t place = map.slots[slot_in(map, key)] if map.count else 0
    return &map.pairs[place - 1].value if place else NULL


cdef inline bint enlarge(Map *map) noexcept nogil:
    cdef int64_t i, room = max(2 * map.room, 64)
    cdef Pair *pairs = <Pair *>realloc(map.pairs, room * sizeof(Pair))
    cdef int32_t *slots = <int32_t *>calloc(2 * room, sizeof(int32_t)) if pairs != NULL else NULL
    if pairs != NULL:
        map.pairs = pairs
    if slots == NULL:
        return False
    free(map.slots)
    map.slots, map.room = slots, room
    for i in range(map.count):
        pairs[i].slot = slot_in(map, pairs[i].key)
        slots[pairs[i].slot] = <int32_t>(i + 1)
    return True


cdef inline bint try_to_enter(Map *map, int64_t key, int64_t value) noexcept nogil:
    """A key that is not there yet. False if there is no memory for it."""
    if map.count == map.room and not enlarge(map):
        return False
    cdef int64_t slot = slot_in(map, key)
    map.pairs[map.count] = Pair(key, value, slot)
    map.count += 1
    map.slots[slot] = <int32_t>map.count
    return True


cdef inline void enter(Context *context, Map *map, int64_t key, int64_t value) noexcept nogil:
    if not try_to_enter(map, key, value):
        leave(context, GROWN)


cdef inline void empty(Map *map) noexcept nogil:
    cdef int64_t i
    for i in range(map.count):
        map.slots[map.pairs[i].slot] = 0
    map.count = 0


cdef inline void push(Context *context, Stack *stack, int64_t item) noexcept nogil:
    cdef int64_t *grown
    if stack.count == stack.room:
        grown = <int64_t *>realloc(stack.items, (2 * stack.room + 64) * sizeof(int64_t))
        if grown == NULL:
            leave(context, GROWN)
        stack.items, stack.room = grown, 2 * stack.room + 64
    stack.items[stack.count] = item
    stack.count += 1


cdef inline int64_t pop(Stack *stack) noexcept nogil:
    stack.count -= 1
    return stack.items[stack.count]


cdef inline void discard(Map *map) noexcept nogil:
    free(map.pairs)
    free(map.slots)
    map[0] = Map(NULL, NULL, 0, 0)

# What a thread remembers. Kalman updates are known by their contents, less the means: covariances do not depend on
# the observed values, so particles that have seen the same pattern of observations have the very same ones.
cdef enum:
    UPDATES = 512
    CONSTANTS = 256
    LARGEST_UPDATE = 24  # rows
    USES = 4  # after which an update lends its results
    MOST_LENT = 1 << 19  # doubles

# Its numbers follow: the conditional's matrix and noise, the belief's covariance, the marginal's, and then the
# backward matrix and noise. Once it has been asked for again, it lends copies of the last two that never move.
cdef struct Update:
    int rows, columns
    int64_t room, uses, has_backward
    const double *belief  # a borrowed covariance that is known to be the same
    const double *marginal
    const double *backward

# What a frozen value reads as, for as long as a batch lasts.
cdef struct Constant:
    int64_t bits, batch, room
    bint is_covariance
    Numbers *numbers

cdef struct Algebra:
    Update *updates[<int>UPDATES]
    Constant constants[<int>CONSTANTS + 1]
    int64_t lent


cdef inline Algebra *algebra_of(Context *context) noexcept nogil:
    if context.algebra == NULL:
        context.algebra = calloc(1, sizeof(Algebra))
        if context.algebra == NULL:
            leave(context, GROWN)
    return <Algebra *>context.algebra


cdef void forget_algebra(Context *context) noexcept nogil:
    cdef Algebra *algebra = <Algebra *>context.algebra
    cdef int i
    for i in range(UPDATES if algebra != NULL else 0):
        free(algebra.updates[i])
    for i in range(CONSTANTS + 1 if algebra != NULL else 0):
        free(algebra.constants[i].numbers)
    free(algebra)
    context.algebra = NULL


cdef inline double *marginal_in(const Update *update) noexcept nogil:
    return <double *>(update + 1) + update.rows * (update.columns + update.rows) + update.columns * update.columns


cdef inline double *backward_in(const Update *update) noexcept nogil:
    return marginal_in(update) + update.rows * update.rows


cdef const double *lent(Context *context, const double *numbers, int64_t count) noexcept nogil:
    """A copy that lasts for the run, or NULL."""
    cdef Algebra *algebra = algebra_of(context)
    cdef void **made = <void **>malloc((1 + count) * sizeof(double)) if algebra.lent < MOST_LENT else NULL
    if made == NULL:
        return NULL
    algebra.lent += count
    made[0], context.lent[0] = context.lent[0], made
    return <double *>memcpy(made + 1, numbers, count * sizeof(double))


cdef Update *update_for(Context *context, const Numbers *conditional, const Numbers *belief) noexcept nogil:
    """With its marginal covariance, until the next call. NULL if such an update is not worth remembering."""
    cdef int64_t rows = conditional.form.rows, size = conditional.form.columns, i
    if conditional.form.kind != GAUSSIAN or belief.form.kind != GAUSSIAN or not 1 < max(rows, size) <= LARGEST_UPDATE:
        return NULL
    cdef const double *given = matrix_of(conditional)
    cdef const double *spread = matrix_of(belief)
    cdef int64_t first = rows * (size + rows), second = size * size
    cdef uint64_t key = rows + 3 * <uint64_t>as_bits(given[0]) + 5 * <uint64_t>as_bits(given[first - 1])
    for i in range(size):
        key = key * 31 + <uint64_t>as_bits(spread[i * (size + 1)]) + <uint64_t>as_bits(given[i])
    cdef Update **slot = algebra_of(context).updates + scrambled(key) % UPDATES
    cdef Update *update = slot[0]
    cdef double *kept = <double *>(update + 1)
    if update != NULL and update.rows == rows and update.columns == size:
        if spread == update.belief or not memcmp(kept + first, spread, second * sizeof(double)):
            if not memcmp(kept, given, first * sizeof(double)):
                update.uses += 1
                update.belief = spread if belief.header.tag & BORROWING else update.belief
                return update
    cdef double *cross = doubles(context, rows * size)
    cdef int64_t room = first + second + rows * rows + size * (rows + size)
    if update == NULL or update.room < room:
        update = <Update *>realloc(update, sizeof(Update) + room * sizeof(double))
        if update == NULL:
            return NULL
        slot[0], update.room = update, room
    update[0], kept = Update(rows, size, update.room, 0, False, NULL, NULL, NULL), <double *>(update + 1)
    memcpy(kept, given, first * sizeof(double))
    memcpy(kept + first, spread, second * sizeof(double))
    memcpy(marginal_in(update), covariance_of(conditional), rows * rows * sizeof(double))
    add_spread(given, spread, marginal_in(update), cross, rows, size)
    return update


cdef inline Constant *constant_for(Context *context, Cell value) noexcept nogil:
    """NULL unless the value is a tuple or an array that lasts the batch, and cannot change in it."""
    cdef Cell *block = <Cell *>value.bits
    if (value.tag & KIND != TUPLE and value.tag & KIND != ARRAY) or block.tag & (FROZEN | OLD) != FROZEN:
        return NULL
    if context.arena <= block < context.end:
        return NULL
    cdef Constant *known = algebra_of(context).constants + scrambled(value.bits) % CONSTANTS
    return known + (known.bits != value.bits and known.batch == context.batch)


cdef inline bint is_current(Context *context, const Constant *known, Cell value) noexcept nogil:
    return known != NULL and known.bits == value.bits and known.batch == context.batch


cdef void keep_constant(Context *context, Constant *known, Cell value, const Numbers *numbers) noexcept nogil:
    cdef int64_t size = (1 + numbers.header.bits) * sizeof(Cell)
    if size > known.room:
        free(known.numbers)
        known.numbers = <Numbers *>malloc(size)
        known.room = 0 if known.numbers == NULL else size
    known.bits, known.batch, known.is_covariance = value.bits if known.room else 0, context.batch, False
    if known.room:
        memcpy(known.numbers, numbers, size)

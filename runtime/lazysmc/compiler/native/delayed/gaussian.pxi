cdef Numbers *push_by(
    Context *context, const Numbers *conditional, const Numbers *belief, Update *update
) noexcept nogil:
    cdef int rows = conditional.form.rows, inner = conditional.form.columns
    cdef bint noisy = conditional.form.kind == GAUSSIAN, uncertain = belief.form.kind == GAUSSIAN
    cdef bint scalar = conditional.form.scalar
    cdef const double *shared = NULL
    cdef Numbers *out
    if update != NULL and rows > 1:
        if update.marginal == NULL and update.uses >= USES:
            update.marginal = lent(context, marginal_in(update), rows * rows)
        shared = update.marginal
    elif not uncertain and conditional.header.tag & BORROWING:
        shared = covariance_of(conditional)
    if shared != NULL:
        out = borrowing(context, rows, 0, scalar, shared)
    else:
        out = new_numbers(context, GAUSSIAN if noisy or uncertain else KNOWN, rows, 0, scalar)
    push_offset(conditional.offset, matrix_of(conditional), belief.offset, out.offset, rows, inner)
    if shared == NULL and noisy:
        copy_doubles(matrix_of(out), covariance_of(conditional) if update == NULL else marginal_in(update), rows * rows)
    if uncertain and update == NULL:
        add_spread(
            matrix_of(conditional), matrix_of(belief), matrix_of(out), doubles(context, <int64_t>rows * inner), rows,
            inner,
        )
    return out


cdef inline Numbers *push(Context *context, const Numbers *conditional, const Numbers *belief) noexcept nogil:
    return push_by(context, conditional, belief, update_for(context, conditional, belief))


cdef Numbers *reverse_by(
    Context *context, const Numbers *conditional, const Numbers *belief, const Numbers *marginal, Update *update
) noexcept nogil:
    cdef int64_t size = belief.form.rows, seen = conditional.form.rows
    cdef double *space = doubles(context, seen * seen + size * size + size * max(size, seen))
    cdef Numbers *out
    if update != NULL and lost_spreads(conditional.offset, matrix_of(conditional), belief.offset, space, size, seen):
        update = NULL  # there the means have a say
    if update != NULL and update.has_backward and update.backward == NULL and update.uses >= USES:
        update.backward = lent(context, backward_in(update), size * (seen + size))
    if update != NULL and update.backward != NULL:
        out = borrowing(context, size, seen, belief.form.scalar, update.backward)
    else:
        out = new_numbers(context, GAUSSIAN, size, seen, belief.form.scalar)
    if update != NULL and update.has_backward:
        if update.backward == NULL:
            memcpy(matrix_of(out), backward_in(update), size * (seen + size) * sizeof(double))
        backward_offset(belief.offset, matrix_of(out), marginal.offset, out.offset, size, seen)
        return out
    reverse_block(
        block_of(context, conditional), block_of(context, belief), block_of(context, marginal), out.offset, space, size,
        seen,
    )
    if update != NULL:
        memcpy(backward_in(update), matrix_of(out), size * (seen + size) * sizeof(double))
        update.has_backward = True
    return out


cdef inline Numbers *reverse(
    Context *context, const Numbers *conditional, const Numbers *belief, const Numbers *marginal
) noexcept nogil:
    return reverse_by(context, conditional, belief, marginal, update_for(context, conditional, belief))


cdef inline int count_present(const Numbers *point) noexcept nogil:
    cdef int i, count = 0
    for i in range(point.form.rows):
        count += not isnan(point.offset[i])
    return count


cdef Numbers *present_rows(Context *context, Numbers *numbers, const Numbers *point) noexcept nogil:
    cdef int count = count_present(point)
    if count == point.form.rows:
        return numbers
    cdef Numbers *out = new_numbers(context, <Kind>numbers.form.kind, count, numbers.form.columns, False)
    take_present(
        block_of(context, numbers), point.offset, out.offset, point.form.rows, numbers.form.columns, count,
        numbers.form.kind == GAUSSIAN,
    )
    return out


cdef Numbers *draw_gaussian(Context *context, const Numbers *belief) noexcept nogil:
    cdef Numbers *point = copy_as(context, KNOWN, belief)
    cdef int64_t size = belief.form.rows
    cdef double *lower = NULL if belief.form.scalar else doubles(context, size * size)
    add_noise(&context.bits, covariance_of(belief), point.offset, lower, size)
    return point

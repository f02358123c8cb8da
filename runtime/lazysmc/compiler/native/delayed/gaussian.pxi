cdef Numbers *push_by(
    Context *context, const Numbers *conditional, const Numbers *belief, const Update *update
) noexcept nogil:
    cdef int rows = conditional.form.rows, inner = conditional.form.columns
    cdef bint noisy = conditional.form.kind == GAUSSIAN and update == NULL
    cdef bint uncertain = belief.form.kind == GAUSSIAN and update == NULL
    cdef Kind kind = KNOWN if conditional.form.kind == AFFINE and belief.form.kind == KNOWN else GAUSSIAN
    cdef Numbers *out = new_numbers(context, kind, rows, 0, conditional.form.scalar)
    cdef double *cross = doubles(context, <int64_t>rows * inner) if uncertain else NULL
    push_block(conditional.offset, noisy, belief.offset, uncertain, out.offset, cross, rows, inner)
    if update != NULL:
        copy_doubles(covariance_of(out), marginal_in(update), rows * rows)
    return out


cdef inline Numbers *push(Context *context, const Numbers *conditional, const Numbers *belief) noexcept nogil:
    return push_by(context, conditional, belief, update_for(context, conditional, belief))


cdef Numbers *reverse_by(
    Context *context, const Numbers *conditional, const Numbers *belief, const Numbers *marginal, Update *update
) noexcept nogil:
    cdef int64_t size = belief.form.rows, seen = conditional.form.rows
    cdef Numbers *out = new_numbers(context, GAUSSIAN, size, seen, belief.form.scalar)
    cdef double *space = doubles(context, seen * seen + size * size + size * max(size, seen))
    if update != NULL and lost_spreads(conditional.offset, belief.offset, space, size, seen):
        update = NULL  # there the means have a say
    if update != NULL and update.has_backward:
        memcpy(matrix_of(out), backward_in(update), size * (seen + size) * sizeof(double))
        backward_offset(belief.offset, marginal.offset, out.offset, size, seen)
        return out
    reverse_block(conditional.offset, belief.offset, marginal.offset, out.offset, space, size, seen)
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
        numbers.offset, point.offset, out.offset, point.form.rows, numbers.form.columns, count,
        numbers.form.kind == GAUSSIAN,
    )
    return out


cdef Numbers *draw_gaussian(Context *context, const Numbers *belief) noexcept nogil:
    cdef Numbers *point = copy_as(context, KNOWN, belief)
    cdef int64_t size = belief.form.rows
    cdef double *lower = NULL if belief.form.scalar else doubles(context, size * size)
    add_noise(&context.bits, covariance_of(belief), point.offset, lower, size)
    return point

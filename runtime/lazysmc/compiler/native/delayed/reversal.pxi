cdef struct Conditional:
    Numbers *numbers
    Variables links

# What a parent is conditioned on once it is integrated out: a variable, a value, or neither.
cdef struct Subject:
    Variable *variable
    Numbers *point


cdef inline Conditional conditional_at(Context *context, const Variable *variable) noexcept nogil:
    return Conditional(numbers_of(context, variable), each_of(context, links_of(context, variable)))


cdef inline void store_conditional(Context *context, Variable *variable, Conditional conditional) noexcept nogil:
    set_conditional(context, variable, conditional.numbers, as_links(context, conditional.links))


cdef Conditional eliminate_all(
    Context *context, Conditional conditional, Variables ancestors, Subject subject
) noexcept nogil:
    cdef int64_t i, j
    for i in reversed(range(ancestors.count)):
        for j in range(conditional.links.count):
            if conditional.links.items[j] == ancestors.items[i]:
                conditional = eliminate(context, conditional, ancestors.items[i], subject)
                break
    return conditional


cdef Conditional eliminate(Context *context, Conditional own, Variable *parent, Subject subject) noexcept nogil:
    cdef Conditional above = conditional_at(context, parent)
    cdef Columns others = no_columns(), alone = columns_of(context, just(context, parent))
    add_columns(context, &others, own.links, parent)
    add_columns(context, &others, above.links, NULL)
    cdef Numbers *prior = joined(context, above.numbers, NULL) if above.numbers.form.columns else above.numbers
    cdef Numbers *direct = joined(context, own.numbers, widened(context, &alone, own.numbers, own.links))
    cdef Numbers *marginal = push(context, direct, prior)
    cdef Numbers *through = widened(context, &others, above.numbers, above.links)
    cdef Numbers *total = widened(context, &others, own.numbers, own.links)
    cdef Numbers *backward
    cdef Variables links = others.variables
    add_to_matrix(total, 1, matrix_of(direct), through)
    if (subject.variable != NULL or subject.point != NULL) and above.numbers.form.kind != KNOWN:
        backward = reverse(context, direct, prior, marginal)
        add_to_matrix(through, -1, matrix_of(backward), total)
        if subject.point != NULL:
            backward = joined(context, push(context, backward, subject.point), through)
        else:
            backward = joined(context, backward, beside(context, backward, through))
            links = with_first(context, subject.variable, links)
        store_conditional(context, parent, without_zeros(context, backward, links))
    return without_zeros(context, joined(context, marginal, total), others.variables)


cdef inline Numbers *integrated(
    Context *context, Numbers *numbers, Variables links, Variables ancestors
) noexcept nogil:
    return eliminate_all(context, Conditional(numbers, links), ancestors, Subject(NULL, NULL)).numbers


cdef Numbers *joined(Context *context, const Numbers *source, const Numbers *weights) noexcept nogil:
    cdef int64_t rows = source.form.rows, columns = 0 if weights == NULL else weights.form.columns
    cdef Numbers *out = new_numbers(context, GAUSSIAN, rows, columns, source.form.scalar)
    copy_doubles(out.offset, source.offset, rows)
    if columns:
        copy_doubles(matrix_of(out), matrix_of(weights), rows * columns)
    if source.form.kind == GAUSSIAN:
        copy_doubles(covariance_of(out), covariance_of(source), rows * rows)
    return out


cdef Numbers *beside(Context *context, const Numbers *left, const Numbers *right) noexcept nogil:
    cdef int64_t row, first = left.form.columns, second = right.form.columns
    cdef Numbers *out = new_numbers(context, AFFINE, left.form.rows, first + second, left.form.scalar)
    for row in range(left.form.rows):
        copy_doubles(matrix_of(out) + row * (first + second), matrix_of(left) + row * first, first)
        copy_doubles(matrix_of(out) + row * (first + second) + first, matrix_of(right) + row * second, second)
    return out


cdef inline void add_to_matrix(Numbers *out, double sign, const double *left, const Numbers *right) noexcept nogil:
    add_cleanly(matrix_of(out), sign, left, matrix_of(right), out.form.rows, right.form.rows, out.form.columns)


cdef Conditional without_zeros(Context *context, Numbers *numbers, Variables variables) noexcept nogil:
    cdef Variables kept = no_variables()
    cdef Columns columns
    cdef int64_t i, size, start = 0
    for i in range(variables.count):
        size = dimension(numbers_of(context, variables.items[i]))
        if has_weight(matrix_of(numbers), numbers.form.rows, numbers.form.columns, start, start + size):
            add_to(context, &kept, variables.items[i])
        start += size
    if kept.count < variables.count:
        columns = columns_of(context, kept)
        numbers = joined(context, numbers, widened(context, &columns, numbers, variables))
    return Conditional(numbers, kept)

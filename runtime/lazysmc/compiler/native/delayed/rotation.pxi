cdef bint turns_badly(Context *context, Numbers *numbers, Variables links) noexcept nogil:
    cdef Numbers *whole = integrated(context, numbers, links, ancestors_of(context, links))
    cdef int64_t size = numbers.form.rows
    return has_little_noise(covariance_of(numbers), block_of(context, whole), doubles(context, size * size), size)


cdef int64_t noises_in(const Numbers *numbers) noexcept nogil:
    cdef int64_t i, count = 0
    for i in range(numbers.form.rows if numbers.form.kind == GAUSSIAN else 0):
        count += covariance_of(numbers)[i * (numbers.form.rows + 1)] > 0
    return count


cdef void enter_loadings(Context *context, Loadings *loadings, const Columns *rows, Variable *variable) noexcept nogil:
    cdef Numbers *numbers = numbers_of(context, variable)
    cdef Cell links = links_of(context, variable)
    cdef int64_t start = start_of(rows, variable), size = numbers.form.rows, column = 0, i, count
    cdef Variable *link
    copy_doubles(loadings.means + start, numbers.offset, size)
    for i in range(count_of(links)):
        link = link_at(context, links, i)
        count = numbers_of(context, link).form.rows
        load_link(loadings, matrix_of(numbers) + column, numbers.form.columns, start, size, start_of(rows, link), count)
        column += count
    if numbers.form.kind == GAUSSIAN:
        load_noise(loadings, covariance_of(numbers), doubles(context, size * size), start, size)


cdef void store_loadings(Context *context, const Loadings *loadings, const Columns *rows, bint crossed) noexcept nogil:
    cdef Numbers *standard = new_numbers(context, GAUSSIAN, 1, 0, True)
    cdef Numbers *numbers
    cdef Variables roots = no_variables()
    cdef Conditional conditional
    cdef int64_t i
    covariance_of(standard)[0], standard.form.crossed = 1, crossed
    for i in range(loadings.noises):
        add_to(context, &roots, new_random(context, standard, no_links()))
    for i in range(rows.variables.count):
        numbers = numbers_of(context, rows.variables.items[i])
        if numbers.form.kind != KNOWN:
            numbers = new_numbers(context, GAUSSIAN, numbers.form.rows, loadings.noises, numbers.form.scalar)
            read_loadings(loadings, numbers.offset, rows.starts[i], numbers.form.rows)
            conditional = without_zeros(context, numbers, roots)
            conditional.numbers.form.crossed = crossed
            store_conditional(context, rows.variables.items[i], conditional)


cdef void rotate(Context *context, Variables variables, Variables ancestors, bint crossed) noexcept nogil:
    cdef Columns rows = columns_of(context, ancestors)
    cdef int64_t i, row, used = 0, size = rows.width
    for i in range(ancestors.count):
        size += rows.width * noises_in(numbers_of(context, ancestors.items[i]))
    cdef Loadings loadings = no_loadings(doubles(context, size), size, rows.width)
    for i in range(ancestors.count):
        enter_loadings(context, &loadings, &rows, ancestors.items[i])
    if loadings.noises <= columns_of(context, variables).width:
        variables.count = min(variables.count, 1)
    for i in range(variables.count):
        for row in range(numbers_of(context, variables.items[i]).form.rows):
            used += gather_noise(&loadings, start_of(&rows, variables.items[i]) + row, used)
    store_loadings(context, &loadings, &rows, crossed)


cdef void fix_roots(Context *context, Variable *variable, const Numbers *point) noexcept nogil:
    cdef Numbers *numbers = numbers_of(context, variable)
    cdef Numbers *value
    cdef Cell roots = links_of(context, variable)
    cdef double *values = doubles(context, numbers.form.columns)
    cdef const double *block = block_of(context, numbers)
    cdef int64_t i
    for i in range(solve_roots(block, point.offset, values, numbers.form.rows, numbers.form.columns)):
        value = new_numbers(context, KNOWN, 1, 0, True)
        value.offset[0] = values[i]
        set_state(context, link_at(context, roots, i), value)

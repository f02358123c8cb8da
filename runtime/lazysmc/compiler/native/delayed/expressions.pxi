# A function that gives a variable gives NULL where the result is not affine.
cdef inline Cell variables_of(Context *context, Variable *x) noexcept nogil:
    return links_of(context, x) if is_expression(numbers_of(context, x)) else reference(context, x)


cdef inline int64_t open_family(Context *context, Variable *x) noexcept nogil:
    """The kind of the variables of an `x` that has a map, and otherwise KNOWN."""
    cdef Numbers *numbers = numbers_of(context, x)
    return family_among(context, links_of(context, x)) if is_expression(numbers) else numbers.form.kind


cdef int64_t family_among(Context *context, Cell links) noexcept nogil:
    cdef int64_t i
    cdef Kind kind
    for i in range(count_of(links)):
        kind = kind_of(context, link_at(context, links, i))
        if kind != KNOWN:
            return kind
    return KNOWN


cdef int64_t open_form(Context *context, Variable *x) noexcept nogil:
    """The kind of its map, or KNOWN."""
    return KNOWN if open_family(context, x) == KNOWN else SQUARE_ROOT if kind_of(context, x) == SQUARE_ROOT else AFFINE


cdef Numbers *map_of(Context *context, Variable *x) noexcept nogil:
    cdef Numbers *numbers = numbers_of(context, x)
    if open_family(context, x) == KNOWN:
        return NULL
    return numbers if is_expression(numbers) else identity(context, dimension(numbers), numbers.form.scalar)


cdef int64_t rows_of_variable(Context *context, Variable *x) noexcept nogil:
    return numbers_of(context, x).form.rows


cdef inline Variable *derived(Context *context, Numbers *out, Variable *x) noexcept nogil:
    out.form.begun = numbers_of(context, x).form.begun
    return new_random(context, out, variables_of(context, x))


cdef Columns common_columns(Context *context, Variables operands) noexcept nogil:
    cdef Columns columns
    cdef Variables variables
    cdef Variable *x
    cdef bint promoted = True
    cdef int64_t i
    while promoted:
        columns, promoted = no_columns(), False
        for i in range(operands.count):
            add_columns(context, &columns, each_of(context, variables_of(context, operands.items[i])), NULL)
        for i in range(operands.count):
            x = operands.items[i]
            variables = each_of(context, variables_of(context, x))
            if not 1 < variables.count < columns.variables.count:
                continue
            if numbers_of(context, x).form.begun != <unsigned int>context.step or variables.count > MOST_LINKS:
                bring_forward(context, variables, False)
                set_state(context, x, copy_as(context, GAUSSIAN, numbers_of(context, x)))
                promoted = True
    return columns


cdef inline Numbers *on_columns(Context *context, const Columns *columns, Variable *x) noexcept nogil:
    return widened(context, columns, map_of(context, x), each_of(context, variables_of(context, x)))


cdef Variable *over_columns(Context *context, Numbers *out, const Columns *columns, Variables operands) noexcept nogil:
    cdef int64_t i
    out.form.begun = <unsigned int>context.step
    for i in range(operands.count):
        if variables_of(context, operands.items[i]).tag == TUPLE:
            out.form.begun = min(out.form.begun, numbers_of(context, operands.items[i]).form.begun)
    return new_random(context, out, as_links(context, columns.variables))


cdef Numbers *constant(Context *context, int64_t tag, int64_t bits) noexcept nogil:
    """It is good until the next call, and no variable may keep it."""
    cdef Cell value = cell(tag, bits)
    cdef Numbers *numbers
    cdef View view
    if BOOL <= tag <= NP_FLOAT:
        numbers = new_numbers(context, KNOWN, 1, 0, True)
        numbers.offset[0] = as_real(bits) if tag == FLOAT or tag == NP_FLOAT else <double>bits
        return numbers if isfinite(numbers.offset[0]) else NULL
    cdef Constant *known = constant_for(context, value)
    if is_current(context, known, value):
        return known.numbers
    measure(context, &value, &view, False)
    view.dtype = FLOATS
    if view.ndim > 2 or lay_out(&view) <= 0:
        return NULL
    numbers = new_numbers(context, KNOWN, view.shape[0], view.shape[1] if view.ndim == 2 else 0, False)
    view.data = <char *>(matrix_of(numbers) if view.ndim == 2 else numbers.offset)
    fill(context, &view, &value)
    if not are_finite(numbers.offset, size_of(numbers)):
        return NULL
    if known != NULL:
        keep_constant(context, known, value, numbers)
    return numbers


cdef Numbers *broadcast(Context *context, const Numbers *source, const Numbers *other) noexcept nogil:
    cdef Numbers *out
    cdef int64_t i, columns = source.form.columns
    if source.form.rows == other.form.rows or other.form.rows == 1:
        out = copy_as(context, AFFINE, source)
        out.form.scalar = source.form.scalar and other.form.scalar
        return out
    if source.form.rows != 1:
        return NULL
    out = new_numbers(context, AFFINE, other.form.rows, columns, False)
    for i in range(other.form.rows):
        out.offset[i] = source.offset[0]
        copy_doubles(matrix_of(out) + i * columns, matrix_of(source), columns)
    return out


cdef Numbers *summed(
    Context *context, const Numbers *source, double sign, const Numbers *term, double other_sign
) noexcept nogil:
    cdef Numbers *out = broadcast(context, source, term)
    if out != NULL:
        add_maps(
            out.offset, sign, term.offset, other_sign, out.form.rows, out.form.columns, term.form.rows,
            term.form.columns,
        )
    return out


cdef int64_t joins(Context *context, Variable *x, Variable *other) noexcept nogil:
    """Whether the sum of an affine `x` and another variable needs no value of that one."""
    if open_family(context, x) == open_family(context, other) == GAUSSIAN:
        return True
    return open_form(context, other) == AFFINE and variables_of(context, other).bits == variables_of(context, x).bits


cdef Variable *add_variable(
    Context *context, Variable *x, double sign, Variable *other, double other_sign
) noexcept nogil:
    cdef Numbers *out
    if open_family(context, x) != GAUSSIAN:
        out = summed(context, map_of(context, x), sign, map_of(context, other), other_sign)
        return NULL if out == NULL else derived(context, out, x)
    cdef Variables operands = with_first(context, x, just(context, other))
    cdef Columns columns = common_columns(context, operands)
    out = summed(context, on_columns(context, &columns, x), sign, on_columns(context, &columns, other), other_sign)
    return NULL if out == NULL else over_columns(context, out, &columns, operands)


cdef Variable *add_constant(
    Context *context, Variable *x, double sign, const Numbers *term, double other_sign
) noexcept nogil:
    cdef Numbers *out = map_of(context, x)
    if out == NULL or term == NULL or term.form.columns:
        return NULL
    out = summed(context, out, sign, term, other_sign)
    return NULL if out == NULL else derived(context, out, x)


cdef Variable *scale(Context *context, Variable *x, const Numbers *factors, int64_t divide) noexcept nogil:
    cdef Numbers *out = map_of(context, x)
    cdef double factor
    if out == NULL or factors == NULL or factors.form.columns:
        return NULL
    if out.form.kind == SQUARE_ROOT:
        factor = factors.offset[0]
        if not factors.form.scalar or factor <= 0:
            return NULL
        out = copy_as(context, SQUARE_ROOT, out)
        matrix_of(out)[0] *= 1 / (factor * factor) if divide else factor * factor
        return derived(context, out, x)
    out = broadcast(context, out, factors)
    if out == NULL:
        return NULL
    if not scale_map(out.offset, factors.offset, divide, out.form.rows, out.form.columns, factors.form.rows):
        return NULL
    return derived(context, out, x)


cdef Variable *transform(Context *context, Variable *x, const Numbers *weights, int64_t on_left) noexcept nogil:
    cdef Numbers *source = numbers_of(context, x)
    cdef Numbers *turned
    cdef int64_t i
    if open_family(context, x) == KNOWN or source.form.scalar or weights == NULL or weights.form.scalar:
        return NULL
    if weights.form.columns and not on_left:
        turned = new_numbers(context, KNOWN, weights.form.columns, weights.form.rows, False)
        transpose(matrix_of(weights), matrix_of(turned), weights.form.rows, weights.form.columns)
        weights = turned
    cdef bint scalar = not weights.form.columns, is_itself = not is_expression(source)
    cdef int64_t inner = source.form.rows, rows = 1 if scalar else weights.form.rows
    if (weights.form.rows if scalar else weights.form.columns) != inner:
        leave(context, ERROR)
    cdef const double *matrix = matrix_of(weights) - scalar * inner
    cdef Numbers *out = new_numbers(context, AFFINE, rows, inner if is_itself else source.form.columns, scalar)
    if is_itself:  # the product with an identity, in which no zero keeps a minus sign
        for i in range(rows * inner):
            matrix_of(out)[i] += matrix[i]
    else:
        add_product(matrix, source.offset, out.offset, rows, inner, 1)
        add_product(matrix, matrix_of(source), matrix_of(out), rows, inner, out.form.columns)
    return derived(context, out, x)


cdef Variable *select(
    Context *context, Variable *x, int64_t start, int64_t step, int64_t count, int64_t scalar
) noexcept nogil:
    """Components that lie within it."""
    cdef Numbers *source = map_of(context, x)
    if source == NULL or not count:
        return NULL
    cdef int64_t i, columns = source.form.columns
    cdef Numbers *out = new_numbers(context, AFFINE, count, columns, scalar)
    out.form.view = not scalar
    for i in range(count):
        out.offset[i] = source.offset[start + i * step]
        copy_doubles(matrix_of(out) + i * columns, matrix_of(source) + (start + i * step) * columns, columns)
    return derived(context, out, x)


cdef Variable *square_root(Context *context, Variable *x) noexcept nogil:
    return derived(context, copy_as(context, SQUARE_ROOT, map_of(context, x)), x)


cdef double multiple_of(Context *context, Variable *x, int64_t kind) noexcept nogil:
    cdef Numbers *numbers = numbers_of(context, x)
    if not numbers.form.scalar or open_family(context, x) != kind:
        return -1
    if not is_expression(numbers):
        return 1
    return matrix_of(numbers)[0] if numbers.form.kind == AFFINE and numbers.offset[0] == 0 else -1


cdef double factor_of(Context *context, Variable *expression) noexcept nogil:
    return matrix_of(numbers_of(context, expression))[0]


cdef int64_t is_dirichlet(Context *context, Variable *x) noexcept nogil:
    return kind_of(context, x) == DIRICHLET


cdef Variable *stack(Context *context, int64_t tag, int64_t bits) noexcept nogil:
    """A list of numbers and scalar Gaussians as one vector, as `as_operand` in `vectors.pxi` has it."""
    cdef Variables operands = no_variables()
    cdef int64_t i, count = length_of(cell(tag, bits))
    cdef Cell item
    cdef Numbers *row
    for i in range(count):
        item = near(context, item_at(context, bits, i, False)[0])
        if is_variable(item):
            if open_family(context, <Variable *>item.bits) != GAUSSIAN:  # a later item has drawn it
                leave(context, OTHER)
            add_to(context, &operands, <Variable *>item.bits)
    if not operands.count:
        return NULL
    cdef Columns columns = common_columns(context, operands)
    cdef Numbers *out = new_numbers(context, AFFINE, count, columns.width, False)
    for i in range(count):
        item = near(context, item_at(context, bits, i, False)[0])
        if is_variable(item):
            row = on_columns(context, &columns, <Variable *>item.bits)
        else:
            row = constant(context, item.tag, item.bits)
        if row == NULL or not row.form.scalar:
            leave(context, OTHER)
        out.offset[i] = row.offset[0]
        copy_doubles(matrix_of(out) + i * columns.width, matrix_of(row), row.form.columns)
    return over_columns(context, out, &columns, operands)

ctypedef double (*PairDraw)(bitgen_t *, double, double) noexcept nogil
ctypedef void (*SharesDraw)(bitgen_t *, const double *, Py_ssize_t, double *) noexcept nogil
ctypedef void (*RootPush)(double, const double *, double *) noexcept nogil

cdef PairDraw beta_draw = <PairDraw><size_t>FAMILY_KERNELS["beta_draw"][0]
cdef PairDraw gamma_draw = <PairDraw><size_t>FAMILY_KERNELS["gamma_draw"][0]
cdef PairDraw inverse_gamma_draw = <PairDraw><size_t>FAMILY_KERNELS["inverse_gamma_draw"][0]
cdef SharesDraw dirichlet_draw = <SharesDraw><size_t>FAMILY_KERNELS["dirichlet_draw"][0]
cdef RootPush unknown_variance_push = <RootPush><size_t>PAIR_KERNELS["unknown_variance_push"][0]


cdef Variable *new_pair(Context *context, int64_t kind, double first, double second) noexcept nogil:
    cdef Numbers *numbers = new_numbers(context, <Kind>kind, 1 if kind == GAUSSIAN else 2, 0, True)
    numbers.offset[0], numbers.offset[1] = first, second
    return new_random(context, numbers, no_links())


cdef Variable *new_vector(
    Context *context, int64_t kind, const double *offset, int64_t size, const double *covariance
) noexcept nogil:
    cdef Numbers *numbers = new_numbers(context, <Kind>kind, size, 0, False)
    copy_doubles(numbers.offset, offset, size)
    if kind == GAUSSIAN:
        copy_doubles(covariance_of(numbers), covariance, size * size)
    return new_random(context, numbers, no_links())


cdef inline void check_parameters(Context *context, const Numbers *belief) noexcept nogil:
    cdef int64_t i
    for i in range(belief.form.rows):
        if not 0 < belief.offset[i] < INFINITY:
            leave(context, OTHER)


cdef Numbers *draw_from(Context *context, const Numbers *belief) noexcept nogil:
    cdef Kind kind = <Kind>belief.form.kind
    if kind == GAUSSIAN:
        return draw_gaussian(context, belief)
    cdef Numbers *point = new_numbers(context, KNOWN, dimension(belief), 0, belief.form.scalar)
    cdef PairDraw draw = beta_draw if kind == BETA else gamma_draw if kind == GAMMA else inverse_gamma_draw
    check_parameters(context, belief)
    if kind == DIRICHLET:
        dirichlet_draw(&context.bits, belief.offset, belief.form.rows, point.offset)
    else:
        point.offset[0] = draw(&context.bits, belief.offset[0], belief.offset[1])
    return point


cdef Numbers *remembered(Context *context, Numbers *point) noexcept nogil:
    """As `_remember` in `library/statements.py`."""
    cdef Cell arguments[2]
    cdef Cell replayed = context.scratch[<int>REPLAYED], value = cell(FLOAT, as_bits(point.offset[0]))
    cdef int64_t place
    arguments[0] = context.scratch[<int>DRAWN]
    if arguments[0].tag != LIST:
        return point
    if not point.form.scalar:
        value = vector_of(context, point.offset, point.form.rows)
    if replayed.tag == TUPLE:
        place = length_of(arguments[0])
        if place >= length_of(replayed) or inside(replayed)[place].tag != value.tag:
            leave(context, OTHER)
        value = inside(replayed)[place]
        point = read_point(context, value.tag, value.bits, point.form.rows, point.form.scalar)
    arguments[1] = value
    append(context, arguments)
    return point


cdef Numbers *force(Context *context, const Numbers *belief) noexcept nogil:
    if not context.habits & FORCED:
        context.first_draw = context.place
    context.habits |= FORCED | DREW
    cdef Numbers *point = remembered(context, draw_from(context, belief))
    if point.form.scalar and isnan(point.offset[0]):
        leave(context, OTHER)
    return point


cdef Numbers *realise(Context *context, Variable *variable) noexcept nogil:
    """It calls itself only for the roots that a rotation has left."""
    cdef Numbers *belief = make_root(context, variable, True)
    cdef Numbers *recorded
    cdef int64_t i
    if belief == NULL:
        belief = realise_all(context, links_of(context, variable), numbers_of(context, variable).form.columns)
        belief = copy_as(context, KNOWN, push(context, numbers_of(context, variable), belief))
        recorded = remembered(context, belief)
        for i in range(0 if context.scratch[<int>DRAWN].tag != LIST else belief.form.rows):
            if recorded.offset[i] != belief.offset[i]:
                belief = recorded
                fix_roots(context, variable, belief)
                break
        set_conditional(context, variable, belief, no_links())
    elif belief.form.kind != KNOWN:
        belief = force(context, belief)
        set_state(context, variable, belief)
    return belief


cdef Numbers *realise_all(Context *context, Cell links, int64_t size) noexcept nogil:
    """Their values end to end."""
    if count_of(links) == 1:
        return realise(context, <Variable *>links.bits)
    cdef Numbers *out = new_numbers(context, KNOWN, size, 0, False)
    cdef Numbers *point
    cdef int64_t i, start = 0
    for i in range(count_of(links)):
        point = realise(context, link_at(context, links, i))
        if start + point.form.rows > size:
            leave(context, OTHER)
        copy_doubles(out.offset + start, point.offset, point.form.rows)
        start += point.form.rows
    return out


cdef Numbers *value_of(Context *context, Variable *x) noexcept nogil:
    cdef Numbers *numbers = numbers_of(context, x)
    if not is_expression(numbers):
        return realise(context, x)
    return applied(context, numbers, realise_all(context, links_of(context, x), numbers.form.columns))


cdef Numbers *applied(Context *context, const Numbers *expression, const Numbers *point) noexcept nogil:
    if expression.form.kind == AFFINE:
        return push(context, expression, point)
    cdef Numbers *root = new_numbers(context, KNOWN, 1, 0, True)
    root.offset[0] = sqrt(matrix_of(expression)[0] * point.offset[0])
    return root


cdef Numbers *moments_of(Context *context, Variable *x) noexcept nogil:
    cdef Numbers *numbers = numbers_of(context, x)
    cdef Numbers *moments
    cdef Numbers *belief
    cdef Kind kind = <Kind>numbers.form.kind
    cdef Cell links
    if kind == KNOWN or kind == GAUSSIAN:
        return belief_about(context, x)
    if not is_expression(numbers):
        moments = new_numbers(context, GAUSSIAN, dimension(numbers), 0, numbers.form.scalar)
        if kind == INVERSE_GAMMA:
            check_parameters(context, numbers)
        family_moments(kind, numbers.offset, moments.offset, numbers.form.rows, moments.form.rows)
        return moments
    links = links_of(context, x)
    if links.tag == TUPLE:
        return belief_through(context, numbers, each_of(context, links))
    if kind == AFFINE:
        return push(context, numbers, moments_of(context, <Variable *>links.bits))
    belief = numbers_of(context, <Variable *>links.bits)
    if belief.form.kind == KNOWN:
        return applied(context, numbers, belief)
    moments = new_numbers(context, GAUSSIAN, 1, 0, True)
    unknown_variance_push(matrix_of(numbers)[0], belief.offset, moments.offset)
    return moments

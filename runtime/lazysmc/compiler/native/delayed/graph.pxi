cdef inline Variables path_to_root(Context *context, Variable *variable) noexcept nogil:
    """Empty if one on the way has several links."""
    cdef Variables path = just(context, variable)
    cdef Cell link = links_of(context, variable)
    while link.tag != NONE:
        if link.tag == TUPLE:
            return no_variables()
        add_to(context, &path, <Variable *>link.bits)
        link = links_of(context, <Variable *>link.bits)
    return path


cdef Variables ancestors_of(Context *context, Variables variables) noexcept nogil:
    cdef Columns met = no_columns()
    cdef Variables order = no_variables(), pending = no_variables()
    cdef Variable *variable
    cdef Cell links
    cdef int64_t i
    for i in reversed(range(variables.count)):
        add_to(context, &pending, variables.items[i])
    while pending.count:
        pending.count -= 1
        variable = pending.items[pending.count]
        if variable == NULL:
            pending.count -= 1
            add_to(context, &order, pending.items[pending.count])
        elif place_of(&met, variable) < 0:
            add_column(context, &met, variable)
            add_to(context, &pending, variable)
            add_to(context, &pending, NULL)
            links = links_of(context, variable)
            for i in reversed(range(count_of(links))):
                add_to(context, &pending, link_at(context, links, i))
    return order


cdef bint is_history(Context *context, Variables ancestors, Variables variables) noexcept nogil:
    cdef int64_t i, count = ancestors.count - variables.count + 1, links = 0
    if count <= LONGEST_WALK:
        return False
    for i in range(ancestors.count):
        links += count_of(links_of(context, ancestors.items[i]))
    return count * ancestors.count > THINNEST_HISTORY * links


cdef bint lift(Context *context, Variables variables, Variables ancestors) noexcept nogil:
    if ancestors.count == variables.count:
        return True
    cdef Columns lifted = columns_of(context, variables)
    cdef Variables others = no_variables()
    cdef Variable *variable
    cdef Conditional conditional
    cdef int64_t i
    for i in range(ancestors.count):
        variable = ancestors.items[i]
        if place_of(&lifted, variable) < 0:
            add_to(context, &others, variable)
            fold_known_links(context, variable)
        elif others.count and variable.links.tag != NONE:
            conditional = conditional_at(context, variable)
            if turns_badly(context, conditional.numbers, conditional.links):
                return False
            conditional = eliminate_all(context, conditional, others, Subject(variable, NULL))
            if conditional.numbers != numbers_of(context, variable):
                store_conditional(context, variable, conditional)
    return True


cdef void fold_known_links(Context *context, Variable *variable) noexcept nogil:
    if links_of(context, variable).tag != TUPLE:
        return
    cdef Conditional conditional = conditional_at(context, variable)
    cdef Variables known = no_variables()
    cdef int64_t i
    for i in range(conditional.links.count):
        if kind_of(context, conditional.links.items[i]) == KNOWN:
            add_to(context, &known, conditional.links.items[i])
    if known.count:
        store_conditional(context, variable, eliminate_all(context, conditional, known, Subject(NULL, NULL)))


cdef Numbers *walk_path(Context *context, Variables path) noexcept nogil:
    cdef Numbers *belief = numbers_of(context, path.items[path.count - 1])
    cdef Numbers *conditional
    cdef Numbers *marginal
    cdef Update *update
    cdef int64_t i
    for i in reversed(range(path.count - 1)):
        conditional = numbers_of(context, path.items[i])
        update = update_for(context, conditional, belief)
        marginal = push_by(context, conditional, belief, update)
        set_conditional(context, path.items[i], marginal, no_links())
        if belief.form.kind != KNOWN:
            conditional = reverse_by(context, conditional, belief, marginal, update)
            set_conditional(context, path.items[i + 1], conditional, reference(context, path.items[i]))
        belief = marginal
    return belief


cdef void walk(Context *context, Variables variables, Variables ancestors, bint staying) noexcept nogil:
    cdef Variables route = farthest_first(context, ancestors), ends = variables, path
    cdef int64_t crossed = 0, place
    cdef Numbers *numbers
    for place in range(route.count):
        crossed += numbers_of(context, route.items[place]).form.crossed
    cdef bint joining = not staying and 2 * crossed > route.count
    if joining:
        place = kind_of(context, route.items[0]) == KNOWN
        ends = columns_of(context, with_first(context, route.items[place], variables)).variables
    for place in range(route.count):
        path = path_to_root(context, route.items[place])
        if path.count:
            walk_path(context, path)
            continue
        path = just(context, route.items[place])
        if not lift(context, path, ancestors_of(context, path)):
            rotate_along(context, route, place, ends, not (staying or joining))
            return
    if joining:
        lift(context, ends, ancestors_of(context, ends))
    for place in range(0 if joining or staying else route.count):
        numbers = numbers_of(context, route.items[place])
        if numbers.form.columns:
            numbers = joined(context, numbers, numbers)
            numbers.form.crossed = True
            set_state(context, route.items[place], numbers)


cdef inline int64_t *numbers_for(Context *context, int64_t count, int fill) noexcept nogil:
    return <int64_t *>memset(scratch(context, count * sizeof(int64_t)), fill, count * sizeof(int64_t))


cdef void rotate_along(Context *context, Variables route, int64_t stop, Variables ends, bint crossed) noexcept nogil:
    cdef Columns places = columns_of(context, route)
    cdef int64_t *last_use = numbers_for(context, route.count + 1, -1) + 1  # of what is not on the route, at -1
    cdef int64_t place, i, start = 0
    cdef Variables needed = no_variables(), before
    cdef Variable *each
    cdef Cell links
    for place in range(stop, route.count):
        links = links_of(context, route.items[place])
        for i in range(count_of(links)):
            last_use[place_of(&places, link_at(context, links, i))] = place
    for i in range(ends.count):
        last_use[place_of(&places, ends.items[i])] = route.count
    while start < route.count:
        stop = min(stop + max(STRETCH, needed.count), route.count)
        before, needed = needed, no_variables()
        for i in range(before.count + stop - start):
            each = before.items[i] if i < before.count else route.items[start + i - before.count]
            if last_use[place_of(&places, each)] >= stop:
                add_to(context, &needed, each)
        rotate(context, needed, ancestors_of(context, needed), crossed)
        start = stop


cdef int compare_ranks(const void *first, const void *second) noexcept nogil:
    cdef int64_t gap = (<int64_t *>first)[0] - (<int64_t *>second)[0]
    return (gap > 0) - (gap < 0)


cdef Variables farthest_first(Context *context, Variables ancestors) noexcept nogil:
    cdef Columns places = columns_of(context, ancestors)
    cdef int64_t *heights = numbers_for(context, ancestors.count, 0)
    cdef int64_t place, above, i
    cdef Variables route = no_variables()
    cdef Cell links
    for place in reversed(range(ancestors.count)):
        links = links_of(context, ancestors.items[place])
        for i in range(count_of(links)):
            above = place_of(&places, link_at(context, links, i))
            heights[above] = max(heights[above], heights[place] + 1)
    for place in range(ancestors.count):
        heights[place] = (ancestors.count - heights[place]) * ancestors.count + place
    qsort(heights, ancestors.count, sizeof(int64_t), compare_ranks)
    for place in range(ancestors.count):
        add_to(context, &route, ancestors.items[heights[place] % ancestors.count])
    return route


cdef Variables near_ancestors(Context *context, Variables variables, bint staying) noexcept nogil:
    cdef Variables ancestors = ancestors_of(context, variables)
    if not is_history(context, ancestors, variables):
        return ancestors
    walk(context, variables, ancestors, staying)
    return ancestors_of(context, variables)


cdef void bring_forward(Context *context, Variables variables, bint staying) noexcept nogil:
    if lift(context, variables, near_ancestors(context, variables, staying)):
        return
    cdef Variables ancestors = ancestors_of(context, variables)
    cdef int64_t i, noisy = 0
    for i in range(ancestors.count):
        noisy += ancestors.items[i].links.tag != NONE and noises_in(numbers_of(context, ancestors.items[i])) > 0
    if staying or noisy > LONGEST_WALK:
        rotate(context, variables, ancestors, False)


cdef Numbers *make_root(Context *context, Variable *variable, bint staying) noexcept nogil:
    """NULL if it turns badly."""
    cdef Numbers *belief = numbers_of(context, variable)
    if belief.form.columns == 0:
        return belief
    cdef Variables path = path_to_root(context, variable)
    if 0 < path.count <= LONGEST_WALK:
        return walk_path(context, path)
    bring_forward(context, just(context, variable), staying)
    belief = numbers_of(context, variable)
    return NULL if belief.form.columns else belief


cdef Variable *new_child(Context *context, Cell links, Numbers *conditional) noexcept nogil:
    if links.tag == TUPLE:
        bring_forward(context, each_of(context, links), False)
        return new_random(context, conditional, links)
    cdef Variable *parent = <Variable *>links.bits
    cdef Numbers *belief = make_root(context, parent, False)
    if belief == NULL:
        return new_random(context, conditional, links)
    cdef Update *update = update_for(context, conditional, belief)
    cdef Numbers *marginal = push_by(context, conditional, belief, update)
    cdef Variable *child = new_random(context, marginal, no_links())
    if belief.form.kind != KNOWN:
        conditional = reverse_by(context, conditional, belief, marginal, update)
        set_conditional(context, parent, conditional, reference(context, child))
    return child


cdef void condition_all(Context *context, Variables variables, Numbers *numbers, Numbers *point) noexcept nogil:
    cdef Variables ancestors = ancestors_of(context, variables)
    if ancestors.count == variables.count and not turns_badly(context, numbers, variables):
        eliminate_all(context, Conditional(numbers, variables), ancestors, Subject(NULL, point))
        return
    cdef Variable *seen = new_random(context, numbers, as_links(context, variables))
    add_to(context, &ancestors, seen)
    rotate(context, with_first(context, seen, variables), ancestors, False)
    fix_roots(context, seen, point)


cdef Numbers *belief_about(Context *context, Variable *variable) noexcept nogil:
    cdef Numbers *belief = numbers_of(context, variable)
    if belief.form.columns == 0:
        return belief
    cdef Variables path = path_to_root(context, variable)
    cdef int64_t i
    if not 0 < path.count <= LONGEST_WALK:
        return belief_through(context, identity(context, belief.form.rows, belief.form.scalar), just(context, variable))
    belief = numbers_of(context, path.items[path.count - 1])
    for i in reversed(range(path.count - 1)):
        belief = push(context, numbers_of(context, path.items[i]), belief)
    return belief


cdef Numbers *belief_through(Context *context, Numbers *conditional, Variables variables) noexcept nogil:
    return integrated(context, conditional, variables, near_ancestors(context, variables, False))

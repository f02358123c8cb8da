# The graph that Gaussian variables form, and how it turns.
#
# A root holds its own posterior. Every other variable holds its distribution given its links, and links never
# form a cycle. Bayes' rule turns a link round, so any variables can come to the front without a draw, and
# there take an observation, a child or a value. Those no longer in use fall behind, where nothing links to
# them, so they are freed and cost no time. An expression links to its variables, and nothing links to it.
#
# There are two ways forward. A *lift* takes variables past their ancestors and leaves those in their order,
# which suits coming back. A *walk* brings each ancestor to the front in turn, which suits staying, and keeps a
# tree a tree. Where either would meet a bad turn, a *rotation* takes over: see `rotation.pxi`.


cdef list path_to_root(Operand variable):
    """From `variable` to a root or a known value; None if one on the way has several links."""
    cdef list path = []
    link = variable
    while link is not None:
        if type(link) is tuple:
            return None
        path.append(link)
        link = links_of(<Operand>link)
    return path


cdef list ancestors_of(tuple variables):
    """These and all that they depend on, each after its links."""
    cdef Columns met = Columns.__new__(Columns)
    cdef list order = [], pending = list(variables[::-1])
    while pending:
        variable = pending.pop()
        if variable is None:  # the links of the one below are done
            order.append(pending.pop())
        elif met.start_of(variable) < 0:
            met.add(variable)
            pending.append(variable)
            pending.append(None)
            pending.extend(each_of(links_of(<Operand>variable))[::-1])
    return order


cdef bint is_history(list ancestors, tuple variables) except -1:
    cdef Py_ssize_t count = len(ancestors) - len(variables) + 1, links = 0
    if count <= LONGEST_WALK:
        return False
    for ancestor in ancestors:
        links += len(each_of(links_of(<Operand>ancestor)))
    return count * len(ancestors) > THINNEST_HISTORY * links


cdef bint lift(tuple variables, list ancestors) except -1:
    """Leave the variables with no links but to each other. False if it stopped short of a bad turn."""
    if len(ancestors) == len(variables):
        return True
    cdef Columns lifted = columns_of(variables)
    cdef list others = []
    cdef Operand variable
    cdef Conditional conditional
    for variable in ancestors:
        if lifted.start_of(variable) < 0:
            others.append(variable)
            fold_known_links(variable)
        elif others and links_of(variable) is not None:
            conditional = new_conditional(numbers_of(variable), links_of(variable))
            if turns_badly(conditional.numbers, conditional.links):
                return False
            conditional.eliminate_all(others, variable)
            if conditional.numbers is not numbers_of(variable):
                set_conditional(variable, conditional.numbers, conditional.links)
    return True


cdef int fold_known_links(Operand variable) except -1:
    """They would pile up on a variable that stays near the front while its neighbours are drawn."""
    links = links_of(variable)
    if type(links) is not tuple:
        return 0
    cdef list known = [link for link in <tuple>links if numbers_of(<Operand>link).kind == KNOWN]
    if not known:
        return 0
    cdef Conditional conditional = new_conditional(numbers_of(variable), links)
    conditional.eliminate_all(known, None)
    return set_conditional(variable, conditional.numbers, conditional.links)


cdef Numbers walk_path(list path):
    """Move the root down a path of single links, and return its posterior."""
    cdef Operand child, root = <Operand>path.pop()
    cdef Numbers belief = numbers_of(root), conditional, marginal
    while path:
        child = <Operand>path.pop()
        conditional = numbers_of(child)
        marginal = push(conditional, belief)
        set_conditional(child, marginal, None)
        if belief.kind != KNOWN:
            set_conditional(root, reverse(conditional, belief, marginal), child)
        root, belief = child, marginal
    return belief


cdef int walk(tuple variables, list ancestors, bint staying) except -1:
    """Cross a history. If it was crossed before, its two ends are both in use, and get a link of their own."""
    cdef list route = farthest_first(ancestors), path
    cdef Py_ssize_t crossed = 0, place
    cdef Numbers numbers
    cdef Operand variable
    for variable in route:
        crossed += numbers_of(variable).crossed
    cdef bint joining = not staying and 2 * crossed > len(route)
    ends = variables
    if joining:
        variable = route[0] if numbers_of(<Operand>route[0]).kind != KNOWN else route[1]
        ends = tuple(columns_of((variable, *variables)).variables)
    for place, variable in enumerate(route):
        path = path_to_root(variable)
        if path is not None:
            walk_path(path)
        elif not lift((variable,), ancestors_of((variable,))):
            return rotate_along(route, place, ends, not (staying or joining))
    if joining:
        lift(ends, ancestors_of(ends))
    elif not staying:
        for variable in route:
            numbers = numbers_of(variable)
            if numbers.columns:
                numbers = joined(numbers, numbers)
                numbers.crossed = True
                set_state(variable, numbers)
    return 0


cdef int rotate_along(list route, Py_ssize_t stop, tuple ends, bint crossed) except -1:
    """Go on with a walk, a stretch at a time. Each rotation brings forward all that the rest still needs."""
    cdef dict last_use = {}
    cdef Py_ssize_t place, start = 0
    cdef tuple needed = ()
    for place in range(stop, len(route)):
        for link in each_of(links_of(<Operand>route[place])):
            last_use[id(link)] = place
    for end in ends:
        last_use[id(end)] = len(route)
    while start < len(route):
        stop = min(stop + max(STRETCH, len(needed)), len(route))
        needed = tuple([each for each in (*needed, *route[start:stop]) if last_use.get(id(each), -1) >= stop])
        rotate(needed, ancestors_of(needed), crossed)
        start = stop
    return 0


cdef list farthest_first(list ancestors):
    """By their longest way down, so that chains that run side by side are walked abreast."""
    cdef dict heights = {}
    cdef Py_ssize_t height
    for ancestor in reversed(ancestors):
        height = heights.setdefault(id(ancestor), 0)
        for link in each_of(links_of(<Operand>ancestor)):
            heights[id(link)] = max(<Py_ssize_t>heights.get(id(link), 0), height + 1)
    ranks = sorted([(-heights[id(ancestor)], place) for place, ancestor in enumerate(ancestors)])
    return [ancestors[place] for _, place in ranks]


cdef list near_ancestors(tuple variables, bint staying):
    """Those that are left once any history among them has been crossed."""
    cdef list ancestors = ancestors_of(variables)
    if not is_history(ancestors, variables):
        return ancestors
    walk(variables, ancestors, staying)
    return ancestors_of(variables)


cdef int bring_forward(tuple variables, bint staying=False) except -1:
    """Where they turn badly, they wait for the rotation of a draw or an observation, unless too many do."""
    if lift(variables, near_ancestors(variables, staying)):
        return 0
    cdef list ancestors = ancestors_of(variables)
    if staying or sum([has_noise_and_links(<Operand>ancestor) for ancestor in ancestors]) > LONGEST_WALK:
        rotate(variables, ancestors)
    return 0


cdef inline bint has_noise_and_links(Operand variable) except -1:
    return links_of(variable) is not None and count_noises([variable]) > 0


cdef Numbers make_root(Operand variable, bint staying=False):
    """Bring one variable to the front, and return its posterior. None if it turns badly, and is no root."""
    cdef Numbers belief = numbers_of(variable)
    if belief.columns == 0:
        return belief
    cdef list path = path_to_root(variable)
    if path is not None and len(path) <= LONGEST_WALK:
        return walk_path(path)
    bring_forward((variable,), staying)
    belief = numbers_of(variable)
    return None if belief.columns else belief


cdef Operand new_child(links, Numbers conditional):
    if type(links) is tuple:
        bring_forward(<tuple>links)
        return new_random(conditional, links)
    cdef Operand parent = <Operand>links
    cdef Numbers belief = make_root(parent), marginal, backward
    if belief is None:
        return new_random(conditional, parent)
    if belief.kind == KNOWN:
        return new_random(push(conditional, belief), None)
    cdef Update slot = slot_for(belief, conditional, None)
    if holds(slot, belief, conditional, None):
        marginal, backward = slot.marginal, slot.posterior
    else:
        marginal = push(conditional, belief)
        backward = reverse(conditional, belief, marginal)
        fill(slot, belief, conditional, None, backward, marginal)
    cdef Operand child = new_random(marginal, None)
    set_conditional(parent, backward, child)
    return child


cdef int condition_all(tuple variables, Numbers numbers, Numbers point) except -1:
    """Tell variables that were brought forward that a Gaussian given them has taken a value."""
    cdef list ancestors = ancestors_of(variables)
    if len(ancestors) == len(variables) and not turns_badly(numbers, variables):
        return new_conditional(numbers, variables).eliminate_all(ancestors, point)
    cdef Operand seen = new_random(numbers, as_links(list(variables)))
    rotate((seen, *variables), [*ancestors, seen])
    return fix_roots(seen, point)


cdef Numbers belief_about(Operand variable):
    """The posterior of a variable that is not an expression."""
    cdef Numbers belief = numbers_of(variable)
    if belief.columns == 0:
        return belief
    cdef list path = path_to_root(variable)
    if path is None or len(path) > LONGEST_WALK:
        return belief_through(identity(belief.rows, belief.scalar), (variable,))
    belief = numbers_of(<Operand>path.pop())
    while path:
        belief = push(numbers_of(<Operand>path.pop()), belief)
    return belief


cdef Numbers belief_through(Numbers conditional, tuple variables):
    """The belief about a Gaussian or affine function of these."""
    return integrated(conditional, variables, near_ancestors(variables, False))

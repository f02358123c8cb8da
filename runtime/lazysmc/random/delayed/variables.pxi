# The fields of a `Random`: its state, its links, and a mark once the journal follows it.
#
# Links are None, one variable, or a tuple of several. The columns of the state's matrix follow their order.
cimport cython
from libc.stdint cimport uint64_t

from lazysmc.memory._object cimport Shape
from lazysmc.memory._pointer cimport get, insert, load, new_handle, store

cdef enum:
    STATE = 0
    LINK = 1
    MARK = 2
    OUTDATED = 3  # see `in_place.pxi`

cdef Shape RANDOM_SHAPE, MARKED_SHAPE, OUTDATED_SHAPE
cdef uint64_t NO_JOURNAL = <uint64_t>-1


@cython.final
@cython.freelist(16)
cdef class Mark:
    """A variable's name in one filter's journal. Its copies in related particles have the same."""

    cdef uint64_t journal, page, number
    cdef uint64_t listed  # the turn in which it last joined `trace.changed`; this only saves repeats

    def __reduce__(self):
        return restore_mark, (self.journal, self.page, self.number)

    def __deepcopy__(self, memo):
        return self


declare_immutable(Mark)


cpdef Mark restore_mark(uint64_t journal, uint64_t page, uint64_t number):
    cdef Mark mark = Mark.__new__(Mark)
    mark.journal, mark.page, mark.number = journal, page, number
    return mark


cdef Operand new_random(state, links):
    cdef Operand variable = <Operand>new_handle(RANDOM_SHAPE.cls, RANDOM_SHAPE, 3)
    insert(variable, STATE, state)
    insert(variable, LINK, links)
    return variable


cdef inline Numbers numbers_of(Operand variable):
    return <Numbers>load(variable, STATE)


cdef inline object links_of(Operand variable):
    return load(variable, LINK)


cdef inline tuple each_of(links):
    return <tuple>links if type(links) is tuple else () if links is None else (links,)


cdef inline object as_links(list variables):
    return tuple(variables) if len(variables) > 1 else variables[0] if variables else None


cdef inline bint is_expression(Numbers numbers) noexcept:
    return numbers.kind == AFFINE or numbers.kind == SQUARE_ROOT


cdef inline Mark mark_of(Operand variable, Trace trace):
    """None unless this trace's journal follows the variable."""
    if variable.size <= MARK or trace is None:
        return None
    cdef Mark mark = <Mark>load(variable, MARK)
    return mark if mark.journal == trace.journal else None


cdef int set_state(Operand variable, state) except -1:
    """Every change to a variable comes this way, so that the journal learns of it."""
    store(variable, STATE, state)
    if variable.size <= MARK:
        return 0
    cdef Trace trace = current_trace()
    cdef Mark mark = mark_of(variable, trace)
    if mark is not None and mark.listed != trace.turn:
        mark.listed = trace.turn
        trace.changed.append(variable)
    return 0


cdef inline int set_conditional(Operand variable, Numbers numbers, links) except -1:
    set_state(variable, numbers)
    return store(variable, LINK, links)

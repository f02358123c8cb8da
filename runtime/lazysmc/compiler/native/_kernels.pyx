# cython: cdivision=True
"""The functions that machine code calls. Most take the context and cells, and leave their result in the first."""

from libc.stdint cimport int64_t, uint64_t

from lazysmc.compiler.native._cells cimport ANSWERS, KIND, POINTER, QUESTION_CELLS, Answer, Cell, Context, leave
from lazysmc.compiler.native._pages cimport fetch

include "ropes.pxi"
include "sequences.pxi"
include "mappings.pxi"
include "sets.pxi"
include "views.pxi"
include "array_loops.pxi"
include "numbers.pxi"


cdef void leave_step(Context *context, int64_t reason) noexcept nogil:
    leave(context, reason)


cdef void poll(Context *context) noexcept nogil:
    context.poll(context)


cdef int64_t spell(const Cell *values, int64_t count, Cell *question, int64_t used) noexcept nogil:
    """Add the values to the question, and return its length: or -1 if it is too long, or holds what may change."""
    cdef int64_t i, kind
    cdef Cell value
    for i in range(count):
        value, kind = values[i], values[i].tag & KIND
        if not 0 <= used < QUESTION_CELLS or value.tag & FAR:
            return -1
        question[used] = cell(value.tag, 0 if kind <= NONE or kind == CONSTANT else value.bits)
        used += 1
        if kind & POINTER and not inside(value)[-1].tag & PERMANENT:
            if kind != TUPLE and kind != SLICE:
                return -1
            question[used - 1].bits = -inside(value)[-1].bits  # which no address is
            used = spell(inside(value), inside(value)[-1].bits, question, used)
    return used


cdef void ask(Context *context, Cell *arguments) noexcept nogil:
    """What Python answers to a function, a count and that many arguments. A batch seldom asks the same twice."""
    cdef Cell question[QUESTION_CELLS]
    cdef int64_t i, count = spell(arguments, 2 + arguments[1].bits, question, 0)
    cdef uint64_t mixed = 0
    if count < 0 or context.answers == NULL:
        arguments[0] = context.ask(context, arguments)
        return
    for i in range(count):
        mixed = scrambled(mixed + <uint64_t>question[i].tag) ^ <uint64_t>question[i].bits
    cdef Answer *answer = NULL
    for i in range(4):  # or two common questions with one slot would keep driving each other out
        answer = context.answers + (scrambled(mixed) + i) % ANSWERS
        if answer.batch != context.batch:
            break
        if not memcmp(answer.question, question, count * sizeof(Cell)):
            arguments[0] = answer.value
            return
    answer.value = context.ask(context, arguments)
    answer.batch = context.batch
    memcpy(answer.question, question, count * sizeof(Cell))
    arguments[0] = answer.value


ADDRESSES = {
    "leave": <size_t>&leave_step,
    "poll": <size_t>&poll,
    "ask": <size_t>&ask,
    "fetch": <size_t><void *>fetch,
    "item_at": <size_t>&item_at,
    "append": <size_t>&append,
    "extend": <size_t>&extend,
    "insert": <size_t>&insert,
    "remove": <size_t>&remove,
    "as_tuple": <size_t>&as_tuple,
    "cut_tuple": <size_t>&cut_tuple,
    "join_tuples": <size_t>&join_tuples,
    "slice_range": <size_t>&slice_range,
    "find": <size_t>&find,
    "put": <size_t>&put,
    "delete": <size_t>&delete,
    "clear": <size_t>&clear,
    "hash_key": <size_t>&hash_key,
    "add_member": <size_t>&add_member,
    "drop_member": <size_t>&drop_member,
    "expect_members": <size_t>&expect_members,
    "merge_members": <size_t>&merge_members,
    "take_members": <size_t>&take_members,
    "next_slot": <size_t>&next_slot,
    "member_at": <size_t>&member_at,
    "slot_to_pop": <size_t>&slot_to_pop,
    "get_stream": <size_t>&get_stream,
    "set_stream": <size_t>&set_stream,
    "zeros": <size_t>&zeros,
    "array": <size_t>&array,
    "assign": <size_t>&assign,
    "subview": <size_t>&subview,
    "reshape": <size_t>&reshape,
    "diagonal": <size_t>&diagonal,
    "swap_axes": <size_t>&swap_axes,
    "take": <size_t>&take,
    "scatter": <size_t>&scatter,
    "nonzero": <size_t>&nonzero,
    "apply": <size_t>&apply,
    "reduce": <size_t>&reduce,
    "core": <size_t>&core,
    "matmul": <size_t>&matmul,
    "scalar_flags": <size_t>&scalar_flags,
    "recall": <size_t>&recall,
    "log_gamma": <size_t>&log_gamma,
    "round_to": <size_t>&round_to,
    "norm": <size_t>&norm,
    "exact_sum": <size_t>&exact_sum,
}

# cython: cdivision=True
"""The functions that machine code calls. Most take the context and cells, and leave their result in the first."""

from libc.stdint cimport int64_t, uint64_t

from lazysmc.compiler.native._cells cimport ANSWERS, KIND, MOST_ARGUMENTS, POINTER, Answer, Cell, Context, leave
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


cdef void ask(Context *context, Cell *arguments) noexcept nogil:
    """What Python answers to a function, a count and that many arguments. A batch asks once for the same scalars."""
    cdef int64_t i, count = 2 + arguments[1].bits
    cdef uint64_t mixed = 0
    cdef bint lasting = count <= MOST_ARGUMENTS + 2 and context.answers != NULL
    for i in range(count):
        if arguments[i].tag & POINTER:
            lasting = lasting and inside(arguments[i])[-1].tag & PERMANENT
        elif arguments[i].tag & KIND <= NONE or arguments[i].tag & KIND == CONSTANT:
            arguments[i].bits = 0
        mixed = scrambled(mixed + <uint64_t>arguments[i].tag) ^ <uint64_t>arguments[i].bits
    if not lasting:
        arguments[0] = context.ask(context, arguments)
        return
    cdef Answer *answer = context.answers + scrambled(mixed) % ANSWERS
    if answer.batch != context.batch or memcmp(answer.question, arguments, count * sizeof(Cell)):
        answer.value = context.ask(context, arguments)
        answer.batch = context.batch
        memcpy(answer.question, arguments, count * sizeof(Cell))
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

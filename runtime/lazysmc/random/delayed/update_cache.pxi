# Remembers recent Gaussian updates. Related particles hold the very same belief and often do the same to it,
# so one does the algebra and the rest share its immutable answer, which has the bits that they would get.
cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy

cdef enum:
    SLOTS = 256
    ROOM = 65536  # covariance entries: larger updates use fewer slots, which bounds what these keep alive


@cython.final
cdef class Update:
    cdef Numbers belief, conditional, point  # `point` is None for a new child
    cdef Numbers posterior, marginal  # the belief afterwards, and the child's


cdef list updates = [Update() for _ in range(SLOTS)]


cdef bint same_numbers(Numbers first, Numbers second) noexcept:
    if first is None or second is None:
        return first is second
    return (
        first.kind == second.kind and first.scalar == second.scalar
        and first.rows == second.rows and first.columns == second.columns
        and not memcmp(first.offset, second.offset, block_size(first.kind, first.rows, first.columns) * sizeof(double))
    )


cdef Update slot_for(Numbers belief, Numbers conditional, Numbers point):
    """None if such an update is not worth remembering."""
    cdef uint64_t key = 0
    cdef Py_ssize_t rows = max(belief.rows, conditional.rows)
    if belief.kind != GAUSSIAN or rows == 1 or rows * rows > ROOM:  # for one number, the algebra is as quick
        return None
    if point is not None:
        memcpy(&key, point.offset, sizeof(key))
    key = (key ^ <size_t><void *>belief) * 0x9E3779B97F4A7C15ULL
    return <Update>updates[((key >> 32) * min(ROOM // (rows * rows), SLOTS)) >> 32]


cdef inline bint holds(Update slot, Numbers belief, Numbers conditional, Numbers point) noexcept:
    return (
        slot is not None and slot.belief is belief
        and same_numbers(slot.point, point) and same_numbers(slot.conditional, conditional)
    )


cdef inline void fill(
    Update slot, Numbers belief, Numbers conditional, Numbers point, Numbers posterior, Numbers marginal
) noexcept:
    if slot is not None:
        slot.belief, slot.conditional, slot.point = belief, conditional, point
        slot.posterior, slot.marginal = posterior, marginal

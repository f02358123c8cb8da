"""Saves a particle: its own fields and all that they reach, as one run of cells that can lie anywhere."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef enum:
    MOVED = 1024  # in a header, shifted by the turn; the upper bits then say where to


cdef int64_t save(const Cell *roots, int64_t count, Cell *saved, int turn, bint views) noexcept nogil:
    """Cheney's copy, into room for the largest. Returns 0 or a Reason. `saved[0]` counts the objects and the cells.

    It marks the blocks that it copies, so each saving from one arena needs a `turn` of its own, 0 or 1.
    Two arrays may share their data only with `views`: Python's engine parts them in some copies and not in others.
    """
    cdef Cell *out = saved + 1
    cdef Cell *block
    cdef int64_t scan = 0, end = count, objects = 1, kind, place, moved = MOVED << turn
    for place in range(count):
        out[place] = roots[place]
    while scan < end:
        kind, block = out[scan].tag & KIND, <Cell *>out[scan].bits
        if kind >= OPAQUE:
            if kind == RAW_HEADER:
                scan += out[scan].bits
            elif kind == OPAQUE or kind == BOUND or kind >= SPREAD:
                return TYPE
            elif kind != HEADER and not block.tag & PERMANENT:
                if block.tag & moved:
                    if kind == PART and not views:
                        return SHARED
                    place = block.tag >> 16
                else:
                    place, end = end, end + 1 + block.bits
                    if end > LARGEST:
                        return GROWN
                    memcpy(out + place, block, (1 + block.bits) * sizeof(Cell))
                    out[place].tag &= KIND | FROZEN | READ_ONLY
                    objects += LIST <= kind <= ARRAY
                    if not block.tag & FROZEN:  # other threads may be reading a frozen one
                        block.tag = block.tag & KIND | moved | place << 16
                out[scan] = cell(out[scan].tag | LOCAL, place)
        scan += 1
    saved[0] = cell(objects, end)
    return 0


cdef dict offsets():
    cdef Context c
    cdef char *start = <char *>&c
    return {
        "top": <char *>&c.top - start,
        "end": <char *>&c.end - start,
        "row": <char *>&c.row - start,
        "given": <char *>&c.given - start,
        "outside": <char *>&c.outside - start,
        "fuel": <char *>&c.fuel - start,
        "depth": <char *>&c.depth - start,
        "floor": <char *>&c.floor - start,
        "place": <char *>&c.place - start,
        "habits": <char *>&c.habits - start,
        "first_draw": <char *>&c.first_draw - start,
        "ignored": <char *>&c.ignored - start,
        "simulating": <char *>&c.simulating - start,
        "journal": <char *>&c.journal - start,
        "modelling": <char *>&c.modelling - start,
        "marks": <char *>&c.marks - start,
        "log_weight": <char *>&c.log_weight - start,
        "time": <char *>&c.time - start,
        "gap": <char *>&c.gap - start,
        "report": <char *>&c.report - start,
        "page": <char *>&c.outputs[0] - start,
        "laws": <char *>&c.outputs[1] - start,
        "drawn": <char *>&c.outputs[2] - start,
        "made": <char *>&c.outputs[3] - start,
        "changed": <char *>&c.scratch[0] - start,
        "replayed": <char *>&c.scratch[1] - start,
        "invented": <char *>&c.scratch[2] - start,
        "bits": <char *>&c.bits - start,
    }


cdef dict group_offsets():
    cdef Group group
    cdef char *start = <char *>&group
    return {
        "streams": <char *>group.streams - start,
        "before": <char *>group.before - start,
        "after": <char *>group.after - start,
        "terms": <char *>group.terms - start,
        "values": <char *>group.values - start,
        "width": <char *>&group.width - start,
        "keys": <char *>group.keys - start,
        "tags": <char *>group.tags - start,
    }


OFFSETS, GROUP_OFFSETS = offsets(), group_offsets()

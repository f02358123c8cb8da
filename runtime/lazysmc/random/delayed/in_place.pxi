# `x += v` changes an array for all who hold it, but gives a new Random. Where that shows, the result warns.
from lazysmc.random._trace cimport UNCHANGED

import sys

from lazysmc.memory.containers.call_site import is_local_update

cdef frozenset WRITERS = frozenset({"fill", "sort", "partition", "put", "resize", "flat"})
# Those of a local variable that alone holds a value, while it is an operand.
cdef Py_ssize_t SOLE_REFERENCES = 2 if sys.version_info < (3, 14) else 1


cdef int note_unchanged() except -1:
    cdef Trace trace = current_trace()
    if trace is not None:
        trace.habits |= UNCHANGED
    return 0


cdef inline int check_current(Operand x) except -1:
    return note_unchanged() if x.size > OUTDATED else 0


cdef object in_place(Operand x, result):
    """Mark a vector that should have become `result`."""
    state = load(x, STATE)
    if (<Numbers>state).scalar if type(state) is Numbers else not (<object>x).shape:
        return result
    if type(state) is Numbers and (<Numbers>state).view:
        note_unchanged()
    if x.size <= OUTDATED:
        get(x)
        if x.size <= MARK:
            insert(x, MARK, restore_mark(NO_JOURNAL, 0, 0))
        insert(x, OUTDATED, True)
        x.form = OUTDATED_SHAPE
    return result


cdef inline int check_left(array, Py_ssize_t references) except -1:
    """For `array += x`, which numpy hands over as `array + x`."""
    if type(array) is cnp.ndarray and (references > SOLE_REFERENCES or array.base is not None):
        if current_trace() is not None and is_local_update((caller := sys._getframe()).f_code, caller.f_lasti):
            note_unchanged()
    return 0

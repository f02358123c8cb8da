"""Deep-Copy."""

from lazysmc.memory._eager cimport copy_all
from lazysmc.memory._freeze cimport freeze
from lazysmc.memory._heap cimport DEEP_COPIES, EAGER, Context, acquire, count, current, release
from lazysmc.memory._pointer cimport Label, new_label, open_root_handle
from lazysmc.memory._revive cimport revive
from lazysmc.memory._sweep cimport sweep_if_due
from lazysmc.memory._vertex cimport Vertex

from lazysmc.memory._classify import Uncopyable
from lazysmc.memory.paths import path_to

# A copy hook that calls deep_copy must not change the label that is being frozen.
cdef bint freezing = False
cdef object prepare = None


cdef Snapshot take_snapshot(object value, Context context, bint finish):
    try:
        return freeze(value, context, finish)
    except Uncopyable as refusal:
        path = path_to(value, refusal.value)
        if path is not None or finish:
            raise refusal.explained(value, path) from refusal.__cause__
    # The culprit may sit in a pin that this value does not reach.
    return take_snapshot(value, context, True)


cdef Snapshot snapshot_of(object value, bint finish=False):
    global freezing
    cdef Snapshot snapshot
    acquire()
    cdef bint nested = freezing
    freezing = True
    try:
        snapshot = take_snapshot(value, current(), finish or nested)
        if snapshot.root is not None:
            sweep_if_due(snapshot.label, snapshot.root)
        return snapshot
    finally:
        freezing = nested
        release()


cdef object open_copy(Snapshot snapshot, Context context):
    """None if the copy is to be eager, and the snapshot holds a lazy container."""
    cdef Vertex root = snapshot.root
    cdef bint detached = snapshot.detached
    cdef Label label = new_label(context.heap, None if context.mode == EAGER else snapshot.label)
    if context.mode == EAGER:
        root = copy_all(root, snapshot.label.memo, context.heap)
        if root is None:
            return None
        detached = not root.aliased
    count(context.heap, DEEP_COPIES, 1)
    if root.form.lazy:
        return open_root_handle(label, root, detached)
    return revive(label, root)


cpdef list deep_copies(object value, Py_ssize_t number, bint finish=False):
    """`number` deep copies of `value`, which is frozen only once.

    With `finish` they share nothing with `value`, which is not frozen at all.
    """
    cdef Context context = current()
    cdef Snapshot snapshot
    cdef Py_ssize_t index
    if number <= 0:
        return []
    acquire()
    try:
        snapshot = snapshot_of(value, finish)
        if snapshot.root is None:
            return [value] * number
        first = open_copy(snapshot, context)
        if first is None:  # another mode has left a lazy container, which only Finish can make real
            return deep_copies(value, number, True)
        return [open_copy(snapshot, context) if index else first for index in range(number)]
    finally:
        release()


def deep_copy(value):
    """A copy of `value` and all that it reaches, as `copy.deepcopy` gives, but made object by object on write.

    Raises CopyError, and leaves `value` as it was, if something in it cannot be copied.
    """
    if prepare is not None:
        prepare(value)
    return deep_copies(value, 1)[0]


def before_deep_copy(function):
    """Show `function` each value that a program gives to `deep_copy`."""
    global prepare
    prepare = function

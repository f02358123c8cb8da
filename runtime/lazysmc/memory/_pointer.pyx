"""Labels and handles (the lazy pointers), with Get and Copy. The package's docstring has the invariants.

Allocating an object or dropping a reference can run Python code and so hand the GIL to another thread.
Each function here therefore allocates first, changes state in one stretch, and drops references last.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from cpython.object cimport PyTypeObject, inquiry, newfunc, traverseproc, visitproc
from cpython.ref cimport Py_CLEAR, Py_INCREF, Py_XDECREF, Py_XINCREF
from libc.string cimport memmove, memset

from lazysmc.memory._heap cimport (
    BYTES, COPIES, LABELS, MEMO_ENTRIES, OBJECTS, THAWS, Context, acquire, count, current, release
)
from lazysmc.memory._memo cimport pull
from lazysmc.memory._table cimport Table, table_clear, table_get, table_put, table_remove
from lazysmc.memory._vertex cimport alias, blank_items, free_items, new_identity, visit_items, withdraw

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef enum:
    GC_HEADER = 16
    # Walking a long history must not keep a handle for each node. Writes below this depth use the memo.
    MAX_DEPTH = 48
    FIRST_SWEEP = 16

cdef Reviver revive = NULL
cdef Absorber absorb_spill = NULL


cdef void set_reviver(Reviver reviver) noexcept:
    global revive
    revive = reviver


cdef void set_absorber(Absorber absorber) noexcept:
    global absorb_spill
    absorb_spill = absorber


cdef int absorb(Handle handle) except -1:
    """Move what `object.__setattr__` wrote into the handle's own items."""
    return absorb_spill(handle) if handle.spill else 0


@cython.final
@cython.no_gc_clear
@cython.auto_pickle(False)
cdef class Label:
    """One copy's view of the frozen graph."""

    def __dealloc__(self):
        count(self.heap, LABELS, -1)
        count(self.heap, BYTES, -<Py_ssize_t>(GC_HEADER + sizeof(Label)))
        count(self.heap, MEMO_ENTRIES, -self.entries)
        table_clear(&self.handles)


cdef Label new_label(Heap heap, Label parent):
    cdef Label label = Label.__new__(Label)
    label.heap, label.sweep_at = heap, FIRST_SWEEP
    count(heap, LABELS, 1)
    count(heap, BYTES, GC_HEADER + sizeof(Label))
    if parent is not None:
        set_memo(label, parent.memo, parent.entries)
        label.sweep_at = max(parent.sweep_at, FIRST_SWEEP)
    return label


cdef void set_memo(Label label, object memo, Py_ssize_t entries) noexcept:
    count(label.heap, MEMO_ENTRIES, entries - label.entries)
    label.entries = entries
    label.memo = memo


cdef int pin(Label label, uint64_t identity, object value) except -1:
    cdef dict pins
    if label.pins is None:
        pins = {}
        if label.pins is None:
            label.pins = pins
    label.pins[identity] = value
    label.changes += 1
    return 0


@cython.trashcan(True)
@cython.no_gc_clear
@cython.auto_pickle(False)
cdef class Handle:
    """The object that a user holds: one object under one label."""

    def __dealloc__(self):
        if self.label is not None and table_get(&self.label.handles, self.identity) == <size_t><void*>self:
            table_remove(&self.label.handles, self.identity)
        if self.spill and self.vertex is not None and self.link != DETACHED:
            rescue_spill(self)
        Py_CLEAR(self.spill)
        if self.parent is not None:
            self.parent.children -= 1
        if self.heap is not None:
            disown(self)
            free_items(self.items, self.size)
        if self.is_root and self.label.pins:
            release_if_dead(<PyObject*>self.label)


include "_release.pxi"


cdef int rescue_spill(Handle dying) except -1:
    cdef Handle heir = open_handle(dying.label, dying.vertex, UNKNOWN)
    heir.spill, dying.spill = dying.spill, NULL
    return absorb(heir)


cdef newfunc bare_new = (<PyTypeObject*>Handle).tp_new
cdef tuple NO_ARGUMENTS = ()


cdef inline Py_ssize_t footprint(Handle handle) noexcept:
    return GC_HEADER + sizeof(Handle) + handle.capacity * sizeof(PyObject*)


cdef void own(Handle handle, Heap heap, PyObject** items, int capacity) noexcept:
    handle.items, handle.capacity, handle.heap = items, capacity, heap
    count(heap, OBJECTS, 1)
    count(heap, BYTES, footprint(handle))


cdef void disown(Handle handle) noexcept:
    """Stop counting the handle's own items. The caller frees them."""
    count(handle.heap, OBJECTS, -1)
    count(handle.heap, BYTES, -footprint(handle))
    handle.capacity = 0
    handle.heap = None


cdef PyObject** new_items(int capacity) except NULL:
    cdef PyObject** items = <PyObject**>PyMem_Malloc(capacity * sizeof(PyObject*))
    if not items:
        raise MemoryError()
    return items


cdef Handle new_handle(type cls, Form form, int capacity):
    """A new, empty, writable object."""
    cdef Context context = current()
    cdef Handle handle = <Handle>bare_new(cls, <PyObject*>NO_ARGUMENTS, NULL)
    context.next_tag += 1
    handle.form, handle.tag = form, context.next_tag
    own(handle, context.heap, new_items(capacity), capacity)
    return handle


cdef int register(Handle handle, Label label) except -1:
    if handle.identity == 0:
        handle.identity = new_identity()
    table_put(&label.handles, handle.identity, <size_t><void*>handle)
    handle.label = label
    label.unguarded |= handle.form.unguarded
    return 0


cdef inline Handle find_handle(Label label, uint64_t identity):
    cdef PyObject* found = <PyObject*>table_get(&label.handles, identity)
    # A handle with no references is waiting to be freed and must not come back.
    return <Handle>found if found and references(found) > 0 else None


cdef object find_live(Label label, Vertex target):
    """The handle or plain value that already stands for `target` under this label, or None."""
    found = find_handle(label, target.identity)
    if found is None and target.aliased and label.pins is not None:
        return label.pins.get(target.identity)
    return found


cdef Handle open_handle(Label label, Vertex vertex, Link link):
    cdef Handle handle = <Handle>bare_new(vertex.form.cls, <PyObject*>NO_ARGUMENTS, NULL)
    cdef Handle rival = find_handle(label, vertex.identity)
    if rival is not None:
        return rival
    handle.vertex, handle.form, handle.items, handle.size = vertex, vertex.form, vertex.items, vertex.size
    handle.identity, handle.tag, handle.link = vertex.identity, vertex.tag, link
    register(handle, label)
    return handle


cdef Handle open_root_handle(Label label, Vertex root, bint detached):
    cdef Handle handle = open_handle(label, root, DETACHED if detached else UNKNOWN)
    handle.is_root = True
    return handle


cdef void relink(Handle handle, Link link) noexcept:
    handle.link, handle.depth = link, 0
    if handle.parent is not None:
        handle.parent.children -= 1
        handle.parent = None


cdef inline void swap_in(Handle handle, int index, object value) noexcept:
    cdef PyObject* old = handle.items[index]
    Py_INCREF(value)
    handle.items[index] = <PyObject*>value
    Py_XDECREF(old)


cdef object follow(Handle handle, int index):
    """Cross the edge in item `index`. A writable handle keeps what it finds in the edge's place."""
    cdef Label label = handle.label
    cdef Vertex edge = <Vertex>handle.items[index]
    cdef Vertex target
    cdef Handle child = None
    found = find_live(label, edge)
    if found is None:
        target = pull(label.memo, edge)
        if not target.form.lazy:
            return touch(handle, index, edge, target)
        found = child = open_handle(label, target, UNKNOWN)
        if index >= handle.size or handle.items[index] != <PyObject*>edge:
            return found
        if handle.vertex is not None and not edge.aliased and handle.depth < MAX_DEPTH:
            if references(<PyObject*>child) == 2:  # new, so it cannot be an ancestor of `handle`
                child.parent, child.link, child.depth = handle, PARENT, handle.depth + 1
                handle.children += 1
    elif not edge.aliased:
        child = <Handle>found
    if handle.vertex is None:
        if not edge.aliased and child.vertex is not None:
            relink(child, DETACHED)
        swap_in(handle, index, found)
    return found


cdef object touch(Handle handle, int index, Vertex edge, Vertex target):
    """Rebuild a plain value. Nothing tells us when one is written, so reading it counts as a write."""
    cdef bint only_edge = not edge.aliased
    acquire()
    try:
        if only_edge:
            get(handle)
        if index >= handle.size:
            raise RuntimeError(f"a {type(handle).__name__} changed while it was being read")
        if handle.items[index] != <PyObject*>edge:
            return load(handle, index)
        value = None if only_edge else find_live(handle.label, edge)
        if value is None:
            # The handle, `edge` and `target` are then all that hold it.
            value = revive(handle.label, target, only_edge and references(<PyObject*>edge) == 3)
        handle.label.changes += 1
        if handle.vertex is None and index < handle.size and handle.items[index] == <PyObject*>edge:
            swap_in(handle, index, value)
        return value
    finally:
        release()


cdef int get(Handle handle) except -1:
    """Get: make the handle writable, and first the path of frozen parents that leads to it."""
    cdef Handle top
    while handle.vertex is not None:
        top = handle
        while top.parent is not None:
            top = top.parent
        unfreeze(top)
    return 0


cdef int unfreeze(Handle handle) except -1:
    """Copy the handle's vertex, or thaw it if nothing else holds it."""
    cdef Heap heap = current().heap
    cdef PyObject** items
    cdef int index
    if handle.vertex is not None and handle.link == UNKNOWN and references(<PyObject*>handle.vertex) > 1:
        alias(handle.vertex)
        pin(handle.label, handle.identity, handle)
    elif handle.vertex is not None:
        handle.link = DETACHED
    cdef Vertex vertex = handle.vertex
    if vertex is None:
        return 0
    handle.copied = references(<PyObject*>vertex) > 2
    if handle.copied:
        items = new_items(vertex.size)
        for index in range(vertex.size):
            items[index] = vertex.items[index]
            Py_XINCREF(items[index])
        count(heap, COPIES, 1)
    else:
        withdraw(vertex)
        items, vertex.items, vertex.size = vertex.items, NULL, 0
        count(heap, THAWS, 1)
    own(handle, heap, items, handle.size)
    handle.vertex, handle.memoed = None, vertex.memoed
    handle.label.changes += 1
    if handle.children:
        adopt_children(handle)
    return 0


cdef void adopt_children(Handle handle) noexcept:
    # Only a frozen handle may be a parent: a writable one could come to hold its child, and make a cycle.
    cdef Handle child
    cdef int index
    for index in range(handle.size):
        if is_edge(handle.items[index]):
            child = find_handle(handle.label, (<Vertex>handle.items[index]).identity)
            if child is not None and child.parent is handle:
                relink(child, DETACHED)
                swap_in(handle, index, child)


cdef int store(Handle handle, int index, object value) except -1:
    if handle.vertex is not None:
        get(handle)
    if index >= handle.size:
        raise RuntimeError(f"a {type(handle).__name__} changed while it was being written")
    swap_in(handle, index, value)
    return 0


cdef int insert(Handle handle, int index, object value) except -1:
    cdef PyObject** items
    cdef int extra
    if handle.vertex is not None:
        get(handle)
    if index > handle.size:
        raise RuntimeError(f"a {type(handle).__name__} changed while it was being written")
    if handle.size == handle.capacity:
        extra = handle.size // 4 + 2
        items = <PyObject**>PyMem_Realloc(handle.items, (handle.capacity + extra) * sizeof(PyObject*))
        if not items:
            raise MemoryError()
        handle.items = items
        handle.capacity += extra
        count(handle.heap, BYTES, extra * sizeof(PyObject*))
    if index < handle.size:
        memmove(handle.items + index + 1, handle.items + index, (handle.size - index) * sizeof(PyObject*))
    Py_INCREF(value)
    handle.items[index] = <PyObject*>value
    handle.size += 1
    return 0


cdef int delete(Handle handle, int index) except -1:
    get(handle)
    if index >= handle.size:
        raise RuntimeError(f"a {type(handle).__name__} changed while it was being written")
    cdef PyObject* old = handle.items[index]
    handle.size -= 1
    memmove(handle.items + index, handle.items + index + 1, (handle.size - index) * sizeof(PyObject*))
    Py_XDECREF(old)
    return 0


cdef traverseproc traverse_fields = (<PyTypeObject*>Handle).tp_traverse


cdef int traverse(PyObject* handle, visitproc visit, void* argument) noexcept:
    cdef int stop = traverse_fields(handle, visit, argument)
    if not stop and (<Handle>handle).spill:
        stop = visit((<Handle>handle).spill, argument)
    if not stop and (<Handle>handle).vertex is None:
        stop = visit_items((<Handle>handle).items, (<Handle>handle).size, visit, argument)
    return stop


cdef int clear(object value) noexcept:
    # Every cycle passes through some items or some dict, so a frozen handle is left whole.
    cdef Handle handle = <Handle>value
    cdef int index = 0
    cdef PyObject* item
    while handle.vertex is None and index < handle.size:
        item = handle.items[index]
        Py_XINCREF(item)
        blank_items(handle.items + index, 1)
        Py_XDECREF(item)
        index += 1
    return 0


(<PyTypeObject*>Handle).tp_traverse = <traverseproc>traverse
(<PyTypeObject*>Handle).tp_clear = <inquiry>clear

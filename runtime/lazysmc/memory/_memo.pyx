"""Memos: for one label, the newest frozen version of each object that older edges still point at.

A memo is flattened (it includes its ancestors' entries) and keyed by identity, so there are no chains to
follow. It is an immutable trie, which labels share: None, one entry, or a branch of 16 memos. A branch is
a vertex too, so that it travels between processes as they do.
"""

from cpython.object cimport PyObject
from cpython.ref cimport Py_XINCREF

from lazysmc.memory._vertex cimport Form, allocate, named_form, new_vertex

cdef enum:
    BITS = 4
    WIDTH = 16

cdef Form BRANCH = named_form("memo branch", Form())


cdef bint is_branch(object memo) noexcept:
    return memo is not None and (<Vertex>memo).form is BRANCH


cdef Vertex memo_get(object memo, uint64_t identity):
    cdef uint64_t path = identity
    cdef PyObject* node = <PyObject*>memo
    while is_branch(<object>node):
        node = (<Vertex>node).items[path % WIDTH]
        path >>= BITS
    return <Vertex>node if node != <PyObject*>None and (<Vertex>node).identity == identity else None


cdef Vertex pull(object memo, Vertex target):
    """Pull: the version that an edge to `target` means under this memo."""
    if not target.aliased:
        return target
    cdef Vertex newest = memo_get(memo, target.identity)
    return target if newest is None else newest


cdef Vertex replaced(Vertex branch, int position, object child):
    """A copy of `branch`, which may be None, with one other child. None if it would be empty."""
    cdef Vertex copy = new_vertex(BRANCH, 0, 0)
    cdef PyObject* item
    cdef int index, used = 0
    allocate(copy, WIDTH)
    for index in range(WIDTH):
        item = <PyObject*>child if index == position else <PyObject*>None if branch is None else branch.items[index]
        Py_XINCREF(item)
        copy.items[index] = item
        used += item != <PyObject*>None
    copy.size = WIDTH
    return copy if used else None


cdef Vertex assign(Vertex memo, uint64_t identity, Vertex vertex, int shift):
    if not is_branch(memo):
        if memo is None or memo.identity == identity:
            return vertex
        memo = replaced(None, (memo.identity >> shift) % WIDTH, memo)
    cdef int position = (identity >> shift) % WIDTH
    return replaced(memo, position, assign(<Vertex>memo.items[position], identity, vertex, shift + BITS))


cdef object memo_put(object memo, Vertex vertex):
    return assign(<Vertex>memo, vertex.identity, vertex, 0)


cdef object memo_without(object memo, uint64_t identity):
    return assign(<Vertex>memo, identity, None, 0)


cdef list memo_values(object memo):
    cdef list values = [], pending = [memo]
    cdef int index
    while pending:
        memo = pending.pop()
        if is_branch(memo):
            for index in range(WIDTH):
                pending.append(<object>(<Vertex>memo).items[index])
        elif memo is not None:
            values.append(memo)
    return values

"""Memos: for one label, the newest frozen version of each object that older edges still point at.

A memo is flattened (it includes its ancestors' entries) and keyed by identity, so there are no chains to
follow. It is an immutable trie, which labels share: None, one Vertex, or a tuple of 16 memos.
"""

from cpython.ref cimport Py_INCREF
from cpython.tuple cimport PyTuple_GET_ITEM, PyTuple_New, PyTuple_SET_ITEM

cdef enum:
    BITS = 4
    WIDTH = 16

cdef tuple EMPTY = (None,) * WIDTH


cdef Vertex memo_get(object memo, uint64_t identity):
    cdef uint64_t path = identity
    while type(memo) is tuple:
        memo = <object>PyTuple_GET_ITEM(memo, path % WIDTH)
        path >>= BITS
    return <Vertex>memo if memo is not None and (<Vertex>memo).identity == identity else None


cdef Vertex pull(object memo, Vertex target):
    """Pull: the version that an edge to `target` means under this memo."""
    if not target.aliased:
        return target
    cdef Vertex newest = memo_get(memo, target.identity)
    return target if newest is None else newest


cdef tuple replaced(tuple branch, int position, object child):
    cdef tuple copy = PyTuple_New(WIDTH)
    cdef int index
    for index in range(WIDTH):
        item = child if index == position else <object>PyTuple_GET_ITEM(branch, index)
        Py_INCREF(item)
        PyTuple_SET_ITEM(copy, index, item)
    return copy


cdef object assign(object memo, uint64_t identity, Vertex vertex, int shift):
    if type(memo) is not tuple:
        if memo is None or (<Vertex>memo).identity == identity:
            return vertex
        memo = replaced(EMPTY, ((<Vertex>memo).identity >> shift) % WIDTH, memo)
    cdef int position = (identity >> shift) % WIDTH
    child = assign((<tuple>memo)[position], identity, vertex, shift + BITS)
    cdef tuple branch = replaced(<tuple>memo, position, child)
    return None if child is None and branch == EMPTY else branch


cdef object memo_put(object memo, Vertex vertex):
    return assign(memo, vertex.identity, vertex, 0)


cdef object memo_without(object memo, uint64_t identity):
    return assign(memo, identity, None, 0)


cdef list memo_values(object memo):
    cdef list values = [], pending = [memo]
    while pending:
        memo = pending.pop()
        if type(memo) is tuple:
            pending.extend(memo)
        elif memo is not None:
            values.append(memo)
    return values

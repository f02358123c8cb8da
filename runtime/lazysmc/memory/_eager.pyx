"""The eager copy: a private duplicate of every vertex in reach, made at once. It holds no lazy container."""

from cpython.ref cimport Py_XINCREF
from cpython.object cimport PyObject
from libc.string cimport memset

from lazysmc.memory._arrays cimport copy_data
from lazysmc.memory._heap cimport COPIES, count
from lazysmc.memory._memo cimport pull
from lazysmc.memory._plain cimport real_form
from lazysmc.memory._table cimport Table, table_clear, table_get, table_put
from lazysmc.memory._units cimport member_form
from lazysmc.memory._vertex cimport allocate, enrol, is_edge, new_vertex


cdef Vertex start_copy(Vertex original, list pending):
    cdef Vertex copy = new_vertex(original.form, original.identity, original.tag)
    copy.payload, copy.aliased = original.payload, original.form is member_form()
    pending.append(original)
    pending.append(copy)
    return copy


cdef Vertex copy_all(Vertex root, object memo, Heap heap):
    """The root's copy is marked as aliased if any edge leads to it. None if a lazy container is in reach."""
    cdef list pending = []
    cdef Vertex first = start_copy(root, pending), original, copy, edge, twin
    cdef Table copies  # by identity; an object with a single edge is met only once and needs no entry
    cdef int index
    memset(&copies, 0, sizeof(Table))
    try:
        table_put(&copies, root.identity, <size_t><void*>first)
        while pending:
            copy, original = pending.pop(), pending.pop()
            if real_form(original.form) is not None:
                return None
            allocate(copy, original.size)
            for index in range(original.size):
                item = <object>original.items[index]
                if is_edge(<PyObject*>item):
                    edge = <Vertex>item
                    if table_get(&copies, edge.identity):
                        item = twin = <Vertex><void*>table_get(&copies, edge.identity)
                        twin.aliased = True
                    else:
                        item = start_copy(pull(memo, edge), pending)
                        if edge.aliased:
                            table_put(&copies, edge.identity, <size_t><void*>item)
                elif original.payload:
                    item = copy_data(item)
                Py_XINCREF(<PyObject*>item)
                copy.items[index] = <PyObject*>item
                copy.size += 1
            enrol(copy, heap)
            count(heap, COPIES, 1)
    finally:
        table_clear(&copies)
    return first

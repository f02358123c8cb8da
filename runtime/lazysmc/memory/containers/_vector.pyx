"""The storage of all lazy containers: a sequence that can grow at both ends, in chunks of 16 items.

Chunks are handles like any other, so Freeze, Get and Copy share and copy them one by one. Positions from
START up to TREE_END lie in a radix tree of chunks; the rest, at most one chunk's worth, lie in the
vector's own items, so that an append copies one object.
"""

cimport cython
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF

from lazysmc.memory._heap cimport Context, current
from lazysmc.memory._pointer cimport delete, get, insert, load, new_handle, register, store
from lazysmc.memory._vertex cimport Form, allocate, enrol, free_items, is_edge, new_identity, new_vertex

from lazysmc.memory._vertex import form_of

cdef enum:
    BITS = 4
    WIDTH = 16


@cython.auto_pickle(False)
cdef class Chunk(Handle):
    """A piece of a container, which users never see."""


cdef Form CHUNK = form_of(Chunk)


cdef Handle new_part(type cls, Handle owner, int capacity):
    cdef Handle part = new_handle(cls, CHUNK if cls is Chunk else <Form>form_of(cls), capacity)
    # The hashes of a model's objects must not depend on when its lists became lazy.
    cdef Context context = current()
    context.next_tag -= 1
    if owner is not None and owner.label is not None:
        register(part, owner.label)  # edges will move into it
    return part


cdef Handle new_vector(type cls, Handle owner):
    cdef Handle vector = new_part(cls, owner, HEAD + WIDTH)
    for value in (None, BITS, 0, 0, None):
        insert(vector, vector.size, value)
    return vector


cdef Handle new_chunk(Handle owner):
    cdef Handle chunk = new_part(Chunk, owner, WIDTH)
    while chunk.size < WIDTH:
        insert(chunk, chunk.size, None)
    return chunk


cdef int torn() except -1:
    raise RuntimeError("a container changed in the middle of an operation on it")


cdef Py_ssize_t number(Handle handle, int index) except? -1:
    if index >= handle.size:
        torn()
    return <object>handle.items[index]


cdef Py_ssize_t length(Handle vector) except -1:
    return number(vector, TREE_END) - number(vector, START) + vector.size - HEAD


cdef Handle child(Handle parent, int index):
    found = load(parent, index)
    if type(found) is not Chunk:
        torn()
    return <Handle>found


cdef Handle locate(Handle vector, Py_ssize_t index, int* slot):
    """The handle that holds item `index`, and its place there."""
    cdef Py_ssize_t position = number(vector, START) + index, tree_end = number(vector, TREE_END)
    if position >= tree_end:
        if position - tree_end >= vector.size - HEAD:
            torn()
        slot[0] = HEAD + position - tree_end
        return vector
    cdef int shift = number(vector, SHIFT)
    cdef Handle node = child(vector, ROOT)
    while shift:
        node = child(node, (position >> shift) & (WIDTH - 1))
        shift -= BITS
    slot[0] = position & (WIDTH - 1)
    return node


cdef PyObject* peek(Handle vector, Py_ssize_t position, int shift) noexcept:
    """An item of the tree, found without opening handles. NULL if an edge on the way may be out of date."""
    cdef PyObject* item = vector.items[ROOT]
    cdef PyObject** items
    while shift >= 0:
        if is_edge(item) and not (<Vertex>item).aliased:
            items = (<Vertex>item).items
        elif <void*>item.ob_type == <void*>Chunk:
            items = (<Handle>item).items
        else:
            return NULL
        item = items[(position >> shift) & (WIDTH - 1)]
        shift -= BITS
    return item


cdef object read(Handle vector, Py_ssize_t index):
    cdef Py_ssize_t position = number(vector, START) + index
    cdef PyObject* item
    cdef int slot
    if position < number(vector, TREE_END):
        item = peek(vector, position, number(vector, SHIFT))
        if item and not is_edge(item):
            return <object>item
    cdef Handle holder = locate(vector, index, &slot)
    return load(holder, slot)


cdef object take(Handle vector, Py_ssize_t index):
    """Read an item that is about to move. Unfreezing its holder first keeps it a single reference."""
    cdef int slot
    cdef Handle holder = locate(vector, index, &slot)
    if is_edge(holder.items[slot]):
        get(holder)
    return load(holder, slot)


cdef int write(Handle vector, Py_ssize_t index, object value) except -1:
    cdef int slot
    cdef Handle holder = locate(vector, index, &slot)
    return store(holder, slot, value)


cdef int raise_root(Handle vector, int slot) except -1:
    cdef Handle root
    if vector.items[ROOT] != <PyObject*>None:
        root = new_chunk(vector)
        store(root, slot, <object>vector.items[ROOT])
        store(vector, ROOT, root)
    return store(vector, SHIFT, number(vector, SHIFT) + BITS)


cdef int set_leaf(Handle vector, Py_ssize_t position, Handle leaf) except -1:
    """Put a leaf in the tree of a writable vector, or with None take it out, and branches that this empties."""
    while position >> number(vector, SHIFT) >= WIDTH:
        raise_root(vector, 0)
    return set_below(vector, ROOT, position, number(vector, SHIFT), leaf)


cdef int set_below(Handle parent, int slot, Py_ssize_t position, int shift, Handle leaf) except -1:
    cdef int index
    if shift == 0:
        return store(parent, slot, leaf)
    if parent.items[slot] == <PyObject*>None:
        store(parent, slot, new_chunk(parent))
    cdef Handle branch = child(parent, slot)
    set_below(branch, (position >> shift) & (WIDTH - 1), position, shift - BITS, leaf)
    for index in range(WIDTH):
        if branch.items[index] != <PyObject*>None:
            return 0
    return store(parent, slot, None)


cdef int push_back(Handle vector, object value) except -1:
    cdef Handle leaf
    cdef int index
    if vector.size == HEAD + WIDTH:
        get(vector)
        leaf = new_chunk(vector)
        set_leaf(vector, number(vector, TREE_END), leaf)
        if vector.size != HEAD + WIDTH:
            torn()
        for index in reversed(range(WIDTH)):
            store(leaf, index, <object>vector.items[HEAD + index])
            delete(vector, HEAD + index)
        store(vector, TREE_END, number(vector, TREE_END) + WIDTH)
    return insert(vector, vector.size, value)


cdef int push_front(Handle vector, object value) except -1:
    cdef Py_ssize_t start = number(vector, START)
    get(vector)
    if start == 0:
        raise_root(vector, WIDTH // 2)
        start = <Py_ssize_t>(WIDTH // 2) << number(vector, SHIFT)
        store(vector, TREE_END, number(vector, TREE_END) + start)
    if start % WIDTH == 0 and start <= number(vector, TREE_END):
        set_leaf(vector, start - WIDTH, new_chunk(vector))
    store(vector, START, start - 1)
    return write(vector, 0, value)


cdef object pop_back(Handle vector):
    cdef Handle leaf
    cdef int index
    get(vector)
    if vector.size == HEAD:
        leaf = locate(vector, length(vector) - 1, &index)
        get(leaf)
        for index in range(WIDTH):
            insert(vector, vector.size, <object>leaf.items[index])
            store(leaf, index, None)
        store(vector, TREE_END, number(vector, TREE_END) - WIDTH)
        set_leaf(vector, number(vector, TREE_END), None)
    value = load(vector, vector.size - 1)
    delete(vector, vector.size - 1)
    if length(vector) == 0:
        empty(vector)
    return value


cdef object pop_front(Handle vector):
    get(vector)
    value = take(vector, 0)
    write(vector, 0, None)
    cdef Py_ssize_t start = number(vector, START) + 1
    store(vector, START, start)
    if length(vector) == 0:
        empty(vector)
    elif start % WIDTH == 0 and start <= number(vector, TREE_END):
        set_leaf(vector, start - WIDTH, None)
    return value


cdef int empty(Handle vector) except -1:
    get(vector)
    # Finalisers run when this list goes, by which time the vector is whole again.
    cdef list dropped = [<object>vector.items[ROOT]]
    while vector.size > HEAD:
        dropped.append(<object>vector.items[vector.size - 1])
        delete(vector, vector.size - 1)
    store(vector, ROOT, None)
    store(vector, SHIFT, BITS)
    store(vector, START, 0)
    return store(vector, TREE_END, 0)


cdef int seal(Handle built, Vertex vertex) except -1:
    """Make `vertex` the frozen form of a container that was just built from frozen items."""
    cdef Vertex below
    cdef int index, size = vertex.size
    vertex.size = 0
    free_items(vertex.items, size)
    vertex.items, vertex.form = NULL, built.form
    allocate(vertex, built.size)
    for index in range(built.size):
        item = <object>built.items[index]
        if type(item) is Chunk:
            below = new_vertex(CHUNK, new_identity(), 0)
            seal(<Handle>item, below)
            store(built, index, None)
            enrol(below, current().heap)
            item = below
        Py_INCREF(item)
        vertex.items[index] = <PyObject*>item
        vertex.size += 1
    return 0

# Writes copies of objects down for a process that has none. It leaves no passport, so any exchange may own them.
from libc.stdint cimport int32_t

from lazysmc.memory._plain cimport real_form
from lazysmc.memory._pointer cimport Handle
from lazysmc.memory.containers._hashed cimport REACH
from lazysmc.memory.containers._keys cimport THIS_PROCESS

from lazysmc.memory._object import Fields

import numpy as np

cdef enum:
    FLAG_BITS = 2
    CONSTANT = -1  # in the place of an edge


@cython.final
cdef class Listing:
    """Vertices, in the order in which they were first met."""

    cdef list vertices
    cdef Table places

    def __cinit__(self):
        self.vertices = []

    def __dealloc__(self):
        table_clear(&self.places)

    cdef Py_ssize_t place_of(self, Vertex vertex) except -1:
        cdef size_t known = table_get(&self.places, <size_t><void*>vertex)
        if not known:
            self.vertices.append(vertex)
            known = len(self.vertices)
            table_put(&self.places, <size_t><void*>vertex, known)
        return known - 1

    cdef Py_ssize_t close(self, bint hashed_only) except -1:
        """Add all that they reach, or all that their hashes may come from. Returns the number of their items."""
        cdef Py_ssize_t done = 0, items = 0
        cdef Vertex vertex
        cdef int index
        while done < len(self.vertices):
            vertex, done = <Vertex>self.vertices[done], done + 1
            items += vertex.size
            for index in range(vertex.size):
                if is_edge(vertex.items[index]) and not (hashed_only and is_its_own_key(<Vertex>vertex.items[index])):
                    self.place_of(<Vertex>vertex.items[index])
        return items


cdef bint is_its_own_key(Vertex vertex) except -1:
    cls = vertex.form.cls
    if issubclass(cls, Handle):
        return cls.__hash__ is Fields.__hash__
    return cls.__hash__ is object.__hash__


cdef list hashed_constants(list vertices, list forms):
    """The constants on whose hashes the order of a set depends."""
    cdef Listing listing = Listing()
    cdef Vertex vertex
    cdef list found = []
    cdef int index
    cdef bint has_none = False
    cdef set of_sets = {form for form in forms if (real_form(form) or form).cls in (set, frozenset)}
    for vertex in vertices if of_sets else ():
        if vertex.form in of_sets:
            listing.place_of(vertex)
            # A lazy one has None in its spare places too, but knows whether a key has such a hash.
            has_none |= vertex.form.lazy and <object>vertex.items[<int>REACH] == <int>THIS_PROCESS
    listing.close(True)
    for vertex in listing.vertices:
        for index in range(vertex.size):
            item = <object>vertex.items[index]
            # A layout, an index and a journal are bytes.
            if type(item) not in (Vertex, bytes) and (item is not None or has_none or not vertex.form.lazy):
                found.append(item)
    return found


def family_of(value):
    """The same for lazy objects that belong to one deep copy, 0 for those of none, and None for other values."""
    if not isinstance(value, Handle):
        return None
    return 0 if (<Handle>value).label is None else id((<Handle>value).label)


def write_down(values):
    """A deep copy of each mutable value, with all that they share written once.

    Returns a picklable graph of numbers and classes, the constants in it, and those that are hashed in its sets.
    """
    cdef list snapshots = [snapshot_of(value) for value in values], roots = [], constants = []
    cdef Listing listing = Listing()
    cdef Snapshot snapshot
    cdef Vertex vertex
    cdef dict forms = {}
    cdef Py_ssize_t row = 0, at = 0
    cdef int index
    for snapshot in snapshots:
        if snapshot.root is None:
            raise TypeError("an immutable value needs no copy")
        label = snapshot.label
        memo = CONSTANT if label.memo is None else listing.place_of(label.memo)
        roots.append((listing.place_of(snapshot.root), snapshot.detached, memo, label.entries, label.sweep_at))
    arrays = np.empty(listing.close(False), np.int32), np.empty((len(listing.vertices), 3), np.uint64)
    arrays += (np.empty((len(listing.vertices), 2), np.int32),)
    cdef int32_t[::1] edges = arrays[0]
    cdef uint64_t[:, ::1] names = arrays[1]
    cdef int32_t[:, ::1] shapes = arrays[2]
    for vertex in listing.vertices:
        names[row, 0], names[row, 1], names[row, 2] = vertex.identity, vertex.tag, vertex.payload
        index = forms.setdefault(vertex.form, len(forms))
        shapes[row, 0] = index << FLAG_BITS | ALIASED * vertex.aliased | MEMOED * vertex.memoed
        shapes[row, 1] = vertex.size
        row += 1
        for index in range(vertex.size):
            if is_edge(vertex.items[index]):
                edges[at] = listing.place_of(<Vertex>vertex.items[index])
            else:
                edges[at] = CONSTANT
                constants.append(<object>vertex.items[index])
            at += 1
    graph = (*arrays, [form.recipe() for form in forms], roots)
    return graph, constants, hashed_constants(listing.vertices, list(forms))


def read_back(graph, list constants):
    """The values that `write_down` was given, on the current heap."""
    cdef const int32_t[::1] edges = graph[0]
    cdef const uint64_t[:, ::1] names = graph[1]
    cdef const int32_t[:, ::1] shapes = graph[2]
    cdef list forms = [make(*arguments) for make, arguments in graph[3]], vertices = []
    cdef Py_ssize_t row, at = 0, next_constant = 0
    cdef Vertex vertex
    cdef int index
    for row in range(names.shape[0]):
        vertex = new_vertex(forms[shapes[row, 0] >> FLAG_BITS], names[row, 0], names[row, 1])
        vertex.payload = names[row, 2]
        vertex.aliased, vertex.memoed = shapes[row, 0] & ALIASED != 0, shapes[row, 0] & MEMOED != 0
        vertices.append(vertex)
    for row in range(names.shape[0]):
        vertex = vertices[row]
        allocate(vertex, shapes[row, 1])
        for index in range(shapes[row, 1]):
            if edges[at] == CONSTANT:
                item, next_constant = constants[next_constant], next_constant + 1
            else:
                item = vertices[edges[at]]
            Py_INCREF(item)
            vertex.items[index] = <PyObject*>item
            vertex.size += 1
            at += 1
        if not is_branch(vertex):
            enrol(vertex, current().heap)
    held = [
        (vertices[root], detached, None if memo == CONSTANT else vertices[memo], entries, sweep_at)
        for root, detached, memo, entries, sweep_at in graph[4]
    ]
    vertex = item = None
    vertices.clear()
    return open_all(held)

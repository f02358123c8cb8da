"""Freeze and Finish: turn what a value reaches into vertices that a copy can share.

1. `explore` builds a vertex for each unfrozen thing in reach of the root or the label's pins, and changes
   nothing, so a failure leaves the original as it was. Objects of another label are cross references:
   they are finished, that is, copied in full under new identities. Values that cannot be taken apart
   are gathered into units, each of which is copied whole; see `_units`.
2. `choose` decides what the original must keep live: plain values that something else refers to,
   cross references, whatever holds one of these, and the plain values that those hold.
3. `commit` points all other handles at their new vertices, and moves the pins into the memo.
"""

cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF, Py_XDECREF, Py_XINCREF
from libc.string cimport memset

from lazysmc.memory._arrays cimport Array, give_data
from lazysmc.memory._classify cimport classify, is_scalar
from lazysmc.memory._heap cimport EAGER, LAZY, LAZY_SRO, MEMO_ENTRIES_SAVED, count
from lazysmc.memory._memo cimport memo_get, memo_put
from lazysmc.memory._plain cimport STAYS_REAL, Opaque, Plain, Template, real_form
from lazysmc.memory._pointer cimport (
    DETACHED, PARENT, UNKNOWN, Handle, absorb, disown, load, new_label, register, relink, set_memo
)
from lazysmc.memory._seals cimport is_sealed
from lazysmc.memory._table cimport Entry, Table, table_clear, table_entries, table_get, table_mask, table_put
from lazysmc.memory._units cimport Unit, Units, member_form, unit_form
from lazysmc.memory._vertex cimport (
    Form, alias, allocate, enrol, free_items, is_edge, named_form, new_identity, new_vertex
)

from types import FunctionType

from lazysmc.memory._classify import Uncopyable

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef enum Role:
    FROZEN  # a handle of this label that has not been written
    WRITTEN  # a writable handle of this label, or of none
    CROSS
    PLAIN
    WHOLE  # a unit, or a value in one

cdef struct Node:
    PyObject* live
    PyObject* vertex
    PyObject* form  # the live value's, which the vertex gives up if it is taken over
    PyObject** retired  # a written handle's items, once it has given them up
    int retired_size
    Role role
    Py_ssize_t first_edge, edges_end  # of its out-edges
    Py_ssize_t in_edges  # the new edges that lead to it
    Py_ssize_t kept_edges  # those among them that the original will use too
    bint pinned
    bint stays
    bint keeps_form

cdef enum:
    KEEP_BUFFERS_BELOW = 4096


@cython.final
@cython.freelist(4)
cdef class Snapshot:
    pass


cdef void* grown(void* buffer, Py_ssize_t* capacity, size_t item) except NULL:
    buffer = PyMem_Realloc(buffer, (2 * capacity[0] + 32) * item)
    if not buffer:
        raise MemoryError()
    capacity[0] = 2 * capacity[0] + 32
    return buffer


cdef bint only_live_references(Handle handle) noexcept:
    """Whether no edge leads to a frozen handle, apart from one in parents that nothing else can reach."""
    while handle.link == PARENT and references(<PyObject*>handle.parent) == 1:
        handle = handle.parent
    return handle.link == DETACHED


@cython.final
cdef class Freezer:
    cdef Node* nodes
    cdef Py_ssize_t size, node_capacity
    cdef Py_ssize_t* edges
    cdef Py_ssize_t edge_count, edge_capacity
    cdef Table seen  # address of a live value to its node's index plus one
    cdef Label label
    cdef unsigned int changes  # the label's, when it was chosen
    cdef bint finish  # treat every handle as a cross reference
    cdef bint makes_real  # treat lazy containers as plain values
    cdef object old_memo
    cdef Units units  # None until one is needed; it outlasts a new start of exploring
    cdef list functions  # the closures that were taken for constants

    def __dealloc__(self):
        PyMem_Free(self.nodes)
        PyMem_Free(self.edges)

    cdef void reset(self) noexcept:
        cdef Py_ssize_t index
        for index in range(self.size):
            if self.nodes[index].retired:
                free_items(self.nodes[index].retired, self.nodes[index].retired_size)
            Py_XDECREF(self.nodes[index].live)
            Py_XDECREF(self.nodes[index].vertex)
            Py_XDECREF(self.nodes[index].form)
        self.size = self.edge_count = 0
        self.label = self.functions = None
        table_clear(&self.seen)

    cdef Py_ssize_t add(self, object live, Vertex vertex, Role role) except -1:
        """Returns the node's index plus one."""
        if self.size == self.node_capacity:
            self.nodes = <Node*>grown(self.nodes, &self.node_capacity, sizeof(Node))
        cdef Node* node = &self.nodes[self.size]
        memset(node, 0, sizeof(Node))
        Py_INCREF(live)
        Py_INCREF(vertex)
        node.live, node.vertex, node.role = <PyObject*>live, <PyObject*>vertex, role
        node.form = <PyObject*>vertex.form
        Py_XINCREF(node.form)
        self.size += 1
        table_put(&self.seen, <size_t>node.live, self.size)
        return self.size

    cdef Py_ssize_t meet(self, object value) except -1:
        """The index plus one of the value's node, or 0 if copies share the value."""
        cdef Py_ssize_t number = table_get(&self.seen, <size_t><void*>value)
        if number:
            return number
        cdef Form form = classify(value)
        if form is None:
            if type(value) is not FunctionType or value.__closure__ is None:
                return 0
            if self.units is None or not self.units.has(value):
                self.functions = self.functions or []
                self.functions.append(value)
                return 0
            return self.add_member(value)
        if self.makes_real and form.lazy:
            form = real_form((<Handle>value).form) or form
        if not form.lazy:
            if type(form) is Opaque or is_sealed(value) or (self.units is not None and self.units.has(value)):
                return self.add_member(value)
            return self.add(value, new_vertex(form, new_identity(), 0), PLAIN)
        cdef Handle handle = <Handle>value
        if self.label is None and handle.label is not None and not self.finish:
            self.adopt(handle.label)
        absorb(handle)
        if self.finish or (handle.label is not None and handle.label is not self.label):
            return self.add(handle, new_vertex(handle.form, new_identity(), handle.tag), CROSS)
        if handle.vertex is not None:
            return self.add(handle, handle.vertex, FROZEN)
        return self.add(handle, new_vertex(handle.form, handle.identity or new_identity(), handle.tag), WRITTEN)

    cdef Py_ssize_t add_member(self, object value) except -1:
        if self.units is None:
            self.units = Units(self.makes_real)
        self.units.gather(value, &self.seen)
        return self.add(value, new_vertex(unit_form(), new_identity(), 0), WHOLE)

    cdef int adopt(self, Label label) except -1:
        """The first label met is the one being copied."""
        cdef Entry* entries
        cdef PyObject* handle
        cdef size_t at
        if label.unguarded:
            spilled = []
            entries = table_entries(&label.handles)
            for at in range(table_mask(&label.handles) + 1):
                handle = <PyObject*>entries[at].value
                if handle and references(handle) > 0 and (<Handle>handle).spill:
                    spilled.append(<object>handle)
            for value in spilled:
                absorb(<Handle>value)
        self.label, self.changes = label, label.changes
        return 0

    cdef list parts_of(self, Plain form, object value):
        try:
            return form.parts(value)
        except MemoryError:
            raise
        except Exception as error:
            raise Uncopyable(value, f"{type(error).__name__}: {error}") from error

    cdef int attach(self, Vertex vertex, object part) except -1:
        cdef Py_ssize_t number = 0
        cdef PyObject* item = <PyObject*>part
        if not is_scalar(item) and not is_edge(item):
            number = self.meet(part)
        if number:
            if self.edge_count == self.edge_capacity:
                self.edges = <Py_ssize_t*>grown(self.edges, &self.edge_capacity, sizeof(Py_ssize_t))
            self.edges[self.edge_count] = number - 1
            self.edge_count += 1
            self.nodes[number - 1].in_edges += 1
            item = self.nodes[number - 1].vertex
        Py_XINCREF(item)
        vertex.items[vertex.size] = item
        vertex.size += 1
        return 0

    cdef int link(self, Py_ssize_t index, list parts) except -1:
        cdef Vertex vertex = <Vertex>self.nodes[index].vertex
        self.nodes[index].first_edge = self.edge_count
        allocate(vertex, len(parts))
        for part in parts:
            self.attach(vertex, part)
        self.nodes[index].edges_end = self.edge_count
        return 0

    cdef int expand(self, Py_ssize_t index) except -1:
        cdef Role role = self.nodes[index].role
        if role == FROZEN:
            return 0
        if role == WHOLE:
            for value in self.units.take_handles():
                self.meet(value)
            return 0
        cdef Vertex vertex = <Vertex>self.nodes[index].vertex
        live = <object>self.nodes[index].live
        if role == PLAIN:
            return self.link(index, self.parts_of(<Plain>vertex.form, live))
        cdef Handle handle = <Handle>live
        cdef int position, size = handle.size
        self.nodes[index].first_edge = self.edge_count
        allocate(vertex, size)
        for position in range(size):
            if handle.size != size or handle.form is not vertex.form:
                raise RuntimeError(f"a {type(handle).__name__} changed while it was being copied")
            self.attach(vertex, load(handle, position) if role == CROSS else <object>handle.items[position])
        self.nodes[index].edges_end = self.edge_count
        return 0

    cdef bint explore(self, object root) except -1:
        """False if exploring must start again: units have grown, or something of this label was unfrozen meanwhile."""
        cdef Py_ssize_t index = 0, number
        cdef bint pins_met = False
        self.meet(root)
        while index < self.size:
            self.expand(index)
            index += 1
            if index == self.size and not pins_met and self.label is not None and self.label.pins:
                pins_met = True
                for identity, value in list(self.label.pins.items()):
                    number = self.meet(value) or self.add_constant(value)
                    self.nodes[number - 1].pinned = True
                    if self.nodes[number - 1].role != FROZEN:
                        (<Vertex>self.nodes[number - 1].vertex).identity = identity
        if self.units is not None and not self.make_units():
            return False
        self.take_over()
        return self.label is None or self.label.changes == self.changes

    cdef bint make_units(self) except -1:
        cdef Py_ssize_t index, node
        cdef Unit unit
        self.units.close(self.functions or [], &self.seen)
        if self.units.outdated:
            return False
        for index in range(self.size):
            if self.nodes[index].role == WHOLE:
                self.units.export(<object>self.nodes[index].live, index)
        for unit in self.units.made:
            if self.finish or not unit.may_move():
                self.units.copy(unit, &self.seen)
        if self.units.outdated:
            return False
        for unit in self.units.made:
            index = unit.nodes[0]
            if len(unit.nodes) > 1:
                index = self.add(unit, new_vertex(unit_form(), new_identity(), 0), WHOLE) - 1
                unit.template.identities = tuple([(<Vertex>self.nodes[node].vertex).identity for node in unit.nodes])
                for position, node in enumerate(unit.nodes):
                    (<Vertex>self.nodes[node].vertex).form = member_form()
                    self.link(node, [unit, position])
            self.link(index, [unit.template, *unit.handles])
        return True

    cdef bint can_move(self, Unit unit) except -1:
        """Whether nothing but what is being frozen refers to the unit's values, so that they can be its template."""
        cdef Py_ssize_t number, index, expected
        cdef PyObject* value
        for index in range(len(unit.group.values)):
            value = PyList_GET_ITEM(unit.group.values, index)
            number = table_get(&self.seen, <size_t>value)
            expected = 1 + self.nodes[number - 1].in_edges + self.nodes[number - 1].pinned if number else 0
            if not self.units.is_held_only(value, expected):
                return False
        return True

    cdef int finish_units(self, Context context) except -1:
        cdef Unit unit
        cdef Py_ssize_t node
        for unit in self.units.made:
            if unit.template.values is None:
                values = [<object>self.nodes[node].live for node in unit.nodes]
                self.units.fill(unit, values, self.nodes[unit.nodes[0]].stays)
            context.heap.unseeded |= unit.template.unseeded
            if context.repeatable and not self.finish:
                unit.refuse_common_closures(self.label)
        return 0

    cdef int take_over(self) except -1:
        """Give long containers their lazy forms, except those inside plain instances."""
        cdef list pending = None
        cdef Py_ssize_t index, edge
        cdef Node* node
        for index in range(self.size):
            node = &self.nodes[index]
            if node.pinned and self.label.real is not None:
                node.keeps_form = (<Vertex>node.vertex).identity in self.label.real
            if node.role == PLAIN and (node.keeps_form or (<Plain>node.form).foreign):
                pending = pending or []
                pending.append(index)
        while pending:
            index = pending.pop()
            for edge in range(self.nodes[index].first_edge, self.nodes[index].edges_end):
                node = &self.nodes[self.edges[edge]]
                if node.role == PLAIN and not node.keeps_form:
                    node.keeps_form = True
                    pending.append(self.edges[edge])
        # A plain root comes back as the type that was passed in.
        for index in range(self.size):
            node = &self.nodes[index]
            if node.role == PLAIN and node.keeps_form:
                (<Vertex>node.vertex).tag = STAYS_REAL
            elif node.role == PLAIN and index:
                (<Plain>node.form).take_over(<object>node.live, <Vertex>node.vertex)
        return 0

    cdef Py_ssize_t add_constant(self, object value) except -1:
        """A pinned value has become shared or read-only. Old edges still need a vertex to lead to."""
        return self.add(value, new_vertex(CONSTANT, 0, 0), PLAIN)

    cdef int choose(self) except -1:
        cdef list staying = None
        cdef Py_ssize_t index, edge
        cdef Node* node
        cdef Unit unit
        if self.units is not None:
            for unit in self.units.made:
                self.nodes[unit.nodes[0]].stays = unit.template.values is not None or not self.can_move(unit)
        for index in range(self.size):
            node = &self.nodes[index]
            if node.role == PLAIN:
                node.stays = (
                    self.finish
                    or references(node.live) != 1 + node.in_edges + node.pinned
                    or not (<Plain>node.form).can_replace(<object>node.live)
                )
            elif node.role != WHOLE:
                node.stays = node.role == CROSS
            if node.stays:
                if staying is None:
                    staying = []
                staying.append(index)
        if staying is not None and not self.finish:
            self.spread(staying)
        for index in range(self.size):
            if not self.nodes[index].stays:
                for edge in range(self.nodes[index].first_edge, self.nodes[index].edges_end):
                    self.nodes[self.edges[edge]].kept_edges += 1
        return 0

    cdef int spread(self, list staying) except -1:
        cdef dict holders = {}
        cdef Py_ssize_t index, edge, other
        for index in range(self.size):
            for edge in range(self.nodes[index].first_edge, self.nodes[index].edges_end):
                if self.nodes[self.edges[edge]].role != FROZEN:
                    holders.setdefault(self.edges[edge], []).append(index)
        while staying:
            index = staying.pop()
            neighbours = holders.pop(index, [])
            for edge in range(self.nodes[index].first_edge, self.nodes[index].edges_end):
                if self.nodes[self.edges[edge]].role in (PLAIN, WHOLE):
                    neighbours.append(self.edges[edge])
            for other in neighbours:
                if not self.nodes[other].stays:
                    self.nodes[other].stays = True
                    staying.append(other)
        return 0

    cdef list fill_payloads(self):
        """Give arrays their data. Returns those that serve as their own, which must become read-only."""
        cdef list given = None
        cdef Py_ssize_t index
        cdef Node* node
        for index in range(self.size):
            node = &self.nodes[index]
            if node.role == PLAIN and type(<object>node.form) is Array:
                if give_data(<Vertex>node.vertex, <object>node.live, node.stays):
                    given = given or []
                    given.append(<object>node.live)
        return given

    cdef int record(self, Context context) except -1:
        """Enter the new versions in the memo. It allocates, so it comes before any handle changes."""
        cdef Label label = self.label
        cdef Py_ssize_t index, entries = label.entries
        cdef Node* node
        cdef Vertex vertex
        cdef bint copied
        memo = label.memo
        for index in range(self.size):
            node = &self.nodes[index]
            if node.role == FROZEN:
                continue
            vertex = <Vertex>node.vertex
            copied = node.role == WRITTEN and (<Handle>node.live).copied
            # To touch one value of a unit pins the others.
            vertex.aliased = node.pinned or node.in_edges > 1 or (node.role == WHOLE and vertex.form is member_form())
            vertex.memoed = node.pinned or (node.role == WRITTEN and (<Handle>node.live).memoed)
            if copied and context.mode == LAZY:
                vertex.memoed = True
            if vertex.memoed:
                entries += memo_get(memo, vertex.identity) is None
                memo = memo_put(memo, vertex)
            elif copied and context.mode == LAZY_SRO:
                count(context.heap, MEMO_ENTRIES_SAVED, 1)
        # The old memo may hold the last reference to something with a finaliser, so it goes after the commit.
        self.old_memo = label.memo
        set_memo(label, memo, entries)
        return 0

    cdef int commit(self, Context context) except -1:
        cdef Py_ssize_t index
        cdef Node* node
        cdef Vertex vertex
        cdef Handle handle
        for index in range(self.size):
            node = &self.nodes[index]
            vertex = <Vertex>node.vertex
            if node.pinned and not node.stays:
                del self.label.pins[vertex.identity]
                if node.keeps_form and self.label.real is not None:
                    self.label.real.discard(vertex.identity)
            if node.role == FROZEN:
                handle = <Handle>node.live
                if node.in_edges + (not only_live_references(handle)) > 1:
                    alias(vertex)
                if node.kept_edges:
                    relink(handle, UNKNOWN)
                continue
            if node.role == WRITTEN:
                handle = <Handle>node.live
                if handle.label is None:
                    handle.identity = vertex.identity
                    register(handle, self.label)
                handle.copied, handle.memoed = False, vertex.memoed
                if not node.stays:
                    disown(handle)
                    node.retired, node.retired_size = handle.items, handle.size
                    handle.vertex, handle.items, handle.size = vertex, vertex.items, vertex.size
                    handle.form = vertex.form
                    handle.link = UNKNOWN if node.pinned or node.kept_edges else DETACHED
            enrol(vertex, context.heap)
        return 0

    cdef bint try_exploring(self, object root) except -1:
        try:
            return self.explore(root)
        except Uncopyable:
            if self.units is None or not self.units.stop_guessing():
                raise
            return False

    cdef Snapshot run(self, object root, Context context):
        cdef Snapshot snapshot = Snapshot.__new__(Snapshot)
        while not self.try_exploring(root):
            self.reset()
            if self.units is not None:
                self.units.restart()
        if self.size == 0:
            return snapshot
        if self.label is None:
            self.label = new_label(context.heap, None)
        snapshot.root, snapshot.label = <Vertex>self.nodes[0].vertex, self.label
        snapshot.detached = not (self.nodes[0].in_edges or self.nodes[0].pinned) and (
            self.nodes[0].role != FROZEN or only_live_references(<Handle>root)
        )
        self.choose()
        if self.units is not None:
            self.finish_units(context)
        given = self.fill_payloads()
        self.record(context)
        if self.nodes[0].role in (PLAIN, WHOLE) and not snapshot.detached:
            snapshot.root.aliased = True  # the caller will hold it too, with no edge to show for it
        self.commit(context)
        if given is not None:
            for array in given:
                array.setflags(False)
        self.label.freezes += 1
        return snapshot


cdef class Constant(Plain):
    cdef list parts(self, object value):
        cdef Template template = Template.__new__(Template)
        template.values = [value]
        return [template]

    cdef object build(self, list parts):
        return (<Template>parts[0]).values[0]


cdef Plain CONSTANT = named_form("constant", Constant(object, False))
cdef Freezer spare = None


cdef Snapshot freeze(object value, Context context, bint finish):
    """The caller holds the lock. With `finish`, nothing frozen is shared and no label is changed.

    The eager mode makes no lazy container, and with `finish` turns those that it finds into real ones.
    """
    global spare
    cdef Freezer freezer = spare
    spare = None
    if freezer is None:
        freezer = Freezer.__new__(Freezer)
    freezer.finish, freezer.makes_real = finish, finish and context.mode == EAGER
    try:
        return freezer.run(value, context)
    finally:
        freezer.units = freezer.old_memo = None
        freezer.reset()
        if freezer.node_capacity + freezer.edge_capacity < KEEP_BUFFERS_BELOW:
            spare = freezer

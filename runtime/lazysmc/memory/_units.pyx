"""Units: plain values that are frozen and copied whole, because copy hooks, a closure or a seal tie them together.

A unit is all that such a value reaches, short of lazy objects, joined with any other unit that it overlaps.
Its vertex holds a Template, and an edge for each lazy object in it. If the rest of the state refers to several
of its values, each has a member vertex: an edge to the unit, and a position. To touch one member revives all.

The template is a copy, since hooks may leave things out and the original must keep them. Only a sealed unit that
nothing else refers to moves into its template uncopied. The last holder of a template takes it as it is.
"""

import weakref
from types import FunctionType

cimport cython

from lazysmc.memory._classify cimport classify
from lazysmc.memory._duplicate cimport Copier
from lazysmc.memory._heap cimport COPIES, count, current
from lazysmc.memory._memo cimport pull
from lazysmc.memory._plain cimport Opaque
from lazysmc.memory._pointer cimport DETACHED, UNKNOWN, Handle, find_live, open_handle, pin
from lazysmc.memory._seals cimport has_loose_generator, is_sealed, restore_seals, seal_on
from lazysmc.memory._shared cimport mark
from lazysmc.memory._table cimport table_get
from lazysmc.memory._vertex cimport named_form

from lazysmc.memory._classify import Uncopyable, rebinds_closure
from lazysmc.memory._plain import FreezeMemo
from lazysmc.memory.fingerprint import Fingerprint
from lazysmc.memory.paths import path_to

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

cdef Form UNIT = named_form("unit", Opaque(object, False)), MEMBER = named_form("member", Opaque(object, False))
cdef object function_type = FunctionType, weak_reference = weakref.ref, weak_references = weakref.getweakrefs
# For each closure frozen in a run: where that was, and its Fingerprint once that has been in two particles.
cdef object sightings = weakref.WeakKeyDictionary()


cdef Form unit_form():
    return UNIT


cdef Form member_form():
    return MEMBER


cdef bint is_unit(Form form) noexcept:
    return form is UNIT or form is MEMBER


cdef inline object at(size_t address):
    """Lists of addresses leave the reference counts as they are. The Reach keeps the values alive."""
    return <object><void*>address


@cython.final
cdef class Unit:
    cdef bint may_move(self) except -1:
        if self.group.merged is not None or self.group.doubtful or self.group.borrows or self.group.handles:
            return False
        for value in self.group.values:
            if is_sealed(value):
                return True
        return False

    cdef int refuse_common_closures(self, Label label) except -1:
        """A closure from outside may be in several particles before any is copied. Then it must not change."""
        for function in self.group.values if self.template.closures else ():
            if type(function) is function_type:
                heap, holder, before = sightings.get(function, (None, None, None))
                if heap != id(label.heap):
                    sightings[function] = id(label.heap), id(label), None
                elif before is not None:
                    if not before.matches(function):
                        raise Uncopyable(
                            function,
                            "several particles hold this one function, and what it has captured changes; "
                            "make it in start(), so that each has its own",
                        )
                elif holder != id(label):
                    sightings[function] = heap, holder, Fingerprint(function)
        return 0


@cython.final
cdef class Units:
    """The units of one Freeze. `seen` is its table of the values that it has met."""

    def __cinit__(self, bint makes_real):
        self.reach, self.all_handles, self.guessing = Reach(), [], True
        self.reach.makes_real = makes_real
        self.restart()

    cdef int restart(self) except -1:
        self.by_group, self.made, self.outdated, self.handles = {}, [], False, self.all_handles[:]
        return 0

    cdef bint stop_guessing(self) except -1:
        """A lazy object that cannot be copied may be one that the hooks leave out. False if that is ruled out."""
        if not (self.guessing and self.all_handles):
            return False
        self.guessing, self.all_handles = False, []
        return True

    cdef bint has(self, object value) except -1:
        return self.reach.group_of(value) is not None

    cdef Group gather(self, object value, Table* seen):
        cdef Group group = self.reach.group_of(value)
        if group is not None:
            return group
        cdef list claimed = []
        cdef Py_ssize_t known = len(self.reach.handles)
        group = self.reach.claim(value, claimed)
        for value in claimed:
            self.outdated |= table_get(seen, <size_t><void*>value) != 0
        if self.guessing and len(self.reach.handles) > known:
            found = [handle for handle in self.reach.handles[known:] if classify(handle).lazy]
            self.handles += found
            self.all_handles += found
        return group

    cdef list take_handles(self):
        cdef list handles = self.handles
        self.handles = []
        return handles

    cdef int tie(self, object one, object other, Table* seen) except -1:
        self.gather(one, seen)
        self.gather(other, seen)
        self.reach.join(self.reach.group_of(one), self.reach.group_of(other))
        return 0

    cdef int close(self, list functions, Table* seen) except -1:
        """Add the ties that a value's references do not show."""
        cdef set rebound = set()
        cdef list links = [at(address) for address in self.reach.links]
        self.kept = set()
        for link in links:
            if type(link) is weak_reference:
                target = link()
                if isinstance(target, Handle) and classify(target) is not None:
                    raise Uncopyable(link, "it is a weak reference to an Object, which may die while in use")
                if self.has(target) or table_get(seen, <size_t><void*>target):
                    self.tie(link, target, seen)
                else:
                    self.kept.add(id(link))
            elif rebinds_closure(link.__code__):
                rebound.update(map(id, link.__closure__))
        # A function that only reads a variable must follow the one that assigns it.
        for holder, function in [(0, each) for each in functions] + self.reach.readers if rebound else ():
            if not rebound.isdisjoint(map(id, function.__closure__)):
                self.outdated |= not (holder and self.has(function))
                self.tie(function, at(holder) if holder else function, seen)
        return 0

    cdef int export(self, object value, Py_ssize_t node) except -1:
        cdef Group group = self.reach.group_of(value)
        cdef Unit unit = self.by_group.get(group)
        if unit is None:
            unit = self.by_group[group] = Unit.__new__(Unit)
            unit.group, unit.template = group, Template.__new__(Template)
            unit.nodes, unit.places, unit.handles = [], [], []
            self.made.append(unit)
        unit.nodes.append(node)
        unit.places.append(id(value))
        return 0

    cdef object fill(self, Unit unit, list values, bint copying):
        """Give the unit's template the values, or copies of them. Returns the copier."""
        cdef Template template = unit.template
        cdef list inside = unit.group.values, sealed = [], closures = [], constants = unit.group.constants[:]
        for value in inside:
            if type(value) is function_type:
                closures.append(value)
            elif type(value) is weak_reference and id(value) in self.kept:
                constants.append(value)
            if is_sealed(value):
                sealed.append(value)
        template.stand_ins, template.constants = [], constants
        template.unseeded = has_loose_generator(inside, sealed)
        cdef list seals = [seal_on(value) for value in sealed]
        cdef Copier copier = None
        if copying:
            copier = Copier(FreezeMemo())
            values = copies_of(copier, values, constants, closures)
            closures = [copier.memo[id(function)] for function in closures]
            sealed = [copier.memo.get(id(value)) for value in sealed]
        template.values, template.closures = values, closures
        template.seals = [(value, seal) for value, seal in zip(sealed, seals) if value is not None]
        return copier

    cdef int copy(self, Unit unit, Table* seen) except -1:
        """Make the unit's template, and learn what its hooks reached."""
        if unit.group.merged is not None:
            return 0
        cdef list values = [at(place) for place in unit.places]
        cdef Copier copier = self.fill(unit, values, True)
        cdef Group other
        for value, twin in zip(values, unit.template.values):
            if twin is value and type(classify(value)) is Opaque and not (is_sealed(value) or id(value) in self.kept):
                mark(value)
                self.outdated = True
        for value in copier.originals:
            other = self.reach.group_of(value)
            if other is unit.group.whole() or id(value) not in copier.memo:
                continue
            if self.reach.stops_at(value):
                unit.handles.append(value)
                unit.template.stand_ins.append(copier.memo[id(value)])
                if not table_get(seen, <size_t><void*>value):
                    self.all_handles.append(value)
                    self.outdated = True
            elif other is not None or table_get(seen, <size_t><void*>value):
                self.tie(values[0], value, seen)
                self.outdated = True
        return 0

    cdef bint is_held_only(self, PyObject* value, Py_ssize_t expected) except -1:
        """Whether the value has just `expected` references from outside the units, and no weak one."""
        cdef Py_ssize_t outer = self.reach.outer_references(value), weak = 0
        for link in weak_references(<object>value):
            weak += not self.has(link)
        return outer + weak == expected + is_sealed(<object>value)  # a seal has one, weak or strong


cdef list copies_of(Copier copier, list values, list constants, list closures):
    for value in constants:
        copier.keep(value, value)
    try:
        return copier.copy_all(values, closures)
    except RecursionError as error:
        raise Uncopyable(values[0], f"RecursionError: {error}") from error


cdef object open_edge(Label label, Vertex edge):
    found = find_live(label, edge)
    if found is not None:
        return found
    return open_handle(label, pull(label.memo, edge), UNKNOWN if edge.aliased else DETACHED)


cdef list open_template(Label label, Vertex vertex, bint last):
    last = last and vertex.size == 1 and references(vertex.items[0]) == 1
    cdef Template template = <Template>vertex.items[0]
    cdef list values = template.values, seals = template.seals
    cdef Copier copier
    cdef int index
    if last:
        for function in template.closures:
            sightings.pop(function, None)
    else:
        copier = Copier({})
        for index in range(1, vertex.size):
            copier.keep(template.stand_ins[index - 1], open_edge(label, <Vertex>vertex.items[index]))
        try:
            values = copies_of(copier, values, template.constants, template.closures)
        except Uncopyable as refusal:
            root = template.values[0]
            raise refusal.explained(root, path_to(root, refusal.value)) from refusal.__cause__
        seals = [(copier.memo[id(value)], seal) for value, seal in seals if id(value) in copier.memo]
        count(current().heap, COPIES, 1)
    label.heap.unseeded |= template.unseeded
    if seals:
        restore_seals(seals, label.heap)
    return values


cdef object open_unit(Label label, Vertex vertex, bint last):
    """The value of a unit's or a member's vertex. With `last`, nothing will need the vertex again."""
    if vertex.form is UNIT:
        value = open_template(label, vertex, last)[0]
        if vertex.aliased:
            pin(label, vertex.identity, value)
        return value
    cdef Vertex unit = <Vertex>vertex.items[0]
    cdef list values = open_template(label, unit, False)
    for identity, value in zip((<Template>unit.items[0]).identities, values):
        pin(label, identity, value)
    return values[<object>vertex.items[1]]

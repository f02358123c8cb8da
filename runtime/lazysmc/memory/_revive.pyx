"""Copy for plain values: rebuilds one, with all the plain values that it reaches short of a lazy object."""

cimport cython
from cpython.object cimport PyObject

from lazysmc.memory._heap cimport COPIES, count, current
from lazysmc.memory._memo cimport pull
from lazysmc.memory._plain cimport STAYS_REAL, Instance, Plain
from lazysmc.memory._pointer cimport DETACHED, UNKNOWN, find_live, open_handle, pin, set_reviver
from lazysmc.memory._units cimport is_unit, open_unit
from lazysmc.memory._vertex cimport is_edge

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)


@cython.final
cdef class Task:
    """One plain value on its way back."""

    cdef Vertex vertex
    cdef list parts  # values, and a Task for each plain part
    cdef object value  # None until it exists
    cdef Py_ssize_t visited
    cdef bint done
    cdef bint last  # nothing else will need the vertex


cdef list open_parts(Label label, Vertex vertex, bint last, list waiting):
    """The vertex's parts, with plain ones that do not exist yet left as Tasks and listed in `waiting`."""
    cdef list parts = []
    cdef Vertex edge, target
    cdef Task task
    cdef int index
    cdef bint alone
    for index in range(vertex.size):
        alone = last and references(vertex.items[index]) == 1
        part = <object>vertex.items[index]
        if is_edge(vertex.items[index]):
            edge = <Vertex>part
            part = find_live(label, edge)
            if part is None:
                target = pull(label.memo, edge)
                if target.form.lazy:
                    part = open_handle(label, target, UNKNOWN if edge.aliased else DETACHED)
                elif is_unit(target.form):
                    part = open_unit(label, target, alone and not edge.aliased)
                else:
                    part = task = Task.__new__(Task)
                    task.vertex, task.last = target, alone and not edge.aliased
                    waiting.append(task)
        parts.append(part)
    return parts


@cython.final
cdef class Revival:
    cdef Label label
    cdef dict tasks
    cdef list order  # parts before their holders, as far as cycles allow

    cdef Task start(self, Task task):
        cdef Vertex vertex = task.vertex
        if task.parts is None:
            task.parts = open_parts(self.label, vertex, task.last, [])
        self.tasks[vertex.identity] = task
        if (<Plain>vertex.form).has_shell:
            self.settle(task, (<Plain>vertex.form).shell(task.parts))
        return task

    cdef int settle(self, Task task, value) except -1:
        task.value = value
        if task.vertex.aliased:
            pin(self.label, task.vertex.identity, value)
            if task.vertex.tag == STAYS_REAL:
                if self.label.real is None:
                    self.label.real = set()
                self.label.real.add(task.vertex.identity)
        return 0

    cdef Task discover(self, Task root):
        cdef Task first = self.start(root), task, child
        cdef list stack = [first]
        while stack:
            task = stack[-1]
            if task.visited == len(task.parts):
                self.order.append(stack.pop())
                continue
            part = task.parts[task.visited]
            if type(part) is Task:
                child = self.tasks.get((<Task>part).vertex.identity)
                if child is None:
                    child = self.start(<Task>part)
                    stack.append(child)
                task.parts[task.visited] = child
            task.visited += 1
        return first

    cdef list values(self, Task task):
        return [(<Task>part).value if type(part) is Task else part for part in task.parts]

    cdef int complete(self, Task goal) except -1:
        """Fill or build one value, first building any part that a cycle has left missing."""
        cdef list stack = [goal], values
        cdef Task task
        cdef Plain form
        while stack:
            task = stack[-1]
            form = <Plain>task.vertex.form
            if not task.done:
                missing = [part for part in task.parts if type(part) is Task and (<Task>part).value is None]
                if missing:
                    stack += missing
                    continue
            stack.pop()
            if task.done:
                continue
            task.done, values = True, self.values(task)
            if form.has_shell:
                form.fill(task.value, values)
            else:
                self.settle(task, form.build(values))
        return 0

    cdef object run(self, Task root):
        cdef Task task, first
        try:
            first = self.discover(root)
            # On a cycle an instance may be hashed, as a key, before its own turn comes.
            for task in self.order:
                if type(task.vertex.form) is Instance and task.vertex.aliased:
                    (<Plain>task.vertex.form).fill(task.value, self.values(task))
            for task in self.order:
                self.complete(task)
            count(current().heap, COPIES, len(self.order))
            return first.value
        except BaseException:
            for identity in self.tasks if self.label.pins else ():
                self.label.pins.pop(identity, None)
            raise
        finally:
            for task in self.tasks.values():
                task.parts = None


cdef object rebuild(Label label, Vertex root, bint last):
    """With `last`, the caller is about to drop the only reference to `root`."""
    if is_unit(root.form):
        return open_unit(label, root, last)
    cdef list waiting = []
    cdef list parts = None
    if not root.aliased:
        parts = open_parts(label, root, last, waiting)
        if not waiting:
            count(current().heap, COPIES, 1)
            return (<Plain>root.form).build(parts)
    cdef Task task = Task.__new__(Task)
    task.vertex, task.parts = root, parts
    cdef Revival revival = Revival.__new__(Revival)
    revival.label, revival.tasks, revival.order = label, {}, []
    return revival.run(task)


cdef object revive(Label label, Vertex root):
    return rebuild(label, root, False)


set_reviver(rebuild)

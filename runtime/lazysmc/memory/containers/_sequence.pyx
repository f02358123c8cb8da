"""The compiled operations that lazy lists and deques have in common."""

from collections import deque

cimport cython
from cpython.number cimport PyIndex_Check, PyNumber_AsSsize_t

from lazysmc.memory._plain cimport stand_in_for
from lazysmc.memory._pointer cimport Handle, load, store
from lazysmc.memory._vertex cimport Vertex
from lazysmc.memory.containers._vector cimport (
    EXTRA, empty, length, new_vector, pop_back, pop_front, push_back, push_front, read, seal, write
)

cdef extern from "Python.h":
    ctypedef struct PyNumberMethods:
        void* nb_multiply
        void* nb_inplace_multiply

    ctypedef struct PySequenceMethods:
        void* sq_repeat
        void* sq_inplace_repeat

    ctypedef struct TypeSlots "PyTypeObject":
        PyNumberMethods* tp_as_number
        PySequenceMethods* tp_as_sequence


cdef Py_ssize_t checked(Handle vector, index, str what) except -1:
    if not PyIndex_Check(index):
        raise TypeError(f"{vector.__class__.__name__} indices must be integers or slices, not {type(index).__name__}")
    cdef Py_ssize_t position = PyNumber_AsSsize_t(index, IndexError), size = length(vector)
    if not -size <= position < size:
        raise IndexError(f"{vector.__class__.__name__} {what} out of range")
    return position + size if position < 0 else position


@cython.auto_pickle(False)
@cython.collection_type("sequence")
cdef class Sequence(Handle):
    cdef size_t edits  # counts the additions and removals made through this handle

    @classmethod
    def _of(cls, items=(), extra=None):
        cdef Handle vector = new_vector(<type>cls, None)
        store(vector, EXTRA, extra)
        for item in items:
            push_back(vector, item)
        return vector

    @property
    def _extra(self):
        return load(self, EXTRA)

    @property
    def _edits(self):
        return self.edits

    def __len__(self):
        return length(self)

    def __getitem__(self, index):
        if type(index) is slice:
            return self._slice(index)
        return read(self, checked(self, index, "index"))

    def __setitem__(self, index, value):
        if type(index) is slice:
            self._assign_slice(index, value)
        else:
            write(self, checked(self, index, "assignment index"), value)

    def __delitem__(self, index):
        if type(index) is slice:
            self._delete_slice(index)
        else:
            remove_at(self, checked(self, index, "assignment index"))

    def __iter__(self):
        return cursor(self, 0, 1)

    def __reversed__(self):
        return cursor(self, length(self) - 1, -1)

    def append(self, value, /):
        self.edits += 1
        push_back(self, value)

    def pop(self, index=-1, /):
        if length(self) == 0 and PyIndex_Check(index):
            raise IndexError("pop from empty list")
        return remove_at(self, checked(self, index, "pop index"))

    def clear(self):
        self.edits += 1
        empty(self)

    def _prepend(self, value):
        self.edits += 1
        push_front(self, value)

    def _insert(self, Py_ssize_t index, value):
        """Items move from the nearer end, so the rest stays shared."""
        cdef Py_ssize_t size = length(self)
        self.edits += 1
        if 2 * index >= size:
            moved = [pop_back(self) for _ in range(size - index)]
            moved.append(value)
            for item in reversed(moved):
                push_back(self, item)
        else:
            moved = [pop_front(self) for _ in range(index)]
            moved.append(value)
            for item in reversed(moved):
                push_front(self, item)

    def _extend(self, items):
        self.edits += 1
        for item in items:
            push_back(self, item)

    def _read(self, positions):
        return [read(self, checked(self, position, "index")) for position in positions]

    def _cut(self, Py_ssize_t start):
        """Remove the items from `start` on, and return them."""
        self.edits += 1
        cdef list items = [pop_back(self) for _ in range(length(self) - start)]
        items.reverse()
        return items


cdef object remove_at(Sequence vector, Py_ssize_t index):
    cdef Py_ssize_t size = length(vector)
    cdef list moved
    vector.edits += 1
    if index == size - 1:
        return pop_back(vector)
    if 2 * index >= size:
        moved = [pop_back(vector) for _ in range(size - 1 - index)]
        value = pop_back(vector)
        for item in reversed(moved):
            push_back(vector, item)
    else:
        moved = [pop_front(vector) for _ in range(index)]
        value = pop_front(vector)
        for item in reversed(moved):
            push_front(vector, item)
    return value


@cython.final
cdef class Cursor:
    """An iterator that, like a list's, goes by position and so sees later writes."""

    cdef Sequence vector
    cdef Py_ssize_t index, stride
    cdef bint strict  # a deque must not change under its iterator
    cdef size_t edits

    def __iter__(self):
        return self

    def __next__(self):
        if self.vector is not None:
            if self.strict and self.edits != self.vector.edits:
                self.vector = None
                raise RuntimeError("deque mutated during iteration")
            if 0 <= self.index < length(self.vector):
                self.index += self.stride
                return read(self.vector, self.index - self.stride)
            self.vector = None
        raise StopIteration

    def __length_hint__(self):
        if self.vector is None or self.index >= length(self.vector):
            return 0
        return length(self.vector) - self.index if self.stride > 0 else self.index + 1

    def __reduce__(self):
        if self.vector is None:
            return iter, ((),)
        return resume, (self.vector, self.index, self.stride)

    def __setstate__(self, Py_ssize_t index):
        self.index = max(index, -1 if self.stride < 0 else 0)


def resume(sequence, index, stride):
    """An iterator over a list or deque, real or lazy, from `index` on."""
    iterator = iter(sequence) if stride > 0 else reversed(sequence)
    if hasattr(iterator, "__setstate__"):
        iterator.__setstate__(index)
    else:
        for _ in range(index if stride > 0 else len(sequence) - 1 - index):
            next(iterator, None)
    return iterator


cdef Cursor cursor(Sequence vector, Py_ssize_t index, Py_ssize_t stride):
    cdef Cursor iterator = Cursor.__new__(Cursor)
    iterator.vector, iterator.index, iterator.stride = vector, index, stride
    iterator.strict, iterator.edits = type(vector)._real is deque, vector.edits
    return iterator


cdef object repeat(sequence, Py_ssize_t times):
    return sequence.__mul__(times)


cdef object repeat_in_place(sequence, Py_ssize_t times):
    return sequence.__imul__(times)


cdef void multiply_as_a_sequence(TypeSlots* cls) noexcept:
    # NumPy looks at these slots: `np.int64(2) * xs` repeats a sequence, but doubles what has a numeric `*`.
    cls.tp_as_number.nb_multiply = cls.tp_as_number.nb_inplace_multiply = NULL
    cls.tp_as_sequence.sq_repeat = <void*>repeat
    cls.tp_as_sequence.sq_inplace_repeat = <void*>repeat_in_place


def take_over_with(type lazy_class, type plain_class):
    """From now on, Freeze turns long instances of `plain_class` into `lazy_class`."""
    cdef int first = plain_class is deque  # its first part is the maximum length

    def take_over(value, Vertex vertex):
        cdef Handle built = new_vector(lazy_class, None)
        cdef int index
        if first:
            store(built, EXTRA, <object>vertex.items[0])
        for index in range(first, vertex.size):
            push_back(built, <object>vertex.items[index])
        seal(built, vertex)

    multiply_as_a_sequence(<TypeSlots*>lazy_class)
    stand_in_for(plain_class, lazy_class, take_over)


include "standard_heap.pxi"

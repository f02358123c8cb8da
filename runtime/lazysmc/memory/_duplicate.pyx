"""Copies values by the protocol of `copy.deepcopy`, with the same hooks and the same memo.

Unlike it, this shares what is marked as shared, and follows what would go on pointing at the original:
closures, bound methods of compiled classes, and weak references. A set keeps its order.
"""

import copyreg
import weakref
from contextvars import ContextVar
from copy import deepcopy
from types import BuiltinFunctionType, CellType, FunctionType, GeneratorType, MethodType, MethodWrapperType

cimport cython
from cpython.object cimport PyObject

from lazysmc.memory._classify cimport is_constant, is_scalar
from lazysmc.memory._reach cimport may_refuse_copy
from lazysmc.memory._set_layout cimport arrange, laid_out, new_frozenset
from lazysmc.memory._shared cimport is_marked

from lazysmc.memory._classify import Uncopyable

cdef extern from "Python.h":
    int enter_call "Py_EnterRecursiveCall"(const char* where) except *
    void leave_call "Py_LeaveRecursiveCall"()
    object address_of "PyLong_FromVoidPtr"(void*)

cdef enum:
    DEEPEST = 4000  # below this, Python's own frames take over, since they need no C stack

cdef object MISSING = object(), reducers = copyreg.dispatch_table
cdef object copying = ContextVar("copying", default=False)


def is_copying_state():
    """Whether a copy hook is running for lazysmc's own copy of a particle, even if it has dropped the memo."""
    return copying.get()


@cython.final
cdef class Copier:
    def __cinit__(self, memo):
        self.memo, self.originals, self.unfilled = memo, [], {}
        memo[id(memo)] = self.originals

    cdef int keep(self, object value, object copy) except -1:
        (<dict>self.memo)[address_of(<void*>value)] = copy
        return 0

    cdef list copy_all(self, list values, list closures):
        """Copies of the values, and of the functions `closures` wherever the values hold them."""
        # They are in the memo from the start, so that a `__deepcopy__` finds them too.
        for function in closures:
            cells = tuple([self.memo.setdefault(id(cell), shallow(cell)) for cell in function.__closure__ or ()])
            self.keep(function, with_cells(function, cells))
            self.unfilled[id(function)] = function
            self.unfilled.update({id(cell): cell for cell in function.__closure__ or ()})
        token = copying.set(True)
        try:
            return [self.copy(value) for value in values + closures][: len(values)]
        finally:
            copying.reset(token)

    cdef object copy(self, object value):
        if is_scalar(<PyObject*>value):
            return value
        key = address_of(<void*>value)
        twin = (<dict>self.memo).get(key, MISSING)
        if twin is not MISSING:
            if self.unfilled and self.unfilled.pop(key, None) is not None:
                self.fill(value, twin)
            return twin
        if is_marked(value) or (type(value) is not tuple and is_constant(value)):
            return value
        if self.depth > DEEPEST:
            return deepcopy(value, self.memo)
        enter_call(" while copying")
        self.depth += 1
        try:
            twin = self.copy_new(value, key)
        except (Uncopyable, MemoryError, RecursionError):
            raise
        except Exception as error:
            raise Uncopyable(value, f"{type(error).__name__}: {error}") from error
        finally:
            self.depth -= 1
            leave_call()
        if twin is not value:
            (<dict>self.memo)[key] = twin
            self.originals.append(value)
        return twin

    cdef object copy_new(self, object value, object key):
        cls = type(value)
        cdef dict memo = <dict>self.memo
        if cls is list:
            twin = memo[key] = []
            for item in <list>value:
                (<list>twin).append(self.copy(item))
            return twin
        if cls is dict:
            twin = memo[key] = {}
            for name, item in (<dict>value).items():
                (<dict>twin)[self.copy(name)] = self.copy(item)
            return twin
        if cls is tuple:
            items = [self.copy(item) for item in <tuple>value]
            for index in range(len(items)):
                if items[index] is not (<tuple>value)[index]:
                    return memo.get(key) or tuple(items)
            return value
        if cls is set:
            twin = memo[key] = set()
            items = laid_out(value)
            arrange(twin, items[0], [self.copy(item) for item in items[1:]])
            return twin
        if cls is frozenset:
            twin, items = new_frozenset(NULL), laid_out(value)
            arrange(twin, items[0], [self.copy(item) for item in items[1:]])
            return memo.get(key) or twin
        if cls is MethodType:
            return MethodType(self.copy(value.__func__), self.copy(value.__self__))
        if cls is BuiltinFunctionType or cls is MethodWrapperType:
            owner = self.copy(value.__self__)
            return value if owner is value.__self__ else getattr(owner, value.__name__)
        if cls is weakref.ref:
            target = value()
            return value if target is None else weakref.ref(self.copy(target), self.copy(value.__callback__))
        if cls is FunctionType or cls is object:  # one made by a hook; a sentinel
            return value
        hook = getattr(value, "__deepcopy__", None)
        if hook is not None:
            return hook(self.memo)
        hook = reducers.get(cls)
        recipe = value.__reduce_ex__(4) if hook is None else hook(value)
        return value if isinstance(recipe, str) else self.reconstruct(key, (*recipe, None, None, None, None))

    cdef object reconstruct(self, object key, tuple recipe):
        make, arguments, state, items, pairs, setter = recipe[:6]
        twin = make(*[self.copy(argument) for argument in arguments])
        (<dict>self.memo)[key] = twin
        if state is not None:
            state = self.copy(state)
            if setter is not None:
                setter(twin, state)
            elif hasattr(twin, "__setstate__"):
                twin.__setstate__(state)
            else:
                state, slots = state if isinstance(state, tuple) and len(state) == 2 else (state, None)
                if state is not None:
                    twin.__dict__.update(state)
                for name, item in (slots or {}).items():
                    setattr(twin, name, item)
        for item in () if items is None else items:
            twin.append(self.copy(item))
        for name, item in () if pairs is None else pairs:
            twin[self.copy(name)] = self.copy(item)
        return twin

    cdef int fill(self, object original, object twin) except -1:
        if type(original) is FunctionType:
            for cell in original.__closure__ or ():
                self.copy(cell)
            twin.__defaults__ = self.copy(original.__defaults__)
            twin.__kwdefaults__ = self.copy(original.__kwdefaults__)
            vars(twin).update({name: self.copy(item) for name, item in vars(original).items()})
            return 0
        content = content_of(original)
        try:
            if content is not MISSING:
                twin.cell_contents = self.copy(content)
        except Uncopyable:
            # A closure may keep its lock or its connection, as it does under `copy.deepcopy`.
            if type(content) is GeneratorType or not may_refuse_copy(content):
                raise
        return 0


cdef object content_of(cell):
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return MISSING


cdef object shallow(cell):
    content = content_of(cell)
    return CellType() if content is MISSING else CellType(content)


def with_cells(function, cells):
    """The same function over other cells."""
    twin = FunctionType(function.__code__, function.__globals__, function.__name__, function.__defaults__, cells)
    for name in ("__kwdefaults__", "__qualname__", "__module__", "__doc__"):
        setattr(twin, name, getattr(function, name))
    vars(twin).update(vars(function))
    return twin

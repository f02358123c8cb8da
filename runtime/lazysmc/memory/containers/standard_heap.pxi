# Has the standard `heapq` take a lazy list. Its functions are changed in place, since a model may have imported them.
import heapq as standard

from cpython.object cimport PyObject

from lazysmc import heapq as for_any_list

cdef extern from "Python.h":
    ctypedef object (*Vectorcall "vectorcallfunc")(PyObject*, PyObject* const*, size_t, PyObject*)

    ctypedef struct PyMethodDef:
        int ml_flags

    ctypedef struct BuiltIn "PyCFunctionObject":
        PyMethodDef* m_ml
        Vectorcall vectorcall

    int METH_COEXIST
    Py_ssize_t PyVectorcall_NARGS(size_t count)
    object PyObject_Vectorcall(object function, PyObject* const* arguments, size_t count, PyObject* names)

cdef tuple HEAP_NAMES = ("heapify", "heappop", "heappush", "heappushpop", "heapreplace")
cdef PyMethodDef heap_definitions[5]
cdef Vectorcall heap_calls[5]


cdef object call_on_heap(PyObject* function, PyObject* const* arguments, size_t count, PyObject* names):
    cdef Py_ssize_t number = (<BuiltIn*>function).m_ml - heap_definitions
    if PyVectorcall_NARGS(count) and isinstance(<object>arguments[0], Sequence):
        if (<object>arguments[0]).__class__ is list:
            return PyObject_Vectorcall(getattr(for_any_list, HEAP_NAMES[number]), arguments, count, names)
    return heap_calls[number](function, arguments, count, names)


cdef int prepare_heapq() except -1:
    cdef BuiltIn* function
    for number, name in enumerate(HEAP_NAMES):
        found = getattr(standard, name)
        if type(found) is type(len):
            function = <BuiltIn*><PyObject*>found
            heap_definitions[number], heap_calls[number] = function.m_ml[0], function.vectorcall
            # With a flag that it does not expect, the interpreter takes no short cut past our function.
            heap_definitions[<int>number].ml_flags |= METH_COEXIST
            function.m_ml, function.vectorcall = &heap_definitions[<int>number], call_on_heap
    return 0


prepare_heapq()

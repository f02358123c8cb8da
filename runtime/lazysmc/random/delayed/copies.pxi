# A model's own copy of a variable must have the variable's value. So the variable is drawn first.
from cpython.object cimport PyObject

from lazysmc.memory._classify cimport is_scalar
from lazysmc.memory._pointer cimport Handle

from lazysmc.memory._classify import declare_lazy
from lazysmc.memory._copy import before_deep_copy
from lazysmc.memory._duplicate import is_copying_state
from lazysmc.memory._object import read_fields
from lazysmc.memory._reach import survey
from lazysmc.memory._shared import is_shared
from lazysmc.memory.paths import parts


cdef inline bint is_models_copy(Trace trace) except -1:
    return trace is not None and (trace.modelling or trace.journal != 0) and not is_copying_state()


def _state_to_copy(self):
    if is_models_copy(current_trace()):
        value_of(<Operand>self)
    return read_fields(self)


def variables_in(root):
    cdef list pending = [root]
    cdef dict met = {}
    while pending:
        holder = pending.pop()
        if isinstance(holder, Operand):
            yield holder
        elif not is_scalar(<PyObject*>holder) and id(holder) not in met and not is_shared(holder):
            met[id(holder)] = holder
            pending += [part for _, part in parts(holder)] if isinstance(holder, Handle) else survey([holder]).objects


def _draw_all_in(root):
    cdef Trace trace = current_trace()
    if trace is not None and trace.habits & DELAYED and is_models_copy(trace):
        for variable in variables_in(root):
            value_of(<Operand>variable)


Random.__getstate__ = as_method(_state_to_copy)
declare_lazy(Random)
before_deep_copy(_draw_all_in)

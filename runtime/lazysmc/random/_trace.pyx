# cython: auto_pickle=False
"""The particle-step that a thread is running: its random stream and the weight gathered so far.

A stream is xoshiro256++ started from a hash of (key, step, index, attempt). The hash is one to one on
those 256 bits, so no two particle-steps start alike, and none depends on what ran before it. numpy's own
generators take microseconds to seed, which is more than a whole step may cost.
"""

cimport cython
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int64_t, uint32_t, uint64_t

import os
import sys
import threading

import numpy as np


cdef extern from *:
    """
    static _Thread_local PyObject *lazysmc_running_trace = NULL;
    """
    PyObject *running "lazysmc_running_trace"

cdef uint64_t turns = 0


cdef inline uint64_t rotate(uint64_t word, int bits) noexcept nogil:
    return (word << bits) | (word >> (64 - bits))


cdef uint64_t next_uint64(void *pointer) noexcept nogil:
    cdef uint64_t *state = <uint64_t *>pointer
    cdef uint64_t output = rotate(state[0] + state[3], 23) + state[0]
    cdef uint64_t shifted = state[1] << 17
    state[2] ^= state[0]
    state[3] ^= state[1]
    state[1] ^= state[2]
    state[0] ^= state[3]
    state[2] ^= shifted
    state[3] = rotate(state[3], 45)
    return output


cdef uint32_t next_uint32(void *pointer) noexcept nogil:
    return <uint32_t>(next_uint64(pointer) >> 32)


cdef double next_double(void *pointer) noexcept nogil:
    return (next_uint64(pointer) >> 11) * (1.0 / 9007199254740992.0)


cdef void attach(bitgen_t *bits, uint64_t *state) noexcept nogil:
    bits.state = state
    bits.next_uint64 = next_uint64
    bits.next_uint32 = next_uint32
    bits.next_double = next_double
    bits.next_raw = next_uint64


@cython.final
cdef class Stream:
    """A trace's random bits, with the `capsule` and `lock` that `numpy.random.Generator` asks for."""

    def __cinit__(self):
        attach(&self.bits, self.state)
        self.lock = threading.RLock()

    @property
    def capsule(self):
        return PyCapsule_New(&self.bits, "BitGenerator", NULL)

    def __reduce__(self):
        raise TypeError(
            "the generator given to draw() belongs to the running step and cannot be copied or stored; "
            "use it inside draw() only"
        )


cdef class Trace:
    """Inside `with trace:`, this thread's `sample`, `observe` and `factor` act on it."""

    def __cinit__(self, uint64_t key, *_arguments, **_keywords):
        self.key = key
        self.delayed = True
        self.stream = Stream()
        self._outer, self.changed, self.first_draw = [], [], ""
        Trace.begin(self, 0, 0, 0)

    cpdef begin(self, uint64_t step, uint64_t index, uint64_t attempt=0):
        """Move to the start of one particle's stream for one step, with a log weight of zero."""
        global turns
        cdef uint64_t first = mix(self.key)
        place_stream(self.stream.state, first, mix(first + step), <int64_t *>&index, 1, attempt)
        turns += 1
        self.log_weight, self.step, self.turn = 0.0, step, turns
        if self.changed:  # by a particle that died
            self.changed = []

    cdef int note_draw(self, int habit) except -1:
        if not self.habits & (habit | FORCED):
            self.first_draw = calling_line()
        self.habits |= habit
        return 0

    cdef object generator(self):
        """A numpy generator that reads this trace's stream, wherever `begin` has moved it."""
        if self._generator is None:
            self._generator = np.random.Generator(self.stream)
        return self._generator

    def __enter__(self):
        global running
        self._outer.append(current_trace())
        Py_INCREF(self)
        running = <PyObject *>self
        return self

    def __exit__(self, *_error):
        global running
        if running != <PyObject *>self:
            raise RuntimeError("a trace must be left on the thread that entered it, innermost first")
        outer = self._outer.pop()
        running = NULL if outer is None else <PyObject *>outer
        Py_DECREF(self)


cdef str calling_line():
    """The innermost line of the model's own code."""
    frame = sys._getframe()
    while frame is not None:
        module = f"{frame.f_globals.get('__name__')}."
        if module.startswith("lazysmc.models.") or not module.startswith(("lazysmc.", "numpy.", "scipy.", "copy.")):
            return f"{os.path.basename(frame.f_code.co_filename)}, line {frame.f_lineno}"
        frame = frame.f_back
    return ""


def surroundings(int habit=0):
    """Those of this thread's trace, or None. The trace notes the habit."""
    cdef Trace trace = current_trace()
    if trace is None:
        return None
    trace.habits |= habit
    return trace.surroundings


cdef Trace current_trace():
    """This thread's trace, or None outside a run."""
    cdef PyObject *trace = running
    return None if trace == NULL else <Trace>trace

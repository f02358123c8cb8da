# cython: auto_pickle=False
"""A whole step on the calling thread, for a population that nothing is watching.

It does what `ObjectPopulation._step` does with one block of particles, at a small part of the fixed cost.
"""

from lazysmc.modelling.clock import shown
from lazysmc.population._loops import Halt, Rows, step_all
from lazysmc.stopwatch import switch

cimport cython
from cpython.contextvars cimport PyContextVar_Reset, PyContextVar_Set

from lazysmc.population._reports cimport Reports
from lazysmc.random._delayed cimport Page
from lazysmc.random._trace cimport Trace

cdef slice ALL = slice(None)


@cython.final
cdef class Solo:
    """It keeps one trace for all the steps."""

    cdef readonly Trace trace
    cdef readonly bint learnt  # the latest step showed a habit that it was not told of
    cdef object heap, method, report, reference, halt

    def __init__(self, heap, Trace trace not None, step, report, reference):
        self.heap, self.trace, self.halt = heap, trace, Halt()
        self.method, self.report, self.reference = step, report, reference

    def step(self, list particles, indices, log_weights, moment, habits, looked_ahead):
        """Return what the particles report."""
        cdef Trace trace = self.trace
        t, observation, now = moment.t, moment.observation, moment.now
        cdef int known = habits.flags
        trace.habits, trace.first_draw = known, habits.first_draw
        replayed = None if self.reference is None else self.reference[t + 1]
        cdef Reports reports = Reports(len(particles), Page(trace, t + 1))
        rows = Rows(particles, indices, log_weights, ALL, trace, self.halt)
        account, token = switch("model"), PyContextVar_Set(shown, now)
        try:
            with self.heap, trace:
                step_all(rows, self.method, self.report, t, observation, replayed, reports, looked_ahead)
            return reports.arrays()
        finally:
            self.learnt = trace.habits != known
            if trace.changed:  # by a particle that died
                trace.changed = []
            PyContextVar_Reset(shown, token)
            switch(account)

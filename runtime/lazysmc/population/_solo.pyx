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
    cdef object heap, method, report, halt

    def __init__(self, heap, Trace trace not None, step, report):
        self.heap, self.trace, self.method, self.report, self.halt = heap, trace, step, report, Halt()

    def step(self, list particles, indices, log_weights, moment, habits, replayed, looked_ahead):
        """Return what the particles report."""
        cdef Trace trace = self.trace
        t, observation, now = moment.t, moment.observation, moment.now
        trace.habits, trace.first_draw = habits.flags, habits.first_draw
        cdef Reports reports = Reports(len(particles), Page(trace, t + 1))
        rows = Rows(particles, indices, log_weights, ALL, trace, self.halt)
        account, token = switch("model"), PyContextVar_Set(shown, now)
        try:
            with self.heap, trace:
                step_all(rows, self.method, self.report, t, observation, replayed, reports, looked_ahead)
            return reports.arrays()
        finally:
            if trace.changed:  # by a particle that died
                trace.changed = []
            PyContextVar_Reset(shown, token)
            switch(account)

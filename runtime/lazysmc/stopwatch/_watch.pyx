# cython: auto_pickle=False
"""The switch from one account to another, which a step makes about ten times."""

from contextvars import ContextVar
from time import perf_counter

cimport cython
from cpython.contextvars cimport get_value

running = ContextVar("lazysmc.stopwatch", default=None)


cdef class Watch:
    cdef readonly dict seconds
    cdef object account, token
    cdef double since

    def __init__(self, dict seconds not None, account):
        self.seconds, self.account = seconds, account

    def __enter__(self):
        self.token, self.since = running.set(self), perf_counter()
        return self

    def __exit__(self, *_error):
        self.switch(self.account)
        running.reset(self.token)

    cdef object switch(self, account):
        """Open this account, and return the one that was open."""
        cdef double now = perf_counter()
        before = self.account
        self.seconds[before] = <double>self.seconds[before] + (now - self.since)
        self.account, self.since = account, now
        return before


@cython.final
@cython.freelist(8)
cdef class timed:
    """A block whose time goes to `account`, if a stopwatch is running."""

    cdef Watch watch
    cdef object account, outer

    def __cinit__(self, account):
        self.account, self.watch = account, get_value(running)

    def __enter__(self):
        if self.watch is not None:
            self.outer = self.watch.switch(self.account)

    def __exit__(self, _kind, _error, _traceback):
        if self.watch is not None:
            self.watch.switch(self.outer)

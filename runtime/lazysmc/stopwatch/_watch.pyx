# cython: auto_pickle=False
"""The switch from one account to another, which every step makes several times."""

from contextvars import ContextVar

cimport cython
from cpython.contextvars cimport get_value

running = ContextVar("lazysmc.stopwatch", default=None)
cdef object variable = running


cdef class Watch:
    cdef readonly dict seconds
    cdef object account, clock, token
    cdef double since

    def __init__(self, dict seconds not None, account, clock):
        self.seconds, self.account, self.clock = seconds, account, clock

    def __enter__(self):
        self.token, self.since = variable.set(self), self.clock()
        return self

    def __exit__(self, *_error):
        self.switch(self.account)
        variable.reset(self.token)

    cdef object switch(self, account):
        cdef double now = self.clock()
        before = self.account
        self.seconds[before] = <double>self.seconds[before] + (now - self.since)
        self.account, self.since = account, now
        return before


def switch(account):
    """Open this account, and return the one to go back to. It is cheaper than `timed`."""
    cdef Watch watch = get_value(variable)
    return account if watch is None else watch.switch(account)


@cython.final
@cython.freelist(8)
cdef class timed:
    """A block whose time goes to `account`, if a stopwatch is running."""

    cdef Watch watch
    cdef object account, outer

    def __cinit__(self, account):
        self.account, self.watch = account, get_value(variable)

    def __enter__(self):
        if self.watch is not None:
            self.outer = self.watch.switch(self.account)

    def __exit__(self, _kind, _error, _traceback):
        if self.watch is not None:
            self.watch.switch(self.outer)

"""One alarm for the process, cheap enough to be checked before every particle."""

from libc.math cimport INFINITY
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

# Quick particles share one reading of the clock.
cdef double QUICK_SECONDS = 1e-4
cdef int LONGEST_STRIDE = 16
cdef double RINGING_SECONDS = 1  # other threads pass by meanwhile

cdef object ring = None
cdef double due = INFINITY, last_read = 0
cdef int stride = 1, countdown = 0


cdef double now() noexcept:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


def set_alarm(callback, double wait):
    """The first check after `wait` seconds calls `callback`, which returns the wait until the next call."""
    global ring, due, countdown, stride
    ring, due, countdown, stride = callback, now() + wait, 0, 1


cpdef int check_alarm() except -1:
    global due, last_read, stride, countdown
    countdown -= 1
    if countdown > 0:
        return 0
    cdef double time = now()
    countdown = stride = min(2 * stride, LONGEST_STRIDE) if time - last_read < QUICK_SECONDS else 1
    last_read = time
    if time >= due:
        due = time + RINGING_SECONDS
        wait = ring()
        due = now() + wait
    return 0

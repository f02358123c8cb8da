# cython: boundscheck=False, wraparound=False
"""The loops that run once for each particle."""

from lazysmc.memory import deep_copies

from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, uint64_t

from lazysmc.inference._reports cimport Reports
from lazysmc.memory._heap cimport Context, current, seed_tags
from lazysmc.random._trace cimport Trace


class ParticleFault(Exception):
    """Carries a particle's index and the method that it was running; `__cause__` is what was raised."""


cdef inline double checked_weight(Trace trace) except? -1:
    if not trace.log_weight < INFINITY:
        raise ValueError(f"the log weight is {'NaN' if isnan(trace.log_weight) else '+infinity'}")
    return trace.log_weight


def start_all(list particles, start, Trace trace, uint64_t stream, double[::1] log_weights):
    """Call `start(particle)` on each particle and write its log weight."""
    cdef Py_ssize_t index = 0
    cdef Context context = current()
    try:
        for index in range(len(particles)):
            trace.begin(stream, index)
            seed_tags(context, 0, index)
            start(particles[index])
            log_weights[index] = checked_weight(trace)
    except Exception as error:
        raise ParticleFault(index, "start") from error


def step_all(
    list particles, step, report, t, observation, Trace trace, uint64_t stream, double[::1] log_weights
):
    """Step each particle, write its log weight over the last one, and return the reported arrays.

    A particle of weight zero may be in any state, so it is neither stepped nor asked to report.
    """
    cdef Py_ssize_t index = 0
    cdef Context context = current()
    cdef Reports reports = Reports(len(particles))
    cdef bint reporting = False
    try:
        for index in range(len(particles)):
            if log_weights[index] == -INFINITY:
                continue
            particle = particles[index]
            trace.begin(stream, index)
            seed_tags(context, stream + 1, index)
            step(particle, t, observation)
            log_weights[index] = checked_weight(trace)
            if report is not None and log_weights[index] > -INFINITY:
                reporting = True
                reports.add(index, report(particle))
                if trace.log_weight != log_weights[index]:
                    raise ValueError("report() changed the weight; call observe and factor from step()")
                reporting = False
    except Exception as error:
        raise ParticleFault(index, "report" if reporting else "step") from error
    return reports.arrays()


def replace_with_children(list particles, const int32_t[::1] ancestors):
    """Put a child of `ancestors[i]` at each index i. The ancestors ascend."""
    cdef Py_ssize_t first = 0, end, count = ancestors.shape[0]
    cdef list children = [None] * count
    for end in range(count):
        if not 0 <= ancestors[end] < len(particles) or (end and ancestors[end] < ancestors[end - 1]):
            raise ValueError("the ancestors must be ascending indices of particles")
        if end == 0 or ancestors[end] != ancestors[end - 1]:
            children[end] = particles[ancestors[end]]
    # Dropping the childless first lowers the peak, and leaves the survivors as sole owners of more objects.
    particles[:] = children
    while first < count:
        end = first + 1
        while end < count and ancestors[end] == ancestors[first]:
            end += 1
        if end - first > 1:
            for child in deep_copies(particles[first], end - first - 1):
                first += 1
                particles[first] = child
        first = end

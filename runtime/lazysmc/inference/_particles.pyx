# cython: boundscheck=False, wraparound=False
"""The loops that run once for each particle."""

from numbers import Real

import numpy as np

from lazysmc.errors import ReplayError
from lazysmc.inference.draws import extend_record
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


cdef inline uint64_t open_record(Trace trace, replayed, uint64_t index) except? 0:
    """Start the record of one particle-step, if records are kept, and return the seed of its hashes."""
    if trace.drawn is None:
        return index
    trace.drawn = []
    if index == 0 and replayed is not None:
        trace.replayed = replayed.values
        return replayed.tag
    trace.replayed = None
    return index


cdef inline int close_record(Trace trace, particle, uint64_t tag, bint first) except -1:
    if trace.drawn is not None and trace.log_weight > -INFINITY:
        if trace.replayed is not None and len(trace.drawn) != len(trace.replayed):
            raise ReplayError(len(trace.drawn), len(trace.replayed))
        extend_record(particle, tag, trace.drawn, first)
    return 0


cdef inline int check_unweighed(Trace trace, double log_weight, str method) except -1:
    if trace.log_weight != log_weight:
        raise ValueError(f"{method}() changed the weight; call observe and factor from step()")
    return 0


def start_all(list particles, start, Trace trace, double[::1] log_weights, replayed):
    """Call `start(particle)` on each particle and write its log weight."""
    cdef Py_ssize_t index = 0
    cdef uint64_t tag
    cdef Context context = current()
    try:
        for index in range(len(particles)):
            trace.begin(0, index)
            tag = open_record(trace, replayed, index)
            seed_tags(context, 0, tag)
            start(particles[index])
            log_weights[index] = checked_weight(trace)
            close_record(trace, particles[index], tag, True)
    except Exception as error:
        raise ParticleFault(index, "start") from error


def step_all(list particles, step, report, t, observation, Trace trace, double[::1] log_weights, replayed):
    """Step each particle, write its log weight over the last one, and return the reported arrays.

    A particle of weight zero may be in any state, so it is neither stepped nor asked to report.
    Particle 0 takes its draws from `replayed`, unless that is None.
    """
    cdef Py_ssize_t index = 0
    cdef uint64_t tag, stream = t
    cdef Context context = current()
    cdef Reports reports = Reports(len(particles))
    cdef bint reporting = False
    try:
        for index in range(len(particles)):
            if log_weights[index] == -INFINITY:
                continue
            particle = particles[index]
            trace.begin(stream, index)
            tag = open_record(trace, replayed, index)
            seed_tags(context, stream + 1, tag)
            step(particle, t, observation)
            log_weights[index] = checked_weight(trace)
            if report is not None and log_weights[index] > -INFINITY:
                reporting = True
                reports.add(index, report(particle))
                check_unweighed(trace, log_weights[index], "report")
                reporting = False
            close_record(trace, particle, tag, False)
    except Exception as error:
        raise ParticleFault(index, "report" if reporting else "step") from error
    return reports.arrays()


def look_ahead_all(list particles, look_ahead, t, observation, Trace trace, const double[::1] log_weights):
    """Return each living particle's look-ahead, and minus infinity for the others."""
    cdef Py_ssize_t index = 0
    cdef uint64_t stream = t
    cdef Context context = current()
    result = np.full(len(particles), -INFINITY)
    cdef double[::1] ahead = result
    try:
        for index in range(len(particles)):
            if log_weights[index] == -INFINITY:
                continue
            trace.begin(stream, index)
            seed_tags(context, ~stream, index)
            value = look_ahead(particles[index], t, observation)
            check_unweighed(trace, 0, "look_ahead")
            if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
                raise TypeError(f"look_ahead() must return one number, a log weight, got {value!r}")
            trace.log_weight = value
            ahead[index] = checked_weight(trace)
    except Exception as error:
        raise ParticleFault(index, "look_ahead") from error
    return result


def attempt_all(
    list particles,
    step,
    report,
    t,
    observation,
    Trace trace,
    uint64_t first,
    const int32_t[::1] ancestors,
    Py_ssize_t wanted,
    dict survivors,
):
    """Step a copy of each ancestor until `wanted` survive, and return the log weights of those tried.

    Each survivor goes into `survivors` with its report, under the number of its attempt.
    """
    cdef Py_ssize_t i
    cdef uint64_t number, stream = t
    cdef Context context = current()
    cdef bint reporting
    result = np.empty(ancestors.shape[0])
    cdef double[::1] log_weights = result
    for i in range(ancestors.shape[0]):
        number, reporting = first + i, False
        seed_tags(context, ~stream, number)
        particle = deep_copies(particles[ancestors[i]], 1)[0]
        try:
            trace.begin(stream, number, 1)
            open_record(trace, None, number)
            seed_tags(context, stream + 1, number)
            step(particle, t, observation)
            log_weights[i] = checked_weight(trace)
            if log_weights[i] == -INFINITY:
                continue
            reporting = True
            survivors[number] = particle, None if report is None else report(particle)
            check_unweighed(trace, log_weights[i], "report")
            close_record(trace, particle, number, False)
        except Exception as error:
            raise ParticleFault(ancestors[i], "report" if reporting else "step") from error
        wanted -= 1
        if wanted == 0:
            return result[: i + 1]
    return result


def gather(list values):
    """Return the arrays of what `report` gave for each particle."""
    cdef Py_ssize_t index = 0
    cdef Reports reports = Reports(len(values))
    try:
        for index in range(len(values)):
            reports.add(index, values[index])
    except Exception as error:
        raise ParticleFault(index, "report") from error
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

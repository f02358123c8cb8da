# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loops that run once for each particle. Its logical index picks its stream."""

from numbers import Real

import numpy as np

from lazysmc.errors import ReplayError
from lazysmc.population.replay import extend_record
from lazysmc.memory import deep_copies

cimport cython
cimport numpy as cnp
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject
from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, int64_t, uint64_t

from lazysmc.population._reports cimport Reports
from lazysmc.memory._alarm cimport check_alarm
from lazysmc.memory._arrays cimport put_arrays_away, take_arrays_out
from lazysmc.memory._classify cimport is_scalar
from lazysmc.memory._heap cimport Context, current, seed_tags
from lazysmc.memory._object cimport Shape
from lazysmc.memory._pointer cimport Handle
from lazysmc.memory._seals cimport begin_step
from lazysmc.memory._vertex cimport Vertex, is_edge
from lazysmc.random._trace cimport Trace
from lazysmc.weights._buffers cimport as_indices, indices_of

cnp.import_array()

cdef enum:
    WARMED_FIELDS = 32

# Where a particle keeps the variables that its look-ahead changed, until its children write their pages.
cdef str UNWRITTEN = "_lazysmc_changed"

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept


class ParticleFault(Exception):
    """Carries a particle's index and the method that it was running; `__cause__` is what was raised."""


@cython.final
cdef class Halt:
    """Once `raised`, the loop that was given this returns before its next particle."""

    cdef public bint raised


cdef void* cells_of(cnp.ndarray array, int kind, Py_ssize_t count) except NULL:
    if array is None or cnp.PyArray_TYPE(array) != kind or not cnp.PyArray_ISCARRAY(array):
        raise TypeError("the particles' arrays must be contiguous, writeable and of their usual types")
    if cnp.PyArray_SIZE(array) != count:
        raise ValueError("the particles' arrays must have one cell for each")
    return cnp.PyArray_DATA(array)


@cython.final
cdef class Rows:
    """The `rows` that one thread takes of the particles, their logical indices and their latest log-weight terms."""

    cdef list particles
    cdef tuple arrays  # which the pointers are into; memoryviews would cost as much as a small step
    cdef const int32_t* indices
    cdef double* log_weights
    cdef Trace trace
    cdef Halt halt

    def __init__(self, list particles, indices, log_weights, slice rows, trace, halt):
        cdef Py_ssize_t first = rows.start or 0
        if not 0 <= first <= len(particles) or rows.step is not None:
            raise ValueError("the rows must be a run of the particles")
        self.particles, self.arrays = particles[rows], (indices, log_weights)
        self.indices = <int32_t*>cells_of(indices, cnp.NPY_INT32, len(particles)) + first
        self.log_weights = <double*>cells_of(log_weights, cnp.NPY_DOUBLE, len(particles)) + first
        self.trace, self.halt = trace, halt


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


cdef inline int seed_foreign(Context context, Trace trace, particle, replayed) except -1:
    """Call just after `open_record`. The seed is a hash of the stream's place, and takes no draw from it."""
    return begin_step(context, particle, trace.stream.state[3] if trace.replayed is None else replayed.seed)


cdef inline int close_record(Trace trace, particle, uint64_t tag, bint first) except -1:
    if trace.drawn is not None and trace.log_weight > -INFINITY:
        if trace.replayed is not None and len(trace.drawn) != len(trace.replayed):
            raise ReplayError(len(trace.drawn), len(trace.replayed))
        extend_record(particle, tag, trace.drawn, first, current().seed)
    return 0


cdef inline int run_model(Trace trace, method, particle, t, observation) except -1:
    """Start the particle if `t` is None, and otherwise step it. Once it is ruled out, it may fail as it likes."""
    trace.modelling = True
    try:
        if t is None:
            method(particle)
        else:
            method(particle, t, observation)
    except (MemoryError, ReplayError):
        raise
    except Exception:
        if trace.log_weight != -INFINITY:
            raise
    finally:
        trace.modelling = False
    return 0


cdef inline bint has_field(particle, str name) except -1:
    return name in (<Shape>(<Handle>particle).form).names


cdef inline int check_unweighed(Trace trace, double log_weight, str method) except -1:
    if trace.log_weight != log_weight:
        raise ValueError(f"{method}() changed the weight; call observe and factor from step()")
    return 0


cdef inline PyObject** items_of(PyObject* value, int* size) noexcept:
    """The fields of a lazy object or of a frozen one; none for anything else."""
    size[0] = 0
    if is_edge(value):
        size[0] = (<Vertex>value).size
        return (<Vertex>value).items
    if is_scalar(value) or <void*>value.ob_type == <void*>tuple or not isinstance(<object>value, Handle):
        return NULL
    size[0] = (<Handle>value).size
    return (<Handle>value).items


cdef bint is_nested(PyObject* value) noexcept:
    cdef int index, size, inner
    cdef PyObject** items = items_of(value, &size)
    for index in range(size):
        if items[index] != NULL and items_of(items[index], &inner) != NULL:
            return True
    return False


cdef inline void warm(PyObject* value, int depth) noexcept:
    """Ask the cache for what lies `depth` pointers below an object whose upper levels are there already."""
    cdef int index, size
    if depth == 0:
        prefetch(value)
        prefetch(<char*>value + 64)
        return
    cdef PyObject** items = items_of(value, &size)
    size = min(size, WARMED_FIELDS)
    if depth == 1:
        for index in range(0, size, 8):
            prefetch(items + index)
    else:
        for index in range(size):
            if items[index] != NULL:
                warm(items[index], depth - 2)


cdef inline void warm_up(list particles, Py_ssize_t slot, int levels) noexcept:
    """A step mostly waits for memory, so fetch the particles that come next: the nearer, the deeper."""
    cdef int depth
    if slot + levels < len(particles):
        for depth in range(levels):
            warm(PyList_GET_ITEM(particles, slot + levels - depth), depth)


def start_all(Rows rows, start, replayed):
    """Call `start(particle)` on each particle and write its log weight."""
    cdef Py_ssize_t slot, index = 0
    cdef uint64_t tag
    cdef Context context = current()
    cdef Trace trace = rows.trace
    try:
        for slot in range(len(rows.particles)):
            if rows.halt.raised:
                break
            check_alarm()
            index = rows.indices[slot]
            trace.begin(0, index)
            tag = open_record(trace, replayed, index)
            seed_tags(context, 0, tag)
            seed_foreign(context, trace, rows.particles[slot], replayed)
            run_model(trace, start, rows.particles[slot], None, None)
            rows.log_weights[slot] = checked_weight(trace)
            close_record(trace, rows.particles[slot], tag, True)
            put_arrays_away(rows.particles[slot])
    except Exception as error:
        raise ParticleFault(index, "start") from error


def step_all(Rows rows, step, report, t, observation, replayed, Reports reports, bint looked_ahead):
    """Step each particle, write its log weight over the last one, and add what it reports to `reports`.

    A particle of weight zero may be in any state, so it is neither stepped nor asked to report.
    Particle 0 takes its draws from `replayed`, unless that is None.
    """
    cdef Py_ssize_t slot, index = 0
    cdef uint64_t tag, stream = t
    cdef Context context = current()
    cdef Trace trace = rows.trace
    cdef bint reporting = False
    cdef int levels = 5 if rows.particles and is_nested(PyList_GET_ITEM(rows.particles, 0)) else 3
    try:
        for slot in range(len(rows.particles)):
            if rows.halt.raised:
                break
            check_alarm()
            if rows.log_weights[slot] == -INFINITY:
                continue
            index = rows.indices[slot]
            particle = rows.particles[slot]
            warm_up(rows.particles, slot, levels)
            trace.begin(stream, index)
            tag = open_record(trace, replayed, index)
            seed_tags(context, stream + 1, tag)
            take_arrays_out(particle)
            seed_foreign(context, trace, particle, replayed)
            if looked_ahead and has_field(particle, UNWRITTEN):
                trace.changed.extend(getattr(particle, UNWRITTEN))
                delattr(particle, UNWRITTEN)
            run_model(trace, step, particle, t, observation)
            rows.log_weights[slot] = checked_weight(trace)
            if rows.log_weights[slot] == -INFINITY:
                continue
            if report is not None:
                reporting = True
                reports.add(slot, report(particle))
                check_unweighed(trace, rows.log_weights[slot], "report")
                reporting = False
            reports.close(slot)
            close_record(trace, particle, tag, False)
            put_arrays_away(particle)
    except Exception as error:
        raise ParticleFault(index, "report" if reporting else "step") from error


def look_ahead_all(Rows rows, look_ahead, t, observation):
    """Return each living particle's look-ahead, and minus infinity for the others."""
    cdef Py_ssize_t slot, index = 0
    cdef uint64_t stream = t
    cdef Context context = current()
    cdef Trace trace = rows.trace
    result = np.full(len(rows.particles), -INFINITY)
    cdef double[::1] ahead = result
    try:
        for slot in range(len(rows.particles)):
            if rows.halt.raised:
                break
            check_alarm()
            if rows.log_weights[slot] == -INFINITY:
                continue
            index = rows.indices[slot]
            trace.begin(stream, index)
            seed_tags(context, ~stream, index)
            take_arrays_out(rows.particles[slot])
            seed_foreign(context, trace, rows.particles[slot], None)
            value = look_ahead(rows.particles[slot], t, observation)
            check_unweighed(trace, 0, "look_ahead")
            if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
                raise TypeError(f"look_ahead() must return one number, a log weight, got {value!r}")
            if trace.changed:
                setattr(rows.particles[slot], UNWRITTEN, tuple(trace.changed))
            trace.log_weight = value
            ahead[slot] = checked_weight(trace)
            put_arrays_away(rows.particles[slot])
    except Exception as error:
        raise ParticleFault(index, "look_ahead") from error
    return result


def attempt_all(
    Rows rows, step, report, t, observation,
    const int64_t[::1] numbers, const int32_t[::1] ancestors, Py_ssize_t wanted, dict survivors,
):
    """Step a copy of each ancestor until `wanted` survive or one raises.

    Returns the log weights so far, and the error if there is one. `ancestors` are places in `rows`.
    Each survivor goes into `survivors` with its report and changed variables, under the number of its attempt.
    """
    cdef Py_ssize_t i
    cdef uint64_t number, stream = t
    cdef Context context = current()
    cdef Trace trace = rows.trace
    cdef bint reporting
    result = np.empty(ancestors.shape[0])
    cdef double[::1] log_weights = result
    for i in range(ancestors.shape[0]):
        if rows.halt.raised:
            return result[:i], None
        check_alarm()
        number, reporting = numbers[i], False
        seed_tags(context, ~stream, number)
        try:
            particle = deep_copies(rows.particles[ancestors[i]], 1)[0]
        except Exception as error:
            return result[:i], error
        try:
            trace.begin(stream, number, 1)
            open_record(trace, None, number)
            seed_tags(context, stream + 1, number)
            seed_foreign(context, trace, particle, None)
            run_model(trace, step, particle, t, observation)
            log_weights[i] = checked_weight(trace)
            if log_weights[i] == -INFINITY:
                continue
            reporting = True
            reported = None if report is None else report(particle)
            survivors[number] = particle, reported, tuple(trace.changed)
            check_unweighed(trace, log_weights[i], "report")
            close_record(trace, particle, number, False)
            put_arrays_away(particle)
        except Exception as error:
            fault = ParticleFault(rows.indices[ancestors[i]], "report" if reporting else "step")
            fault.__cause__ = error
            return result[:i], fault
        wanted -= 1
        if wanted == 0:
            return result[: i + 1], None
    return result, None


def gather(list values, const int32_t[::1] indices, Trace trace, Reports reports):
    """Add to `reports` what `report` gave for each particle, beside the variables that its step changed."""
    cdef Py_ssize_t slot, index = 0
    try:
        for slot in range(len(values)):
            index = indices[slot]
            trace.begin(0, index)
            report, changed = values[slot]
            trace.changed.extend(changed)
            reports.add(slot, report)
            reports.close(slot)
    except Exception as error:
        raise ParticleFault(index, "report") from error


def replace_with_children(list particles, chosen):
    """Put a child of particle `chosen[i]` at each index i. Those ancestors ascend."""
    cdef cnp.ndarray array = as_indices(chosen)
    cdef const int32_t* ancestors = indices_of(array)
    cdef Py_ssize_t first = 0, end, count = array.shape[0]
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

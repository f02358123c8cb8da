"""Vectors are used only where the machine has them, and a trial at import finds the same bits. See the headers."""

from libc.math cimport exp, log
from libc.stdint cimport int64_t, uint64_t

from lazysmc.random._samplers cimport bitgen_t, random_standard_normal
from lazysmc.random._trace cimport attach, place_stream

import numpy as np


cdef extern from "elementary.h" nogil:
    bint has_quads "lazysmc_has_quads"() noexcept
    void fill_tables "lazysmc_fill_tables"() noexcept
    void exp_quads "lazysmc_exp_quads"(double *values, int64_t count) noexcept
    void log_quads "lazysmc_log_quads"(double *values, int64_t count) noexcept

cdef extern from "normal.h" nogil:
    double layers "lazysmc_layers"[256][2]
    uint64_t normal_quads "lazysmc_normal_quads"(uint64_t *states, uint64_t wanted, double *draws) noexcept
    int lowest_bit "__builtin_ctzll"(uint64_t) noexcept

cdef bint available = has_quads()


cdef void exp_each(double *values, int64_t count) noexcept nogil:
    cdef int64_t i, whole = count & ~3 if available else 0
    if whole:
        exp_quads(values, whole)
    for i in range(whole, count):
        values[i] = exp(values[i])


cdef void log_each(double *values, int64_t count) noexcept nogil:
    cdef int64_t i, whole = count & ~3 if available else 0
    if whole:
        log_quads(values, whole)
    for i in range(whole, count):
        values[i] = log(values[i])


cdef void draw_singly(bitgen_t *bits, uint64_t *states, uint64_t wanted, double *draws) noexcept nogil:
    while wanted:
        bits.state = states + 4 * lowest_bit(wanted)
        draws[lowest_bit(wanted)] = random_standard_normal(bits)
        wanted &= wanted - 1


cdef void draw_normals(bitgen_t *bits, uint64_t *states, uint64_t wanted, double *draws) noexcept nogil:
    """From each stream that has its bit in `wanted`. There must be room for a multiple of four."""
    draw_singly(bits, states, normal_quads(states, wanted, draws) if available else wanted, draws)


# numpy keeps its ziggurat to itself, so we learn it from a stream whose first word we choose.
cdef struct Probe:
    uint64_t word
    bint asked_for_more


cdef uint64_t probe_word(void *state) noexcept nogil:
    cdef uint64_t word = (<Probe *>state).word
    (<Probe *>state).word = 0
    return word


cdef double probe_double(void *state) noexcept nogil:
    (<Probe *>state).asked_for_more = True
    return 0.5


cdef bint stands(uint64_t layer, uint64_t place, double *draw) noexcept:
    cdef Probe probe = Probe(place << 9 | layer, False)
    cdef bitgen_t bits = bitgen_t(&probe, probe_word, NULL, probe_double, NULL)
    draw[0] = random_standard_normal(&bits)
    return not probe.asked_for_more


cdef void learn_layers() noexcept:
    cdef uint64_t layer, limit
    cdef int bit
    for layer in range(256):
        limit = 0
        for bit in range(51, -1, -1):
            limit |= <uint64_t>stands(layer, (limit | 1ULL << bit) - 1, &layers[layer][0]) << bit
        stands(layer, 1, &layers[layer][0])
        layers[layer][1] = limit


def elementary(str name, values):
    """`exp` or `log` of each."""
    results = np.array(values, np.float64)
    cdef double[::1] view = results
    if name == "exp":
        exp_each(&view[0], view.shape[0])
    else:
        log_each(&view[0], view.shape[0])
    return results


def normals(uint64_t[:, ::1] states, uint64_t wanted, *, bint together):
    """Moves 64 streams on. One that is not wanted gives zero."""
    if states.shape[0] != 64 or states.shape[1] != 4:
        raise ValueError("there must be 64 streams")
    cdef double[64] draws
    cdef bitgen_t bits
    cdef int i
    attach(&bits, NULL)
    (draw_normals if together else draw_singly)(&bits, &states[0, 0], wanted, draws)
    return np.array([draws[i] if wanted >> i & 1 else 0 for i in range(64)], np.float64)


cdef bint agrees() except -1:
    cdef uint64_t[:, ::1] states = np.empty((64, 4), np.uint64)
    cdef int64_t[::1] numbers = np.arange(64, dtype=np.int64)
    cdef double x, y
    place_stream(&states[0, 0], 1, 2, &numbers[0], 64, 0)
    twins = np.array(states)
    draws = np.concatenate([normals(states, 2**64 - 1, together=True) for _ in range(32)])
    if draws.tolist() != [x for _ in range(32) for x in normals(twins, 2**64 - 1, together=False).tolist()]:
        return False
    powers = elementary("exp", draws)
    return (
        powers.tolist() == [exp(x) for x in draws.tolist()]
        and elementary("log", powers + 0.1).tolist() == [log(y + 0.1) for y in powers.tolist()]
    )


if available:
    fill_tables()
    learn_layers()
    available = agrees()
AVAILABLE = available
ADDRESSES = {"exp_each": <size_t>&exp_each, "log_each": <size_t>&log_each, "draw_normals": <size_t>&draw_normals}

from libc.stdint cimport int64_t, uint64_t

cdef enum Mode:
    EAGER
    LAZY
    LAZY_SRO

cdef struct Gauge:
    int64_t live
    int64_t peak

cdef enum Measure:
    OBJECTS
    BYTES
    LABELS
    MEMO_ENTRIES
    # The rest only grow.
    DEEP_COPIES
    COPIES
    MEMO_ENTRIES_SAVED
    THAWS
    SWEEPS
    MEASURES


cdef class Heap:
    cdef Gauge gauges[<int>MEASURES]
    cdef Gauge* process  # NULL in the heap that stands for the whole process
    cdef readonly str mode
    cdef bint sealing  # a value under `foreign` has been in use
    cdef readonly bint unseeded  # a generator that is not under `foreign` has been copied
    cdef readonly bint reseeded  # one that is has been given a seed


cdef class Context:
    cdef Heap heap
    cdef Mode mode
    cdef Context outer
    cdef uint64_t next_tag
    cdef bint repeatable  # hashes of objects follow from their tags alone
    cdef uint64_t seed  # for the generators under `foreign` in the running particle-step, or 0
    cdef uint64_t seals  # made in it so far


cdef Context current()
cdef int acquire() except -1
cdef void release() noexcept


cdef inline void shift(Gauge* gauge, int64_t change) noexcept:
    gauge.live += change
    if gauge.live > gauge.peak:
        gauge.peak = gauge.live


cdef inline void count(Heap heap, Measure measure, int64_t change) noexcept:
    shift(&heap.gauges[<int>measure], change)
    if heap.process:
        shift(&heap.process[<int>measure], change)


cdef inline uint64_t scramble(uint64_t bits) noexcept:
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


cdef inline void seed_tags(Context context, uint64_t step, uint64_t index) noexcept:
    """Make the hashes of the objects that one particle-step creates the same wherever it runs."""
    context.next_tag = scramble(scramble(step + 1) + index)

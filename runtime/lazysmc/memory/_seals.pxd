from libc.stdint cimport uint64_t

from lazysmc.memory._heap cimport Context, Heap


cdef bint is_sealed(object value) noexcept
cdef object seal_on(object value)
cdef bint has_loose_generator(list values, list sealed) except -1
cdef int restore_seals(list seals, Heap heap) except -1
cdef int reseed_live(object particle, uint64_t seed) except -1


cdef inline int begin_step(Context context, object particle, uint64_t seed) except -1:
    """Let the generators under `foreign` in this particle follow from `seed`. Frozen ones do once touched."""
    context.seed, context.seals = seed | 1, 0
    return reseed_live(particle, context.seed) if context.heap.sealing else 0

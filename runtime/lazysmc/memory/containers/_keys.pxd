from libc.stdint cimport uint32_t

# Where a key's hash stays the same.
cdef enum Reach:
    EVERYWHERE  # in every process with this hash seed
    THIS_PROCESS
    THIS_COPY  # until the next Freeze


cdef uint32_t key_hash(object key, Reach* reach) except? 0

from lazysmc.memory._pointer cimport Handle

cdef enum:
    ENTRIES
    INDEX
    COUNT
    FIRST
    REACH  # of the key whose hash reaches least far
    STAMP  # says where the index was made
    EXTRA  # for the class that is built on the table
    ITEMS


cdef class Hashed(Handle):
    cdef size_t indexed_at  # the epoch in which this handle last hashed keys of short reach
    cdef size_t edits  # counts the additions and removals made through this handle


cdef Hashed new_table(type cls, extra)
cdef object put(Hashed table, key, value, bint overwrite)
cdef list column(Hashed table, int wanted)
cdef int enter_frozen(Hashed table, key, frozen_key, frozen_value) except -1

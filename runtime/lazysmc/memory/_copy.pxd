from lazysmc.memory._freeze cimport Snapshot


cdef Snapshot snapshot_of(object value, bint finish=*)

from lazysmc.memory._object cimport Fields


cdef class Operand(Fields):
    pass


cdef tuple mean_and_variance(value)

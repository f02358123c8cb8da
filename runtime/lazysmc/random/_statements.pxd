from lazysmc.random._distributions cimport Compiled


cdef object choose(Compiled distribution)

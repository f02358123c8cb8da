from lazysmc.random._distributions cimport Compiled
from lazysmc.random._trace cimport Trace


cdef object choose(Compiled distribution)
cdef object remember(Trace trace, value)

from libc.stdint cimport int32_t


# Returns the log of the mean weight. If every weight is zero, that is minus infinity, and the rest is zeros.
cdef double normalise_into(const double *logs, double *weights, Py_ssize_t count, double *ess) noexcept nogil
# Some weight must be above zero, and `uniform` lies in [0, 1).
cdef void systematic_into(const double *weights, Py_ssize_t count, double uniform, int32_t *ancestors) noexcept nogil

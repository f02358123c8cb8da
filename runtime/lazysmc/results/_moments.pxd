# Writes the mean, the standard deviation and the quantile at each of `LEVELS`: seven numbers, which are NaN if no
# weight is above zero. Strides count doubles. `scratch` is `scratch_bytes(count)` long, and aligned as a double is.
cdef void describe_column(
    const double *values, Py_ssize_t stride, const double *weights, Py_ssize_t count,
    double *out, Py_ssize_t out_stride, void *scratch,
) noexcept nogil
cdef size_t scratch_bytes(Py_ssize_t count) noexcept nogil

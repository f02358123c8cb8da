# What the distributions over categories share. Missing components are marginalised by merging
# them into one category, which leaves a multinomial a multinomial and a Dirichlet a Dirichlet.
from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY, fabs

# How far from 1 proportions may sum: enough for single precision, too little to hide a mistake.
cdef double SUM_TOLERANCE = 1e-6


cdef class OverCategories(Compiled):
    """Holds one weight for each category."""

    cdef Py_ssize_t size
    cdef double *weights
    cdef double total

    def __dealloc__(self):
        PyMem_Free(self.weights)

    cdef int read_weights(self, name, value) except -1:
        cdef Py_ssize_t i
        vector = as_vector(self, name, value)
        self.size = length_of(self, name, vector)
        self.weights = allocate(self.size)
        read_vector(self, name, vector, self.weights, self.size)
        for i in range(self.size):
            if not 0 <= self.weights[i] < INFINITY:
                refuse(self, f"{name}[{i}]", "finite and not negative", vector[i])
            self.total += self.weights[i]
        return 0

    cdef int read_probabilities(self, value) except -1:
        self.read_weights("p", value)
        if fabs(self.total - 1) > SUM_TOLERANCE:
            refuse(self, "the sum of p", "1", self.total)
        return 0

    cdef object proportions(self):
        return to_array(self.weights, self.size) / self.total

    cdef double log_density_of(self, const double *components) noexcept:
        return -INFINITY

    cdef double log_density(self, value) except? -1:
        cdef double *components = allocate(self.size)
        try:
            read_vector(self, "the value", value, components, self.size)
            return self.log_density_of(components)
        finally:
            PyMem_Free(components)

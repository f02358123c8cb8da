# Distributions over categories and their proportions. Missing components are marginalised by merging
# them into one category, which leaves a multinomial a multinomial and a Dirichlet a Dirichlet.
cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY, exp, fabs, isnan, lgamma, log
from libc.stdint cimport int64_t

from lazysmc.random._samplers cimport (
    bitgen_t,
    random_standard_exponential,
    random_standard_gamma,
    random_standard_uniform,
)

import numpy as np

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


@cython.final
cdef class Categorical(OverCategories):
    """Categorical(p): the index i, counted from 0, with probability p[i]."""

    __match_args__ = ("p",)

    def __cinit__(self, p):
        self.read_probabilities(p)

    cdef tuple arguments(self):
        return (to_tuple(self.weights, self.size),)

    cdef object draw_from(self, bitgen_t *bits):
        cdef double remaining = random_standard_uniform(bits) * self.total
        cdef Py_ssize_t i, chosen = 0
        for i in range(self.size):
            if self.weights[i] > 0:  # so that rounding cannot pick an impossible category
                chosen = i
                remaining -= self.weights[i]
                if remaining < 0:
                    break
        return chosen

    cdef double log_density(self, value) except? -1:
        cdef double index = observed(self, value)
        if not is_count(index) or index >= self.size:
            return -INFINITY
        return log(self.weights[<Py_ssize_t>index] / self.total)

    @property
    def p(self):
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return float(self.proportions() @ np.arange(self.size))

    @property
    def variance(self):
        return float(self.proportions() @ np.square(np.arange(self.size) - self.mean))


@cython.final
cdef class Multinomial(OverCategories):
    """Multinomial(n, p): how many of `n` draws from Categorical(p) fall in each category."""

    __match_args__ = ("n", "p")
    cdef readonly int64_t n

    def __cinit__(self, n, p):
        self.n = count(self, "n", n)
        self.read_probabilities(p)

    cdef tuple arguments(self):
        return self.n, to_tuple(self.weights, self.size)

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(self.size, cnp.NPY_INT64)
        cdef int64_t *counts = <int64_t *>cnp.PyArray_DATA(array)
        cdef int64_t left = self.n
        cdef double *tails = allocate(self.size)
        cdef double tail = 0
        cdef Py_ssize_t i
        # Summed from the end, the last possible category has a share of exactly 1 and takes all that is left.
        for i in reversed(range(self.size)):
            tail += self.weights[i]
            tails[i] = tail
        for i in range(self.size):
            counts[i] = draw_binomial(bits, left, self.weights[i] / tails[i]) if left > 0 else 0
            left -= counts[i]
        PyMem_Free(tails)
        return array

    cdef double log_density_of(self, const double *counts) noexcept:
        cdef double log_mass = 0, left = self.n, missing_weight = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            if isnan(counts[i]):
                missing_weight += self.weights[i]
                continue
            if not is_count(counts[i]) or counts[i] > left:
                return -INFINITY
            log_mass += log_choose(left, counts[i]) + times_log(counts[i], self.weights[i] / self.total)
            left -= counts[i]
        return log_mass + times_log(left, missing_weight / self.total)

    @property
    def p(self):
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return self.n * self.proportions()

    @property
    def variance(self):
        return self.mean * (1 - self.proportions())


@cython.final
cdef class Dirichlet(OverCategories):
    """Dirichlet(concentration): proportions that sum to 1, with means in the ratio of `concentration`."""

    __match_args__ = ("concentration",)

    def __cinit__(self, concentration):
        cdef Py_ssize_t i
        self.read_weights("concentration", concentration)
        for i in range(self.size):
            if self.weights[i] == 0:
                refuse(self, f"concentration[{i}]", "above 0", 0)

    cdef tuple arguments(self):
        return (to_tuple(self.weights, self.size),)

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(self.size, cnp.NPY_DOUBLE)
        cdef double *shares = <double *>cnp.PyArray_DATA(array)
        cdef double largest = -INFINITY, total = 0
        cdef Py_ssize_t i
        # In logarithms, because gamma draws of a small shape can all underflow to 0.
        for i in range(self.size):
            shares[i] = log(random_standard_gamma(bits, self.weights[i] + 1))
            shares[i] -= random_standard_exponential(bits) / self.weights[i]
            largest = max(largest, shares[i])
        for i in range(self.size):
            shares[i] = exp(shares[i] - largest)
            total += shares[i]
        for i in range(self.size):
            shares[i] /= total
        return array

    cdef double log_density_of(self, const double *shares) noexcept:
        cdef double log_density = lgamma(self.total), left = 1, missing_weight = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            if isnan(shares[i]):
                missing_weight += self.weights[i]
                continue
            if shares[i] < 0 or (shares[i] == 0 and self.weights[i] > 1):
                return -INFINITY
            log_density += times_log(self.weights[i] - 1, shares[i]) - lgamma(self.weights[i])
            left -= shares[i]
        if missing_weight == 0:
            return log_density if fabs(left) <= SUM_TOLERANCE else -INFINITY
        if left < -SUM_TOLERANCE or (left <= 0 and missing_weight > 1):
            return -INFINITY
        return log_density + times_log(missing_weight - 1, max(left, 0)) - lgamma(missing_weight)

    @property
    def concentration(self):
        return to_array(self.weights, self.size)

    @property
    def mean(self):
        return self.proportions()

    @property
    def variance(self):
        return self.mean * (1 - self.mean) / (self.total + 1)

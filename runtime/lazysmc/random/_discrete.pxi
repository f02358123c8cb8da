# Distributions of one whole number. They draw ints, and score 3.0 as they score 3.
cimport cython
from libc.math cimport INFINITY, floor, lgamma, log, log1p
from libc.stdint cimport int64_t

from lazysmc.random._samplers cimport (
    binomial_t,
    bitgen_t,
    random_binomial,
    random_interval,
    random_poisson,
    random_standard_gamma,
    random_standard_uniform,
)


cdef int64_t draw_binomial(bitgen_t *bits, int64_t n, double p) noexcept:
    cdef binomial_t cache
    cache.has_binomial = 0
    return n if p >= 1 else random_binomial(bits, p, n, &cache)


cdef int64_t draw_poisson(owner, bitgen_t *bits, double rate) except -1:
    if not rate < 1e18:
        refuse(owner, "the rate", "below 1e18 for a count to be drawn", rate)
    return random_poisson(bits, rate)


@cython.final
cdef class DiscreteUniform(Compiled):
    """DiscreteUniform(low, high): any whole number from `low` to `high`, both included."""

    __match_args__ = ("low", "high")
    cdef readonly int64_t low, high

    def __cinit__(self, low, high):
        self.low = whole(self, "low", low)
        self.high = whole(self, "high", high)
        if self.high < self.low:
            refuse(self, "high", f"at least low ({self.low})", high)

    cdef tuple arguments(self):
        return self.low, self.high

    cdef object draw_from(self, bitgen_t *bits):
        return self.low + <int64_t>random_interval(bits, self.high - self.low)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return -log(self.high - self.low + 1) if self.low <= x <= self.high and x == floor(x) else -INFINITY

    @property
    def mean(self):
        return 0.5 * (self.low + self.high)

    @property
    def variance(self):
        cdef double size = self.high - self.low + 1
        return (size * size - 1) / 12


@cython.final
cdef class Bernoulli(Compiled):
    """Bernoulli(p): 1 with probability `p`, otherwise 0."""

    __match_args__ = ("p",)
    cdef readonly double p

    def __cinit__(self, p):
        self.p = probability(self, "p", p)

    cdef tuple arguments(self):
        return (self.p,)

    cdef object draw_from(self, bitgen_t *bits):
        return 1 if random_standard_uniform(bits) < self.p else 0

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        if x == 1:
            return log(self.p)
        return log1p(-self.p) if x == 0 else -INFINITY

    @property
    def mean(self):
        return self.p

    @property
    def variance(self):
        return self.p * (1 - self.p)


@cython.final
cdef class Binomial(Compiled):
    """Binomial(n, p): the successes in `n` trials that each succeed with probability `p`."""

    __match_args__ = ("n", "p")
    cdef readonly int64_t n
    cdef readonly double p

    def __cinit__(self, n, p):
        self.n = count(self, "n", n)
        self.p = probability(self, "p", p)

    cdef tuple arguments(self):
        return self.n, self.p

    cdef object draw_from(self, bitgen_t *bits):
        return draw_binomial(bits, self.n, self.p)

    cdef double log_density(self, value) except? -1:
        cdef double k = observed(self, value)
        if not is_count(k) or k > self.n:
            return -INFINITY
        return log_choose(self.n, k) + times_log(k, self.p) + times_log_complement(self.n - k, self.p)

    @property
    def mean(self):
        return self.n * self.p

    @property
    def variance(self):
        return self.n * self.p * (1 - self.p)


@cython.final
cdef class NegativeBinomial(Compiled):
    """NegativeBinomial(n, p): the failures before success number `n`, which need not be whole."""

    __match_args__ = ("n", "p")
    cdef readonly double n, p

    def __cinit__(self, n, p):
        self.n = positive(self, "n", n)
        self.p = probability(self, "p", p)
        if self.p == 0:
            refuse(self, "p", "above 0", p)

    cdef tuple arguments(self):
        return self.n, self.p

    cdef object draw_from(self, bitgen_t *bits):
        return draw_poisson(self, bits, random_standard_gamma(bits, self.n) * (1 - self.p) / self.p)

    cdef double log_density(self, value) except? -1:
        cdef double k = observed(self, value)
        if not is_count(k):
            return -INFINITY
        return log_rising(self.n, k) - lgamma(k + 1) + self.n * log(self.p) + times_log_complement(k, self.p)

    @property
    def mean(self):
        return self.n * (1 - self.p) / self.p

    @property
    def variance(self):
        return self.n * (1 - self.p) / (self.p * self.p)


@cython.final
cdef class Poisson(Compiled):
    """Poisson(rate): a count with mean `rate`."""

    __match_args__ = ("rate",)
    cdef readonly double rate

    def __cinit__(self, rate):
        self.rate = non_negative(self, "rate", rate)

    cdef tuple arguments(self):
        return (self.rate,)

    cdef object draw_from(self, bitgen_t *bits):
        return draw_poisson(self, bits, self.rate)

    cdef double log_density(self, value) except? -1:
        cdef double k = observed(self, value)
        return times_log(k, self.rate) - self.rate - lgamma(k + 1) if is_count(k) else -INFINITY

    @property
    def mean(self):
        return self.rate

    @property
    def variance(self):
        return self.rate

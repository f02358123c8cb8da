# Distributions of one real number.
cimport cython
from libc.math cimport INFINITY, M_PI, NAN, exp, expm1, isfinite, lgamma, log, log1p

from lazysmc.random._samplers cimport (
    bitgen_t,
    random_beta,
    random_standard_exponential,
    random_standard_gamma,
    random_standard_normal,
    random_standard_t,
    random_standard_uniform,
)


@cython.final
cdef class Normal(Compiled):
    """Normal(mean, sd): `sd` is the standard deviation, not the variance."""

    __match_args__ = ("mean", "sd")
    cdef readonly double mean, sd

    def __cinit__(self, mean, sd):
        self.mean = finite(self, "mean", mean)
        self.sd = non_negative(self, "sd", sd)

    cdef tuple arguments(self):
        return self.mean, self.sd

    cdef object draw_from(self, bitgen_t *bits):
        return self.mean + self.sd * random_standard_normal(bits)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return log_normal_density(x - self.mean, self.sd)

    @property
    def variance(self):
        return self.sd * self.sd


@cython.final
cdef class LogNormal(Compiled):
    """LogNormal(log_mean, log_sd): the logarithm of the value is Normal(log_mean, log_sd)."""

    __match_args__ = ("log_mean", "log_sd")
    cdef readonly double log_mean, log_sd

    def __cinit__(self, log_mean, log_sd):
        self.log_mean = finite(self, "log_mean", log_mean)
        self.log_sd = non_negative(self, "log_sd", log_sd)

    cdef tuple arguments(self):
        return self.log_mean, self.log_sd

    cdef object draw_from(self, bitgen_t *bits):
        return exp(self.log_mean + self.log_sd * random_standard_normal(bits))

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        if x <= 0:
            return -INFINITY
        return log_normal_density(log(x) - self.log_mean, self.log_sd) - log(x)

    @property
    def mean(self):
        return exp(self.log_mean + 0.5 * self.log_sd * self.log_sd)

    @property
    def variance(self):
        return expm1(self.log_sd * self.log_sd) * exp(2 * self.log_mean + self.log_sd * self.log_sd)


@cython.final
cdef class StudentT(Compiled):
    """StudentT(df, location=0.0, scale=1.0): Student's t with `df` degrees of freedom."""

    __match_args__ = ("df", "location", "scale")
    cdef readonly double df, location, scale

    def __cinit__(self, df, location=0.0, scale=1.0):
        self.df = positive(self, "df", df)
        self.location = finite(self, "location", location)
        self.scale = positive(self, "scale", scale)

    cdef tuple arguments(self):
        return self.df, self.location, self.scale

    cdef object draw_from(self, bitgen_t *bits):
        return self.location + self.scale * random_standard_t(bits, self.df)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        cdef double standard = (x - self.location) / self.scale
        cdef double constant = log_rising(0.5 * self.df, 0.5) - 0.5 * log(self.df * M_PI) - log(self.scale)
        return constant - 0.5 * (self.df + 1) * log1p(standard * standard / self.df)

    @property
    def mean(self):
        return self.location if self.df > 1 else NAN

    @property
    def variance(self):
        if self.df > 2:
            return self.scale * self.scale * self.df / (self.df - 2)
        return INFINITY if self.df > 1 else NAN


@cython.final
cdef class Uniform(Compiled):
    """Uniform(low, high): any real number between the two."""

    __match_args__ = ("low", "high")
    cdef readonly double low, high

    def __cinit__(self, low, high):
        self.low = finite(self, "low", low)
        self.high = finite(self, "high", high)
        if self.high < self.low:
            refuse(self, "high", f"at least low ({self.low})", high)
        if not isfinite(self.high - self.low):
            refuse(self, "high - low", "finite", self.high - self.low)

    cdef tuple arguments(self):
        return self.low, self.high

    cdef object draw_from(self, bitgen_t *bits):
        return self.low + (self.high - self.low) * random_standard_uniform(bits)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return -log(self.high - self.low) if self.low <= x <= self.high else -INFINITY

    @property
    def mean(self):
        return 0.5 * self.low + 0.5 * self.high

    @property
    def variance(self):
        return (self.high - self.low) * (self.high - self.low) / 12


@cython.final
cdef class Gamma(Compiled):
    """Gamma(shape, scale): the mean is shape * scale; for a rate, pass 1 / rate."""

    __match_args__ = ("shape", "scale")
    cdef readonly double shape, scale

    def __cinit__(self, shape, scale):
        self.shape = positive(self, "shape", shape)
        self.scale = positive(self, "scale", scale)

    cdef tuple arguments(self):
        return self.shape, self.scale

    cdef object draw_from(self, bitgen_t *bits):
        return self.scale * random_standard_gamma(bits, self.shape)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        cdef double standard = x / self.scale
        if x < 0 or standard == INFINITY:
            return -INFINITY
        return times_log(self.shape - 1, standard) - standard - lgamma(self.shape) - log(self.scale)

    @property
    def mean(self):
        return self.shape * self.scale

    @property
    def variance(self):
        return self.shape * self.scale * self.scale


@cython.final
cdef class InverseGamma(Compiled):
    """InverseGamma(shape, scale): `scale` over a Gamma(shape, 1) value; the usual prior for a variance."""

    __match_args__ = ("shape", "scale")
    cdef readonly double shape, scale

    def __cinit__(self, shape, scale):
        self.shape = positive(self, "shape", shape)
        self.scale = positive(self, "scale", scale)

    cdef tuple arguments(self):
        return self.shape, self.scale

    cdef object draw_from(self, bitgen_t *bits):
        return self.scale / random_standard_gamma(bits, self.shape)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        if x <= 0:
            return -INFINITY
        return self.shape * log(self.scale) - (self.shape + 1) * log(x) - self.scale / x - lgamma(self.shape)

    @property
    def mean(self):
        return self.scale / (self.shape - 1) if self.shape > 1 else INFINITY

    @property
    def variance(self):
        cdef double mean = self.scale / (self.shape - 1)
        return mean * mean / (self.shape - 2) if self.shape > 2 else INFINITY


@cython.final
cdef class Beta(Compiled):
    """Beta(a, b): a number from 0 to 1, with mean a / (a + b)."""

    __match_args__ = ("a", "b")
    cdef readonly double a, b

    def __cinit__(self, a, b):
        self.a = positive(self, "a", a)
        self.b = positive(self, "b", b)

    cdef tuple arguments(self):
        return self.a, self.b

    cdef object draw_from(self, bitgen_t *bits):
        return random_beta(bits, self.a, self.b)

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        if not 0 <= x <= 1:
            return -INFINITY
        return times_log(self.a - 1, x) + times_log_complement(self.b - 1, x) - log_beta(self.a, self.b)

    @property
    def mean(self):
        return self.a / (self.a + self.b)

    @property
    def variance(self):
        cdef double total = self.a + self.b
        return (self.a / total) * (self.b / total) / (total + 1)


@cython.final
cdef class Exponential(Compiled):
    """Exponential(rate): a waiting time with mean 1 / rate; infinite when the rate is 0."""

    __match_args__ = ("rate",)
    cdef readonly double rate

    def __cinit__(self, rate):
        self.rate = non_negative(self, "rate", rate)

    cdef tuple arguments(self):
        return (self.rate,)

    cdef object draw_from(self, bitgen_t *bits):
        return random_standard_exponential(bits) / self.rate if self.rate > 0 else INFINITY

    cdef double log_density(self, value) except? -1:
        cdef double x = observed(self, value)
        return log(self.rate) - self.rate * x if x >= 0 and self.rate > 0 else -INFINITY

    @property
    def mean(self):
        return 1 / self.rate if self.rate > 0 else INFINITY

    @property
    def variance(self):
        return 1 / (self.rate * self.rate)

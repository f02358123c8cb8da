from libc.math cimport M_PI

from lazysmc.random._samplers cimport random_standard_t


@cython.final
cdef class StudentT(Compiled):
    """StudentT(df, location=0.0, scale=1.0): Student's t with `df` degrees of freedom."""

    __match_args__ = ("df", "location", "scale")
    value_type = float
    support = -INFINITY, INFINITY
    cdef readonly double df, location, scale

    def __cinit__(self, df, location=0.0, scale=1.0):
        self.df = positive(self, "df", df)
        self.location = finite(self, "location", location)
        self.scale = positive(self, "scale", scale)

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

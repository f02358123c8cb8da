from libc.math cimport M_PI

from lazysmc.random._samplers cimport random_standard_t


cdef inline double student_t_draw(bitgen_t *bits, double df, double location, double scale) noexcept nogil:
    return location + scale * random_standard_t(bits, df)


cdef inline double student_t_score(double x, double df, double location, double scale) noexcept nogil:
    cdef double standard = (x - location) / scale
    cdef double constant = log_rising(0.5 * df, 0.5) - 0.5 * log(df * M_PI) - log(scale)
    return constant - 0.5 * (df + 1) * log1p(standard * standard / df)


@cython.final
cdef class StudentT(Scalar):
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
        return student_t_draw(bits, self.df, self.location, self.scale)

    cdef double log_density_at(self, double x) noexcept:
        return student_t_score(x, self.df, self.location, self.scale)

    @property
    def mean(self):
        return self.location if self.df > 1 else NAN

    @property
    def variance(self):
        if self.df > 2:
            return self.scale * self.scale * self.df / (self.df - 2)
        return INFINITY if self.df > 1 else NAN

# A draw takes all who leave, and then each route's share of those that remain. Each of these is a kernel of single
# numbers, so that compiled code needs no array.
from cpython.mem cimport PyMem_Free
from libc.math cimport expm1


cdef inline int64_t leaving_draw(bitgen_t *bits, int64_t n, double total, double dt) noexcept nogil:
    return draw_binomial(bits, n, -expm1(-total * dt)) if n > 0 else 0


cdef inline int64_t route_draw(bitgen_t *bits, int64_t left, double rate, double tail) noexcept nogil:
    """`tail` sums the rates from the last back to this one, so the last open route takes all that are left."""
    return draw_binomial(bits, left, rate / tail) if left > 0 else 0


cdef double euler_multinomial_score(
    const double *counts, int64_t n, const double *rates, Py_ssize_t size, double total, double dt
) noexcept nogil:
    """Those who took a route with a missing count cannot be told from those who stayed."""
    cdef double leaving = -expm1(-total * dt), log_mass = 0, left = n, seen = 0, missing = 0, share
    cdef Py_ssize_t i
    for i in range(size):
        share = leaving * (rates[i] / total) if rates[i] > 0 else 0
        if isnan(counts[i]):
            missing += share
            continue
        if not is_count(counts[i]) or counts[i] > left:
            return -INFINITY
        log_mass += log_choose(left, counts[i]) + times_log(counts[i], share)
        left -= counts[i]
        seen += share
    if left == 0:
        return log_mass
    if missing == 0:
        return log_mass - left * (total * dt)
    return log_mass + left * (log1p(-seen) if seen < 0.5 else log(exp(-total * dt) + missing))


@cython.final
cdef class EulerMultinomial(Compiled):
    """EulerMultinomial(n, rates, dt): how many of `n` leave by each route within `dt`, at these competing rates."""

    __match_args__ = ("n", "rates", "dt")
    value_type = tuple[int, ...]
    cdef readonly int64_t n
    cdef readonly double dt
    cdef Py_ssize_t size
    cdef double *hazards  # owns the block that holds the tails as well
    cdef double *tails

    def __cinit__(self, n, rates: ArrayLike, dt):
        cdef double tail = 0
        cdef Py_ssize_t i
        self.n = count(self, "n", n)
        vector = as_vector(self, "rates", rates)
        self.size = length_of(self, "rates", vector)
        self.hazards = allocate(2 * self.size)
        self.tails = self.hazards + self.size
        read_vector(self, "rates", vector, self.hazards, self.size)
        for i in range(self.size):
            if not 0 <= self.hazards[i] < INFINITY:
                refuse(self, f"rates[{i}]", "finite and not negative", vector[i])
        for i in reversed(range(self.size)):
            tail += self.hazards[i]
            self.tails[i] = tail
        if tail == INFINITY:
            refuse(self, "the sum of rates", "finite", tail)
        self.dt = non_negative(self, "dt", dt)

    def __dealloc__(self):
        PyMem_Free(self.hazards)

    cdef tuple arguments(self):
        return self.n, to_tuple(self.hazards, self.size), self.dt

    cdef object draw_from(self, bitgen_t *bits):
        cdef int64_t left = leaving_draw(bits, self.n, self.tails[0], self.dt), taken
        cdef list counts = []
        cdef Py_ssize_t i
        for i in range(self.size):
            taken = route_draw(bits, left, self.hazards[i], self.tails[i])
            counts.append(taken)
            left -= taken
        return tuple(counts)

    cdef double log_density(self, value) except? -1:
        cdef double *counts = allocate(self.size)
        try:
            read_vector(self, "the value", value, counts, self.size)
            return euler_multinomial_score(counts, self.n, self.hazards, self.size, self.tails[0], self.dt)
        finally:
            PyMem_Free(counts)

    cdef object proportions(self):
        return -expm1(-self.tails[0] * self.dt) * (self.rates / (self.tails[0] or 1.0))

    @property
    def support(self):
        return 0.0, self.n

    @property
    def rates(self) -> NDArray[np.float64]:
        return to_array(self.hazards, self.size)

    @property
    def mean(self):
        return self.n * self.proportions()

    @property
    def variance(self):
        return self.mean * (1 - self.proportions())

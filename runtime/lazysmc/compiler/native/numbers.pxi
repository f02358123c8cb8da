# Functions of `math` that CPython does not take from the C library. Each gives NaN where Python must answer.
from libc.math cimport INFINITY, NAN, copysign, fabs, fma, frexp, isfinite, ldexp, log, rint, sqrt

from lazysmc.compiler.native._cells cimport RESULTS, Result

ctypedef double (*Function)(double, double) noexcept nogil
ctypedef double (*Unary)(double) noexcept nogil

# Lanczos's approximation with 13 terms, as a ratio of polynomials.
cdef double LANCZOS_G = 6.024680040776729583740234375
cdef double[13] ABOVE = [
    23531376880.41075968857200767, 42919803642.64909876895789905, 35711959237.35566804944018545,
    17921034426.03720969991975575, 6039542586.352028005064291644, 1439720407.311721673663223073,
    248874557.8620541565114603864, 31426415.58540019438061423163, 2876370.628935372441225409052,
    186056.2653952234950402949897, 8071.672002365816210638002902, 210.8242777515793458725097339,
    2.506628274631000270164908177,
]
cdef double[13] BELOW = [
    0, 39916800, 120543840, 150917976, 105258076, 45995730, 13339535, 2637558, 357423, 32670, 1925, 66, 1
]


cdef double recall(Context *context, void *function, int64_t count, double x, double y) noexcept nogil:
    """Much of what a step works out is the same for every particle, and an answer is quicker to find than to make."""
    cdef uint64_t mixed = <uint64_t>as_bits(x) + 3 * <uint64_t>as_bits(y) + <size_t>function
    cdef Result *known = context.results + (mixed * 0x9E3779B97F4A7C15ULL >> 32) % RESULTS
    if known.x != as_bits(x) or known.y != as_bits(y) or known.function != function:
        known.function, known.x, known.y = function, as_bits(x), as_bits(y)
        known.value = (<Unary>function)(x) if count == 1 else (<Function>function)(x, y)
    return known.value


cdef double log_gamma(double x) noexcept nogil:
    cdef double above = 0, below = 0
    cdef int i
    if not 1e-20 < x < 1e300:
        return NAN
    if x == 1 or x == 2:
        return 0
    for i in range(13):
        if x < 5:
            above, below = above * x + ABOVE[12 - i], below * x + BELOW[12 - i]
        else:
            above, below = above / x + ABOVE[i], below / x + BELOW[i]
    return (log(above / below) - LANCZOS_G) + (x - 0.5) * (log(x + LANCZOS_G - 0.5) - 1)


cdef double round_to(double x, double scale) noexcept nogil:
    """To a multiple of one over a power of ten. A product that looks like a tie is decided by its error."""
    cdef double scaled = x * scale, error = fma(x, scale, -scaled), whole = rint(scaled)
    if fabs(scaled - whole) == 0.5 and error != 0:
        whole = copysign(scaled + copysign(0.5, error), x)
    return whole / scale if 1e-200 < fabs(scaled) < 2.0 ** 51 else NAN


cdef inline void add_square(double *sums, double x, double sign) noexcept nogil:
    """To a total, and to the errors of its products and of its additions."""
    cdef double square = sign * x * x
    cdef double total = sums[0] + square
    sums[1] += fma(sign * x, x, -square)
    sums[2] += (sums[0] - total) + square
    sums[0] = total


cdef double norm(const double *x, Py_ssize_t count) noexcept nogil:
    """Correctly rounded: the squares are summed with their errors, and the root takes one step of Newton's."""
    cdef double largest = 0
    cdef double[3] sums = [1, 0, 0]
    cdef Py_ssize_t i
    cdef int exponent
    for i in range(count):
        if not isfinite(x[i]):
            return NAN
        largest = max(largest, fabs(x[i]))
    if largest == 0 or count == 1:
        return largest
    if not 1e-290 < largest < 1e290:
        return NAN
    frexp(largest, &exponent)
    cdef double scale = ldexp(1, -exponent)
    for i in range(count):
        add_square(sums, x[i] * scale, 1)
    cdef double root = sqrt(sums[0] - 1 + (sums[1] + sums[2]))
    add_square(sums, root, -1)
    return (root + (sums[0] - 1 + (sums[1] + sums[2])) / (2 * root)) / scale


cdef double exact_sum(double *x, Py_ssize_t count) noexcept nogil:
    """Shewchuk's sum. Its partial sums, which do not overlap, take the place of the numbers that it has read."""
    cdef Py_ssize_t i, j, kept, parts = 0
    cdef double term, other, total = 0, error = 0
    for i in range(count):
        term, kept = x[i], 0
        for j in range(parts):
            other = x[j]
            if fabs(term) < fabs(other):
                term, other = other, term
            total = term + other
            error = other - (total - term)
            if error != 0:
                x[kept] = error
                kept += 1
            term = total
        if not fabs(term) < INFINITY:
            return NAN
        x[kept] = term
        parts = kept + (term != 0)
    total = error = 0
    while parts and error == 0:
        parts -= 1
        term = total + x[parts]
        error, total = x[parts] - (term - total), term
    # A tie is no tie if the parts that are left lie on the same side.
    if parts and error != 0 and (error < 0) == (x[parts - 1] < 0) and (total + 2 * error) - total == 2 * error:
        total += 2 * error
    return total if total != 0 else NAN  # the sign of a zero depends on Python's version

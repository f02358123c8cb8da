# Reading and checking scalar arguments. `owner`, a distribution or its family, and `name` serve only the message.
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.math cimport INFINITY, fabs, floor, isfinite
from libc.stdint cimport int64_t

import reprlib

import numpy as np

from lazysmc.errors import DistributionError

# Whole numbers pass through doubles, which hold them exactly only below this.
cdef double LARGEST_WHOLE = 9007199254740992.0


cdef str describe(value):
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    return reprlib.repr(value)


cdef int refuse(owner, name, wanted, value) except -1:
    family = owner if isinstance(owner, type) else type(owner)
    raise DistributionError(f"{family.__name__}: {name} must be {wanted}, got {describe(value)}")


cdef double convert(owner, name, value) except? -1:
    # numpy's strings, complex numbers and arrays of one element all have a __float__ that would mislead.
    if not isinstance(value, (str, bytes, np.complexfloating)) and getattr(value, "ndim", 0) == 0:
        try:
            return <double>value
        except (TypeError, ValueError, OverflowError):
            pass
    return refuse(owner, name, "one real number", value)


cdef inline double real(owner, name, value) except? -1:
    if isinstance(value, float):
        return PyFloat_AS_DOUBLE(value)
    if isinstance(value, int):
        return <double>value
    return convert(owner, name, value)


cdef inline double finite(owner, name, value) except? -1:
    cdef double number = real(owner, name, value)
    if not isfinite(number):
        refuse(owner, name, "finite", value)
    return number


cdef inline double bound(owner, name, value) except? -1:
    cdef double number = real(owner, name, value)
    if number != number:
        refuse(owner, name, "a number, which may be infinite", value)
    return number


cdef inline double positive(owner, name, value) except? -1:
    cdef double number = real(owner, name, value)
    if not 0 < number < INFINITY:
        refuse(owner, name, "finite and above 0", value)
    return number


cdef inline double non_negative(owner, name, value) except? -1:
    cdef double number = real(owner, name, value)
    if not 0 <= number < INFINITY:
        refuse(owner, name, "finite and not negative", value)
    return number


cdef inline double probability(owner, name, value) except? -1:
    cdef double number = real(owner, name, value)
    if not 0 <= number <= 1:
        refuse(owner, name, "a probability from 0 to 1", value)
    return number


cdef inline int64_t whole(owner, name, value) except? -1:
    cdef double number = real(owner, name, value)
    if not (fabs(number) < LARGEST_WHOLE and number == floor(number)):
        refuse(owner, name, "a whole number smaller than 2**53", value)
    return <int64_t>number


cdef inline int64_t count(owner, name, value) except -1:
    cdef int64_t number = whole(owner, name, value)
    if number < 0:
        refuse(owner, name, "0 or more", value)
    return number


cdef inline double observed(owner, value) except? -1:
    cdef double number = real(owner, "the value", value)
    if number != number:
        refuse(owner, "the value", "a number, or None if it is missing", value)
    return number


cdef inline bint is_count(double number) noexcept nogil:
    return 0 <= number < INFINITY and number == floor(number)

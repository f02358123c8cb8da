# Scalar families over vectors: as arguments, which make an `Independent`, and as observed values.
#
# `allow_vectors` puts `constructors.h` in each call slot, which sends what is not plain numbers to `construct`.
from cpython.object cimport PyObject
from libc.math cimport INFINITY

cdef extern from "Python.h":
    ctypedef struct CallSlot "PyTypeObject":
        void *tp_vectorcall

    Py_ssize_t positional_count "PyVectorcall_NARGS"(size_t)

cdef extern from "lazysmc/random/constructors.h":
    ctypedef struct Constructors "lazysmc_constructors":
        PyObject *family
        void *of_numbers
        void *of_others

    Constructors *constructors_of "lazysmc_constructors_of"(PyObject *family)
    PyObject *choose_constructor "lazysmc_construct"(PyObject *, PyObject **, size_t, PyObject *)

ctypedef object (*Call)(PyObject *, PyObject **, size_t, PyObject *)

cdef enum:
    MOST_ARGUMENTS = 4


cdef class Scalar(Compiled):
    """A family whose arguments and values are single numbers."""

    cdef double log_density_at(self, double x) noexcept:
        return -INFINITY

    cdef double log_density(self, value) except? -1:
        if not isinstance(value, float) and is_vector(value):
            return log_density_of_each(self, value)
        return self.log_density_at(observed(self, value))


cdef double log_density_of_each(Compiled distribution, value) except? -1:
    cdef list numbers = components_of(distribution, "the value", value)
    return log_density_of_pairs((distribution,) * len(numbers), numbers)


cdef double log_density_of_pairs(tuple distributions, list numbers) except? -1:
    cdef double total = 0, term
    cdef Py_ssize_t i
    for i in range(len(numbers)):
        if not isnan(<double>numbers[i]):
            term = (<Compiled>distributions[i]).log_density(numbers[i])
            if term == -INFINITY:
                return term  # even beside an infinite density
            total += term
    return total


@cython.final
cdef class Independent(Compiled):
    """What a scalar family gives for vector arguments: independent components, each of that `family`."""

    cdef readonly object family
    cdef tuple parts
    cdef bint is_whole

    def __init__(self):
        raise TypeError("an Independent is made by giving vectors to a family, as in Normal([0, 1], 2)")

    cdef tuple arguments(self):
        return tuple([tuple(self.each(name).tolist()) for name in self.family.__match_args__])

    cdef object each(self, name):
        array = np.array([getattr(part, name) for part in self.parts])
        array.flags.writeable = False
        return array

    cdef object draw_from(self, bitgen_t *bits):
        cdef cnp.ndarray array = new_vector(len(self.parts), cnp.NPY_INT64 if self.is_whole else cnp.NPY_DOUBLE)
        cdef Py_ssize_t i
        for i in range(len(self.parts)):
            drawn = (<Compiled>self.parts[i]).draw_from(bits)
            if self.is_whole:
                (<int64_t *>cnp.PyArray_DATA(array))[i] = drawn
            else:
                (<double *>cnp.PyArray_DATA(array))[i] = drawn
        return array

    cdef double log_density(self, value) except? -1:
        cdef list numbers = components_of(self.family, "the value", value)
        if len(numbers) != len(self.parts):
            refuse(self.family, "the value", f"of length {len(self.parts)}, like the arguments", value)
        return log_density_of_pairs(self.parts, numbers)

    @property
    def value_type(self):
        return NDArray[np.int64] if self.is_whole else NDArray[np.float64]

    @property
    def support(self):
        ends = [part.support for part in self.parts]
        return min([low for low, _ in ends], default=-inf), max([high for _, high in ends], default=inf)

    @property
    def mean(self):
        return self.each("mean")

    @property
    def variance(self):
        return self.each("variance")

    def __getattr__(self, name):
        """The family's arguments."""
        if self.family is None or name not in self.family.__match_args__:
            raise AttributeError(f"'Independent' object has no attribute {name!r}")
        return self.each(name)

    def __repr__(self):
        pairs = zip(self.family.__match_args__, self.arguments())
        return f"{self.family.__name__}({', '.join([f'{name}={value!r}' for name, value in pairs])})"

    def __eq__(self, other):
        if type(other) is not Independent:
            return NotImplemented
        return self.family is (<Independent>other).family and self.parts == (<Independent>other).parts

    def __hash__(self):
        return hash(self.parts)

    def __reduce__(self):
        return self.family, self.arguments()


def holds_components(value):
    """Whether it is a vector of some kind, rather than one value."""
    return is_vector(value)


def read_components(family, name, value):
    """A list of floats, with NaN for those that are missing."""
    return components_of(family, name, value)


def slot_for_variables(family):
    """The address of the constructor that gets any call with a delayed argument."""
    if issubclass(family, Scalar):
        return <size_t>&constructors_of(<PyObject *>family).of_others
    return <size_t>&(<CallSlot *>family).tp_vectorcall


cdef int allow_vectors(tuple families) except -1:
    cdef CallSlot *slot
    cdef Constructors *both
    declare_immutable(Independent)
    for family in families:
        if issubclass(family, Scalar):
            slot, both = <CallSlot *>family, constructors_of(<PyObject *>family)
            if slot.tp_vectorcall == NULL:
                raise ImportError("lazysmc was built with a Cython too old to give classes a vectorcall constructor")
            if len(family.__match_args__) > MOST_ARGUMENTS:
                raise ImportError(f"{family.__name__} has too many arguments to broadcast")
            both.family, both.of_numbers, both.of_others = <PyObject *>family, slot.tp_vectorcall, <void *>construct
            slot.tp_vectorcall = <void *>choose_constructor
    return 0


cdef object construct(PyObject *family, PyObject **arguments, size_t flags, PyObject *keywords):
    cdef Call own = <Call>constructors_of(family).of_numbers
    cdef Py_ssize_t i, given = positional_count(flags)
    if keywords != NULL:
        given += len(<tuple>keywords)
    for i in range(given):
        if is_vector(<object>arguments[i]):
            return broadcast(<object>family, own, arguments, positional_count(flags), keywords)
    return own(family, arguments, flags, keywords)


cdef object broadcast(family, Call own, PyObject **arguments, Py_ssize_t placed, PyObject *keywords):
    cdef tuple known = family.__match_args__
    cdef tuple names = known[:placed] + (() if keywords == NULL else <tuple>keywords)
    if placed > len(known) or len(set(names).intersection(known)) < len(names):
        return own(<PyObject *>family, arguments, placed, keywords)  # which explains a call of the wrong form
    cdef list columns = [None] * len(names), parts = []
    cdef Py_ssize_t size = -1, i, j
    first = None
    for name in known:  # the order in which delayed arguments are drawn
        if name not in names:
            continue
        j = names.index(name)
        if not is_vector(<object>arguments[j]):
            columns[j] = real(family, name, <object>arguments[j])
            continue
        columns[j] = components_of(family, name, <object>arguments[j])
        if first is None:
            first, size = name, len(columns[j])
        elif len(columns[j]) != size:
            refuse(family, name, f"one number, or of length {size} like {first}", <object>arguments[j])
    cdef PyObject *row[MOST_ARGUMENTS]
    for i in range(size):
        for j in range(len(columns)):
            number = (<list>columns[j])[i] if type(columns[j]) is list else columns[j]
            row[j] = <PyObject *>number  # `columns` keeps it alive
        try:
            parts.append(own(<PyObject *>family, row, placed, keywords))
        except DistributionError as error:
            raise DistributionError(f"{error} in component {i}") from None
    cdef Independent made = Independent.__new__(Independent)
    made.family, made.parts, made.is_whole = family, tuple(parts), family.value_type is int
    return made

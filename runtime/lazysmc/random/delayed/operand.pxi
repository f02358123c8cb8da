# `Random`, which stands wherever a number or an array can.
from cpython.object cimport PyObject_RichCompare, PyTypeObject
from cpython.ref cimport Py_REFCNT

from lazysmc.memory._object cimport Fields, shape_of

import functools
import math
import operator

from lazysmc.memory import Object


cdef class Operand(Fields):
    """The compiled part of `Random`."""

    # Makes numpy leave `array * x` to us, and still lets `numpy.exp(x)` draw it.
    __array_priority__ = 1000.0

    def __add__(self, other):
        return plus(self, other, 1)

    def __radd__(self, other):
        check_left(other, Py_REFCNT(other))
        result = add(self, 1, other, 1)
        return other + value_of(self) if result is None else result

    def __sub__(self, other):
        return plus(self, other, -1)

    def __rsub__(self, other):
        check_left(other, Py_REFCNT(other))
        result = add(self, -1, other, 1)
        return other - value_of(self) if result is None else result

    def __mul__(self, other):
        return times(self, other)

    def __rmul__(self, other):
        check_left(other, Py_REFCNT(other))
        return times(self, other)

    def __truediv__(self, other):
        other = plain(other)
        result = scale(self, other, True)
        return value_of(self) / other if result is None else result

    def __iadd__(self, other):
        return in_place(self, self + other)

    def __isub__(self, other):
        return in_place(self, self - other)

    def __imul__(self, other):
        return in_place(self, self * other)

    def __itruediv__(self, other):
        return in_place(self, self / other)

    def __setitem__(self, key, item):
        raise TypeError(
            "a delayed vector cannot be changed in place. Make a new one, as in `z = A @ z + b`; "
            "keep its components in a list, `list(z)`; or draw it with lazysmc.value(z)"
        )

    def __neg__(self):
        return times(self, -1)

    def __pos__(self):
        return self

    def __matmul__(self, other):
        if map_of(self) is None:
            return value_of(self) @ other
        other = plain(other)
        result = transform(self, other, False)
        return value_of(self) @ other if result is None else result

    def __rmatmul__(self, other):
        result = transform(self, other, True)
        return other @ value_of(self) if result is None else result

    def __getitem__(self, key):
        key = plain(key)
        result = select(self, key)
        return value_of(self)[key] if result is None else result

    def __pow__(self, exponent, modulus):
        exponent = plain(exponent)
        if type(exponent) is float and exponent == 0.5 and multiple_of(self, INVERSE_GAMMA) > 0:
            return derived(copy_as(SQUARE_ROOT, map_of(self)), self)
        if type(exponent) is int and exponent == 1 and modulus is None and is_gaussian(self):
            return self
        return pow(value_of(self), exponent, modulus)

    def __rpow__(self, base, modulus):
        return pow(base, value_of(self), modulus)

    def __richcmp__(self, other, int comparison):
        return PyObject_RichCompare(value_of(self), plain(other), comparison)

    def __hash__(self):
        return hash(value_of(self))

    def __float__(self):
        return float(value_of(self))

    def __int__(self):
        return int(value_of(self))

    def __bool__(self):
        return bool(value_of(self))

    def __index__(self):
        if type(load(self, STATE)) is Numbers:  # numpy asks this of anything, and must not cause a draw
            raise TypeError("a continuous random variable cannot be used as an integer")
        return operator.index(value_of(self))

    def __array__(self, dtype=None, copy=None):
        if dtype == object and is_gaussian(self):
            return as_objects(self)
        return np.asarray(value_of(self), dtype=dtype)

    def __array_function__(self, function, types, arguments, keywords):
        if not all([issubclass(each, (Operand, np.ndarray)) for each in types]):
            return NotImplemented
        result = call_linear(function, arguments, keywords)
        return function._implementation(*arguments, **keywords) if result is None else result

    def __len__(self):
        if not self.shape:
            raise TypeError("a random number has no len()")
        return self.shape[0]

    def __iter__(self):
        return iter([self[index] for index in range(len(self))])

    def __format__(self, specification):
        return format(value_of(self), specification) if specification else repr(self)

    def __repr__(self):
        centre, spread = mean_and_variance(self)
        return f"Random(mean={describe(centre)}, variance={describe(spread)})"

    @property
    def shape(self):
        state = load(self, STATE)
        if type(state) is Numbers:
            return () if (<Numbers>state).scalar else ((<Numbers>state).rows,)
        return np.shape(own_moments(<Compiled>state)[0] if isinstance(state, Compiled) else state)

    @property
    def ndim(self):
        return len(self.shape)

    @property
    def drawn(self):
        """Whether it has a value yet."""
        return map_of(self) is None and not isinstance(load(self, STATE), Compiled)


# It adds no C fields, and the runtime makes blank objects with the constructor of `Fields`.
(<PyTypeObject *>Operand).tp_new = (<PyTypeObject *>Fields).tp_new


class Random(Operand, Object):
    """A random variable that `delay` made, or an affine function of one. It is drawn when it must be."""

    __slots__ = ()
    __module__ = "lazysmc"


def _drawing(function, reflected=False):
    def method(self, *others):
        return function(*others, plain(self)) if reflected else function(plain(self), *map(value, others))

    return method


def _updating(function):
    return lambda self, other: in_place(self, function(self, other))


def _refuse_construction(self, *_arguments, **_keywords):
    raise TypeError("a Random is made by lazysmc.delay(distribution); where a float is needed, use lazysmc.value")


def _attribute_of_value(self, name):
    if name.startswith("_") or not hasattr(np.ndarray if self.shape else float, name):
        raise AttributeError(
            f"'Random' object has no attribute {name!r}; see lazysmc.value, lazysmc.mean and lazysmc.variance"
        )
    if name in LINEAR_METHODS and is_gaussian(self):
        return functools.partial(call_method, self, name)
    if name in WRITERS:
        return in_place(self, getattr(plain(self), name))
    return self if name == "T" and is_gaussian(self) else getattr(plain(self), name)


cdef int complete_random() except -1:
    global RANDOM_SHAPE, MARKED_SHAPE, OUTDATED_SHAPE
    for name, function in (("floordiv", operator.floordiv), ("mod", operator.mod), ("divmod", divmod)):
        setattr(Random, f"__{name}__", as_method(_drawing(function)))
        setattr(Random, f"__r{name}__", as_method(_drawing(function, True)))
    for function in (operator.abs, round, math.floor, math.ceil, math.trunc):
        setattr(Random, f"__{function.__name__}__", as_method(_drawing(function)))
    Random.__rtruediv__ = as_method(_drawing(operator.truediv, True))
    for name in ("floordiv", "mod", "pow", "matmul"):
        setattr(Random, f"__i{name}__", as_method(_updating(getattr(operator, name))))
    Random.__init__ = as_method(_refuse_construction)
    Random.__getattr__ = as_method(_attribute_of_value)
    RANDOM_SHAPE = shape_of(Random, ("_state", "_link"))
    MARKED_SHAPE = shape_of(Random, ("_state", "_link", "_mark"))
    OUTDATED_SHAPE = shape_of(Random, ("_state", "_link", "_mark", "_outdated"))
    return 0


cdef extern from "Python.h":
    object as_method "PyInstanceMethod_New"(object)


complete_random()

# Arithmetic on random variables. An affine result stays delayed; any other draws its operands.
from cpython.object cimport PyObject_RichCompare, PyTypeObject
from libc.math cimport isfinite
from libc.string cimport memcpy

from lazysmc.memory._object cimport Fields, shape_of

import math
import operator

from lazysmc.memory import Object


cdef inline object plain(x):
    return value_of(<Operand>x) if isinstance(x, Operand) else x


cdef inline Operand variable_of(Operand x):
    return link_of(x) if is_expression(numbers_of(x)) else x


cdef Numbers map_of(x):
    """`x` as a function of `variable_of(x)`, or None if `x` is not an open expression or variable."""
    if not isinstance(x, Operand):
        return None
    state = load(<Operand>x, STATE)
    if type(state) is not Numbers or (<Numbers>state).kind == KNOWN:
        return None
    if is_expression(<Numbers>state):
        return None if numbers_of(link_of(<Operand>x)).kind == KNOWN else <Numbers>state
    return identity(dimension(<Numbers>state), (<Numbers>state).scalar)


cdef Numbers new_identity(int size, bint scalar):
    cdef Numbers numbers = new_numbers(AFFINE, size, size, scalar)
    cdef Py_ssize_t i
    for i in range(size):
        matrix_of(numbers)[i * size + i] = 1
    return numbers


cdef tuple IDENTITIES = tuple([new_identity(max(rows, 1), rows == 0) for rows in range(13)])


cdef inline Numbers identity(int size, bint scalar):
    return <Numbers>IDENTITIES[0 if scalar else size] if size < len(IDENTITIES) else new_identity(size, False)


cdef Numbers constant(value):
    """A finite number, vector (no columns) or matrix (in the matrix), or None if `value` is none of these."""
    cdef Numbers numbers
    cdef Py_ssize_t i, j
    if isinstance(value, (float, int)):
        numbers = new_numbers(KNOWN, 1, 0, True)
        numbers.offset[0] = value
        return numbers if isfinite(numbers.offset[0]) else None
    if type(value) is tuple:
        numbers = from_tuple(<tuple>value)
        if numbers is not None:
            return numbers
    if not (is_float_array(value, 1) or is_float_array(value, 2)):
        value = np.asarray(value)
        if value.dtype.kind not in "fiub" or value.ndim > 2:
            return None
        if value.ndim == 0:
            return constant(float(value))
        value = value.astype(float)
    cdef cnp.ndarray array = <cnp.ndarray>value
    if cnp.PyArray_SIZE(array) == 0:
        return None
    cdef int columns = cnp.PyArray_DIM(array, 1) if cnp.PyArray_NDIM(array) == 2 else 0
    numbers = new_numbers(KNOWN, cnp.PyArray_DIM(array, 0), columns, False)
    for i in range(numbers.rows):
        if columns == 0:
            numbers.offset[i] = (<double *>cnp.PyArray_GETPTR1(array, i))[0]
        for j in range(columns):
            matrix_of(numbers)[i * columns + j] = (<double *>cnp.PyArray_GETPTR2(array, i, j))[0]
    return numbers if all_finite(numbers.offset, block_size(KNOWN, numbers.rows, columns)) else None


cdef Numbers from_tuple(tuple items):
    if not items:
        return None
    cdef int i, columns = len(<tuple>items[0]) if type(items[0]) is tuple else 0
    cdef Numbers numbers = new_numbers(KNOWN, len(items), columns, False)
    if columns == 0:
        return numbers if read_row(items, numbers.offset, numbers.rows) else None
    for i in range(numbers.rows):
        if not read_row(items[i], matrix_of(numbers) + i * columns, columns):
            return None
    return numbers


cdef inline bint read_row(row, double *out, Py_ssize_t size) except -1:
    """Copy a tuple of `size` finite Python numbers, or return False if `row` is anything else."""
    cdef Py_ssize_t i
    if type(row) is not tuple or len(<tuple>row) != size:
        return False
    for i in range(size):
        item = (<tuple>row)[i]
        if type(item) is not float and type(item) is not int:
            return False
        out[i] = item
    return all_finite(out, size)


cdef Numbers broadcast(Numbers source, Numbers other):
    """A new copy of the affine `source` in the shape that it takes beside `other`; None if they clash."""
    cdef int i, j
    if source.rows == other.rows or other.rows == 1:
        out = copy_as(AFFINE, source)
        out.scalar = source.scalar and other.scalar
        return out
    if source.rows != 1:
        return None
    out = new_numbers(AFFINE, other.rows, source.columns, False)
    for i in range(out.rows):
        out.offset[i] = source.offset[0]
        for j in range(out.columns):
            matrix_of(out)[i * out.columns + j] = matrix_of(source)[j]
    return out


cdef object add(Operand x, double sign, other, double other_sign):
    """sign * x + other_sign * other, or None if that is not affine in one variable."""
    cdef Numbers source = map_of(x), term = map_of(other), out
    cdef int i, j, row
    if source is None or source.kind != AFFINE:
        return None
    if term is None or term.kind != AFFINE or variable_of(<Operand>other) is not variable_of(x):
        term = constant(plain(other))
        if term is None or term.columns or map_of(x) is None:
            return None
    out = broadcast(source, term)
    if out is None:
        return None
    for i in range(out.rows):
        row = i if term.rows > 1 else 0
        out.offset[i] = sign * out.offset[i] + other_sign * term.offset[row]
        for j in range(out.columns):
            matrix_of(out)[i * out.columns + j] *= sign
            if term.columns:
                matrix_of(out)[i * out.columns + j] += other_sign * matrix_of(term)[row * out.columns + j]
    return new_random(out, variable_of(x))


cdef object scale(Operand x, other, bint divide):
    """x * other or x / other, or None if that is not affine."""
    cdef Numbers factors = constant(other), source = map_of(x), out
    cdef double factor
    cdef int i, j
    if source is None or factors is None or factors.columns:
        return None
    if source.kind == SQUARE_ROOT:
        factor = factors.offset[0]
        if not factors.scalar or factor <= 0:
            return None
        out = copy_as(SQUARE_ROOT, source)
        matrix_of(out)[0] *= 1 / (factor * factor) if divide else factor * factor
        return new_random(out, link_of(x))
    out = broadcast(source, factors)
    if out is None:
        return None
    for i in range(out.rows):
        factor = factors.offset[i if factors.rows > 1 else 0]
        if divide:
            if factor == 0:
                return None
            factor = 1 / factor
        out.offset[i] *= factor
        for j in range(out.columns):
            matrix_of(out)[i * out.columns + j] *= factor
    return new_random(out, variable_of(x))


cdef object transform(Operand x, other, bint on_left):
    """other @ x or x @ other, or None if that is not affine."""
    cdef Numbers weights = constant(other), source = map_of(x), turned, out
    cdef int i, j
    if source is None or source.scalar or weights is None or weights.scalar:
        return None
    if weights.columns and not on_left:
        turned = new_numbers(KNOWN, weights.columns, weights.rows, False)
        for i in range(weights.rows):
            for j in range(weights.columns):
                matrix_of(turned)[j * weights.rows + i] = matrix_of(weights)[i * weights.columns + j]
        weights = turned
    if (weights.columns or weights.rows) != source.rows:
        raise ValueError(f"cannot multiply {describe(other)} and a random vector of length {source.rows}")
    cdef double *matrix = matrix_of(weights) if weights.columns else weights.offset
    out = new_numbers(AFFINE, weights.rows if weights.columns else 1, source.columns, weights.columns == 0)
    add_product(matrix, source.offset, out.offset, out.rows, source.rows, 1)
    add_product(matrix, matrix_of(source), matrix_of(out), out.rows, source.rows, out.columns)
    return new_random(out, variable_of(x))


cdef object select(Operand x, key):
    """x[key], or None if that is not a component or a vector of components."""
    cdef Numbers source = map_of(x), out
    cdef Py_ssize_t i, row
    if source is None or source.scalar:
        return None
    if type(key) is int and -source.rows <= key < source.rows:
        rows, scalar = [key + source.rows if key < 0 else key], True
    else:
        chosen = np.arange(source.rows)[key]
        if chosen.ndim > 1 or chosen.size == 0:
            return None
        rows, scalar = chosen.ravel().tolist(), chosen.ndim == 0
    out = new_numbers(AFFINE, len(rows), source.columns, scalar)
    for i, row in enumerate(rows):
        out.offset[i] = source.offset[row]
        memcpy(matrix_of(out) + i * out.columns, matrix_of(source) + row * out.columns, out.columns * sizeof(double))
    return new_random(out, variable_of(x))


cdef inline double multiple_of(x, Kind kind) except? -2:
    """c if `x` is c times an open variable of this kind, and otherwise -1."""
    cdef Numbers source = map_of(x)
    if source is None or source.kind != AFFINE or not source.scalar or source.offset[0] != 0:
        return -1
    return matrix_of(source)[0] if numbers_of(variable_of(<Operand>x)).kind == kind else -1


cdef object plus(Operand x, other, double other_sign):
    result = add(x, 1, other, other_sign)
    if result is not None:
        return result
    known = value_of(x)
    return known + other if other_sign > 0 else known - other


cdef object times(Operand x, other):
    if isinstance(other, Operand) and map_of(x) is None:
        return value_of(x) * other
    other = plain(other)
    result = scale(x, other, False)
    return value_of(x) * other if result is None else result


cdef class Operand(Fields):
    """The compiled part of `Random`."""

    # Makes numpy leave `array * x` to us, and still lets `numpy.exp(x)` draw it.
    __array_priority__ = 1000.0

    def __add__(self, other):
        return plus(self, other, 1)

    def __radd__(self, other):
        result = add(self, 1, other, 1)
        return other + value_of(self) if result is None else result

    def __sub__(self, other):
        return plus(self, other, -1)

    def __rsub__(self, other):
        result = add(self, -1, other, 1)
        return other - value_of(self) if result is None else result

    def __mul__(self, other):
        return times(self, other)

    def __rmul__(self, other):
        return times(self, other)

    def __truediv__(self, other):
        other = plain(other)
        result = scale(self, other, True)
        return value_of(self) / other if result is None else result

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
            return new_random(copy_as(SQUARE_ROOT, map_of(self)), variable_of(self))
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
        return np.asarray(value_of(self), dtype=dtype)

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
        return np.shape(state.mean if isinstance(state, Compiled) else state)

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


def _refuse_construction(self, *_arguments, **_keywords):
    raise TypeError("a Random is made by lazysmc.delay(distribution)")


def _attribute_of_value(self, name):
    if name.startswith("_") or not hasattr(np.ndarray if self.shape else float, name):
        raise AttributeError(
            f"'Random' object has no attribute {name!r}; see lazysmc.value, lazysmc.mean and lazysmc.variance"
        )
    return getattr(plain(self), name)


cdef int complete_random() except -1:
    global RANDOM_SHAPE
    for name, function in (("floordiv", operator.floordiv), ("mod", operator.mod), ("divmod", divmod)):
        setattr(Random, f"__{name}__", as_method(_drawing(function)))
        setattr(Random, f"__r{name}__", as_method(_drawing(function, True)))
    for function in (operator.abs, round, math.floor, math.ceil, math.trunc):
        setattr(Random, f"__{function.__name__}__", as_method(_drawing(function)))
    Random.__rtruediv__ = as_method(_drawing(operator.truediv, True))
    Random.__init__ = as_method(_refuse_construction)
    Random.__getattr__ = as_method(_attribute_of_value)
    RANDOM_SHAPE = shape_of(Random, ("_state", "_link"))
    return 0


cdef extern from "Python.h":
    object as_method "PyInstanceMethod_New"(object)


complete_random()

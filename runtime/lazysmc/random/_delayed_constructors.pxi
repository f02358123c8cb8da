# Makes `Normal(x, 1.0)` and its like give a predictive distribution when an argument is delayed.
#
# Plain distributions are immutable and shared between particles, so one that holds a variable has to be
# of another class. The families' call slots are wrapped, which costs a plain call one test per argument.
from cpython.object cimport PyObject
from libc.math cimport INFINITY

cdef extern from "Python.h":
    ctypedef struct CallSlot "PyTypeObject":
        void *tp_vectorcall

    Py_ssize_t positional_count "PyVectorcall_NARGS"(size_t)

ctypedef object (*Call)(PyObject *, PyObject **, size_t, PyObject *)

cdef enum:
    FAMILIES = 8

cdef tuple EXAMPLES = (
    Normal(0, 1), Binomial(1, 1), Poisson(1), Bernoulli(1), Exponential(1), Categorical((1,)),
    MultivariateNormal((0,), ((1,),)), Multinomial(1, (1,)),
)
cdef PyObject *families[FAMILIES]
cdef Call plain_constructors[FAMILIES]
cdef PyObject *RANDOM = <PyObject *>Random


cdef object construct(PyObject *family, PyObject **arguments, size_t flags, PyObject *keywords):
    cdef Py_ssize_t index = 0, i, given = positional_count(flags)
    while families[index] != family:
        index += 1
    if keywords != NULL:
        given += len(<tuple>keywords)
    for i in range(given):
        if <PyObject *>arguments[i].ob_type == RANDOM:
            result = construct_delayed(EXAMPLES[index], arguments, given, keywords)
            if result is not None:
                return result
            break
    return plain_constructors[index](family, arguments, flags, keywords)


cdef object construct_delayed(example, PyObject **arguments, Py_ssize_t given, PyObject *keywords):
    """None for a call of the wrong form, which the plain constructor will explain."""
    family = type(example)
    cdef bint two = family is Normal or family is Binomial or family is MultivariateNormal or family is Multinomial
    if given != 1 + two:
        return None
    first, second = <object>arguments[0], <object>arguments[1] if two else None
    if keywords != NULL:
        names = family.__match_args__
        if two and <tuple>keywords == names[::-1]:
            first, second = second, first
        elif <tuple>keywords != names[given - len(<tuple>keywords):]:
            return None
    if two and second is None:
        return None

    cdef Predictive result
    if family is Normal or family is MultivariateNormal:
        if family is Normal and not is_gaussian(first):
            result = unknown_variance(example, first, second)
        else:
            result = gaussian(example, first, plain(second))
    else:
        if (family is Poisson or family is Exponential) and multiple_of(first, GAMMA) == 0:
            return family(0.0)
        result = conjugate(example, first, second)
    if result is None:
        return family(plain(first), plain(second)) if two else family(plain(first))
    result.example = example
    return result


cdef inline bint is_gaussian(x) except -1:
    return map_of(x) is not None and numbers_of(variable_of(<Operand>x)).kind == GAUSSIAN


cdef Predictive gaussian(example, centre, spread):
    if not is_gaussian(centre):
        return None
    cdef Numbers source = map_of(centre)
    if source.scalar != (type(example) is Normal):
        refuse(example, "mean", "a sequence of numbers" if source.scalar else "one real number", centre)
    if not all_finite(source.offset, block_size(AFFINE, source.rows, source.columns)):
        refuse(example, "mean", "finite", centre)
    cdef GaussianPredictive result = GaussianPredictive.__new__(GaussianPredictive)
    cdef double sd
    result.conditional = copy_as(GAUSSIAN, source)
    if source.scalar:
        sd = non_negative(example, "sd", spread)
        covariance_of(result.conditional)[0] = sd * sd
    else:
        read_covariance(example, spread, covariance_of(result.conditional), source.rows)
    result.first, result.second, result.variable = centre, spread, variable_of(<Operand>centre)
    return result


cdef int read_covariance(example, covariance, double *matrix, Py_ssize_t size) except -1:
    cdef Numbers quick = from_tuple(<tuple>covariance) if type(covariance) is tuple else None
    if quick is not None and quick.rows == quick.columns == size:
        memcpy(matrix, matrix_of(quick), size * size * sizeof(double))
    else:
        read_square(example, "covariance", covariance, matrix, size)
    if not all_finite(matrix, size * size):
        refuse(example, "covariance", "finite", covariance)
    if not is_symmetric(matrix, size):
        refuse(example, "covariance", "symmetric", covariance)
    cdef double stack[STACK]
    cdef double *lower = borrow(stack, size * size)
    cdef bint valid = cholesky(matrix, lower, size)
    give_back(stack, lower)
    if not valid:
        refuse(example, "covariance", "positive semi-definite", covariance)
    return 0


cdef Predictive unknown_variance(example, centre, sd):
    centre = finite(example, "mean", plain(centre))
    cdef Numbers source = map_of(sd)
    if source is None or source.kind != SQUARE_ROOT:
        return None
    cdef Conjugate result = UnknownVariance.__new__(UnknownVariance)
    result.first, result.second, result.variable = centre, sd, link_of(<Operand>sd)
    result.amount = matrix_of(source)[0]
    return result


cdef Predictive conjugate(example, first, second):
    cdef Conjugate result
    cdef double amount = 1
    family = type(example)
    x = first
    if second is not None:
        first, x = plain(first), second
        amount = count(example, "n", first)
    if family is Binomial or family is Bernoulli:
        if multiple_of(x, BETA) != 1:
            return None
        result = BetaBinomial.__new__(BetaBinomial)
    elif family is Poisson or family is Exponential:
        amount = multiple_of(x, GAMMA)
        if not 0 < amount < INFINITY:
            return None
        if family is Poisson:
            result = GammaPoisson.__new__(GammaPoisson)
        else:
            result = GammaExponential.__new__(GammaExponential)
    elif map_of(x) is None or numbers_of(<Operand>x).kind != DIRICHLET:
        return None
    elif family is Categorical:
        result = DirichletCategorical.__new__(DirichletCategorical)
    else:
        result = DirichletMultinomial.__new__(DirichletMultinomial)
    result.first, result.second, result.variable, result.amount = first, second, variable_of(<Operand>x), amount
    return result


cdef int wrap_constructors() except -1:
    cdef int index
    for index in range(FAMILIES):
        family = type(EXAMPLES[index])
        families[index] = <PyObject *>family
        plain_constructors[index] = <Call>(<CallSlot *>family).tp_vectorcall
        if plain_constructors[index] == NULL:
            raise ImportError("lazysmc was built with a Cython too old to give classes a vectorcall constructor")
        (<CallSlot *>family).tp_vectorcall = <void *>construct
    return 0


wrap_constructors()

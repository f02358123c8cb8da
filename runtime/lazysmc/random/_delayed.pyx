# cython: auto_pickle=False, binding=False, cdivision=True, embedsignature=True, embedsignature.format=clinic
"""Delayed sampling: `delay`, and the questions that can be put to what it returns.

A `Random` is a lazy object with two fields, a state and a link. The state is an immutable `Numbers`,
or, for a family with no conjugate rule, its distribution and then its value. See `delayed/graph.pxi`.
"""

from lazysmc.memory.containers._kinds cimport is_list
from lazysmc.random._distributions cimport Compiled, Distribution
from lazysmc.random._statements cimport choose
from lazysmc.random._trace cimport Trace, current_trace

from lazysmc.random import _distributions, _statements

cdef object Normal = _distributions.Normal, MultivariateNormal = _distributions.MultivariateNormal
cdef object Beta = _distributions.Beta, Gamma = _distributions.Gamma, InverseGamma = _distributions.InverseGamma
cdef object Dirichlet = _distributions.Dirichlet, StudentT = _distributions.StudentT
cdef object Categorical = _distributions.Categorical, Multinomial = _distributions.Multinomial

include "_arguments.pxi"
include "_special.pxi"
include "_counts.pxi"
include "_vectors.pxi"
include "_cholesky.pxi"
include "delayed/numbers.pxi"
include "delayed/gaussian.pxi"
include "delayed/update_cache.pxi"
include "delayed/graph.pxi"
include "delayed/expressions.pxi"
include "delayed/predictive.pxi"
include "delayed/constructors.pxi"
# A family's rules are tried in this order.
include "delayed/pairs/gaussian_mean.pxi"
include "delayed/pairs/beta_binomial.pxi"
include "delayed/pairs/gamma_poisson.pxi"
include "delayed/pairs/gamma_exponential.pxi"
include "delayed/pairs/unknown_variance.pxi"
include "delayed/pairs/dirichlet_categorical.pxi"
include "delayed/pairs/dirichlet_multinomial.pxi"


def delay(distribution):
    """Like `sample`, but gives a `Random` that is drawn only when the program needs its value."""
    cdef Trace trace = current_trace()
    if not isinstance(distribution, Compiled) or (trace is not None and not trace.delayed):
        return _statements.sample(distribution)
    if type(distribution) is GaussianPredictive:
        return new_child((<Predictive>distribution).variable, (<GaussianPredictive>distribution).conditional)
    if isinstance(distribution, Predictive):
        return new_random(_statements.sample(distribution), None)
    return new_random(prior_state(distribution), None)


def value(x):
    """The value of `x`, drawn now if it is delayed, given all that has been observed.

    A list or tuple gives the values of its items. Anything else is returned as it is.
    """
    if isinstance(x, Operand):
        return value_of(<Operand>x)
    if type(x) is tuple:
        for item in <tuple>x:
            if type(item) is not float:
                return tuple([value(item) for item in <tuple>x])
        return x
    return [value(item) for item in x] if is_list(x) else x


def mean(x):
    """The mean of `x` given all that has been observed, without drawing it. A plain value is its own mean."""
    return x.mean if isinstance(x, Distribution) else mean_and_variance(x)[0]


def variance(x):
    """The variance of `x`, or of each of its components, without drawing it. A plain value has none: 0."""
    return x.variance if isinstance(x, Distribution) else mean_and_variance(x)[1]


cdef tuple mean_and_variance(x):
    cdef Numbers moments
    if isinstance(x, Operand):
        state = load(<Operand>x, STATE)
        if type(state) is Numbers:
            moments = moments_of(<Operand>x)
            return export(moments), export_variances(moments)
        if isinstance(state, Compiled):
            return state.mean, state.variance
        x = value_of(<Operand>x)
    if isinstance(x, (float, int)):
        return x, 0.0
    if isinstance(x, tuple) or is_list(x):
        pairs = [mean_and_variance(item) for item in x]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])
    if np.asarray(x).dtype.kind not in "fiub":
        raise TypeError(f"only numbers and random variables have a mean and a variance, not {describe(x)}")
    return x, np.zeros(np.shape(x))[()]


def bounds(x):
    """The least and the greatest value of an undrawn `x`, or None if it has no bound."""
    if isinstance(x, tuple) or is_list(x):
        pairs = [bounds(item) for item in x]
        if not any(pairs):
            return None
        shape = np.shape(mean_and_variance(x[0])[0])
        sides = zip(*[pair or (-np.inf, np.inf) for pair in pairs])
        return tuple([np.array([np.broadcast_to(end, shape) for end in side]) for side in sides])
    if not isinstance(x, Operand):
        return None
    state = load(<Operand>x, STATE)
    if type(state) is not Numbers:
        # A bound on a negative binomial would change the quantiles that stored seeds give.
        if not isinstance(state, Compiled) or type(state) is _distributions.NegativeBinomial:
            return None
        return None if state.support == (-INFINITY, INFINITY) else state.support
    cdef Numbers numbers = <Numbers>state
    cdef Kind kind = numbers_of(variable_of(<Operand>x)).kind
    if kind == KNOWN or kind == GAUSSIAN:
        return None
    if numbers.kind != AFFINE:
        return (Beta if kind == BETA or kind == DIRICHLET else Gamma).support
    # An affine map takes its extremes at the corners of its variable's range.
    matrix = np.reshape(to_tuple(matrix_of(numbers), numbers.rows * numbers.columns), (numbers.rows, -1))
    if kind != DIRICHLET:
        matrix = np.column_stack([matrix, np.zeros(numbers.rows)])
        if kind != BETA:
            matrix = np.where(matrix == 0, 0, np.copysign(np.inf, matrix))
    low, high = export(numbers) + matrix.min(axis=1), export(numbers) + matrix.max(axis=1)
    return (low[0], high[0]) if numbers.scalar else (low, high)

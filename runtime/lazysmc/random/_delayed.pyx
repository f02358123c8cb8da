# cython: auto_pickle=False, binding=False, cdivision=True, embedsignature=True, embedsignature.format=clinic
"""Delayed sampling: `delay`, and the questions that can be put to what it returns.

A `Random` is a lazy object with two fields, a state and a link. The state is an immutable `Numbers`,
or, for a family with no conjugate rule, its distribution and then its value. See `_delayed_graph.pxi`.
"""

from lazysmc.random._distributions cimport Compiled, Distribution
from lazysmc.random._statements cimport choose
from lazysmc.random._trace cimport Trace, current_trace

from lazysmc.random import _distributions, _statements

cdef object Normal = _distributions.Normal, MultivariateNormal = _distributions.MultivariateNormal
cdef object Beta = _distributions.Beta, Bernoulli = _distributions.Bernoulli, Binomial = _distributions.Binomial
cdef object Gamma = _distributions.Gamma, InverseGamma = _distributions.InverseGamma
cdef object Poisson = _distributions.Poisson, Exponential = _distributions.Exponential
cdef object Dirichlet = _distributions.Dirichlet, StudentT = _distributions.StudentT
cdef object Categorical = _distributions.Categorical, Multinomial = _distributions.Multinomial

include "_arguments.pxi"
include "_special.pxi"
include "_vectors.pxi"
include "_cholesky.pxi"
include "_delayed_numbers.pxi"
include "_delayed_gaussian.pxi"
include "_delayed_graph.pxi"
include "_delayed_expressions.pxi"
include "_delayed_predictive.pxi"
include "_delayed_constructors.pxi"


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
    if isinstance(x, list):
        return [value(item) for item in x]
    return tuple([value(item) for item in x]) if type(x) is tuple else x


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
    if isinstance(x, (list, tuple)):
        pairs = [mean_and_variance(item) for item in x]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])
    if np.asarray(x).dtype.kind not in "fiub":
        raise TypeError(f"only numbers and random variables have a mean and a variance, not {describe(x)}")
    return x, np.zeros(np.shape(x))[()]

# cython: auto_pickle=False, binding=False, cdivision=True, embedsignature=True, embedsignature.format=clinic
"""Delayed sampling: `delay`, and the questions that can be put to what it returns.

A `Random` is a lazy object with a state and links to other variables. The state is an immutable `Numbers`,
or, for a family with no conjugate rule, its distribution and then its value. Start at `delayed/graph.pxi`.
setup.py lists the kernels of `delayed/pairs/` in `_pair_kernels.pxi`, for compiled models.
"""

from lazysmc.memory.containers._kinds cimport is_list
from lazysmc.random._distributions cimport Compiled, Distribution
from lazysmc.random._statements cimport choose, remember
from lazysmc.random._trace cimport ASKED, DELAYED, Trace, current_trace

from lazysmc.random import _distributions, _statements

cdef object Normal = _distributions.Normal, MultivariateNormal = _distributions.MultivariateNormal
cdef object Beta = _distributions.Beta, Gamma = _distributions.Gamma, InverseGamma = _distributions.InverseGamma
cdef object Dirichlet = _distributions.Dirichlet, StudentT = _distributions.StudentT
cdef object Categorical = _distributions.Categorical, Multinomial = _distributions.Multinomial
cdef object Scalar = _distributions.Scalar, Independent = _distributions.Independent
cdef object EulerMultinomial = _distributions.EulerMultinomial

include "_arguments.pxi"
include "_special.pxi"
include "_counts.pxi"
include "_vectors.pxi"
include "_cholesky.pxi"
include "delayed/forms.pxi"
include "delayed/algebra.pxi"
include "delayed/maps.pxi"
include "delayed/loadings.pxi"
include "delayed/numbers.pxi"
include "delayed/gaussian.pxi"
include "delayed/update_cache.pxi"
include "delayed/variables.pxi"
include "delayed/in_place.pxi"
include "delayed/columns.pxi"
include "delayed/reversal.pxi"
include "delayed/rotation.pxi"
include "delayed/graph.pxi"
include "delayed/values.pxi"
include "delayed/expressions.pxi"
include "delayed/vectors.pxi"
include "delayed/operand.pxi"
include "delayed/copies.pxi"
include "delayed/predictive.pxi"
include "delayed/constructors.pxi"
include "delayed/laws.pxi"
include "delayed/journal.pxi"
include "delayed/journal_reading.pxi"
# A family's rules are tried in this order.
include "delayed/pairs/gaussian_mean.pxi"
include "delayed/pairs/beta_binomial.pxi"
include "delayed/pairs/gamma_poisson.pxi"
include "delayed/pairs/gamma_exponential.pxi"
include "delayed/pairs/unknown_variance.pxi"
include "delayed/pairs/dirichlet_categorical.pxi"
include "delayed/pairs/dirichlet_multinomial.pxi"
include "_pair_kernels.pxi"


def delay(distribution):
    """Like `sample`, but gives a `Random` that is drawn only when the program needs its value."""
    cdef Trace trace = current_trace()
    if not isinstance(distribution, Compiled) or (trace is not None and not trace.delayed):
        return _statements.sample(distribution)
    if type(distribution) is Independent and distribution.family is Normal and len(distribution.mean):
        distribution = MultivariateNormal(distribution.mean, np.diag(distribution.variance))
    if type(distribution) is Independent or type(distribution) is EulerMultinomial:
        return _statements.sample(distribution)
    if trace is not None:
        trace.habits |= DELAYED
    if isinstance(distribution, Conjugate):
        return new_random(_statements.sample(distribution), None)
    return postpone(distribution)


def postpone(Compiled distribution not None):
    """A variable of any compiled distribution, with no draw."""
    if type(distribution) is GaussianPredictive:
        return new_child((<Predictive>distribution).links, (<GaussianPredictive>distribution).conditional)
    return new_random(prior_state(distribution), None)


def predictive(distribution):
    """The distribution with its delayed arguments integrated out, given all that has been observed.

    Its `log_prob`, `mean` and `variance` draw nothing and teach nothing, so in a step they are for proposals.
    """
    if not isinstance(distribution, Predictive):
        return distribution
    cdef Predictive twin = (<Predictive>distribution).with_links((<Predictive>distribution).links)
    twin.asked_for = True
    return twin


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
    return [value(item) for item in x] if is_sequence(x) and (is_list(x) or is_delayed(x)) else x


def mean(x):
    """The mean of `x` given all that has been observed, without drawing it. A plain value is its own mean."""
    return x.mean if isinstance(x, Distribution) else ask(x)[0]


def variance(x):
    """The variance of `x`, or of each of its components, without drawing it. A plain value has none: 0."""
    return x.variance if isinstance(x, Distribution) else ask(x)[1]


cdef tuple ask(x):
    cdef Trace trace = current_trace()
    if trace is not None and trace.modelling and not all([each.drawn for each in operands_in(x, [])]):
        trace.habits |= ASKED
    return mean_and_variance(x)


cdef tuple mean_and_variance(x):
    cdef Numbers moments
    if isinstance(x, Operand):
        check_current(<Operand>x)
        state = load(<Operand>x, STATE)
        if type(state) is Numbers:
            moments = moments_of(<Operand>x)
            return export(moments), export_variances(moments)
        if isinstance(state, Compiled):
            return own_moments(<Compiled>state)
        x = value_of(<Operand>x)
    if isinstance(x, (float, int)):
        return x, 0.0
    if is_sequence(x):
        pairs = [mean_and_variance(item) for item in x]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])
    if np.asarray(x).dtype.kind not in "fiub":
        raise TypeError(f"only numbers and random variables have a mean and a variance, not {describe(x)}")
    return x, np.zeros(np.shape(x))[()]

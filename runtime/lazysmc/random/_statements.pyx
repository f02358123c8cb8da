# cython: binding=False, embedsignature=True, embedsignature.format=clinic
"""What a model says: `sample`, `observe` and `factor`.

Every draw passes through `draw`, every density through `score` and every weight through `weigh`, each
with the running trace at hand, so a method that treats them differently has one place to do it.
"""

from libc.math cimport INFINITY

from lazysmc.random._distributions cimport Compiled, Distribution
from lazysmc.random._trace cimport Trace, current_trace

import os
import reprlib
import secrets

from lazysmc.errors import OutsideRunError, WeightError
from lazysmc.random import _foreign

cdef Trace unseeded


def _reseed():
    global unseeded
    unseeded = Trace(secrets.randbits(64))


_reseed()
os.register_at_fork(after_in_child=_reseed)


cdef inline object draw(Trace trace, distribution):
    if isinstance(distribution, Compiled):
        return (<Compiled>distribution).draw_from(&trace.stream.bits)
    if isinstance(distribution, Distribution):
        value = distribution.draw(trace.generator())
        if value is None:
            raise TypeError(f"{type(distribution).__name__}.draw() returned None instead of a value")
        return value
    return _foreign.draw(distribution, trace.generator())


cdef inline double score(distribution, value) except? -1:
    if isinstance(distribution, Compiled):
        return (<Compiled>distribution).log_density(value)
    if isinstance(distribution, Distribution):
        return as_log_weight(distribution.log_prob(value), distribution)
    return _foreign.log_prob(distribution, value)


cdef inline bint weigh(Trace trace, double log_weight) noexcept:
    """Add to the particle's log weight, unless that would make it NaN or plus infinity."""
    cdef double total = trace.log_weight + log_weight
    if total < INFINITY:
        trace.log_weight = total
    return total < INFINITY


cdef inline double as_log_weight(value, distribution) except? -1:
    if isinstance(value, float):
        return value
    # factor(x > 0) is a condition written as a weight: it would add 1 or 0 and rule nothing out.
    if not isinstance(value, (bool, str)) and getattr(value, "ndim", 0) == 0:
        if not hasattr(value, "dtype") or value.dtype.kind in "fiu":
            try:
                return value
            except TypeError:
                pass
    if distribution is None:
        raise WeightError(
            f"factor() takes one number, a log weight (-math.inf rules a particle out), "
            f"got {reprlib.repr(value)}"
        )
    raise WeightError(
        f"{type(distribution).__name__}.log_prob() must return one number, got {reprlib.repr(value)}"
    )


cdef inline Trace weighed_trace(str statement):
    cdef Trace trace = current_trace()
    if trace is None:
        raise OutsideRunError(
            f"{statement}() has no particle to weigh: call it from a model's start() or step() under "
            f"lazysmc.run(), on the thread that runs them. For a density alone, use "
            f"distribution.log_prob(value)."
        )
    return trace


def sample(distribution):
    """Draw a value from the running particle's stream. Outside a run the draw is unseeded."""
    cdef Trace trace = current_trace()
    return draw(unseeded if trace is None else trace, distribution)


def observe(distribution, value):
    """Weigh the running particle by the density of `value`, and return `value`. None adds nothing."""
    cdef Trace trace = weighed_trace("observe")
    cdef double log_weight
    if value is None:
        if not isinstance(distribution, Distribution):
            _foreign.check(distribution)
        return None
    log_weight = score(distribution, value)
    if not weigh(trace, log_weight):
        raise WeightError(
            f"observing {reprlib.repr(value)} from {_foreign.describe(distribution)} gives a log weight of "
            f"{log_weight}; it must be finite or -inf"
        )
    return value


def factor(log_weight):
    """Add `log_weight` to the running particle's log weight. Minus infinity rules the particle out."""
    cdef Trace trace = weighed_trace("factor")
    if not weigh(trace, as_log_weight(log_weight, None)):
        raise WeightError(f"factor() got a log weight of {log_weight}; the total must stay finite or -inf")

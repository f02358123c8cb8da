# cython: binding=False, embedsignature=True, embedsignature.format=clinic
"""What a model says: `sample`, `observe` and `factor`.

Every draw passes through `draw`, every density through `score` and every weight through `weigh`, each
with the running trace at hand, so a method that treats them differently has one place to do it.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from lazysmc.memory.containers._kinds cimport is_list
from lazysmc.random._distributions cimport Compiled, Distribution
from lazysmc.random._trace cimport DREW, INFORMED, PROPOSED, Trace, current_trace

import copy
import os
import reprlib
import secrets
import sys

import numpy as np

from lazysmc.errors import DistributionError, OutsideRunError, ReplayError, WeightError
from lazysmc.memory.containers.call_site import is_dropped
from lazysmc.random import _foreign
from lazysmc.random._kinds import draws_numbers

cdef Trace unseeded


def _reseed():
    global unseeded
    unseeded = Trace(secrets.randbits(64))


_reseed()
os.register_at_fork(after_in_child=_reseed)


cdef inline object draw_afresh(Trace trace, distribution):
    if isinstance(distribution, Compiled):
        return (<Compiled>distribution).draw_from(&trace.stream.bits)
    if isinstance(distribution, Distribution):
        value = distribution.draw(trace.generator())
        if value is None:
            raise TypeError(f"{type(distribution).__name__}.draw() returned None instead of a value")
        return value
    return _foreign.draw(distribution, trace.generator())


cdef inline object private(value):
    """The model may write to what it drew, and a record must not change with it."""
    return value if type(value) is float or type(value) is int or type(value) is bool else copy.deepcopy(value)


cdef class Steered(Trace):
    """A trace whose subclass decides each draw on record, by `redraw(distribution)` and `recall(value)`."""

    def draw_afresh(self, distribution, bytes bits=None):
        """From the stream as it stands, or as it stood when these `bits` were recorded."""
        if bits is not None:
            if len(bits) != sizeof(self.stream.state):
                raise ValueError("these are not the bits of a stream")
            memcpy(self.stream.state, <char *>bits, sizeof(self.stream.state))
        return draw_afresh(self, distribution)

    def score(self, distribution, value):
        """As `observe` would: a delayed argument is integrated out."""
        return score(distribution, value)


cdef object remember(Trace trace, value):
    if isinstance(trace, Steered):
        return trace.recall(value)
    kept = private(value)  # this draws any delayed variable in it, and so adds to the record
    cdef Py_ssize_t position = len(trace.drawn)
    if trace.replayed is None:
        trace.drawn.append(kept)
        return value
    if position >= len(trace.replayed):
        raise ReplayError(position + 1, len(trace.replayed))
    trace.drawn.append(trace.replayed[position])
    return private(trace.replayed[position])


cdef inline object draw(Trace trace, distribution):
    if not trace.habits & DREW:
        trace.note_draw(DREW)
    return draw_afresh(trace, distribution) if trace.drawn is None else draw_on_record(trace, distribution)


cdef object draw_on_record(Trace trace, distribution):
    """A replay draws too, and drops the value: a draw may set off others, which are also on record."""
    if isinstance(trace, Steered):
        return trace.redraw(distribution)
    if not isinstance(distribution, Compiled):  # which others may depend on its random bits
        recorded = remember(trace, (<char *>trace.stream.state)[: sizeof(trace.stream.state)])
        if type(recorded) is not bytes or len(<bytes>recorded) != sizeof(trace.stream.state):
            raise ReplayError(len(trace.drawn), len(trace.replayed))
        memcpy(trace.stream.state, <char *>recorded, sizeof(trace.stream.state))
    return remember(trace, draw_afresh(trace, distribution))


cdef object choose(Compiled distribution):
    """Draw as `sample` does, on record, but tell the distribution nothing."""
    cdef Trace trace = current_trace()
    return draw(unseeded if trace is None else trace, distribution)


cdef inline object settle(distribution, value):
    """Let the delayed variables among the distribution's arguments learn from its value."""
    if isinstance(distribution, Compiled):
        (<Compiled>distribution).condition(value)
    return value


cdef inline double score(distribution, value) except? -1:
    if isinstance(distribution, Compiled):
        return (<Compiled>distribution).log_density(value)
    if isinstance(distribution, Distribution):
        return as_log_weight(distribution.log_prob(value), distribution)
    return _foreign.log_prob(distribution, value)


cdef inline bint weigh(Trace trace, double log_weight) noexcept:
    """Add to the particle's log weight, unless that would make it NaN or plus infinity."""
    cdef double total = trace.log_weight + log_weight
    if total < INFINITY and not trace.simulating:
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


cdef object propose(Trace trace, distribution, proposal):
    value = draw(trace, proposal)
    if not isinstance(value, (float, int)) and isinstance(value, (np.ndarray, tuple, list)):
        if draws_numbers(distribution) and np.ndim(value):
            raise DistributionError(
                f"{_foreign.describe(distribution)} draws one number, but its proposal drew {reprlib.repr(value)}"
            )
    cdef double proposed = score(proposal, value)
    cdef double wanted = score(distribution, value)
    if not weigh(trace, wanted if wanted == -INFINITY else wanted - proposed):
        raise WeightError(
            f"{reprlib.repr(value)} has a log density of {wanted} under {_foreign.describe(distribution)} and "
            f"{proposed} under the proposal {_foreign.describe(proposal)}; their difference must be finite or -inf"
        )
    return value if wanted == -INFINITY else settle(distribution, value)


cdef bint is_missing(value) except -1:
    if (isinstance(value, tuple) or is_list(value)) and len(value):
        return all([part is None for part in value])
    return value is None


cdef object invent(Trace trace, distribution):
    if isinstance(distribution, Compiled):
        # Where the model uses the observation, it gets a plain value.
        if trace.postpone is not None and is_dropped((caller := sys._getframe()).f_code, caller.f_lasti):
            trace.invented.append(trace.postpone(distribution))
            return trace.invented[-1]
        if (<Compiled>distribution).has_delayed():
            trace.habits |= INFORMED
    value = settle(distribution, draw(trace, distribution))
    trace.invented.append(private(value))
    return value


cdef object invent_each(Trace trace, distribution, missing):
    """A scalar distribution draws once for each component of a vector."""
    if missing is None or not draws_numbers(distribution):
        return invent(trace, distribution)
    drawn = [invent(trace, distribution) for _ in missing]
    return np.array(drawn) if isinstance(drawn[0], (float, int)) else drawn  # an array would draw what is postponed


def sample(distribution, proposal=None):
    """Draw a value from the running particle's stream. Outside a run the draw is unseeded.

    With a `proposal` the value comes from that instead, and the particle's weight makes up the difference.
    """
    cdef Trace trace = current_trace()
    if trace is None:
        trace = unseeded
    elif proposal is not None:
        trace.habits |= PROPOSED
        if not trace.simulating:
            return propose(trace, distribution, proposal)
    return settle(distribution, draw(trace, distribution))


def observe(distribution, value):
    """Weigh the running particle by the density of `value`, and return `value`. None adds nothing.

    In a simulation a missing value is drawn and returned.
    """
    cdef Trace trace = weighed_trace("observe")
    cdef double log_weight
    if trace.invented is not None:
        if not trace.simulating:  # a rehearsal, which notes what the model observes
            trace.invented.append(private(value))
        elif is_missing(value):
            return invent_each(trace, distribution, value)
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
    # Where the weight is ignored, a delayed variable must ignore the value too.
    return value if log_weight == -INFINITY or trace.simulating else settle(distribution, value)


def factor(log_weight):
    """Add `log_weight` to the running particle's log weight. Minus infinity rules the particle out."""
    cdef Trace trace = weighed_trace("factor")
    if not weigh(trace, as_log_weight(log_weight, None)):
        raise WeightError(f"factor() got a log weight of {log_weight}; the total must stay finite or -inf")

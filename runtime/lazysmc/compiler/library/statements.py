"""`sample`, `observe` and `factor`, as `random/_statements.pyx` has them."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.primitives import (
    construct,
    get_stream,
    is_vector,
    item_like,
    real,
    set_stream,
    trace,
    unsupported,
)
from lazysmc.compiler.table import standing_for
from lazysmc.random import Distribution, factor, observe, sample
from lazysmc.random._distributions import Compiled
from lazysmc.random._kinds import draws_numbers
from lazysmc.random._trace import DREW, FORCED, INFORMED, PROPOSED

_DREW, _FORCED, _INFORMED, _PROPOSED = map(int, (DREW, FORCED, INFORMED, PROPOSED))


class Predictive(Distribution[Any]):
    """A distribution with a delayed argument. It has a `_draw()`, a `_score(value)` and a `_condition(value)`."""


def note_draw(habit: int) -> None:
    if not trace.habits & (habit | _FORCED):
        trace.first_draw = trace.place
    trace.habits |= habit


def _draw_afresh(distribution: Any) -> Any:
    if isinstance(distribution, Compiled | Predictive):
        return distribution._draw()  # type: ignore[union-attr]
    value = _own(distribution).draw(construct(np.random.Generator))
    if value is None:
        raise TypeError
    return value


def _own(distribution: Any) -> Any:
    if not isinstance(distribution, Distribution):
        unsupported(
            "it uses a distribution that is not lazysmc's", "Make its class a subclass of lz.Distribution."
        )
    return distribution


def _private(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) is list or type(value) is tuple:
        items = [_private(each) for each in value]
        return items if type(value) is list else tuple(items)
    if not isinstance(value, int | float | str | bytes | np.generic | None):
        unsupported(
            "a distribution draws an object, which particle Gibbs must copy", "Draw numbers or arrays."
        )
    return value


def _remember(value: Any) -> Any:
    if trace.replayed is None:
        trace.drawn.append(_private(value))
        return value
    recorded = item_like(trace.replayed, len(trace.drawn), value)
    trace.drawn.append(recorded)
    return _private(recorded)


def draw(distribution: Any) -> Any:
    if not trace.habits & _DREW:
        note_draw(_DREW)
    if not trace.recording:
        return _draw_afresh(distribution)
    if not isinstance(distribution, Compiled | Predictive):
        set_stream(_remember(get_stream()))
    return _remember(_draw_afresh(distribution))


def force(distribution: Any) -> Any:
    note_draw(_FORCED)
    return draw(distribution)


def _settle(distribution: Any, value: Any) -> Any:
    if isinstance(distribution, Predictive):
        distribution._condition(value)  # type: ignore[attr-defined]
    return value


def _score(distribution: Any, value: Any) -> Any:
    if isinstance(distribution, Compiled | Predictive):
        return distribution._score(value)  # type: ignore[union-attr]
    return _as_log_weight(_own(distribution).log_prob(value))


def _as_log_weight(value: Any) -> Any:
    if isinstance(value, bool | np.bool_ | np.ndarray):
        raise TypeError
    return real(value)


def _weigh(log_weight: float) -> None:
    total = trace.log_weight + log_weight
    if not total < math.inf:
        raise ValueError
    if not trace.simulating:
        trace.log_weight = total


@standing_for(sample)
def take_sample(distribution: Any, proposal: Any = None) -> Any:
    if proposal is not None:
        trace.habits |= _PROPOSED
        if not trace.simulating:
            value = draw(proposal)
            if is_vector(value) and draws_numbers(distribution):
                raise ValueError
            proposed, wanted = _score(proposal, value), _score(distribution, value)
            _weigh(wanted if wanted == -math.inf else wanted - proposed)
            return value if wanted == -math.inf else _settle(distribution, value)
    return _settle(distribution, draw(distribution))


def _is_missing(value: Any) -> bool:
    if isinstance(value, tuple | list) and len(value):
        for each in value:  # noqa: SIM110
            if each is not None:
                return False
        return True
    return value is None


def _invent(distribution: Any) -> Any:
    if isinstance(distribution, Predictive):
        trace.habits |= _INFORMED
    value = _settle(distribution, draw(distribution))
    trace.invented.append(_private(value))
    return value


@standing_for(observe)
def take_observation(distribution: Any, value: Any) -> Any:
    if trace.inventing and _is_missing(value):
        if is_vector(value) and draws_numbers(distribution):
            return np.array([_invent(distribution) for _ in value])
        return _invent(distribution)
    if value is None:
        _own(distribution)
        return None
    log_weight = _score(distribution, value)
    _weigh(log_weight)
    return value if log_weight == -math.inf or trace.simulating else _settle(distribution, value)


@standing_for(factor)
def add_weight(log_weight: Any) -> None:
    _weigh(_as_log_weight(log_weight))

"""What machine code is entered at, once for each particle. Each does as its loop in `population/_loops.pyx`."""

import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.primitives import (
    argument,
    holds_objects,
    leave,
    particle,
    real,
    trace,
    unsupported,
)
from lazysmc.modelling.draws import RECORD, Drawn, Link
from lazysmc.modelling.model import Model

_T, _Y, _REPLAYED = range(3)


def _begin(arguments: Any) -> Any:
    if trace.recording:
        trace.drawn, trace.replayed = [], argument(arguments, _REPLAYED)
    return particle()


def _close_record(model: Any, first: bool) -> None:
    if not trace.recording:
        return
    if trace.replayed is not None and len(trace.drawn) != len(trace.replayed):
        leave()
    link = Link()
    link.previous = None if first else getattr(model, RECORD)
    link.drawn = Drawn(trace.number, tuple(trace.drawn))
    setattr(model, RECORD, link)


def _report(model: Any) -> None:
    log_weight = trace.log_weight
    if log_weight == -math.inf:
        return
    trace.modelling = 0
    if type(model).report is not Model.report:
        report = type(model).report(model)
        if trace.log_weight != log_weight:
            leave()
        trace.report = report
    _close_record(model, False)


def start(arguments: Any) -> None:
    model = _begin(arguments)
    if type(model).start is not Model.start:
        type(model).start(model)
    if trace.log_weight > -math.inf:
        _close_record(model, True)


def step(arguments: Any) -> None:
    model, t = _begin(arguments), argument(arguments, _T)
    type(model).step(model, t, argument(arguments, _Y))
    _report(model)


def invent(arguments: Any) -> None:
    model, t = _begin(arguments), argument(arguments, _T)
    drawn: list[Any] = []
    trace.invented = drawn
    if type(model).simulate is Model.simulate:
        type(model).step(model, t, argument(arguments, _Y))
        trace.made = drawn
    else:
        made = model.simulate(t)
        if holds_objects(made):
            unsupported("simulate() returns a delayed variable or an enum", "Return its value.")
        trace.made = _copied(made)
    _report(model)


def _copied(made: Any) -> Any:
    """`report` may yet change what the observation is part of."""
    return made.copy() if isinstance(made, list | np.ndarray) else made


def look_ahead(arguments: Any) -> None:
    model = _begin(arguments)
    guess = type(model).look_ahead(model, argument(arguments, _T), argument(arguments, _Y))
    if trace.log_weight != 0 or isinstance(guess, bool) or not isinstance(guess, int | float | np.integer):
        leave()
    if not guess < math.inf or (trace.has_variables and trace.changed):
        leave()
    trace.log_weight = real(guess)

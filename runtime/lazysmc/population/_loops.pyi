from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.modelling.model import Model
from lazysmc.population._reports import Reports
from lazysmc.population.replay import Drawn
from lazysmc.random._trace import Trace

_Step = Callable[[Model, int, object], object]
_Report = Callable[[Model], object] | None

class ParticleFault(Exception): ...

class Halt:
    raised: bool

def start_all(
    particles: list[Model],
    indices: Indices,
    start: Callable[[Model], object],
    trace: Trace,
    log_weights: Floats,
    replayed: Drawn | None,
    halt: Halt,
) -> None: ...
def step_all(
    particles: list[Model],
    indices: Indices,
    step: _Step,
    report: _Report,
    t: int,
    observation: object,
    trace: Trace,
    log_weights: Floats,
    replayed: Drawn | None,
    reports: Reports,
    halt: Halt,
) -> None: ...
def look_ahead_all(
    particles: list[Model],
    indices: Indices,
    look_ahead: _Step,
    t: int,
    observation: object,
    trace: Trace,
    log_weights: Floats,
    halt: Halt,
) -> Floats: ...
def attempt_all(
    particles: list[Model],
    indices: Indices,
    step: _Step,
    report: _Report,
    t: int,
    observation: object,
    trace: Trace,
    numbers: NDArray[np.int64],
    ancestors: Indices,
    wanted: int,
    survivors: dict[int, tuple[Model, object]],
    halt: Halt,
) -> tuple[Floats, Exception | None]: ...
def gather(values: list[object], indices: Indices, trace: Trace) -> dict[str, Reported]: ...
def replace_with_children(particles: list[Model], ancestors: Indices) -> None: ...

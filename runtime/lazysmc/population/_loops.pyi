from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices
from lazysmc.modelling.draws import Drawn
from lazysmc.modelling.model import Model
from lazysmc.population._reports import Reports
from lazysmc.random._trace import Trace

_Step = Callable[[Model, int, object], object]
_Report = Callable[[Model], object] | None

class ParticleFault(Exception): ...

class Halt:
    raised: bool

class Rows:
    def __init__(
        self,
        particles: list[Model],
        indices: Indices,
        log_weights: Floats,
        rows: slice,
        trace: Trace,
        halt: Halt,
    ) -> None: ...

def start_all(rows: Rows, start: Callable[[Model], object], replayed: Drawn | None) -> None: ...
def step_all(
    rows: Rows,
    step: _Step,
    report: _Report,
    t: int,
    y: object,
    replayed: Drawn | None,
    reports: Reports,
    looked_ahead: bool,
    /,
) -> None: ...
def look_ahead_all(rows: Rows, look_ahead: _Step, t: int, observation: object) -> Floats: ...
def attempt_all(
    rows: Rows,
    step: _Step,
    report: _Report,
    t: int,
    observation: object,
    numbers: NDArray[np.int64],
    ancestors: Indices,
    wanted: int,
    survivors: dict[int, tuple[Model, object, tuple[object, ...]]],
) -> tuple[Floats, Exception | None]: ...
def gather(
    values: list[tuple[object, tuple[object, ...]]], indices: Indices, trace: Trace, reports: Reports
) -> None: ...
def replace_with_children(particles: list[Model], chosen: Indices) -> None: ...

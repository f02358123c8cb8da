from collections.abc import Callable

from lazysmc.inference.arrays import Floats, Indices, Reported
from lazysmc.inference.draws import Drawn
from lazysmc.inference.model import Model
from lazysmc.random._trace import Trace

_Step = Callable[[Model, int, object], object]
_Report = Callable[[Model], object] | None

class ParticleFault(Exception): ...

def start_all(
    particles: list[Model],
    start: Callable[[Model], object],
    trace: Trace,
    log_weights: Floats,
    replayed: Drawn | None,
) -> None: ...
def step_all(
    particles: list[Model],
    step: _Step,
    report: _Report,
    t: int,
    observation: object,
    trace: Trace,
    log_weights: Floats,
    replayed: Drawn | None,
) -> dict[str, Reported]: ...
def look_ahead_all(
    particles: list[Model], look_ahead: _Step, t: int, observation: object, trace: Trace, log_weights: Floats
) -> Floats: ...
def attempt_all(
    particles: list[Model],
    step: _Step,
    report: _Report,
    t: int,
    observation: object,
    trace: Trace,
    first: int,
    ancestors: Indices,
    wanted: int,
    survivors: dict[int, tuple[Model, object]],
) -> Floats: ...
def gather(values: list[object]) -> dict[str, Reported]: ...
def replace_with_children(particles: list[Model], ancestors: Indices) -> None: ...

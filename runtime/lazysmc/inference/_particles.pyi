from collections.abc import Callable

from lazysmc.inference.arrays import Floats, Indices, Reported
from lazysmc.inference.model import Model
from lazysmc.random._trace import Trace

class ParticleFault(Exception): ...

def start_all(
    particles: list[Model], start: Callable[[Model], object], trace: Trace, stream: int, log_weights: Floats
) -> None: ...
def step_all(
    particles: list[Model],
    step: Callable[[Model, int, object], object],
    report: Callable[[Model], object] | None,
    t: int,
    observation: object,
    trace: Trace,
    stream: int,
    log_weights: Floats,
) -> dict[str, Reported]: ...
def replace_with_children(particles: list[Model], ancestors: Indices) -> None: ...

from collections.abc import Callable

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.memory import Heap
from lazysmc.modelling.clock import Moment
from lazysmc.modelling.model import Model
from lazysmc.population.habits import Habits
from lazysmc.population.replay import Reference
from lazysmc.random._trace import Trace

class Solo:
    def __init__(
        self,
        heap: Heap,
        trace: Trace,
        step: Callable[[Model, int, object], object],
        report: Callable[[Model], object] | None,
        reference: Reference | None,
    ) -> None: ...
    @property
    def trace(self) -> Trace: ...
    @property
    def learnt(self) -> bool: ...
    def step(
        self,
        particles: list[Model],
        indices: Indices,
        log_weights: Floats,
        moment: Moment,
        habits: Habits,
        looked_ahead: bool,
    ) -> dict[str, Reported]: ...

from collections.abc import Callable
from typing import Any, Self

DREW: int
DELAYED: int
FORCED: int
SCORED: int
ASKED: int
PROPOSED: int
INFORMED: int
SEEDED: int
UNCHANGED: int
TIMED: int

def surroundings(habit: int = 0) -> Any: ...

class Trace:
    log_weight: float
    delayed: bool
    simulating: bool
    drawn: list[Any] | None
    replayed: tuple[Any, ...] | None
    invented: list[Any] | None
    postpone: Callable[[Any], object] | None
    modelling: bool
    habits: int
    first_draw: str
    journal: int
    surroundings: Any
    changed: list[Any]
    def __init__(self, key: int) -> None: ...
    @property
    def key(self) -> int: ...
    def begin(self, step: int, index: int, attempt: int = 0) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, *_error: object) -> None: ...

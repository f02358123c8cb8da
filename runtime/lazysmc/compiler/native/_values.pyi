from collections.abc import Iterable
from typing import Any, Literal

class Unfit(Exception): ...

class Store:
    watched: list[Any]
    def __init__(
        self,
        catalogue: object,
        life: Literal["permanent", "frozen", "private"],
        lasting: Store | None = None,
        outer: Store | None = None,
    ) -> None: ...
    def row(self, values: Iterable[object], model: object = None) -> int: ...

def loop_of(function: object, number: int) -> tuple[int, int]: ...

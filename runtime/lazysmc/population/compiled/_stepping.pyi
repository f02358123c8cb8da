from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.native._values import Store
from lazysmc.memory import Heap
from lazysmc.modelling.clock import Clock

_Numbers = NDArray[np.int64]
_Column = tuple[str, tuple[int, ...], bool]

class Left(Exception):
    reason: Reason
    place: int
    row: int
    is_by_row: bool
    flags: int
    asked: Sequence[tuple[Hashable, object]]
    column: _Column
    def __init__(self, reason: Reason) -> None: ...

class Packed:
    places: _Numbers
    objects: int
    size: int
    def book(self, heap: Heap, beside: int) -> None: ...
    def unpack(
        self,
        places: _Numbers,
        models: list[Any],
        names: Sequence[str],
        catalogue: object,
        write: Callable[[Any, str, object], None],
    ) -> None: ...
    def count_by_tag(self, places: _Numbers) -> Counter[int]: ...

class Batch:
    habits: int
    first_draw: int
    terms: Floats
    failed: bool
    turns: int
    grouped: int
    def __init__(self, setup: object, entry: str, threads: int, key: int) -> None: ...
    def at(
        self, t: int, observation: object, now: Clock | None, replayed: object, attempt: int, lasting: Store
    ) -> None: ...
    def attempt(self, packed: Packed, places: _Numbers, numbers: _Numbers, wanted: int) -> Left | None: ...
    def step(
        self,
        packed: Packed,
        places: _Numbers,
        numbers: _Numbers,
        before: Floats | None,
        columns: list[_Column],
        extras: bool,
        most: int,
    ) -> tuple[Packed, dict[str, Reported], tuple[list[Any], ...] | None]: ...
    def stride(
        self,
        packed: Packed,
        places: _Numbers,
        numbers: _Numbers,
        before: Floats,
        request: object,
        observations: int,
        layout: object,
        most: int,
    ) -> Any: ...

def pack(
    rows: Iterable[tuple[object, list[object]]], catalogue: object, lasting: Store, given: Store, views: bool
) -> Packed: ...
def joined(first: Packed, places: _Numbers, second: Packed, order: _Numbers) -> Packed: ...
def children_of(packed: Packed, places: _Numbers, parents: Indices, heap: Heap) -> _Numbers: ...
def count_copies(heap: Heap, particles: int, objects: int) -> None: ...

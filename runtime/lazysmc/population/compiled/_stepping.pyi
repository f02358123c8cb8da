from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats, Indices, Reported
from lazysmc.compiler.native._cells import Reason
from lazysmc.compiler.native._values import Store
from lazysmc.memory import Heap
from lazysmc.modelling.clock import Clock

_Model = TypeVar("_Model")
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
    all_objects: int
    all_cells: int
    is_paged: bool
    def book(self, beside: int) -> None: ...
    def survivors(self, places: _Numbers) -> Packed | None: ...
    def apart(self, places: _Numbers, from_these: bool) -> Packed: ...
    def unpack(
        self,
        places: _Numbers,
        prototype: _Model,
        names: Sequence[str],
        catalogue: object,
        sharing: bool,
        omitted: str | None = None,
    ) -> list[_Model]: ...
    def count_by_tag(self, places: _Numbers, own: int) -> Counter[int]: ...

class Ledger:
    def __init__(self, party: int, heap: Heap) -> None: ...
    def news(self, closing: bool = False) -> list[int]: ...
    def hear(self, party: int, dropped: Iterable[int]) -> None: ...

class Sender:
    def __init__(self, ledger: Ledger, receiver: int) -> None: ...
    def write(
        self, packed: Packed, places: _Numbers, own: int, can_go: Callable[[Iterable[object]], bool]
    ) -> tuple[_Numbers, list[int], set[int], dict[int, object], int]: ...

class Receiver:
    def __init__(
        self,
        ledger: Ledger,
        sender: int,
        layouts: dict[int, tuple[int, list[int] | None]],
        blank: int,
        values: dict[int, object],
        store: Store,
    ) -> None: ...
    def read(self, words: _Numbers, count: int) -> Packed: ...

class Batch:
    habits: int
    first_draw: int
    terms: Floats
    failed: bool
    turns: int
    copied: int
    asking: float
    called: float
    grouped: int
    def __init__(self, setup: object, entry: str, threads: int, key: int) -> None: ...
    def at(
        self, t: int, observation: object, now: Clock | None, replayed: object, attempt: int, lasting: Store
    ) -> None: ...
    def weigh(
        self, packed: Packed, places: _Numbers, numbers: _Numbers, before: Floats | None, wanted: int
    ) -> Left | None: ...
    def step(
        self,
        packed: Packed,
        places: _Numbers,
        numbers: _Numbers,
        before: Floats | None,
        columns: list[_Column],
        extras: bool,
        wanted: int = 0,
        made: int = 0,
    ) -> tuple[Packed, dict[str, Reported], tuple[Any, ...] | None]: ...
    def stride(
        self,
        packed: Packed,
        places: _Numbers,
        numbers: _Numbers,
        before: Floats,
        request: object,
        observations: int,
        layout: object,
    ) -> Any: ...

def pack(
    rows: Iterable[tuple[object, list[object]]],
    catalogue: object,
    lasting: Store,
    given: Store,
    views: bool,
    heap: Heap,
) -> Packed: ...
def joined(parts: list[tuple[Packed, _Numbers]], order: _Numbers) -> Packed: ...
def let_go(holder: list[Packed], share: Callable[[Callable[..., None], int], None]) -> None: ...
def children_of(packed: Packed, places: _Numbers, parents: Indices) -> _Numbers: ...
def count_copies(heap: Heap, particles: int, objects: int) -> None: ...

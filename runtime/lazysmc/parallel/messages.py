"""What passes between a sharded population and its shards."""

from array import array
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Indices
from lazysmc.memory import MemoryStats
from lazysmc.results.ran import Ran
from lazysmc.stopwatch import Seconds

News: TypeAlias = "tuple[array[int], array[int]]"


class Parcel(NamedTuple):
    """Its bytes are in an array, so that they go through shared memory."""

    content: NDArray[np.uint8]
    objects: int
    by_courier: bool
    delayed: bool  # its particles may hold delayed variables


class Arrival(NamedTuple):
    sender: int
    parents: Indices
    parcel: Parcel


class Resampling(NamedTuple):
    """One shard's part: the indices of the children that it is to hold, and each one's parent."""

    children: Indices
    parents: Indices
    arrivals: list[Arrival]


class Answer(NamedTuple):
    value: Any
    news: News
    memory: MemoryStats
    seconds: Seconds
    ran: Ran
    form: int | None  # see `Courier`

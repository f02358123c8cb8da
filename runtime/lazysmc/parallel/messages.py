"""What passes between a sharded population and its shards."""

from array import array
from typing import Any, NamedTuple, TypeAlias

from lazysmc.array_types import Indices
from lazysmc.memory import MemoryStats
from lazysmc.results.ran import Ran
from lazysmc.stopwatch import Seconds

News: TypeAlias = "tuple[array[int], array[int]]"


class Arrival(NamedTuple):
    sender: int
    parents: Indices
    parcel: bytes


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

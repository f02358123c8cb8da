"""The journal of a finished run: a page for each node of its ancestry. See `random/delayed/journal.pxi`."""

import functools
import secrets
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.array_types import Floats
from lazysmc.random import Trace, derive_key
from lazysmc.random._delayed import Reading
from lazysmc.results._tree import gather_bytes
from lazysmc.results.pages import Pages


class Structure(NamedTuple):
    text: str  # JSON
    page: bytes | None = None  # of the reported variables that making it has drawn


class Journal(NamedTuple):
    """After the nodes' pages comes one for each final particle, from its structure."""

    content: NDArray[np.uint8]
    bounds: NDArray[np.int64]  # page i runs from `bounds[i]` to `bounds[i + 1]`
    key: int  # of its draws

    @classmethod
    def of(cls, parts: Sequence[Pages], key: int) -> Self:
        content, spans = gather_bytes([(each.content, each.spans) for each in parts])
        return cls(content, np.append(spans[:, 0], len(content)), key)

    def pages(self, start: int, count: int) -> Pages:
        bounds = self.bounds[start : start + count + 1]
        return Pages(self.content, np.column_stack([bounds[:-1], np.diff(bounds)]))


class Line(NamedTuple):
    """What one final particle and its ancestors reported."""

    values: Floats  # its own, if it has a reading, which writes over them
    rows: NDArray[np.int64]  # where each step's row begins among them
    particle: int
    reading: Reading | None = None
    key: int = 0

    def drawn(self, number: int = 0, seed: int = 0) -> Self:
        """With a joint draw in the place of each delayed value."""
        if self.reading is not None:
            trace = Trace(self.key)
            trace.begin(self.particle, number, seed % 2**64)
            self.reading.draw(self.values, trace)
        return self


def new_journal() -> int:
    """Not from the seed: a variable may come from an earlier run of the same. No result depends on it."""
    return 1 + secrets.randbits(63)


@functools.lru_cache(maxsize=1024)
def name_key(name: str) -> int:
    return derive_key(0, "report", name)

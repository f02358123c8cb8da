"""The pages of the journal for some particles or nodes, with no Python object for each."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lazysmc.results._tree import gather_bytes

_FULL_ENOUGH = 0.75


class Pages:
    """It stands in for a vector of objects that are each `bytes` or None."""

    dtype = np.dtype(object)

    def __init__(self, content: NDArray[np.uint8], spans: NDArray[np.int64]) -> None:
        """A row of `spans` is where a page starts, and its size."""
        self.content, self.spans = content, spans

    @classmethod
    def of(cls, pages: Iterable[bytes | None]) -> "Pages":
        if isinstance(pages, Pages):
            return pages
        written = [page or b"" for page in pages]
        sizes = np.fromiter(map(len, written), np.int64, len(written))
        return cls(
            np.frombuffer(b"".join(written), np.uint8), np.column_stack([sizes.cumsum() - sizes, sizes])
        )

    @classmethod
    def joined(cls, parts: Sequence["Pages"]) -> "Pages":
        """It keeps little else alive."""
        if len(parts) == 1 and parts[0].spans[:, 1].sum() >= _FULL_ENOUGH * len(parts[0].content):
            return parts[0]
        return cls(*gather_bytes([(each.content, each.spans) for each in parts]))

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(
            self.content, self.spans[rows] if isinstance(rows, slice) else self.spans.take(rows, 0)
        )

    def copy(self) -> "Pages":
        return self.joined([self])

    def __iter__(self) -> Iterator[bytes | None]:
        return (self.content[start : start + size].tobytes() or None for start, size in self.spans.tolist())

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[np.object_]:
        return np.fromiter(self, object, len(self))

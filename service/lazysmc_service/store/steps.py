"""Step records by their places. Only the blocks that hold a wanted record are read."""

import bisect
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from lazysmc_service.errors import NotFound
from lazysmc_service.store.pieces import Piece, Pieces, Span
from lazysmc_workers.blocks import Block, memory_record, whole_record


class Cursor:
    """Reads the lines of one stream, and keeps the block that it is in."""

    def __init__(self, pieces: Pieces, stream: str) -> None:
        self._pieces, self._stream = pieces, stream
        self._piece = Piece(0, "", b"")
        self._block: Block | None = None
        self._events: Cursor | None = None

    def body(self, place: int) -> bytes:
        piece = self._move(place)
        if self._block is None or piece.source is not None:
            return self._shared().body(place - piece.first + (piece.source or 0))
        return self._block.bodies[place - piece.first + 1]

    def rest(self, place: int) -> bytes:
        piece = self._move(place)
        if self._block is None:
            return self._shared().rest(place - piece.first + (piece.source or 0))
        return self._block.rests[place - piece.first + 1]

    def _move(self, place: int) -> Piece:
        if not 0 <= place - self._piece.first < self._piece.records:
            if (piece := self._pieces.holding(self._stream, place)) is None:  # deleted while it was read
                raise NotFound("job or filter", self._stream.partition("/")[0])
            self._piece, self._block = piece, Block(piece.data) if piece.data else None
        return self._piece

    def _shared(self) -> "Cursor":
        self._events = self._events or Cursor(self._pieces, self._stream.partition("/")[0])
        return self._events


class Steps:
    """Some spans, end to end, as they were when it was made. An errand can take a pickle of it.

    Its records are JSON text with a tab for each optional space.
    """

    def __init__(self, pieces: Pieces, spans: Sequence[Span]) -> None:
        self._pieces = pieces
        self._spans = [span for span in spans if span.records]
        self._starts = list(accumulate((span.records for span in self._spans), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def records(self, places: Iterable[int] | None = None) -> Iterator[bytes]:
        """As a result's history has them."""
        return (whole_record(cursor.body(at), cursor.rest(at)) for cursor, at in self._find(places))

    def counters(self, places: Iterable[int] | None = None) -> Iterator[bytes]:
        """As the `memory` events have them."""
        return (memory_record(cursor.rest(at)) for cursor, at in self._find(places))

    def time_labels(self) -> list[str | None]:
        heads = (cursor.body(at).partition(b',\t"summary":')[0] for cursor, at in self._find(None))
        return [json.loads(b"{%b}" % head)["time_label"] for head in heads]

    def _find(self, places: Iterable[int] | None) -> Iterator[tuple[Cursor, int]]:
        stream, cursor = None, None
        for place in range(len(self)) if places is None else places:
            number = bisect.bisect_right(self._starts, place) - 1
            span = self._spans[number]
            if cursor is None or span.stream != stream:
                stream, cursor = span.stream, Cursor(self._pieces, span.stream)
            yield cursor, span.first + place - self._starts[number]


def listed(records: Iterable[bytes]) -> Iterator[bytes]:
    """A JSON array of them, with no optional space."""
    separator = b"["
    for record in records:
        yield separator + record.translate(None, b"\t")
        separator = b","
    yield b"[]" if separator == b"[" else b"]"

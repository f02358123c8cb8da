"""Whatever grows with a job or a filter: numbered streams of compressed pieces, in cells of bounded size.

| Stream           | Its pieces                                                                    |
| ID               | The events of a job or a filter: blocks of `steps`, `revised` and `done`      |
| ID/data          | A job's inline data and large tables, or a filter's large pushes              |
| ID/SHELF/text    | A job's result without its histories, as `jobs/sending.py` cuts it            |
| ID/SHELF/history | The blocks of those histories, end to end                                     |
| ID/receipts      | Replies to pushes, from which the other receipts of a filter differ by little |

The records in a stream's blocks have places, from 0. A span says which of them belong to a series.
A piece never changes. A stream that is `discarded` has no readers, and `space.py` takes its rows away.
"""

import base64
import json
import sqlite3
from typing import NamedTuple

from lazysmc_service.store.reader import Reader
from lazysmc_workers.blocks import Packed

CELL_BYTES = 1 << 18
LAST = 2**63 - 1
_SELECT = "SELECT id, name, data, first, count, source FROM pieces"


class Piece(NamedTuple):
    id: int
    name: str
    data: bytes
    first: int = 0  # the place of its first record
    records: int = 0
    source: int | None = None  # of a history's block: the place of the same records among its job's events


class End(NamedTuple):
    id: int
    records: int


class Span(NamedTuple):
    stream: str
    first: int
    records: int


class Pieces:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader

    def after(self, stream: str, after: int, limit: int, last: int = LAST) -> list[Piece]:
        query = f"{_SELECT} WHERE stream = ? AND id > ? AND id <= ? ORDER BY id LIMIT ?"
        return [self._whole(stream, row) for row in self.reader.read(query, stream, after, last, limit)]

    def get(self, stream: str, piece_id: int) -> Piece | None:
        return next(iter(self.after(stream, piece_id - 1, 1, piece_id)), None)

    def holding(self, stream: str, place: int) -> Piece | None:
        """The block with the record at this place."""
        query = f"{_SELECT} WHERE stream = ? AND count > 0 AND first <= ? ORDER BY first DESC LIMIT 1"
        for row in self.reader.read(query, stream, place):
            if place < row["first"] + row["count"]:
                return self._whole(stream, row)
        return None

    def end(self, stream: str, last: int = LAST) -> End:
        """Of the pieces up to the id `last`."""
        return _end(self.reader.read(_END, stream, last))

    def spans(self, stream: str, series: str | None) -> list[Span]:
        query = "SELECT stream, first, count FROM spans WHERE stream = ? AND series = ? ORDER BY rowid"
        return [Span(*row) for row in self.reader.read(query, stream, json.dumps(series))]

    def series(self, stream: str) -> list[str]:
        query = "SELECT series FROM spans WHERE stream = ? AND series != 'null' ORDER BY rowid"
        names = ",".join(dict.fromkeys(row[0] for row in self.reader.read(query, stream)))
        return list(json.loads(f"[{names}]"))

    def _whole(self, stream: str, row: sqlite3.Row) -> Piece:
        piece = Piece(*row)
        if len(piece.data) < CELL_BYTES:
            return piece
        query = "SELECT data FROM continuations WHERE stream = ? AND id = ? ORDER BY part"
        more = (each[0] for each in self.reader.read(query, stream, piece.id))
        return piece._replace(data=b"".join([piece.data, *more]))


_END = "SELECT id, first + count FROM pieces WHERE stream = ? AND id <= ? ORDER BY id DESC LIMIT 1"


def _end(rows: list[sqlite3.Row]) -> End:
    return End(*rows[0]) if rows else End(0, 0)


def end_of(db: sqlite3.Connection, stream: str) -> End:
    """As this transaction has it."""
    return _end(db.execute(_END, (stream, LAST)).fetchall())


def put(db: sqlite3.Connection, stream: str, piece: Piece) -> None:
    data = memoryview(piece.data)
    db.execute(
        "INSERT INTO pieces (stream, id, name, first, count, source, data) VALUES (?, ?, ?, ?, ?, ?, ?)",
        (stream, piece.id, piece.name, piece.first, piece.records, piece.source, data[:CELL_BYTES]),
    )
    for part, start in enumerate(range(CELL_BYTES, len(data), CELL_BYTES)):
        cell = data[start : start + CELL_BYTES]
        db.execute("INSERT INTO continuations VALUES (?, ?, ?, ?)", (stream, piece.id, part, cell))


def unpacked(packed: Packed, piece_id: int, first: int) -> Piece:
    return Piece(piece_id, packed["name"], base64.b64decode(packed["data"]), first, packed["count"])


def add_span(db: sqlite3.Connection, span: Span, series: str | None) -> None:
    name = json.dumps(series)  # which is valid Unicode, whatever the name
    if not db.execute(
        "UPDATE spans SET count = count + ? "
        "WHERE rowid = (SELECT max(rowid) FROM spans WHERE stream = ? AND series = ?) AND first + count = ?",
        (span.records, span.stream, name, span.first),
    ).rowcount:
        db.execute("INSERT INTO spans VALUES (?, ?, ?, ?)", (span.stream, name, span.first, span.records))


def discard(db: sqlite3.Connection, *streams: str, pieces: int = 0, entries: int = 0) -> None:
    """All of them after these ids. It writes next to nothing, so it works on a disk that is all but full."""
    rows = [(stream, pieces, entries) for stream in streams]
    db.executemany("INSERT OR REPLACE INTO discarded VALUES (?, ?, ?)", rows)

"""What came in a request and may be of any size, as JSON text: a job's data and large tables, and large pushes."""

import sqlite3
import zlib

from lazysmc_service.errors import NotFound
from lazysmc_service.store.pieces import Piece, Pieces, put
from lazysmc_workers.specs import TABLES


def stream_of(owner: str) -> str:
    return f"{owner}/data"


def pack(text: bytes) -> bytes:
    return zlib.compress(text, 1)  # the quickest, since the request waits for it


def add(db: sqlite3.Connection, owner: str, packed: bytes, number: int = 1, name: str = "data") -> None:
    """A job's data come first, and its tables after them. A push has the `number` of its entry."""
    put(db, stream_of(owner), Piece(number, name, packed))


def read(pieces: Pieces, owner: str, number: int = 1) -> bytes:
    if (piece := pieces.get(stream_of(owner), number)) is None:
        raise NotFound("job or filter", owner)
    return zlib.decompress(piece.data)


def tables(pieces: Pieces, job_id: str) -> dict[str, bytes]:
    return {each.name: zlib.decompress(each.data) for each in pieces.after(stream_of(job_id), 1, len(TABLES))}

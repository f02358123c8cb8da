"""The `data` that came in a job's request, as JSON text."""

import sqlite3
import zlib

from lazysmc_service.errors import NotFound
from lazysmc_service.store.pieces import Piece, Pieces, put


def stream_of(job_id: str) -> str:
    return f"{job_id}/data"


def pack(text: bytes) -> bytes:
    return zlib.compress(text, 1)  # the quickest, since the submission waits for it


def add(db: sqlite3.Connection, job_id: str, packed: bytes) -> None:
    put(db, stream_of(job_id), Piece(1, "data", packed))


def read(pieces: Pieces, job_id: str) -> bytes:
    if (piece := pieces.get(stream_of(job_id), 1)) is None:
        raise NotFound("job", job_id)
    return zlib.decompress(piece.data)

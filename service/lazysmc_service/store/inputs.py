"""The `data` that came in a job's request, as JSON text."""

import sqlite3
import zlib

from lazysmc_service.errors import NotFound
from lazysmc_service.store.pieces import Piece, Pieces, put

_SLICE_BYTES = 1 << 18


def stream_of(job_id: str) -> str:
    return f"{job_id}/data"


def pack(text: bytes) -> bytes:
    packer = zlib.compressobj(1)  # the quickest, since the submission waits for it
    return b"".join([*map(packer.compress, _slices(text)), packer.flush()])


def add(db: sqlite3.Connection, job_id: str, packed: bytes) -> None:
    put(db, stream_of(job_id), Piece(1, "data", packed))


def read(pieces: Pieces, job_id: str) -> bytes:
    if (piece := pieces.get(stream_of(job_id), 1)) is None:
        raise NotFound("job", job_id)
    unpacker = zlib.decompressobj()
    parts = list(map(unpacker.decompress, _slices(piece.data)))
    if not unpacker.eof:
        raise zlib.error(f"the data of job {job_id} are cut short")
    return b"".join(parts)


def _slices(content: bytes) -> list[memoryview]:
    """One call of zlib would keep the interpreter's lock while it copied the whole, which `join` does not."""
    return [memoryview(content)[at : at + _SLICE_BYTES] for at in range(0, len(content), _SLICE_BYTES)]

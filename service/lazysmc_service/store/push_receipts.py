"""The reply that each keyed push got, for a repeat of it.

A reply says little beyond the record of its last step and an earlier reply, so it is compressed against those.
"""

import sqlite3
from collections.abc import Callable

from lazysmc_service.store.pieces import Piece, Pieces, put, unpacked
from lazysmc_service.store.receipts import Receipt
from lazysmc_service.store.steps import Steps
from lazysmc_workers.blocks import Block, Packed, compress, expand, spaced, whole_record

STEPS_TO_A_BASE = 256


def stream_of(filter_id: str) -> str:
    return f"{filter_id}/receipts"


def add(
    db: sqlite3.Connection, filter_id: str, receipt: Receipt, reply: bytes, records: int, last: bytes
) -> None:
    """The filter has so many `records` with this push, and that is the `last` of them."""
    stream, number = stream_of(filter_id), records // STEPS_TO_A_BASE + 1
    query = "SELECT data FROM pieces WHERE stream = ? AND id = ?"
    if row := db.execute(query, (stream, number)).fetchone():
        base = expand(row["data"])
    else:
        base = reply[: 1 << 14]  # zlib looks back twice as far
        put(db, stream, Piece(number, "base", compress(base)))
    db.execute(
        "INSERT INTO push_receipts VALUES (?, ?, ?, ?, ?)",
        (stream, receipt.key, bytes.fromhex(receipt.sha256), records, compress(reply, base + spaced(last))),
    )


def find(pieces: Pieces, filter_id: str, receipt: Receipt, steps: Callable[[], Steps]) -> bytes | None:
    stream = stream_of(filter_id)
    query = (
        "SELECT request_sha256, records, reply FROM push_receipts WHERE stream = ? AND idempotency_key = ?"
    )
    for sha256, records, reply in pieces.reader.read(query, stream, receipt.key):
        receipt.check(sha256.hex(), "an earlier call")
        if base := pieces.get(stream, records // STEPS_TO_A_BASE + 1):  # or the filter has just been deleted
            return expand(reply, expand(base.data) + spaced(last_of(steps(), records)))
    return None


def last_in(packed: Packed) -> bytes:
    block = Block(unpacked(packed, 0, 0).data)
    return whole_record(block.bodies[-1], block.rests[-1])


def last_of(steps: Steps, records: int) -> bytes:
    return next(steps.records([records - 1])) if records else b""

"""The results of jobs. One arrives in parcels, on a shelf that nobody reads until it is `whole`.

A history whose records its job has reported already only points to them. Whether it has is found by comparing
the text, since sweeps, replicates and second attempts all give histories that differ from the reports.
"""

import json
import sqlite3
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from lazysmc_service.errors import NotFound
from lazysmc_service.store.database import Database, new_id
from lazysmc_service.store.pieces import Piece, Pieces, Span, add_span, discard, end_of, put, unpacked
from lazysmc_service.store.steps import Cursor, Steps, listed
from lazysmc_workers.blocks import CUT, Block, Packed, compact, expand, spaced

SMALL_RECORDS, SMALL_PIECES = 2000, 5


class Shelf(NamedTuple):
    """A whole result. An errand can take a pickle of it."""

    pieces: Pieces
    text: str  # these name its streams
    histories: str
    texts: int  # the numbers of pieces of text, and of records
    records: int

    def is_small(self, *, history: bool) -> bool:
        return self.texts <= SMALL_PIECES and (not history or self.records <= SMALL_RECORDS)

    def json(self, *, history: bool) -> Iterator[bytes]:
        """With no optional space."""
        records = Steps(self.pieces, [Span(self.histories, 0, self.records)]).records()
        for text, count in self._cut():
            yield compact(text)
            if history and count is not None:
                yield b',"history":'
                yield from listed(islice(records, count))

    def for_event(self) -> Iterator[bytes]:
        return (spaced(text) for text, _ in self._cut())

    def head(self) -> dict[str, Any]:
        """Without its `history`, `series` and `reports`."""
        return dict(json.loads(b"".join(text for text, _ in self._cut(only="head"))))

    def series(self) -> list[str]:
        return self.pieces.series(self.histories)

    def history(self, series: str | None = None) -> Steps | None:
        """None for a simulation, and for a series that it lacks."""
        spans = self.pieces.spans(self.histories, series)
        return Steps(self.pieces, spans) if spans else None

    def _cut(self, only: str | None = None) -> Iterator[tuple[bytes, int | None]]:
        """Each stretch of text, with the length of the history that follows it."""
        numbers: list[int] | range = range(1, self.texts + 1)
        if only:  # pieces are removed from the last, which is of the head, so none is missed in silence
            query = "SELECT id FROM pieces WHERE stream = ? AND name = ? AND id < ? ORDER BY id"
            numbers = [row[0] for row in self.pieces.reader.read(query, self.text, only, self.texts)]
            numbers.append(self.texts)
        for number in numbers:
            if (piece := self.pieces.get(self.text, number)) is None:
                raise NotFound("job", self.text.partition("/")[0])
            parts = expand(piece.data).split(CUT.encode())
            yield from zip(parts[::2], [*map(int, parts[1::2]), None], strict=True)


class Results:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._pieces = Pieces(database)

    def of(self, job_id: str) -> Shelf | None:
        query = "SELECT shelf, texts, records FROM results WHERE job = ? AND whole"
        for shelf, texts, records in self._database.read(query, job_id):
            return Shelf(self._pieces, *_streams(job_id, shelf), texts, records)
        if not self._database.read("SELECT 1 FROM jobs WHERE id = ?", job_id):
            raise NotFound("job", job_id)  # and not a job without a result
        return None

    def add(self, db: sqlite3.Connection, job_id: str, number: int, parcel: list[Packed]) -> None:
        """Parcels count from 0, and the first takes the place of whatever an earlier attempt sent."""
        if number == 0:
            self.discard(db, job_id)
            db.execute("INSERT INTO results (job, shelf) VALUES (?, ?)", (job_id, new_id()))
        query = "SELECT shelf, texts, records FROM results WHERE job = ? AND parcels = ?"
        if (row := db.execute(query, (job_id, number)).fetchone()) is None:
            raise RuntimeError(f"a part of the job's result was lost before part {number}")
        (text, histories), texts, records = _streams(job_id, row["shelf"]), row["texts"], row["records"]
        reported = Cursor(self._pieces, job_id)
        for packed in parcel:
            if packed["name"] != "steps":
                texts += 1
                put(db, text, unpacked(packed, texts, 0))
                continue
            [(series, count)] = packed["series"]
            if count:
                piece = unpacked(packed, end_of(db, histories).id + 1, records)
                source = self._likely_place(db, job_id, histories, series, count)
                put(db, histories, piece if source is None else _sharing(piece, reported, source))
            add_span(db, Span(histories, records, count), series)
            records += count
        db.execute(
            "UPDATE results SET parcels = parcels + 1, texts = ?, records = ? WHERE job = ?",
            (texts, records, job_id),
        )

    def seal(self, db: sqlite3.Connection, job_id: str, parcels: int) -> None:
        query = "UPDATE results SET whole = 1 WHERE job = ? AND parcels = ?"
        if not db.execute(query, (job_id, parcels)).rowcount:
            raise RuntimeError("the end of the job's result was lost")

    def discard(self, db: sqlite3.Connection, job_id: str) -> None:
        for row in db.execute("SELECT shelf FROM results WHERE job = ?", (job_id,)).fetchall():
            discard(db, *_streams(job_id, row["shelf"]))
            db.execute("DELETE FROM results WHERE job = ?", (job_id,))

    def _likely_place(
        self, db: sqlite3.Connection, job_id: str, histories: str, series: str | None, count: int
    ) -> int | None:
        """Where the next `count` records of this history are among the events, if it began as they did."""
        query = "SELECT coalesce(sum(count), 0) FROM spans WHERE stream = ? AND series = ?"
        stored: int = db.execute(query, (histories, json.dumps(series))).fetchone()[0]
        spans = [Span(job_id, 0, end_of(db, job_id).records)]
        if series is not None:
            spans = self._pieces.spans(job_id, series)
        return spans[0].first + stored if spans and stored + count <= spans[0].records else None


def _sharing(piece: Piece, reported: Cursor, source: int) -> Piece:
    """The block without the lines that the events have from `source` on."""
    block, places = Block(piece.data), range(source, source + piece.records)
    if any(reported.body(place) != body for place, body in zip(places, block.bodies[1:], strict=True)):
        return piece
    same = all(reported.rest(place) == rest for place, rest in zip(places, block.rests[1:], strict=True))
    return piece._replace(data=b"" if same else block.without_bodies(), source=source)


def _streams(job_id: str, shelf: str) -> tuple[str, str]:
    return f"{job_id}/{shelf}/text", f"{job_id}/{shelf}/history"

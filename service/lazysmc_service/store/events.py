"""Numbered streams of events. Each reader keeps its own place, so none holds up a writer."""

import asyncio
import json
import sqlite3
import threading
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from lazysmc_service.errors import NotFound
from lazysmc_service.store.database import Database
from lazysmc_service.store.pieces import LAST, Piece, Pieces, Span, add_span, end_of, put, unpacked
from lazysmc_service.store.steps import Steps
from lazysmc_workers.blocks import CUT, Block, Packed, expand, pack_text

PAGE = 16
QUIET_SECONDS = 15
# Whose events make up a stream, and up to which id. A fork's starts with those that it inherits.
_STRETCHES = (
    "SELECT stream, events FROM inheritance WHERE filter = ? "
    "UNION ALL SELECT id, events FROM filters WHERE id = ? "
    f"UNION ALL SELECT id, {LAST} FROM jobs WHERE id = ? ORDER BY events"
)


class Event(NamedTuple):
    id: int
    name: str
    data: str  # JSON. A job's `done` has a cut in place of the result, which may be of any size


class Events:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._pieces = Pieces(database)
        self._followers: dict[Callable[[], object], str] = {}
        self._lock = threading.Lock()
        self._dismissed = False
        self._announcements = 0
        self._reads: dict[tuple[str, int, int], asyncio.Future[list[Event]]] = {}

    def announce(self, stream: str) -> None:
        with self._lock:
            self._announcements += 1
            for wake, followed in self._followers.items():
                if followed == stream:
                    wake()

    def dismiss_followers(self) -> None:
        """End every open stream, so that the server can stop."""
        with self._lock:
            self._dismissed = True
            for wake in self._followers:
                wake()

    def exists(self, stream: str) -> bool:
        """Whether its job or filter does."""
        return bool(self._database.read(_STRETCHES, stream, stream, stream))

    def page(self, stream: str, after: int) -> list[Event]:
        events: list[Event] = []
        for owner, last in self._database.read(_STRETCHES, stream, stream, stream):
            # A few at a time, since a block may be large.
            while (
                after < last and len(events) < PAGE and (pieces := self._pieces.after(owner, after, 4, last))
            ):
                events += [event for piece in pieces for event in _events_of(piece) if event.id > after]
                after = pieces[-1].id
        return events

    def so_far(self, stream: str, after: int = 0) -> Iterator[Event]:
        while events := self.page(stream, after):
            yield from events
            after = events[-1].id

    def steps(self, stream: str, *, series: str | None = None, last: int = LAST) -> tuple[Steps, int]:
        """The records of the events up to `last`, and the id from which to follow those that come after."""
        stretches = self._database.read(_STRETCHES, stream, stream, stream)
        ends = [(owner, self._pieces.end(owner, min(bound, last))) for owner, bound in stretches]
        spans = [Span(owner, 0, end.records) for owner, end in ends]
        after = max((end.id for _, end in ends), default=0)
        if series is not None:
            total = sum(span.records for span in spans)
            spans = [
                span._replace(records=min(span.records, total - span.first))
                for span in self._pieces.spans(stream, series)
                if span.first < total
            ]
        after -= self._last(stream)[:2] == (after, "done")
        if not self.exists(stream):  # or else a deletion may have shortened it
            raise NotFound("job or filter", stream)
        return Steps(self._pieces, spans), after

    def revisions(self, stream: str, after: int = 0, last: int = LAST) -> list[str]:
        """The data of the `revised` events in this range of ids."""
        query = (
            "SELECT id FROM pieces INDEXED BY revisions "
            "WHERE stream = ? AND name = 'revised' AND id > ? AND id <= ? ORDER BY id"
        )
        return [
            expand(piece.data).decode()
            for owner, bound in self._database.read(_STRETCHES, stream, stream, stream)
            for row in self._database.read(query, owner, after, min(bound, last))
            if (piece := self._pieces.get(owner, row["id"]))
        ]

    async def follow(self, stream: str, after: int) -> AsyncGenerator[Event | None, None]:
        """The events after the given id, as they come, up to `done` or until the stream's owner is gone.

        None marks a long quiet.
        """
        with self._watching(stream) as changed:
            while not self._dismissed:
                changed.clear()
                if events := await self._shared_page(stream, after):
                    for event in events:
                        yield event
                    last, after = events[-1], events[-1].id
                elif not await asyncio.to_thread(self.exists, stream):
                    return
                elif (last := await asyncio.to_thread(self._last, stream)).id > after:
                    continue
                if last.name == "done":
                    return
                while len(events) < PAGE and not await _is_set_soon(changed):
                    yield None

    async def _shared_page(self, stream: str, after: int) -> list[Event]:
        """Followers at the same place share one read, unless something was announced since it began."""
        key = (stream, after, self._announcements)
        if key not in self._reads:
            self._reads[key] = asyncio.ensure_future(asyncio.to_thread(self.page, stream, after))
            self._reads[key].add_done_callback(lambda _: self._reads.pop(key))
        return await asyncio.shield(self._reads[key])

    def _last(self, stream: str) -> Event:
        query = "SELECT id, name, '' FROM pieces WHERE stream = ? ORDER BY id DESC LIMIT 1"
        return next((Event(*row) for row in self._database.read(query, stream)), Event(0, "", ""))

    @contextmanager
    def _watching(self, stream: str) -> Iterator[asyncio.Event]:
        loop, changed = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(changed.set)

        with self._lock:
            self._followers[wake] = stream
        try:
            yield changed
        finally:
            with self._lock:
                del self._followers[wake]


def append(db: sqlite3.Connection, stream: str, events: Iterable[Packed], after: int | None = None) -> int:
    """Add them after this id, or else the stream's last, and return the new last id.

    Call `Events.announce` once that is committed.
    """
    last, place = end_of(db, stream)
    last = last if after is None else after
    for packed in events:
        last += 2 if packed["name"] == "steps" else 1  # a block has the id of the second of its events
        put(db, stream, unpacked(packed, last, place))
        first, place = place, place + packed["count"]
        for series, count in packed["series"]:
            if series is not None:
                add_span(db, Span(stream, first, count), series)
            first += count
    return last


def done(status: str, error: object) -> Packed:
    return pack_text(
        "done", f'{{"status": {json.dumps(status)}, "result": {CUT}, "error": {json.dumps(error)}}}'
    )


async def _is_set_soon(flag: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(QUIET_SECONDS):
            await flag.wait()
    return flag.is_set()


def _events_of(piece: Piece) -> list[Event]:
    if piece.name != "steps":
        return [Event(piece.id, piece.name, expand(piece.data).decode())]
    block = Block(piece.data)
    return [
        Event(piece.id - 1, "progress", block.progress_event()),
        Event(piece.id, "memory", block.memory_event()),
    ]
